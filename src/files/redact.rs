//! Faults quote their line, and a reload's faults are logged, so secrets are starred out first.

use super::fault::nearest;

const SECRET_WORDS: [&str; 7] = [
    "password", "passwd", "pass", "token", "secret", "key", "users",
];

/// The text with every secret starred out. Byte offsets stay as they are.
pub fn toml(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    let mut in_secret_table = false;
    let mut in_secret_value = false;
    for line in text.split_inclusive('\n') {
        let trimmed = line.trim();
        let is_header = trimmed.starts_with('[') && !trimmed.contains(['=', ',']);
        if is_header {
            in_secret_table = trimmed.rsplit('.').next().is_some_and(names_a_secret);
            in_secret_value = false;
        }
        let from = if is_header {
            None
        } else if in_secret_value {
            Some(0)
        } else if in_secret_table {
            Some(line.find('=').map_or(0, |at| at + 1))
        } else {
            secret_start(line)
        };
        if from.is_some() {
            // Inline tables and triple-quoted strings may go on over several lines.
            let (opens, closes) = (line.matches('{').count(), line.matches('}').count());
            let quotes = line.matches("\"\"\"").count() + line.matches("'''").count();
            in_secret_value ^= opens != closes || quotes % 2 == 1;
        }
        let hidden = match from {
            Some(from) if !only_names_a_variable(&line[from..]) => from..line.len(),
            _ => user_info(line).unwrap_or(0..0),
        };
        for (at, c) in line.char_indices() {
            if hidden.contains(&at) && !matches!(c, '\n' | ' ' | '"') {
                shown.extend(std::iter::repeat_n('*', c.len_utf8()));
            } else {
                shown.push(c);
            }
        }
    }
    shown
}

/// Misspelt keys count too: theirs are the lines that get quoted.
fn names_a_secret(key: &str) -> bool {
    key.split(|c: char| !c.is_alphanumeric())
        .any(|word| word.len() >= 3 && nearest(word, SECRET_WORDS).is_some())
        && !key.contains("_file")
}

/// Where the value after the first secret key of the line begins.
fn secret_start(line: &str) -> Option<usize> {
    let mut at = 0;
    let mut in_string = false;
    for word in line.split_inclusive([' ', '\t', '=', ':', ',', '{', '"']) {
        at += word.len();
        let is_key = !in_string || line[at..].trim_start().starts_with('=');
        if is_key && names_a_secret(word) {
            let rest = &line[at..];
            return Some(at + rest.len() - rest.trim_start_matches([' ', '=']).len());
        }
        in_string ^= word.ends_with('"');
    }
    None
}

fn only_names_a_variable(value: &str) -> bool {
    let name = value
        .trim()
        .strip_prefix("\"${")
        .and_then(|rest| rest.split_once("}\""));
    name.is_some_and(|(name, rest)| {
        name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            && (rest.is_empty() || rest.trim_start().starts_with('#'))
    })
}

fn user_info(line: &str) -> Option<std::ops::Range<usize>> {
    let start = line
        .find("://")
        .map(|at| at + 3)
        .or_else(|| line.find('"'))?;
    Some(start..start + line[start..].rfind('@')?)
}
