//! `--debugger`.

use std::env::consts::EXE_SUFFIX;

use crate::support::*;

/// It stands in for a debugger: it starts its arguments, and then ends with a status of its own.
const STARTER: &str = r#"fn main() {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let status = std::process::Command::new(&words[0]).args(&words[1..]).status().unwrap();
    println!("started {:?}, which gave {}", &words[1..], status.code().unwrap());
    std::process::exit(42);
}"#;

const LIBRARY: &str = r#"/// ```
/// shop::visit("doctest");
/// ```
pub fn visit(who: &str) {
    let is_at_root = std::path::Path::new("Cargo.toml").exists();
    println!("[{who} {} {is_at_root}]", std::env::var("CARGO_PKG_NAME").unwrap());
}
#[cfg(test)]
mod tests {
    use rspec_dsl::prelude::*;
    #[test] fn plain() { crate::visit("plain") }
    #[test] fn plain_too() { crate::visit("plain too") }
    #[test] #[ignore] fn rare() { crate::visit("rare") }
    #[spec] fn first() { it("is inside too", || crate::visit("inside too")); }
    #[spec] fn second() {
        it("is inside", || { std::thread::sleep(Duration::from_millis(20)); crate::visit("inside") })
            .timeout(Duration::from_millis(1));
    }
}
"#;

const SPECS: &str = r#"describe("cart", || {
    it("is a twin", || shop::visit("first twin"));
    it("is a twin", || { std::thread::sleep(Duration::from_millis(20)); shop::visit("second twin") })
        .timeout(Duration::from_millis(1));
});
steps("order", || { it("is placed", || shop::visit("placed")); it("is paid", || shop::visit("paid")); });"#;

/// How to select each kind of test, and what it calls itself.
const KINDS: [(&str, &str); 4] = [
    ("--grep 'tests::plain$'", "plain"),
    ("--test custom", "custom"),
    ("--grep 'is inside$'", "inside"),
    ("../spec/getting_started.rs:7", "second twin"),
];

fn project() -> Sandbox {
    let sandbox = Sandbox::project();
    sandbox.write(".rspec-run.toml", "cargo-tests = true\n");
    sandbox.write("src/lib.rs", LIBRARY);
    sandbox.spec("spec/getting_started.rs", SPECS);
    sandbox.write("tests/custom.rs", "fn main() { shop::visit(\"custom\") }");
    sandbox.append("Cargo.toml", "[[test]]\nname = \"custom\"\nharness = false\n");
    sandbox
}

fn visits(ran: &Ran) -> Vec<&str> {
    ran.stdout.split(" shop true]").filter_map(|before| before.rsplit_once('[')).map(|(_, who)| who).collect()
}

#[test]
fn only_the_selected_test_starts_with_cargos_folder_and_variables_and_no_time_limit() {
    let sandbox = project();
    sandbox.write("starter.rs", STARTER);
    sandbox.program("rustc", "starter.rs").run().expect(0);
    let debug =
        |flags: &str| sandbox.command(flags).args(&format!("--debugger ../starter{EXE_SUFFIX}")).within("src").run();
    let check = |flags: &str, expected: &[&str]| {
        let mut ran = debug(flags).expect(42).prints("which gave 0");
        ran.stdout.truncate(ran.stdout.find("started [").unwrap());
        assert_eq!(visits(&ran), expected, "{}", ran.stdout);
    };
    KINDS.iter().for_each(|(flags, who)| check(flags, &[who]));
    check("--lib --ignored --grep rare", &["rare"]);
    check("--grep 'is paid'", &["placed", "paid"]);

    debug("--grep plain").refuses_with(str![[r#"
error: --debugger needs one test, and 2 are selected; choose with --grep, FILE:LINE or --id:
  --id [..]  shop src/lib.rs tests plain
  --id [..]  shop src/lib.rs tests plain_too
"#]]);
    debug("--grep nothing").refuses_with(str![
        "error: no test ran: --grep nothing selects none of the 11 tests; --no-fail-zero allows that"
    ]);
    debug("--grep nothing --no-fail-zero")
        .refuses_with(str!["error: --debugger needs one test, and none is selected; --list shows them"]);
    debug("--grep rare").refuses_with(str![[r#"
error: --debugger: "shop src/lib.rs tests rare" is pending, so nothing would run; add --ignored
"#]]);
    debug("--doc").refuses_with(str![[r#"
error: --debugger cannot start a doctest, which is compiled without debug information; copy its code to a #[test]
"#]]);
    sandbox.run("--test custom --debugger no-such-debugger").refuses_with(str![[r#"
note: debugging shop tests/custom.rs main
error: cannot start the debugger no-such-debugger: [..] (os error [..]); install it, or give its path
"#]]);
    sandbox.run("--debugger ''").refuses_with(str!["error: --debugger needs a command, such as gdb or lldb"]);
    sandbox
        .run("--debugger gdb --watch")
        .refuses_with(str!["error: --debugger cannot be used with --watch; choose one"]);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs gdb"]
fn gdb_stops_at_a_breakpoint_in_every_kind_of_test() {
    let sandbox = project();
    let gdb = "gdb -nx -batch -ex 'break shop::visit' -ex run -ex 'print who' -ex 'quit 7'";
    for (flags, who) in KINDS {
        let runner = sandbox.command(flags).arg("--debugger").arg(gdb).env("CARGO_PROFILE_DEV_DEBUG", "full");
        runner.within("src").run().expect(7).prints("Breakpoint 1, shop::visit").prints(&format!("$1 = \"{who}\""));
    }
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs gdb"]
fn gdb_has_the_terminal_and_ctrl_c() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    sandbox.write("src/lib.rs", "#[test] fn waits() { println!(\"parked\"); loop { std::thread::park() } }");
    let mut terminal = Terminal::start(sandbox.command("--lib --debugger 'gdb -nx -q -ex run'"));
    terminal.wait_for("parked", 1);
    terminal.press("\x03");
    terminal.wait_for("(gdb)", 1);
    terminal.press("set confirm off\nquit 7\n");
    assert_eq!(terminal.finish(), 7);
}
