//! Libraries written in C, and files that are not what they should be.

use std::mem::offset_of;

use rspec_abi as abi;

use crate::support::*;

const TINY: &str = include_str!("../data/tiny.c");

fn odd(sandbox: &Sandbox, flags: &str) -> Runner {
    sandbox.compile("odd.so", TINY, &format!("'-DTITLE=\"t\"' {flags}"));
    sandbox.command("odd.so")
}

#[test]
fn a_spec_in_plain_c_runs() {
    let sandbox = Sandbox::new();
    let source = include_str!("../../fixtures/c/stack_spec.c");
    sandbox.compile("stack.so", source, "-Wextra -std=c99 -pedantic");
    let expected =
        ["passed: a stack in C pops the newest", "passed: a stack in C starts empty", "pending: a stack in C grows"];
    assert_eq!(sandbox.command("stack.so").report(0).outcomes(), expected);

    sandbox.compile("stack.so", source, "-DBROKEN");
    sandbox
        .run("stack.so")
        .expect(1)
        .prints("     -3\n     +2\n")
        .prints("| return expect_equal(pop(), 2")
        .prints("pushed two");
}

#[test]
fn the_header_and_the_rust_types_agree() {
    macro_rules! layout {
        ($($c:ident $rust:ty { $($field:ident)* })*) => {[$(
            format!("sizeof({}) == {}", stringify!($c), size_of::<$rust>()),
            $(format!("offsetof({}, {}) == {}", stringify!($c), stringify!($field), offset_of!($rust, $field)),)*
        )*]};
    }
    macro_rules! constants {
        ($($module:ident { $($name:ident)* })*) => {[$($(format!("RSPEC_{} == {}", stringify!($name), abi::$module::$name),)*)*]};
    }
    let layout = layout! {
        RspecStr abi::Str { ptr len }
        RspecLocation abi::Location { file line column }
        RspecNode abi::Node { kind flags parent retries timeout_ms slow_ms title skip_reason location origin tags tag_count needs need_count function }
        RspecFailure abi::Failure { message location actual expected }
        RspecTestInfo abi::TestInfo { title full_title attempt status node }
        RspecHost abi::Host { declare fail skip panicked set_timeout time_left_ms request_cleanup scratch_dir export_env current_test warn }
        RspecLibrary abi::Library { declare run leave rescue flush start_thread join_thread }
        RspecReporterHost abi::ReporterHost { write error }
        RspecReporter abi::Reporter { start event }
    };
    let constants = constants! {
        kind { SUITE TEST BEFORE AFTER BEFORE_EACH AFTER_EACH GLOBAL_SETUP GLOBAL_TEARDOWN }
        flag { ONLY SKIP HAS_TIMEOUT HAS_SLOW HAS_RETRIES STEPS CONTINUE_ON_FAILURE PARALLEL SHARES_VALUES }
        status { PASSED FAILED SKIPPED GAVE_UP }
    };
    let claims: String =
        layout.iter().chain(&constants).map(|claim| format!("_Static_assert({claim}, \"{claim}\");\n")).collect();
    Sandbox::new().compile("layout.so", &format!("#include \"rspec.h\"\n{claims}"), "");
}

#[test]
fn a_library_compiled_against_the_first_header_still_runs() {
    let sandbox = Sandbox::new();
    sandbox.write("rspec.h", include_str!("../data/v1/rspec.h"));
    sandbox.compile("stack.so", include_str!("../../fixtures/c/stack_spec.c"), "-DBROKEN");
    let report = sandbox.command("stack.so").report(1);
    assert_eq!((report.text("pops", "err/actual"), report.text("grows", "reason")), ("3", "it has a fixed size"));
    assert_eq!(report.titles("passes"), ["a stack in C starts empty"]);
}

#[test]
fn structs_of_other_sizes_are_read_as_far_as_both_sides_know_them() {
    let sandbox = Sandbox::new();
    assert_eq!(odd(&sandbox, "'-DNODE=grown.node.size = sizeof grown'").report(0).titles("passes"), ["t"]);
    let older = "'-DNODE=grown.node.tag_count = 9; grown.node.tags = (void *)8; grown.node.size = offsetof(RspecNode, tags)' \
                 '-DTABLE=library.leave = (void *)8; library.size = offsetof(RspecLibrary, leave)'";
    assert_eq!(odd(&sandbox, older).report(0).titles("passes"), ["t"]);
}

#[test]
fn a_library_that_breaks_the_contract_fails() {
    let sandbox = Sandbox::new();
    let breaches = [
        "-DRESULT=0",
        "-DRESULT=RSPEC_FAILED",
        "'-DRESULT=(host->fail(&(RspecFailure){sizeof(RspecFailure), RSPEC_STR(\"oops\")}), RSPEC_PASSED)'",
        "'-DNODE=grown.node.parent = 5'",
        "'-DNODE=grown.node.kind = 99'",
        "'-DTABLE=library.run = 0'",
    ];
    assert_table(
        breaches.map(|flags| (flags, odd(&sandbox, flags).report(1).failure_messages())),
        str![[r#"
$ -DRESULT=0
the library returned 0, which is not a status; see rspec.h

$ -DRESULT=RSPEC_FAILED
failed without a message

$ '-DRESULT=(host->fail(&(RspecFailure){sizeof(RspecFailure), RSPEC_STR("oops")}), RSPEC_PASSED)'
oops

$ '-DNODE=grown.node.parent = 5'
the test "t" at odd.so names a parent that is not an earlier suite

$ '-DNODE=grown.node.kind = 99'
"t" is of kind 99, which needs a newer rspec-run

$ '-DTABLE=library.run = 0'
its entry point gave no `declare` and `run` functions; see rspec.h
"#]],
    );
}

#[test]
fn a_file_that_cannot_be_loaded_is_named_with_what_it_is() {
    let sandbox = Sandbox::new();
    sandbox.tiny_library("good.so", "good");
    let good = std::fs::read(sandbox.path("good.so")).unwrap();
    sandbox.write("empty.so", "");
    sandbox.write("text.so", "INPUT(-lc)\n");
    sandbox.write("cut.so", &good[..good.len() / 2]);
    sandbox.write("stub.so", &good[..10]);
    sandbox.write("other_cpu.so", [&good[..18], &[0xf3, 0], &good[20..]].concat());
    sandbox.compile("plain.so", "int answer = 42;", "");
    sandbox.compile("future.so", TINY, "'-DTITLE=\"t\"' -DENTRY=rspec_spec_v9");
    let files = ["empty.so", "text.so", "cut.so", "stub.so", "other_cpu.so", "plain.so", "future.so"];
    assert_table(
        files.map(|file| (file, sandbox.run(&format!("good.so {file}")).refusal())),
        str![[r#"
$ empty.so
error: cannot load empty.so: it is empty; build it again

$ text.so
error: cannot load text.so: it is a text file, not a compiled library

$ cut.so
error: cannot load cut.so: it is truncated or damaged; build or copy it again

$ stub.so
error: cannot load stub.so: it is truncated or damaged; build or copy it again

$ other_cpu.so
error: cannot load other_cpu.so: it was built for another CPU; build it for [..]

$ plain.so
error: cannot load plain.so: it is not a spec library: it exports no specs; it must use rspec-dsl, or implement rspec.h

$ future.so
error: cannot load future.so: it has ABI version 9, and this rspec-run has version 1; upgrade rspec-run
"#]],
    );
}

#[test]
fn a_missing_dependency_is_named_and_one_beside_the_library_is_found() {
    let sandbox = Sandbox::new();
    sandbox.tiny_library("good.so", "good");
    sandbox.compile("libhelper.so", "unsigned from_a_dependency(void) { return 1; }", "");
    let linked = "'-DRESULT=from_a_dependency()' -L. -lhelper";
    let report = odd(&sandbox, linked).arg("good.so").report(1);
    assert_eq!(report.outcomes(), ["fault: loading odd.so", "passed: good"]);
    assert_has(report.text("loading", "err/message"), "missing a dependency, libhelper.so");

    odd(&sandbox, &format!("{linked} '-Wl,-rpath,$ORIGIN'")).run().expect(0);
}
