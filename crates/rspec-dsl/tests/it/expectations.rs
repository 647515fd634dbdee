use std::collections::{BTreeMap, HashSet, VecDeque};

use rspec_dsl::prelude::*;

use crate::{message, run};

/// Each row has a value that matches, one that does not, and the message for the latter.
macro_rules! check {
    ($($matcher:expr, $good:expr, $bad:expr => $message:literal;)*) => {$(
        assert_eq!(message(|| _ = (expect($good).to($matcher), expect($bad).not_to($matcher))), "");
        assert_eq!(message(|| _ = expect($bad).to($matcher)), $message);
        assert!(message(|| _ = expect($good).not_to($matcher)).starts_with("expected "));
    )*};
}

#[derive(Debug, PartialEq)]
struct User {
    name: &'static str,
    age: u8,
}

const ADA: User = User { name: "Ada", age: 36 };

#[test]
fn values_and_orderings() {
    check! {
        equal(3), 3, 4 => "expected 4 to equal 3";
        equal("a"), "a".to_owned(), "b".to_owned() => r#"expected "b" to equal "a""#;
        be_true(), true, false => "expected false to be true";
        be_false(), false, true => "expected true to be false";
        be_greater_than(2), 3, 2 => "expected 2 to be greater than 2";
        be_at_least(2), 2, 1 => "expected 1 to be at least 2";
        be_less_than(2), 1, 2 => "expected 2 to be less than 2";
        be_at_most(2), 2, 3 => "expected 3 to be at most 2";
        be_within(1..3), 1, 3 => "expected 3 to be within 1..3";
        be_close_to(1.0, 0.25), 1.25, 1.5 => "expected 1.5 to be within 0.25 of 1.0, but it is off by 0.5";
        be_close_to(f32::INFINITY, 1.0), f32::INFINITY, f32::NAN => "expected NaN to be within 1.0 of inf, but it is off by NaN";
        satisfy("be ASCII", |text: &&str| text.is_ascii()), "a", "é" => r#"expected "é" to be ASCII"#;
        match_pattern!(User { age: 30.., .. }), &ADA, User { age: 3, ..ADA } => r#"expected User { name: "Ada", age: 3 } to match `User { age: 30.., .. }`"#;
        have_field("age", |user: &User| user.age, equal(36)), ADA, User { age: 3, ..ADA }
            => r#"expected User { name: "Ada", age: 3 } to have its age equal 36, but it is 3"#;
        be_at_least(1).and(!equal(5)), 1, 5 => "expected 5 to be at least 1 and not equal 5";
        equal(1).or(equal(2)), 2, 3 => "expected 3 to equal 1 or equal 2";
    }
}

#[test]
fn strings_collections_and_maps() {
    check! {
        be_empty(), "", [1] => "expected [1] to be empty";
        have_length(2), &VecDeque::from([1, 2]), "abc" => r#"expected "abc" to have length 2, but it has length 3"#;
        contain("ea"), "tea", "milk".to_owned() => r#"expected "milk" to contain "ea""#;
        contain('t'), "tea", ['a'] => "expected ['a'] to contain 't'";
        contain(2), HashSet::from([2]), &[1][..] => "expected [1] to contain 2";
        contain(("a", 1)), BTreeMap::from([("a".to_owned(), 1)]), BTreeMap::from([("a", 2)]) => r#"expected {"a": 2} to contain ("a", 1)"#;
        start_with("te"), "tea", "ate" => r#"expected "ate" to start with "te""#;
        end_with("te"), "ate", "tea" => r#"expected "tea" to end with "te""#;
        have_members([1, 1, 2]), vec![2, 1, 1], [1, 2, 2] => "expected [1, 2, 2] to have the members [1, 1, 2], but it has [2] instead of [1]";
        have_members([1]), [1], [1, 2] => "expected [1, 2] to have the members [1], but it also has [2]";
        include_members([3, 1]), [1, 2, 3], [1] => "expected [1] to include [3, 1], but it lacks [3]";
        have_each(be_less_than(3)), [1, 2], [1, 4] => "expected [1, 4] to have each item be less than 3, but these do not: [4]";
        have_any(be_less_than(3)), [4, 2], [4] => "expected [4] to have an item be less than 3";
        have_key("a"), BTreeMap::from([("a", 1)]), BTreeMap::from([("b", 1)]) => r#"expected {"b": 1} to have the key "a""#;
        have_keys([2, 1]), BTreeMap::from([(1, 0), (2, 0)]), BTreeMap::from([(1, 0)]) => "expected {1: 0} to have the keys [2, 1], but it lacks [2]";
    }
}

#[test]
fn options_and_results() {
    check! {
        be_some(), &Some(1), None::<u8> => "expected None to be Some";
        be_none(), None::<u8>, Some(1) => "expected Some(1) to be None";
        be_some_and(equal(1)), Some(1), Some(2) => "expected Some(2) to be Some and equal 1";
        be_ok(), Ok::<u8, u8>(1), Err::<u8, u8>(1) => "expected Err(1) to be Ok";
        be_err(), Err::<u8, u8>(1), Ok::<u8, u8>(1) => "expected Ok(1) to be Err";
        be_ok_and(equal(1)), Ok::<u8, u8>(1), Err::<u8, u8>(1) => "expected Err(1) to be Ok and equal 1";
        be_err_and(equal(1)), Err::<u8, u8>(1), Err::<u8, u8>(2) => "expected Err(2) to be Err and equal 1";
    }
}

#[cfg(feature = "regex")]
#[test]
fn regular_expressions() {
    check!(match_regex(r"^\d+$"), "12", "1a" => r#"expected "1a" to match /^\d+$/"#;);
    assert!(message(|| expect("").not_to(match_regex("("))).contains("not a regular expression"));
}

#[test]
fn chains_fields_reasons_and_the_should_form() {
    assert_eq!(message(|| expect(2).to(be_at_least(1)).and_not(equal(2))), "expected 2 not to equal 2");
    assert_eq!(
        message(|| expect(&ADA).because("too young").field("age", |user| user.age).to(be_at_least(40))),
        "too young: expected age 36 to be at least 40"
    );
    assert_eq!(
        message(|| expect("tea").to_satisfy("be upper case", |text| text.to_uppercase() == *text)),
        r#"expected "tea" to be upper case"#
    );
    assert_eq!(message(|| ADA.name.should(start_with("E"))), r#"expected "Ada" to start with "E""#);
    assert_eq!(message(|| [1].should_not(contain(1))), "expected [1] not to contain 1");
}

#[test]
fn panics() {
    assert_eq!(message(|| expect(|| panic!("a {}", 1)).to_panic_with("a 1")), "");
    assert_eq!(message(|| expect(|| ()).to_panic()), "expected a panic, but there was none");
    assert_eq!(
        message(|| expect(|| panic!("a")).to_panic_with("b")),
        r#"expected a panic with "b", but its message was "a""#
    );
    assert_eq!(message(|| expect(|| panic!("a")).not_to_panic()), "expected no panic, but there was one: a");
    assert_eq!(run(|| _ = it("skips", || expect(|| skip("")).to_panic())).counts.pending, 1);
}

#[test]
fn futures() {
    assert_eq!(message(async || expect(async { 1 }).to_resolve_to(1).await), "");
    assert_eq!(message(async || expect(async { 1 }).to_resolve(be_at_least(2)).await), "expected 1 to be at least 2");
    assert_eq!(message(async || expect(async { Err::<(), _>("no") }).to_fail_with("no").await), "");
    assert_eq!(
        message(async || expect(async { Ok::<_, u8>(1) }).to_fail_with(1).await),
        "expected Ok(1) to be Err and equal 1"
    );
}

#[test]
fn soft_expectations_are_collected_and_a_skip_does_not_hide_them() {
    let softly = || {
        expect(1).softly().to(equal(2)).and(equal(3));
        skip("too late");
    };
    assert_eq!(message(softly), "expected 1 to equal 2\nexpected 1 to equal 3");
}

#[test]
fn failures_point_at_the_users_line_and_carry_both_values() {
    let line = line!();
    let mut report = run(|| {
        it("sync", || expect(ADA).to(equal(User { age: 37, ..ADA })));
        it("async", async || expect(async { "a\nb" }).to_resolve_to("a\nc").await);
        it("should", || 1.should(equal(2)));
        calling(u8::is_power_of_two).given(3).returns(true);
    });
    let failures: Vec<_> = report.tests.drain(..).map(|result| result.failure.unwrap()).collect();
    let places: Vec<_> =
        failures.iter().map(|failure| failure.location.as_ref().map(|at| (&*at.file, at.line - line))).collect();
    assert_eq!(places, [2, 3, 4, 5].map(|offset| Some((file!(), offset))));
    assert_eq!(failures[0].expected.as_deref(), Some("User {\n    name: \"Ada\",\n    age: 37,\n}"));
    assert_eq!(failures[1].actual.as_deref(), Some("\"a\\n\nb\""));
}

#[test]
#[should_panic = "expected 1 to equal 2"]
fn expectations_work_in_an_ordinary_test() {
    expect(1).softly().to(equal(2));
}

#[test]
fn borrowed_values_and_fields_are_named_in_failures() {
    #[derive(Debug)]
    struct User {
        name: String,
        home: (String,),
    }
    let user = || User { name: "Ann".into(), home: ("Ayr".into(),) };
    assert_eq!(
        message(move || expect_that!(user().name).to(equal("Bo"))),
        "expected user().name = \"Ann\" to equal \"Bo\""
    );
    let of_field = message(move || expect(user()).to(have_field!(home.0, be_empty())));
    assert!(of_field.ends_with("to have its home.0 be empty, but it is \"Ayr\""), "{of_field}");
    let nested = move || expect(Some(user())).to(be_some_and(have_field_ref("name", |u: &User| &u.name, equal("Ann"))));
    assert_eq!(message(nested), "");
}
