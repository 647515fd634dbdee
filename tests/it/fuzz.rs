//! Damaged files: the runner works or gives an error, in bounded memory. `FUZZ_CASES` sets how many are tried.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::*;

/// Where to change the file, how many bytes to take out there, and what to put in.
type Edit = (Index, usize, Vec<u8>);

fn fuzz(edit: impl Strategy<Value = Edit>, sample: &[u8], span: usize, sandbox: &Sandbox, file: &str, arguments: &str) {
    let cases = std::env::var("FUZZ_CASES").map_or(100, |cases| cases.parse().unwrap());
    let config = Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    let statuses = std::cell::RefCell::new(Vec::new());
    let run = TestRunner::new(config).run(&vec(edit, 1..4), |edits| {
        let mut bytes = sample.to_vec();
        for (place, removed, added) in edits {
            let start = place.index(span.min(bytes.len()) + 1);
            bytes.splice(start..bytes.len().min(start + removed), added);
        }
        sandbox.write(file, bytes);
        let ran = sandbox.command(arguments).within_memory().run().expect_one_of(&[0, 1, 2]);
        prop_assert!(ran.status != 2 || ran.stderr.contains("error: "), "{}", ran.stderr);
        prop_assert!(!ran.stderr.contains("panicked at"), "{}", ran.stderr);
        statuses.borrow_mut().push(ran.status);
        Ok(())
    });
    run.unwrap_or_else(|failure| panic!("{failure}"));
    let refused = statuses.borrow().iter().filter(|&&status| status == 2).count();
    assert!(0 < refused && refused < cases as usize, "the edits must be neither all harmless nor all fatal");
}

fn text_edit(pieces: &'static [&'static str]) -> impl Strategy<Value = Edit> {
    let added =
        prop_oneof![4 => select(pieces).prop_map(|piece| piece.as_bytes().to_vec()), 1 => vec(any::<u8>(), 0..3)];
    (any::<Index>(), select(vec![0, 0, 0, 1, 2, 20]), added)
}

#[test]
fn opts_files() {
    let sandbox = Sandbox::new();
    sandbox.tiny_library("a.so", "t");
    let sample = "# usual\n--timeout 20s --retries 1 --slow=1.5s\n--grep 't|u' --shard 1/1 --repeat 1\n--env A=\"b c\" -O maxDiffSize=9\n";
    let pieces = &[
        "'",
        "\"",
        "\\",
        "\n",
        "#",
        " ",
        "-",
        "--",
        "=",
        "(",
        "{99999}",
        "e99",
        "99999999999999999999",
        "\u{feff}",
        "\0",
    ];
    fuzz(text_edit(pieces), sample.as_bytes(), usize::MAX, &sandbox, "spec/rspec-run.opts", "--list a.so");
}

#[test]
fn reports_to_merge() {
    let sandbox = Sandbox::new();
    let sample = Report::parse(include_str!("../data/v1/report.json")).0.to_string();
    let pieces = &["9", "99999999999999999", "1e300", "-", ".5", "\\u0000", "\\n", "é", "\"", "null,", "[", "{}"];
    fuzz(
        text_edit(pieces),
        sample.as_bytes(),
        usize::MAX,
        &sandbox,
        "r.json",
        "merge r.json -R spec -R junit=j -R html=h -R json=o",
    );
}

#[test]
fn libraries() {
    let sandbox = Sandbox::new();
    sandbox.tiny_library("a.so", "t");
    let sample = std::fs::read(sandbox.path("a.so")).unwrap();
    let word = prop_oneof![Just(vec![0xff; 4]), Just(vec![0; 4]), vec(any::<u8>(), 1..9)];
    let edit = || (any::<Index>(), word.clone()).prop_map(|(place, word)| (place, word.len(), word));
    // The headers and the dynamic symbols are at the start, and the table of sections is at the end.
    for span in [1200, usize::MAX].map(|span| span.min(sample.len() - 8)) {
        fuzz(edit(), &sample, span, &sandbox, "a.so", "--list a.so --load-timeout 1s");
    }
}
