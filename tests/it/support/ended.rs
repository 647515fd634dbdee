//! A program that has ended. What it printed can be read only after its exit status has been checked.

use snapbox::IntoData;

use super::{Report, Totals, assert_has, assert_is};

#[must_use = "check the exit status"]
pub struct Ended(Ran);

impl Ended {
    pub(super) fn new(status: i32, stdout: String, stderr: String) -> Ended {
        Ended(Ran { status, stdout, stderr })
    }

    #[track_caller]
    pub fn expect(self, status: i32) -> Ran {
        self.expect_one_of(&[status])
    }

    /// For a test that goes on to compare the status with a model's or another program's.
    #[track_caller]
    pub fn expect_one_of(self, statuses: &[i32]) -> Ran {
        let Ran { status, stdout, stderr } = &self.0;
        assert!(
            statuses.contains(status),
            "the exit status is {status}, not {statuses:?}\nstdout:\n{stdout:.6000}\nstderr:\n{stderr:.6000}"
        );
        self.0
    }

    /// The JSON report, for a table whose rows end differently. The status must be 1 if it has a failure, and else 0.
    #[track_caller]
    pub fn report_with_its_status(self) -> Report {
        let ran = self.expect_one_of(&[0, 1]);
        let report = ran.report();
        Ended(ran).expect(i32::from(!report.list("failures").is_empty()));
        report
    }

    /// The message that comes with exit status 2.
    #[track_caller]
    pub fn refusal(self) -> String {
        self.expect(2).messages()
    }

    /// Exit status 2, with just this message.
    #[track_caller]
    pub fn refuses_with(self, message: impl IntoData) {
        assert_is(&self.refusal(), message);
    }

    /// Exit status 2, with each of `parts` in a message that is partly another program's or the system's.
    #[track_caller]
    pub fn refuses(self, parts: &[&str]) {
        let ran = self.expect(2);
        for part in parts {
            assert_has(&ran.stderr, part);
        }
    }
}

pub struct Ran {
    /// Negative if a signal ended it.
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn totals(self, expected: Totals) -> Ran {
        expected.assert_in(&self.stdout);
        self
    }

    /// All of standard output.
    #[track_caller]
    pub fn prints_just(self, expected: impl IntoData) -> Ran {
        assert_is(&self.stdout, expected);
        self
    }

    /// All of [`Ran::messages`].
    #[track_caller]
    pub fn says(self, expected: impl IntoData) -> Ran {
        assert_is(&self.messages(), expected);
        self
    }

    #[track_caller]
    pub fn prints(self, part: &str) -> Ran {
        assert_has(&self.stdout, part);
        self
    }

    #[track_caller]
    pub fn complains(self, part: &str) -> Ran {
        assert_has(&self.stderr, part);
        self
    }

    /// Standard error without cargo's progress, which depends on what else is running.
    pub fn messages(&self) -> String {
        const PROGRESS: [&str; 6] =
            ["   Compiling ", "    Blocking ", "    Finished ", "     Locking ", "     Running ", "   Doc-tests "];
        let is_message = |line: &&str| !PROGRESS.iter().any(|start| line.starts_with(start));
        self.stderr.lines().filter(is_message).collect::<Vec<&str>>().join("\n")
    }

    #[track_caller]
    pub fn report(&self) -> Report {
        Report::parse(&self.stdout)
    }
}
