use std::num::IntErrorKind;

use rspec_dsl::prelude::*;

use crate::{outcomes, run};

#[test]
fn titles_show_arguments_names_groups_or_what_a_function_says() {
    let report = run(|| {
        each(["abc"]).it("is valid", |_| {});
        each("1,2".split(',').zip(1..)).it("parses", |(text, number)| assert_eq!(text.parse(), Ok(number)));
        each_named([("nothing", ())]).it("takes", |()| {});
        each([1]).group("odd").chain(each([2]).group("even")).it("counts", |_| {});
        each([3]).titled(|n| format!("{n} times")).it("", |_| {});
        each([1, 2]).product(each(['a'])).it("pairs", |_| {});
        each([1]).product(each_named([("named", 2)])).it("pairs", |_| {});
    });
    let titles: Vec<&str> = report.tests.iter().map(|result| &*result.test.title).collect();
    let expected = [
        r#"is valid ["abc"]"#,
        r#"parses ["1", 1]"#,
        r#"parses ["2", 2]"#,
        "takes (nothing)",
        "counts (odd) [1]",
        "counts (even) [2]",
        "3 times",
        "pairs [1, 'a']",
        "pairs [2, 'a']",
        "pairs [1] (named)",
    ];
    assert_eq!(titles, expected);
    assert!(report.passed());
}

#[test]
fn every_kind_of_body_can_fail_for_its_row() {
    let report = run(|| {
        let limit = fixture(|| 1);
        each([1, 2]).it("sync", move |n| assert!(n <= *limit.get()));
        each([1, 2]).it("async", async move |n| assert!(n <= *limit.get()));
        each(["1", "x"]).it("result", |text| text.parse::<u8>().map(drop));
        each([true, false]).it_calls_back("done", |is_good, done| if is_good { done.ok() } else { done.fail("bad") });
        each([1, 2]).describe("suite", |n| _ = it("inside", move || assert_eq!(n, 1)));
    });
    let statuses: Vec<Status> = report.tests.iter().map(|result| result.status).collect();
    assert_eq!(statuses, [Status::Passed, Status::Failed].repeat(5));
    assert_eq!(report.tests[9].test.full_title(), "suite [2] inside");
}

#[test]
fn a_rows_settings_win_over_its_tables() {
    let flaky = |_| assert_eq!(current_test().unwrap().attempt, 1);
    let report = run(|| {
        table([row(1), row(2).retries(0), row(3).skip()]).it("settles", flaky).retries(1).tag("all");
        table([row(1).timeout(Duration::from_millis(1))])
            .it("waits", async |_| std::future::pending::<()>().await)
            .timeout(Duration::ZERO);
    });
    assert_eq!(
        outcomes(&report),
        ["Passed: settles [1]", "Failed: settles [2]", "Pending: settles [3]", "Failed: waits [1]"]
    );
    assert_eq!(&*report.tests[2].test.tags[0], "all");
}

#[test]
fn an_empty_table_or_group_fails() {
    let report = run(|| {
        each(0..0).it("has nothing", |_| {});
        each([1]).chain(each([]).group("lost")).describe("lacks a group", |_| {});
    });
    assert_eq!(outcomes(&report), ["Failed: has nothing []", "Failed: lacks a group []"]);
}

#[test]
fn cases_of_one_function_write_their_own_titles() {
    async fn double(n: u8) -> u8 {
        n * 2
    }
    let report = run(|| {
        let parse = calling(|text: &str| text.parse::<u8>().map_err(|error| *error.kind()));
        parse.given_each(["7", "8"]).succeeds_with(7);
        parse.given_each(["", "x"]).fails_with(IntErrorKind::Empty);
        calling(u8::div_euclid).given_each([(1, 0), (1, 1)]).panics_with("by zero");
        calling(i8::clamp).given_each([(5, 0, 2), (5, 0, 3)]).satisfies("an even number", |n| n % 2 == 0);
        calling(double).given_each([1, 2]).resolves_to(2);
    });
    let expected = [
        r#"Passed: succeeds with 7 when given "7""#,
        r#"Failed: succeeds with 7 when given "8""#,
        r#"Passed: fails with Empty when given """#,
        r#"Failed: fails with Empty when given "x""#,
        r#"Passed: panics with "by zero" when given 1, 0"#,
        r#"Failed: panics with "by zero" when given 1, 1"#,
        "Passed: returns an even number when given 5, 0, 2",
        "Failed: returns an even number when given 5, 0, 3",
        "Passed: resolves to 2 when given 1",
        "Failed: resolves to 2 when given 2",
    ];
    assert_eq!(outcomes(&report), expected);
}
