//! What is Windows's own.

use crate::support::*;

#[test]
fn paths_and_globs_take_drive_letters_and_either_slash() {
    let sandbox = Sandbox::new();
    ["a", "sub/b", "sub/c"].iter().for_each(|name| sandbox.tiny_library(&format!("out/{name}.dll"), name));
    let root = sandbox.root.display();
    let choices = [
        (r"'out\a.dll'".to_owned(), "a"),
        (r"'.\out\**\*.dll' --ignore 'out\sub\c.*'".to_owned(), "a sub/b"),
        (r"'out/*\b.dll'".to_owned(), "sub/b"),
        (format!(r"'{root}\out\*\*.dll'"), "sub/b sub/c"),
        (format!(r"'{root}/out/sub' 'OUT\SUB\B.DLL'"), "sub/b sub/c"),
        (format!(r"'\\?\{root}\out'"), "a"),
    ];
    for (arguments, expected) in choices {
        assert_eq!(sandbox.command(&arguments).report(0).titles("tests").join(" "), expected, "{arguments}");
    }
    sandbox.command("out -R dot=NUL -R tap=/dev/null").arg("-R").arg(format!(r"json={root}\r.json")).run().expect(0);
    assert_eq!(Report::parse(&sandbox.read("r.json")).titles("tests"), ["a"]);
}

#[test]
fn an_exception_without_a_name_is_shown_by_its_code() {
    Sandbox::new()
        .case("own_exception", "")
        .run()
        .expect(1)
        .prints("exception 0xE0001234")
        .totals(passing(2).failing(1));
}

#[test]
fn a_library_can_be_deleted_and_built_again_while_it_runs() {
    let sandbox = Sandbox::new();
    sandbox.write("debug/.cargo-lock", "");
    sandbox.library("debug/busy.dll");
    let running = sandbox.command("debug/busy.dll --isolate --timeout 0").env("CASE", "wait").spawn();
    sandbox.wait_for_mark("worker ");
    std::fs::remove_file(sandbox.path("debug/busy.dll")).unwrap();
    sandbox.tiny_library("debug/busy.dll", "new");
    sandbox.append("marks", "go\n");
    running.finish().expect(0).totals(passing(3));
}

#[test]
fn a_dependency_is_found_beside_the_library_or_in_path_and_else_named() {
    let sandbox = Sandbox::new();
    // A library that imports from a copy of a system library, whose name is as long.
    let mut library = std::fs::read(fixture("tiny")).unwrap();
    let at = library.windows(21).position(|part| part.eq_ignore_ascii_case(b"bcryptprimitives.dll\0")).unwrap();
    library[at..at + 16].copy_from_slice(b"a-library-we-use");
    sandbox.write("spec/a.dll", library);
    sandbox.run("").expect(1).prints("missing a dependency, a-library-we-use.dll");

    let system = std::env::var("SystemRoot").unwrap();
    sandbox
        .write("far/a-library-we-use.dll", std::fs::read(format!(r"{system}\System32\bcryptprimitives.dll")).unwrap());
    sandbox.command("").env("PATH", sandbox.root.join("far")).run().expect(0);
    std::fs::rename(sandbox.path("far/a-library-we-use.dll"), sandbox.path("spec/a-library-we-use.dll")).unwrap();
    sandbox.run("").expect(0).totals(passing(1));
}

/// Under Wine this shows only the runner's part, since there the event ends no process of a new group.
#[test]
fn a_plug_in_outlives_ctrl_break_and_reports_the_partial_run() {
    let sandbox = Sandbox::new();
    let running = sandbox.case("interrupted", "").arg("-R").arg(fixture("sample_plugin")).spawn();
    sandbox.wait_for_mark("worker ");
    sandbox.program(helper(), "press-ctrl-break").arg(running.id()).run().expect(0);
    running.finish().expect(130).prints("\n1 passed, 1 failed\n");
}
