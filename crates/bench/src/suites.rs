//! The same suite for each runner.

use std::fmt::Write;

pub const LIBRARY: &str = "\
pub fn double(n: u64) -> u64 {
    n * 2
}

#[derive(Default)]
pub struct Cart {
    pub prices: Vec<u64>,
}

impl Cart {
    pub fn with(price: u64) -> Cart {
        Cart { prices: vec![price] }
    }

    pub fn total(&self, extra: u64) -> u64 {
        self.prices.iter().sum::<u64>() + double(extra)
    }

    pub async fn quote(&self, extra: u64) -> u64 {
        self.total(extra)
    }
}
";

/// How each test is written. Every test has a distinct body, as hand-written tests do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// One `assert_eq!`, in groups of 100.
    Trivial,
    /// A fixture and two checks, in groups of 10 that each have a fixture of their own.
    Usual,
    /// The same with an `await`, on tokio.
    Async,
}

fn grouped(
    count: usize,
    size: usize,
    open: impl Fn(usize) -> String,
    test: impl Fn(usize) -> String,
    close: &str,
) -> String {
    let mut source = String::new();
    for first in (0..count).step_by(size) {
        let tests: String = (first..count.min(first + size)).map(|n| test(n) + "\n").collect();
        let _ = writeln!(source, "{}\n{tests}{close}", open(first / size));
    }
    source
}

impl Style {
    pub fn description(self) -> &'static str {
        match self {
            Style::Trivial => "trivial tests",
            Style::Usual => "tests with a fixture and two matchers",
            Style::Async => "such tests with async bodies",
        }
    }

    /// The suffix for the folder names of this style's packages.
    pub fn suffix(self) -> &'static str {
        match self {
            Style::Trivial => "",
            Style::Usual => "-usual",
            Style::Async => "-async",
        }
    }

    fn group_size(self) -> usize {
        if self == Style::Trivial { 100 } else { 10 }
    }

    /// The keyword before a body, and the call that gives its total.
    fn call(self, n: usize) -> (&'static str, String) {
        if self == Style::Async { ("async ", format!("quote({n}).await")) } else { ("", format!("total({n})")) }
    }

    pub fn specs(self, count: usize) -> String {
        let fixture = if self == Style::Trivial { "" } else { "let cart = fixture(|| subject::Cart::with(1));" };
        let open = |group| format!("#[spec]\nfn group_{group}() {{ describe(\"group {group}\", || {{ {fixture}");
        let test = |n| match self.call(n) {
            _ if self == Style::Trivial => format!("it(\"test {n}\", || assert_eq!(subject::double({n}), {}));", 2 * n),
            (keyword, call) => format!(
                "it(\"test {n}\", {keyword}move || {{ let cart = cart.get(); expect(cart.{call}).to(equal({})); \
                 expect(&cart.prices).to(contain(1)); }});",
                2 * n + 1
            ),
        };
        format!("use rspec_dsl::prelude::*;\n{}", grouped(count, self.group_size(), open, test, "}); }"))
    }

    pub fn tests(self, count: usize) -> String {
        let fixture = if self == Style::Trivial { "" } else { "fn cart() -> subject::Cart { subject::Cart::with(1) }" };
        let attribute = if self == Style::Async { "#[tokio::test]" } else { "#[test]" };
        let test = |n| match self.call(n) {
            _ if self == Style::Trivial => {
                format!("#[test] fn test_{n}() {{ assert_eq!(subject::double({n}), {}); }}", 2 * n)
            }
            (keyword, call) => format!(
                "{attribute} {keyword}fn test_{n}() {{ let cart = cart(); assert_eq!(cart.{call}, {}); \
                 assert!(cart.prices.contains(&1)); }}",
                2 * n + 1
            ),
        };
        grouped(count, self.group_size(), |group| format!("mod group_{group} {{ {fixture}"), test, "}")
    }
}

const PRINTING: &str = r#"for n in 0..500_000 { println!("this is line {n}"); }"#;

pub fn printing_spec() -> String {
    format!("use rspec_dsl::prelude::*;\n#[spec]\nfn printing() {{ it(\"prints\", || {{ {PRINTING} }}); }}\n")
}

pub fn printing_test() -> String {
    format!("#[test]\nfn prints() {{ {PRINTING} }}\n")
}

/// For mocha and bun, which both have these globals.
pub fn javascript(count: usize) -> String {
    let test = |n| format!("it('test {n}', () => {{ if (double({n}) !== {}) throw new Error(); }});", 2 * n);
    format!(
        "const double = (n) => n * 2;\n{}",
        grouped(count, 100, |group| format!("describe('group {group}', () => {{"), test, "});")
    )
}

/// A suite that is generated at load time from environment variables. It has `TESTS` tests, of which every
/// `CRASH_EVERY`th aborts, and each does `WORK` rounds of arithmetic. `MARKED=1` puts them in one `.parallel()` suite.
pub const GENERATED: &str = r#"
use rspec_dsl::prelude::*;

#[spec]
fn generated() {
    let number = |name| std::env::var(name).map_or(0, |value| value.parse::<u64>().unwrap());
let tests = number("TESTS");
let crash_every = number("CRASH_EVERY");
let work = number("WORK");
    let size = if number("MARKED") == 1 { tests } else { 100 };
    for first in (0..tests).step_by(size as usize) {
        let suite = describe(format!("group {first}"), || {
            for n in first..tests.min(first + size) {
                it(format!("test {n}"), move || {
                    if crash_every != 0 && n % crash_every == 0 {
                        std::process::abort();
                    }
                    assert_eq!((0..work).map(subject::double).sum::<u64>(), work * work.saturating_sub(1));
                });
            }
        });
        if number("MARKED") == 1 {
            suite.parallel();
        }
    }
}
"#;
