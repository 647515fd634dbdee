//! The names that specs have under `cargo test`.

use rspec_engine::IdTable;
use rspec_engine::event::{Id, Subject};

pub fn one_line(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// nextest passes a name back as an argument, where a leading `-` would make it an option.
pub fn name(subject: &Subject) -> String {
    let name = one_line(&subject.path().collect::<Vec<_>>().join("::"));
    if name.is_empty() || name.starts_with('-') { format!("_{name}") } else { name }
}

/// A unique name for each test.
#[derive(Default)]
pub struct Names {
    names: Vec<String>,
    indexes: IdTable,
    uses: IdTable,
}

impl Names {
    pub fn add(&mut self, test: &Subject) {
        let mut name = name(test);
        while let earlier @ 1.. = self.uses.count(Id::default().child(&name)) {
            name = format!("{name} #{}", earlier + 1);
        }
        self.indexes.set(test.id, self.names.len() as u32);
        self.names.push(name);
    }

    pub fn of(&self, test: Id) -> &str {
        self.indexes.get(test).map_or("", |index| &self.names[index as usize])
    }
}
