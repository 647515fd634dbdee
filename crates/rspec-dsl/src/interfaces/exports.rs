//! A suite as a plain value, like mocha's exports: build it, pass it around, and then [`export`] it.
//!
//! ```
//! use rspec_dsl::exports::*;
//!
//! fn arithmetic() -> Item {
//!     suite("arithmetic", [
//!         test("adds", || assert_eq!(1 + 1, 2)),
//!         test("divides by zero", || todo!()).skip(),
//!     ])
//! }
//!
//! #[spec]
//! fn all() {
//!     export(arithmetic());
//! }
//! # assert_eq!(rspec_dsl::Runner::new().run(all).counts.tests, 2);
//! ```

use std::panic::Location;

use rspec_engine::{Kind, Marks};

use crate::Body;
use crate::handle::settings;
pub use crate::prelude::*;
use crate::runtime::registry::{self, Runnable};

/// A suite, test or hook that is not declared yet.
#[must_use = "an item declares nothing until it is passed to `export`"]
pub struct Item {
    kind: Kind,
    title: String,
    location: &'static Location<'static>,
    marks: Marks,
    body: Option<Box<dyn Runnable>>,
    items: Vec<Item>,
}

impl Item {
    settings!();

    /// Names a hook in reports.
    pub fn named(self, name: &str) -> Item {
        Item { title: name.to_owned(), ..self }
    }

    #[track_caller]
    fn new(kind: Kind, title: &str, body: Option<Box<dyn Runnable>>) -> Item {
        Item {
            kind,
            title: title.to_owned(),
            location: Location::caller(),
            marks: Marks::default(),
            body,
            items: Vec::new(),
        }
    }

    #[track_caller]
    fn with_body<BodyKind: 'static>(kind: Kind, title: &str, body: Box<dyn Body<BodyKind>>) -> Item {
        Item::new(kind, title, Some(Box::new(body)))
    }

    fn mark(mut self, mark: &dyn Fn(&mut Marks)) -> Item {
        mark(&mut self.marks);
        self
    }
}

/// Declares `item` and everything inside it.
#[track_caller]
pub fn export(item: Item) {
    let Item { kind, title, location, marks, body, items } = item;
    let number = registry::add(kind, &title, body);
    registry::change(number, &mut |node| (node.location, node.marks) = (location, Some(marks.clone().into())));
    if kind == Kind::Suite {
        items.into_iter().for_each(export);
        registry::close_suite();
    }
}

/// A suite of `items`.
#[track_caller]
pub fn suite(title: impl AsRef<str>, items: impl IntoIterator<Item = Item>) -> Item {
    Item { items: items.into_iter().collect(), ..Item::new(Kind::Suite, title.as_ref(), None) }
}

/// A test.
#[track_caller]
pub fn test<BodyKind: 'static>(title: impl AsRef<str>, body: impl Body<BodyKind>) -> Item {
    Item::with_body(Kind::Test, title.as_ref(), Box::new(body))
}

/// A test that is still to be written.
#[track_caller]
pub fn pending(title: impl AsRef<str>) -> Item {
    Item::new(Kind::Test, title.as_ref(), None).skip()
}

macro_rules! hooks {
    ($($name:ident => $kind:ident),*) => {$(
        #[doc = concat!("[`", stringify!($name), "`](crate::", stringify!($name), "), as a value.")]
        #[track_caller]
        pub fn $name<BodyKind: 'static>(body: impl Body<BodyKind>) -> Item {
            Item::with_body(Kind::$kind, "", Box::new(body))
        }
    )*};
}

hooks!(before => Before, after => After, before_each => BeforeEach, after_each => AfterEach);
