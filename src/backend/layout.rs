//! Spreads the one-line `{:?}` form of a value over lines, much as `{:#?}` would, so that a diff can point at a field.

/// Deeper levels are not indented further, or a value of nothing but brackets would grow quadratically.
const DEEPEST: usize = 16;
/// A group that is no longer than this, and holds no list, stays on its line.
const SHORT: usize = 40;

pub fn over_lines(value: &str) -> String {
    if let Some(text) = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        return if text.contains("\\n") { split_at_newlines(text) } else { value.to_owned() };
    }
    let mut spread = String::with_capacity(value.len() * 2);
    // For each open bracket: whether its group is spread over lines.
    let mut groups: Vec<bool> = Vec::new();
    let mut copied = 0;
    for (at, c) in outside_quotes(value) {
        let is_spread = groups.last() == Some(&true);
        let upto = match c {
            '(' | '[' | '{' => {
                groups.push(!is_short(&value[at..]));
                if groups.last() != Some(&true) {
                    continue;
                }
                at + 1
            }
            ',' if is_spread => at + 1,
            ')' | ']' | '}' if groups.pop() == Some(true) => at,
            _ => continue,
        };
        spread.push_str(value[copied..upto].trim_matches(' '));
        // With a comma after the last item too, adding an item changes only one line.
        if upto == at && !spread.trim_end().ends_with(',') {
            spread.push(',');
        }
        spread.push('\n');
        spread.push_str(&"    ".repeat(groups.len().min(DEEPEST)));
        copied = upto;
    }
    spread + value[copied..].trim_start_matches(' ')
}

/// The characters that are not in a string or character literal, with their offsets.
fn outside_quotes(value: &str) -> impl Iterator<Item = (usize, char)> {
    let mut quote = None;
    let mut is_escaped = false;
    value.char_indices().filter(move |&(at, c)| {
        let opens = || c == '"' || (c == '\'' && value[at + 1..].chars().take(2).any(|c| matches!(c, '\'' | '\\')));
        match quote {
            None if opens() => quote = Some(c),
            None => return true,
            Some(open) if c == open && !is_escaped => quote = None,
            Some(_) => is_escaped = c == '\\' && !is_escaped,
        }
        false
    })
}

fn is_short(group: &str) -> bool {
    let mut depth = 0;
    for (_, c) in outside_quotes(&group[..group.floor_char_boundary(SHORT)]) {
        match c {
            ',' => return false,
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' if depth == 1 => return true,
            ')' | ']' | '}' => depth -= 1,
            _ => {}
        }
    }
    false
}

/// Breaks a quoted string after each `\n`, which stays visible.
fn split_at_newlines(text: &str) -> String {
    let parts: Vec<String> = text.split("\\\\").map(|part| part.replace("\\n", "\\n\n")).collect();
    format!("\"{}\"", parts.join("\\\\"))
}

#[cfg(test)]
mod tests {
    use super::over_lines;

    #[test]
    fn structures_get_a_line_for_each_field() {
        let lines = [
            "Cart {",
            "    items: [",
            "        \"a, {b\",",
            "        \"c\",",
            "    ],",
            "    tip: Some(1),",
            "    none: [],",
            "}",
        ];
        assert_eq!(over_lines(r#"Cart { items: ["a, {b", "c"], tip: Some(1), none: [] }"#), lines.join("\n"));
    }

    #[test]
    fn strings_break_only_at_real_newlines() {
        assert_eq!(over_lines(r#""a\nb\\n""#), "\"a\\n\nb\\\\n\"");
        assert_eq!(over_lines(r#""a, b""#), r#""a, b""#);
    }

    #[test]
    fn only_quotes_hide_a_comma() {
        assert_eq!(
            over_lines(r#"(',', '\'', "\",", a://b, it's)"#),
            "(\n    ',',\n    '\\'',\n    \"\\\",\",\n    a://b,\n    it's,\n)"
        );
    }

    #[test]
    fn unbalanced_text_loses_nothing() {
        assert_eq!(over_lines("a) ] (b, c").split_whitespace().collect::<String>(), "a)](b,c");
    }
}
