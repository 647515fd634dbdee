//! A JSON report.

use serde_json::Value;

pub struct Report(pub Value);

impl Report {
    #[track_caller]
    pub fn parse(json: &str) -> Report {
        Report(serde_json::from_str(json).unwrap_or_else(|error| panic!("{error} in:\n{json}")))
    }

    pub fn list(&self, key: &str) -> &[Value] {
        self.0[key].as_array().unwrap()
    }

    pub fn titles(&self, key: &str) -> Vec<&str> {
        self.list(key).iter().map(|entry| entry["fullTitle"].as_str().unwrap()).collect()
    }

    /// Every test and fault, in report order.
    pub fn entries(&self) -> Vec<&Value> {
        let faults = self.list("failures").iter().filter(|entry| entry["status"].is_null());
        let mut entries: Vec<&Value> = self.list("tests").iter().chain(self.list("notRun")).chain(faults).collect();
        entries.sort_by_key(|entry| entry["order"].as_u64());
        entries
    }

    /// Lines such as `passed: Cart adds up`.
    pub fn outcomes(&self) -> Vec<String> {
        let line = |entry: &Value| {
            format!("{}: {}", entry["status"].as_str().unwrap_or("fault"), entry["fullTitle"].as_str().unwrap())
        };
        self.entries().into_iter().map(line).collect()
    }

    /// A line for each failure.
    pub fn failure_messages(&self) -> String {
        let messages = self.list("failures").iter().map(|failure| failure["err"]["message"].as_str().unwrap());
        messages.collect::<Vec<&str>>().join("\n")
    }

    /// The first entry whose own title has `part`.
    #[track_caller]
    pub fn entry(&self, part: &str) -> &Value {
        let found = self.entries().into_iter().find(|entry| entry["title"].as_str().unwrap().contains(part));
        found.unwrap_or_else(|| panic!("no {part:?} among {:#?}", self.outcomes()))
    }

    /// The text at a path such as `err/message` in that entry; empty if there is none.
    #[track_caller]
    pub fn text(&self, part: &str, path: &str) -> &str {
        self.entry(part).pointer(&format!("/{path}")).and_then(Value::as_str).unwrap_or_default()
    }
}
