use std::error::Error;
use std::{fmt, io};

use rspec_dsl::prelude::*;

use crate::{message, outcomes, run};

#[derive(Debug)]
struct Outer(io::Error);

impl fmt::Display for Outer {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        to.write_str("cannot load")
    }
}

impl Error for Outer {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&self.0)
    }
}

fn load(_: u8) -> Result<u8, Outer> {
    Err(Outer(io::Error::other("the disk is full")))
}

#[test]
fn a_question_mark_gives_its_line_and_the_causes() {
    let first_line = line!() + 2;
    let report = run(|| {
        it("sync", || load(0).map(drop).map_or_else(|error| Err(error)?, |()| pass()));
        it("async", async || (load(0)?, pass()).1);
        let built = try_fixture(|| Ok(load(0)?));
        let awaited = try_shared_async_fixture(async || Ok(load(0).map_err(Box::<dyn Error>::from)?));
        each([0]).it("row", |n| (load(n).map_err(Box::from).map_err(TestError::boxed)?, pass()).1);
        it("fixture", move || _ = built.get());
        it("async fixture", async move || _ = awaited.get().await);
    });
    for (result, offset) in report.tests.iter().zip([0, 1, 4, 2, 3]) {
        let failure = result.failure.as_ref().unwrap();
        assert_eq!(failure.message, "cannot load\ncaused by: the disk is full");
        assert_eq!(failure.location.as_ref().unwrap().line, first_line + offset);
    }
}

#[test]
fn an_error_that_was_only_looked_at_is_not_taken_for_the_failure() {
    let body = || {
        let looked_at = format!("{:?}", TestError::from("harmless"));
        Err::<(), _>(looked_at.lines().count())
    };
    assert_eq!(message(body), "returned Err: 2");
}

#[test]
fn errors_are_matched_by_their_message() {
    let wrong = message(|| expect(load(0)).to(be_err_and(have_message("save"))));
    assert!(wrong.ends_with("have a message that contains \"save\", but its message is \"cannot load\""), "{wrong}");
    assert!(message(async || expect(async { load(0) }).to_fail_with_message("save").await).contains("cannot load"));
    let report = run(|| {
        calling(load).describe(|load| {
            load.given(0).fails_with_message("load");
            load.given(1).fails_with_message("save");
        });
        calling(str::parse::<u8>).describe(|parse| _ = parse.given("1").succeeds_with(1));
        describe("later", || _ = calling(async |n| load(n)).given(2).rejects_with_message("save"));
    });
    let expected = [
        "Passed: load fails with a message that contains \"load\" when given 0",
        "Failed: load fails with a message that contains \"save\" when given 1",
        "Passed: parse succeeds with 1 when given \"1\"",
        "Failed: later rejects with a message that contains \"save\" when given 2",
    ];
    assert_eq!(outcomes(&report), expected);
}
