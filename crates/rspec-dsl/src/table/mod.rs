//! One test, or one suite, for each row of data.

mod cases;
mod rows;

use std::marker::PhantomData;

use rspec_engine::{Kind, Marks};

pub use cases::{Callable, Calling, Given, calling};
pub use rows::{Row, Table, each, each_named, row, table};

use crate::body::{ending_of, ending_of_future};
use crate::handle::settings;
use crate::runtime::host::{self, Ending};
use crate::runtime::registry::{self, Runnable};
use crate::{Done, Outcome};

/// What a row's body can return: an [`Outcome`], or a future of one. `Kind` tells them apart, and is always inferred.
#[diagnostic::on_unimplemented(
    message = "a test cannot return `{Self}`",
    note = "end the last statement with `;`, or return `Result<(), E>` where `E: Debug`"
)]
pub trait RowOutcome<Kind> {
    #[doc(hidden)]
    fn end(self) -> Ending;
}

pub struct Ready;
pub struct Awaited<R>(PhantomData<R>);

impl<R: Outcome> RowOutcome<Ready> for R {
    fn end(self) -> Ending {
        ending_of(self)
    }
}

impl<F: Future<Output = R>, R: Outcome> RowOutcome<Awaited<R>> for F {
    fn end(self) -> Ending {
        ending_of_future!(self)
    }
}

struct RowBody<F>(F);

impl<F: FnMut() -> Ending> Runnable for RowBody<F> {
    fn run(&mut self) -> Ending {
        self.0()
    }
}

/// The tests or suites of a table. Settings apply to all of them, unless a row has its own.
pub struct Tests(Vec<(u32, Marks)>);

impl Tests {
    settings!();

    /// See [`Test::paused_clock`](crate::Test::paused_clock).
    #[cfg(feature = "tokio")]
    #[track_caller]
    pub fn paused_clock(self) -> Self {
        for (number, _) in &self.0 {
            crate::Test(*number).paused_clock();
        }
        self
    }

    /// See [`Test::own_runtime`](crate::Test::own_runtime).
    #[cfg(feature = "tokio")]
    #[track_caller]
    pub fn own_runtime(self) -> Self {
        for (number, _) in &self.0 {
            crate::Test(*number).own_runtime();
        }
        self
    }

    #[track_caller]
    fn mark(self, mark: &dyn Fn(&mut Marks)) -> Self {
        for (number, own) in &self.0 {
            registry::mark(*number, &|marks| {
                mark(marks);
                marks.skip = own.skip.clone().or(marks.skip.take());
                marks.timeout_ms = own.timeout_ms.or(marks.timeout_ms);
                marks.slow_ms = own.slow_ms.or(marks.slow_ms);
                marks.retries = own.retries.or(marks.retries);
            });
        }
        self
    }

    #[track_caller]
    fn add(&mut self, kind: Kind, title: &str, marks: Marks, body: Option<Box<dyn Runnable>>) {
        let number = registry::add(kind, title, body);
        if marks != Marks::default() {
            registry::mark(number, &|declared| declared.clone_from(&marks));
        }
        self.0.push((number, marks));
    }

    /// Adds a failing test if the table has no rows, so that missing data cannot silently remove tests.
    #[track_caller]
    fn starting(title: &str, lacks_rows: bool) -> Tests {
        let mut tests = Tests(Vec::new());
        if lacks_rows {
            let complain =
                RowBody(|| host::fail("this table, or a group in it, has no rows, so it tests nothing".to_owned()));
            tests.add(Kind::Test, format!("{title} []").trim_start(), Marks::default(), Some(Box::new(complain)));
        }
        tests
    }
}

impl<T: 'static> Table<T> {
    /// Declares a test for each row. The body may be async. Each attempt gets its own clone of the body and the row.
    #[track_caller]
    pub fn it<R: RowOutcome<BodyKind>, BodyKind>(
        self,
        title: impl AsRef<str>,
        body: impl FnOnce(T) -> R + Clone + 'static,
    ) -> Tests
    where
        T: Clone,
    {
        self.declare_tests(title.as_ref(), move |value| body(value).end())
    }

    /// Like [`it`](Table::it), for a body that ends through [`Done`].
    #[track_caller]
    pub fn it_calls_back<R: Outcome>(
        self,
        title: impl AsRef<str>,
        body: impl FnOnce(T, Done) -> R + Clone + 'static,
    ) -> Tests
    where
        T: Clone,
    {
        self.declare_tests(title.as_ref(), move |value: T| {
            Done::wait_for(&mut |done| ending_of(body.clone()(value.clone(), done)))
        })
    }

    /// Declares a suite for each row.
    #[track_caller]
    pub fn describe(self, title: impl AsRef<str>, mut contents: impl FnMut(T)) -> Tests {
        let mut suites = Tests::starting(title.as_ref(), self.lacks_rows);
        for row in self.rows {
            suites.add(Kind::Suite, &row.title(title.as_ref()), row.marks, None);
            contents(row.value);
            registry::close_suite();
        }
        suites
    }

    #[track_caller]
    fn declare_tests(self, title: &str, body: impl FnOnce(T) -> Ending + Clone + 'static) -> Tests
    where
        T: Clone,
    {
        let mut tests = Tests::starting(title, self.lacks_rows);
        for row in self.rows {
            let title = row.title(title);
            let value = row.value;
            let body = body.clone();
            tests.add(Kind::Test, &title, row.marks, Some(Box::new(RowBody(move || body.clone()(value.clone())))));
        }
        tests
    }
}
