//! What a file says of things outside its package. Cargo's graph does not show that a test starts or reads those.

/// Each word that may name a program or a folder: one that starts a string, or a part of a path.
pub fn names(text: &str) -> impl Iterator<Item = &str> {
    let is_in_name = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    let paths = text.split(move |c| !is_in_name(c) && !":/.".contains(c)).filter(|word| !is_web_link(word));
    let starts = text.split(['"', '\\']).skip(1).chain(paths.flat_map(|path| path.split('/').skip(1)));
    starts.filter_map(move |rest| rest.split(|c| !is_in_name(c)).next())
}

/// Links to a project's own site hold the name of its main package, and would tie every package to that one.
fn is_web_link(word: &str) -> bool {
    let address = word.strip_prefix("https://").or_else(|| word.strip_prefix("http://"));
    let domain = address.and_then(|address| address.split(['/', ':']).next()?.rsplit_once('.'));
    domain.is_some_and(|(_, top)| top.starts_with(char::is_alphabetic) && top != "localhost")
}

/// Each string that is a path which leads up and then somewhere, as a relative path.
pub fn upward_paths(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.lines().filter(|line| line.contains("../"));
    let paths = lines.flat_map(|line| line.split('"').skip(1)).filter(|text| text.contains("../"));
    // Of a format string or a glob, the folder before the part that varies.
    let fixed = paths.map(|path| {
        let path = path.trim_start_matches("{}").trim_start_matches('/');
        path.split_once(['{', '*']).map_or(path, |(start, _)| start.rsplit_once('/').map_or("", |(folder, _)| folder))
    });
    fixed.filter(|path| !path.trim_matches(['.', '/']).is_empty())
}

/// The end of each string that is the path of a Rust file, from its last `../` on.
pub fn rust_files(text: &str) -> impl Iterator<Item = &str> {
    let paths = text.match_indices(".rs\"").filter_map(|(at, _)| text[..at + 3].rsplit(['"', '}', '\n']).next());
    paths.filter_map(|path| path.rsplit("./").next()).map(|path| path.trim_start_matches('/'))
}

/// Whether it may start cargo, which can read any file of the workspace.
pub fn starts_cargo(text: &str) -> bool {
    ["\"cargo\"", "\"cargo ", "\"CARGO\""].iter().any(|command| text.contains(command))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_start_strings_and_parts_of_paths() {
        let found: Vec<&str> = names(r#"use core::fmt; run("my-app --help"); "a/b.txt""#).collect();
        assert_eq!(found, ["my-app", "", "a", "", "b"]);
    }

    #[test]
    fn only_a_link_to_this_machine_names_anything() {
        let names_app = |text: &str| names(text).any(|name| name == "app");
        for text in ["// https://example.com/app/issues", "<http://app.example.org>", "\"https://example.com:8/app\""] {
            assert!(!names_app(text), "{text}");
        }
        for host in ["localhost:80", "127.0.0.1", "a.localhost", "{host}", "[::1]", "example.com\", \"."] {
            assert!(names_app(&format!("\"http://{host}/app\"")), "{host}");
        }
    }

    #[test]
    fn rust_files_are_found_by_the_end_of_their_paths() {
        let text = r#"f("a.rs", "/b/c.rs", "../d.rs", "{}/e.rs") // f.rs"#;
        assert_eq!(rust_files(text).collect::<Vec<_>>(), ["a.rs", "b/c.rs", "d.rs", "e.rs"]);
    }

    #[test]
    fn paths_that_lead_up_are_found_as_far_as_they_are_fixed() {
        let text = r#"f("../a.md", "/../b/c", "{}/../d/{name}.txt", "../e/x*.rs", "../..", "../{n}", "f/g")"#;
        assert_eq!(upward_paths(text).collect::<Vec<_>>(), ["../a.md", "../b/c", "../d", "../e"]);
    }
}
