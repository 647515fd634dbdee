//! A test binary that is named by its path, which takes no cargo.

use crate::support::*;

#[test]
fn its_tests_and_its_specs_fail_one_by_one() {
    let sandbox = Sandbox::new();
    let run = |flags: &str| sandbox.command(flags).args("--load-timeout 200s").arg(test_binary()).report(1);
    let (others, hanging) = (run("--timeout 200s --exclude-grep hangs"), run("--timeout 1s --grep hangs"));
    assert_eq!(["passes", "pending", "failures"].map(|key| others.list(key).len()), [2, 2, 6]);
    assert_eq!(hanging.list("failures").len(), 2);
    for failure in others.list("failures").iter().chain(hanging.list("failures")) {
        let cause = match failure["title"].as_str().unwrap() {
            "crashes" => BAD_ACCESS,
            "exits" => "exited with status 0",
            "fails" => "left == right",
            _ => "Timeout of",
        };
        assert_has(failure["err"]["message"].as_str().unwrap(), cause);
        assert!(!failure["err"]["sourceLine"].as_str().unwrap_or_default().contains('\0'), "a program is no source");
        assert_eq!(failure["output"] == "looking\n", failure["title"] == "fails");
    }
}

#[cfg(unix)]
#[test]
fn one_that_never_lists_its_tests_fails_at_the_load_timeout() {
    let sandbox = Sandbox::new();
    // The variable's name is how a libtest program is known.
    sandbox.write("stuck.c", "#include <unistd.h>\nchar sign[] = \"RUST_TEST_NOCAPTURE\";\nint main() { pause(); }\n");
    sandbox.program("cc", "stuck.c -o stuck").run().expect(0);
    sandbox.run("./stuck --load-timeout 50ms").expect(1).prints("took longer than --load-timeout");
}
