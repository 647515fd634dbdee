//! A flat list of names as a tree: its target, then the modules, then the functions.

use std::collections::HashMap;
use std::path::Path;

use rspec_engine::{Declaration, Kind, Marks};

use crate::backend::List;
use crate::plan::Unit;

/// The nodes of a list, numbered from 1.
#[derive(Default)]
pub struct Nodes<'a> {
    pub declarations: Vec<Declaration<'a>>,
    /// The node number of each of the list's tests, in ascending order.
    pub numbers: Vec<u32>,
}

impl<'a> Nodes<'a> {
    pub fn of(unit: &'a Unit, list: &'a List) -> Nodes<'a> {
        let mut nodes = Nodes::default();
        let top = nodes.add(Kind::Suite, 0, &unit.target.title, unit.target.root(), 1);
        let mut suites: HashMap<(u32, &str), u32> = HashMap::new();
        for test in &list.tests {
            let mut modules: Vec<&str> = unit.naming().titles(&test.name);
            let title = modules.pop().unwrap_or_default();
            let parent = modules.into_iter().fold(top, |parent, module| {
                *suites.entry((parent, module)).or_insert_with(|| nodes.add(Kind::Suite, parent, module, &test.file, 1))
            });
            let number = nodes.add(Kind::Test, parent, title, &test.file, test.line);
            nodes.declarations[number as usize - 1].marks =
                test.ignored.clone().map(|reason| Box::new(Marks { skip: Some(reason), ..Marks::default() }));
            nodes.numbers.push(number);
        }
        nodes
    }

    fn add(&mut self, kind: Kind, parent: u32, title: &'a str, file: &Path, line: u32) -> u32 {
        let file = Some(file.to_string_lossy().into_owned());
        self.declarations.push(Declaration {
            kind,
            parent,
            title: title.into(),
            file,
            line,
            column: 1,
            origin: None,
            marks: None,
        });
        self.declarations.len() as u32
    }
}
