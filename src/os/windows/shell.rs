//! Command lines that cmd and PowerShell read alike.

use std::ffi::OsString;
use std::os::windows::process::CommandExt;
use std::process::Command;

/// A command that has cmd run `line`.
pub fn command(line: &str) -> Command {
    let mut shell = Command::new(std::env::var_os("COMSPEC").unwrap_or_else(|| "cmd.exe".into()));
    shell.raw_arg(format!("/d /s /c \"{line}\""));
    shell
}

/// Quotes `words` for both shells. A word that fails [`can_quote`] is quoted for cmd only.
pub fn line(words: &[OsString]) -> String {
    words.iter().map(|word| quoted(&word.to_string_lossy())).collect::<Vec<String>>().join(" ")
}

/// Whether both shells read `word` back unchanged from a [`line`]. They expand different characters in double quotes.
pub fn can_quote(word: &str) -> bool {
    let body = word.strip_suffix('$').unwrap_or(word);
    !body.contains(['"', '%', '!', '$', '`', '“', '”', '„']) && !word.ends_with('\\')
}

fn quoted(word: &str) -> String {
    // PowerShell splits a word such as `-Rjson=a.json` at its dot.
    let plain = if word.starts_with('-') { "-_=" } else { r"-_=.:/\" };
    if !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || plain.contains(c)) {
        return word.to_owned();
    }
    // A backslash is an escape only before a quote.
    let close = |part: &str| format!("{part}{}\"", &part[part.trim_end_matches('\\').len()..]);
    format!("\"{}", word.split('"').map(close).collect::<Vec<String>>().join("\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_quoted_only_as_both_shells_read_them() {
        let words = [r"C:\a\b.dll", "--grep", r"^a \(b\) & c$", "1,2", "", r"a b\", r#"say "hi""#].map(OsString::from);
        assert_eq!(line(&words), r#"C:\a\b.dll --grep "^a \(b\) & c$" "1,2" "" "a b\\" "say ""hi""""#);
        assert_eq!(["^a|b$", r"^\$a$", "^100%$", "^a`b$"].map(can_quote), [true, false, false, false]);
    }
}
