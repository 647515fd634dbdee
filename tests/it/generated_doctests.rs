//! Random sets of doctests and edits, each of which must give the verdicts that `cargo test --doc` gives.

use std::env;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::*;

/// `--` starts a doctest, with the words of its fence. Those after `==` may keep rustdoc from merging the others.
const DOCTESTS: &str = include_str!("../data/doctests.txt");
const EDITIONS: [&str; 4] = ["2015", "2018", "2021", "2024"];

/// Its macros hide from a doctest's own text what would make sharing a program unsafe.
const LIBRARY: &str = r#"
use std::sync::atomic::{AtomicUsize, Ordering};
pub static REGISTERED: AtomicUsize = AtomicUsize::new(0);
pub fn registered() -> usize { REGISTERED.load(Ordering::SeqCst) }
#[track_caller] pub fn caller_line() -> u32 { std::panic::Location::caller().line() }
pub trait Pair<T> {}
pub fn infer<T>() where u8: Pair<T> {}
#[macro_export] macro_rules! here { () => { (module_path!(), file!()) } }
#[macro_export] macro_rules! pair_up { () => { struct Hidden; impl $crate::Pair<Hidden> for u8 {} } }
#[macro_export] macro_rules! export_macro { () => { #[macro_export] macro_rules! hidden_export { () => { 3 } } } }
#[macro_export] macro_rules! export_symbol { () => { #[unsafe(no_mangle)] extern "C" fn hidden_symbol() {} } }
#[macro_export] macro_rules! register { () => {
    #[used] #[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
    static START: extern "C" fn() = {
        extern "C" fn start() { $crate::REGISTERED.fetch_add(1, ::std::sync::atomic::Ordering::SeqCst); }
        start
    };
} }
"#;

/// It reads a file without telling the compiler.
const DERIVE: &str = r#"#[proc_macro] pub fn data(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let path = std::env::var("CARGO_MANIFEST_DIR").unwrap() + "/data.txt";
    format!("{:?}", std::fs::read_to_string(path).unwrap()).parse().unwrap()
}"#;

struct Project {
    sandbox: Sandbox,
    attribute: &'static str,
    doctests: Vec<String>,
    price: u32,
    flavour: &'static str,
    flags: &'static str,
    story: String,
}

fn doctests(text: &str) -> impl Iterator<Item = String> {
    text.trim_end().split("\n--").map(|block| {
        let (fence, code) = block.split_once('\n').filter(|(first, _)| !first.ends_with(';')).unwrap_or(("", block));
        format!("```{}\n{code}\n```", fence.trim()).lines().map(|line| format!("/// {line}\n")).collect()
    })
}

impl Project {
    fn new(edition: &str, has_proc_macro: bool, doctests: Vec<String>) -> Project {
        let sandbox = Sandbox::new();
        sandbox.package("", "shop", edition);
        sandbox.append("Cargo.toml", "[dev-dependencies]\nplugin.path = \"plugin\"\n");
        sandbox.package("plugin", "plugin", "2021");
        sandbox.append("plugin/Cargo.toml", "[dependencies]\nshop.path = \"..\"\n");
        sandbox.write("plugin/src/lib.rs", "shop::register!();");
        if has_proc_macro {
            sandbox.append("Cargo.toml", "derive.path = \"derive\"\n");
            sandbox.package("derive", "derive", "2021");
            sandbox.append("derive/Cargo.toml", "[lib]\nproc-macro = true\n");
            sandbox.write("derive/src/lib.rs", DERIVE);
        }
        sandbox.write("data.txt", "old");
        let doctests = doctests.into_iter().filter(|doctest| has_proc_macro || !doctest.contains("derive::")).collect();
        let story = format!("edition {edition}");
        let project = Project { sandbox, attribute: "", doctests, price: 3, flavour: "plain", flags: "", story };
        project.write_library();
        project
    }

    fn write_library(&self) {
        let Project { attribute, price, .. } = self;
        let item = |(number, doctest): (usize, &String)| format!("{doctest}pub fn f{number}() {{}}\n");
        let items: String = self.doctests.iter().enumerate().map(item).collect();
        let constants = format!("pub const LENGTH: usize = {price};\npub fn price() -> u32 {{ {price} }}\n");
        self.sandbox.write("src/lib.rs", format!("{attribute}\n{items}{constants}{LIBRARY}"));
    }

    /// Returns how many doctests there are.
    fn compare(&self) -> usize {
        let run = |runner: Runner| runner.env("FLAVOUR", self.flavour).env("RUSTDOCFLAGS", self.flags).run();
        let ours = run(self.sandbox.command("--doc -R json")).expect_one_of(&[0, 1]);
        let theirs = run(self.sandbox.cargo("test --doc")).expect_one_of(&[0, 101]);
        let number = |name: &str| name.split_once(" f")?.1.split_once(" (line ")?.0.parse::<usize>().ok();
        let their_verdict = |line: &str| {
            let (name, verdict) = line.strip_prefix("test ")?.split_once(" ... ")?;
            let status = [("ok", "passed"), ("FAILED", "failed"), ("ignored", "pending")];
            Some((number(name)?, status.iter().find(|(word, _)| *word == verdict)?.1.to_owned()))
        };
        let our_verdict = |line: String| (number(&line).expect(&line), line.split(':').next().unwrap().to_owned());
        let mut their_verdicts: Vec<_> = theirs.stdout.lines().filter_map(their_verdict).collect();
        let mut our_verdicts: Vec<_> = ours.report().outcomes().into_iter().map(our_verdict).collect();
        their_verdicts.sort();
        our_verdicts.sort();
        let story = format!("{}\n{}", self.story, ours.stderr);
        assert_eq!([our_verdicts.len(), their_verdicts.len()], [self.doctests.len(); 2], "{story}{}", theirs.stderr);
        for (ours, theirs) in our_verdicts.iter().zip(&their_verdicts) {
            assert_eq!(ours, theirs, "{story}\n{}", self.doctests[ours.0]);
        }
        assert_eq!(ours.status == 0, theirs.status == 0, "{story}");
        assert_lacks(&ours.stderr, "rustdoc runs the doctests");
        self.doctests.len()
    }

    fn edit(&mut self, choice: u32, spare: String) {
        self.story += &format!(", edit {choice}");
        match choice {
            0 | 1 => self.sandbox.write("data.txt", if self.sandbox.read("data.txt") == "old" { "new" } else { "old" }),
            2 => self.sandbox.write("later.txt", ""),
            3 => self.flavour = if self.flavour == "plain" { "salted" } else { "plain" },
            4 => self.flags = if self.flags.is_empty() { "--cfg flagged" } else { "" },
            5 | 6 => self.price = 7 - self.price,
            7 => self.attribute = "#![doc(test(attr(deny(warnings))))]",
            _ => self.doctests[0] = spare,
        }
        if choice > 4 {
            self.write_library();
        }
    }
}

#[test]
fn every_kind_of_doctest_has_cargos_verdict() {
    let (mergeable, others) = DOCTESTS.split_once("\n==").unwrap();
    let all: Vec<String> = doctests(mergeable).chain(doctests(others)).collect();
    for (edition, doctests) in [("2018", all), ("2024", doctests(mergeable).collect())] {
        let project = Project::new(edition, true, doctests);
        assert!(project.compare() > 40);
    }
}

/// `DOCTEST_SEEDS=4..60` tries others.
#[test]
fn random_doctests_have_cargos_verdicts_after_each_edit() {
    let seeds = env::var("DOCTEST_SEEDS").unwrap_or("0..1".into());
    let (first, end) = seeds.split_once("..").unwrap();
    let (mergeable, others) = DOCTESTS.split_once("\n==").unwrap();
    let mut verdicts = 0;
    for seed in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed.to_le_bytes(); 4].concat());
        let mut below = |end: usize| random.next_u32() as usize % end;
        let mut pool: Vec<String> = doctests(mergeable).collect();
        if below(3) > 0 {
            pool.extend(doctests(others));
        }
        // Neighbours in the list are the ones that could affect each other.
        let pairs = (0..6).flat_map(|_| pool.iter().cycle().skip(below(pool.len())).take(2)).cloned().collect();
        let mut project = Project::new(EDITIONS[seed as usize % 4], below(2) == 0, pairs);
        project.story += &format!(", seed {seed}");
        verdicts += project.compare();
        for _ in 0..2 {
            for _ in 0..2 {
                project.edit(below(9) as u32, pool[below(pool.len())].clone());
            }
            verdicts += project.compare();
        }
    }
    assert!(verdicts > 0);
    println!("{verdicts} verdicts agree");
}
