//! The same suite for each runner: groups of 100 tests, each of which checks one call of the library.

use std::fmt::Write;

const GROUP: usize = 100;

pub const LIBRARY: &str = "pub fn double(n: u64) -> u64 {\n    n * 2\n}\n";

fn grouped(count: usize, open: impl Fn(usize) -> String, test: impl Fn(usize) -> String, close: &str) -> String {
    let mut source = String::new();
    for first in (0..count).step_by(GROUP) {
        let tests: String = (first..count.min(first + GROUP)).map(|n| test(n) + "\n").collect();
        let _ = writeln!(source, "{}\n{tests}{close}", open(first / GROUP));
    }
    source
}

/// A closure of its own for each test, as people write them.
pub fn specs(count: usize) -> String {
    let open = |group| format!("#[spec]\nfn group_{group}() {{ describe(\"group {group}\", || {{");
    let test = |n| format!("it(\"test {n}\", || assert_eq!(subject::double({n}), {}));", 2 * n);
    format!("use rspec_dsl::prelude::*;\n{}", grouped(count, open, test, "}); }"))
}

pub fn libtest(count: usize) -> String {
    let test = |n| format!("#[test] fn test_{n}() {{ assert_eq!(subject::double({n}), {}); }}", 2 * n);
    grouped(count, |group| format!("mod group_{group} {{"), test, "}")
}

/// For mocha and bun, which both have these globals.
pub fn javascript(count: usize) -> String {
    let test = |n| format!("it('test {n}', () => {{ if (double({n}) !== {}) throw new Error(); }});", 2 * n);
    format!(
        "const double = (n) => n * 2;\n{}",
        grouped(count, |group| format!("describe('group {group}', () => {{"), test, "});")
    )
}

/// As many tests as `TESTS` says. Every `CRASH_EVERY`th aborts, and each does `WORK` rounds of arithmetic.
pub const GENERATED: &str = r#"
use rspec_dsl::prelude::*;

#[spec]
fn generated() {
    let number = |name| std::env::var(name).map_or(0, |value| value.parse::<u64>().unwrap());
    let (tests, crash_every, work) = (number("TESTS"), number("CRASH_EVERY"), number("WORK"));
    for first in (0..tests).step_by(100) {
        describe(format!("group {first}"), || {
            for n in first..tests.min(first + 100) {
                it(format!("test {n}"), move || {
                    if crash_every != 0 && n % crash_every == 0 {
                        std::process::abort();
                    }
                    assert_eq!((0..work).map(subject::double).sum::<u64>(), work * work.saturating_sub(1));
                });
            }
        });
    }
}
"#;
