//! Rewrites paths from the machine that made an archive to paths on this machine.

use std::path::Path;

use serde_json::Value;

/// The characters that can precede or follow a path in an environment variable or an argument.
const DELIMITERS: [char; 6] = [':', ';', '=', ',', ' ', '"'];

#[derive(Default)]
pub struct Relocation {
    /// Each old folder with its new one, the longest first.
    moves: Vec<(String, String)>,
}

impl Relocation {
    pub fn add(&mut self, old: &Path, new: &Path) {
        if !old.as_os_str().is_empty() {
            self.moves.push((old.to_string_lossy().into_owned(), new.to_string_lossy().into_owned()));
            self.moves.sort_by_key(|(old, _)| std::cmp::Reverse(old.len()));
        }
    }

    /// `text` may be a path, a list of paths, or an argument that holds one.
    pub fn of_text(&self, text: &str) -> String {
        let ends_name = |rest: &str| rest.chars().next().is_none_or(|next| "/\\:;,\"".contains(next));
        let mut relocated: String = String::new();
        let mut rest: &str = text;
        while !rest.is_empty() {
            let moved = self
                .moves
                .iter()
                .find_map(|(old, new)| Some((new, rest.strip_prefix(old).filter(|after| ends_name(after))?)));
            if let Some((new, after)) = moved {
                relocated += new;
                rest = after;
            }
            let (word, after) = rest.split_at(rest.find(DELIMITERS).map_or(rest.len(), |at| at + 1));
            relocated += word;
            rest = after;
        }
        relocated
    }

    /// Relocates every string in `value`.
    pub fn of_json(&self, value: &Value) -> Value {
        match value {
            Value::String(text) => Value::String(self.of_text(text)),
            Value::Array(items) => items.iter().map(|item| self.of_json(item)).collect(),
            Value::Object(fields) => fields.iter().map(|(key, field)| (key.clone(), self.of_json(field))).collect(),
            other => other.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_folders_move_and_each_moves_once() {
        let mut relocation = Relocation::default();
        relocation.add("/my app".as_ref(), "/my app/copy".as_ref());
        relocation.add("/my app/target".as_ref(), "/unpacked".as_ref());
        let rows = [
            ("/my app", "/my app/copy"),
            ("/my app/target/debug:/my app/lib:/usr/lib", "/unpacked/debug:/my app/copy/lib:/usr/lib"),
            ("--data=/my app/targets", "--data=/my app/copy/targets"),
            ("/my apple /home/my app", "/my apple /home/my app"),
            ("/my app two/x", "/my app two/x"),
        ];
        rows.iter().for_each(|(old, new)| assert_eq!(relocation.of_text(old), *new));
    }
}
