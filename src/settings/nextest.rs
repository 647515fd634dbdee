//! Advice for nextest's flags and config keys, which users bring along from their scripts.

/// Where nextest's config is, below the root of a workspace.
pub const CONFIG_FILE: &str = ".config/nextest.toml";
pub const SEE_MANUAL: &str = "see docs/migrating.md in rspec-run's manual";

/// Names of nextest's flags or keys, and what to do instead.
type Advice = (&'static [&'static str], &'static str);

const FLAGS: [Advice; 9] = [
    (&["-E", "--filterset", "--filter-expr"], "choose tests by name, or with --grep, --skip, -p and --test"),
    (&["-P"], "use --preset"),
    (&["--archive-file"], "use --archive"),
    (&["--cargo-profile"], "use --profile"),
    (&["--max-fail"], "use --max-failures"),
    (&["--partition"], "use --shard, as in --shard 1/3"),
    (&["--run-ignored"], "use --ignored or --include-ignored"),
    (&["--stress-count"], "use --repeat"),
    (&["--status-level", "--final-status-level"], "choose a reporter, as in --reporter dot"),
];

const KEYS: [Advice; 12] = [
    (
        &["profile"],
        "put the keys of [profile.default] at the top of the file, and rename [profile.NAME] to [preset.NAME]",
    ),
    (&["overrides"], "write a [[rule]] for each override, in reverse order"),
    (&["filter"], "a rule chooses tests with `name`, `package`, `target` or `kind`"),
    (&["default-filter"], "have a rule set `tags`, and list those in `exclude-tag`"),
    (&["platform"], "a rule chooses a system with `os`"),
    (&["slow-timeout"], "use `slow` to mark a slow test, and `timeout` to stop one"),
    (&["test-groups", "test-group"], "define a [group.NAME] table, and put tests in it with a rule's `group`"),
    (&["junit"], "use reporter = [\"spec\", \"junit=PATH\"]"),
    (&["success-output"], "use `show-output`"),
    (&["status-level", "final-status-level"], "choose a `reporter`, such as \"dot\""),
    (&["threads-required"], "for tests that must run alone, use a group with `jobs = 1`, and no `parallel`"),
    (&["failure-output", "leak-timeout", "nextest-version", "priority"], "leave it out"),
];

fn find(table: &[Advice], name: &str) -> Option<&'static str> {
    table.iter().find(|(names, _)| names.contains(&name)).map(|&(_, advice)| advice)
}

/// The error message for `flag`, if it is nextest's.
pub fn flag_advice(flag: &str) -> Option<String> {
    find(&FLAGS, flag).map(|advice| format!("{flag} is an option of nextest; {advice} ({SEE_MANUAL})"))
}

/// The problem with the config key `key`, if it is nextest's.
pub fn key_advice(key: &str) -> Option<String> {
    find(&KEYS, key).map(|advice| format!("this is a key of nextest; {advice} ({SEE_MANUAL})"))
}
