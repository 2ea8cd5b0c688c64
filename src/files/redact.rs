//! Faults quote their line, and a reload's faults are logged, so secrets are starred out first.
//!
//! The text may not be valid TOML, so this goes by lines and words, and not by a parser.

use std::ops::Range;

use super::suggest::nearest;

const SECRET_WORDS: [&str; 7] = [
    "password", "passwd", "pass", "token", "secret", "key", "users",
];
/// Within `notify` and `export`, a URL and headers are secrets too.
const WEBHOOK_WORDS: [&str; 3] = ["url", "headers", "authorization"];

/// The text with every secret starred out. Byte offsets stay as they are.
pub fn toml(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    let mut scanner = Scanner::default();

    for line in text.split_inclusive('\n') {
        let hidden = match scanner.secret_start(line) {
            Some(start) if !only_names_a_variable(&line[start..]) => start..line.len(),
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

/// What the lines so far say about the next one.
#[derive(Default)]
struct Scanner {
    /// Under a header such as `[users]`, where every value is a secret.
    in_secret_table: bool,
    /// Within a secret that goes on over several lines.
    in_secret_value: bool,
    in_notify: bool,
}

impl Scanner {
    /// Takes the next line, and tells from where on it is secret.
    fn secret_start(&mut self, line: &str) -> Option<usize> {
        let trimmed = line.trim();
        let is_header = trimmed.starts_with('[') && !trimmed.contains(['=', ',']);
        let first_word = trimmed
            .split(|c: char| !c.is_alphanumeric())
            .find(|w| !w.is_empty());
        let is_notify =
            first_word.is_some_and(|word| nearest(word, ["notify", "export"]).is_some());
        // A line of a body may begin with a bracket too, as in `[{severity}] {message}`.
        let begins_table = is_header && !trimmed.contains('{');
        self.in_notify = is_notify || (self.in_notify && !begins_table);

        if is_header {
            let last_key = trimmed.rsplit('.').next();
            self.in_secret_table = last_key.is_some_and(|key| names_a_secret(key, self.in_notify));
            self.in_secret_value = false;
            return None;
        }

        let start = if self.in_secret_value {
            0
        } else if self.in_secret_table {
            line.find('=').map_or(0, |at| at + 1)
        } else {
            let url = line.find("://").filter(|_| self.in_notify);
            let value = value_of_secret_key(line, self.in_notify);
            url.into_iter().chain(value).min()?
        };

        if opens_or_closes_a_value(line) {
            self.in_secret_value = !self.in_secret_value;
        }
        Some(start)
    }
}

/// Inline tables and triple-quoted strings may go on over several lines.
fn opens_or_closes_a_value(line: &str) -> bool {
    let count = |text: &str| line.matches(text).count();
    let triple_quotes = count("\"\"\"") + count("'''");

    count("{") != count("}") || triple_quotes % 2 == 1
}

/// Misspelt keys count too: theirs are the lines that get quoted.
fn names_a_secret(key: &str, in_notify: bool) -> bool {
    let webhook_words = WEBHOOK_WORDS.into_iter().filter(|_| in_notify);
    let known = SECRET_WORDS.into_iter().chain(webhook_words);
    let is_secret_word = |word: &str| word.len() >= 3 && nearest(word, known.clone()).is_some();
    let mut words = key.split(|c: char| !c.is_alphanumeric());

    words.any(is_secret_word) && !key.contains("_file")
}

/// Where the value after the first secret key of the line begins.
fn value_of_secret_key(line: &str, in_notify: bool) -> Option<usize> {
    let mut rest = line;
    let mut in_string = false;

    for word in line.split_inclusive([' ', '\t', '=', ':', ',', '{', '"']) {
        rest = &rest[word.len()..];

        let may_be_key = !in_string || rest.trim_start().starts_with('=');
        if may_be_key && names_a_secret(word, in_notify) {
            let value = rest.trim_start_matches([' ', '=']);
            return Some(line.len() - value.len());
        }

        if word.ends_with('"') {
            in_string = !in_string;
        }
    }
    None
}

/// Whether the value is `"${NAME}"`, with at most a comment after it.
fn only_names_a_variable(value: &str) -> bool {
    let Some(inside) = value.trim().strip_prefix("\"${") else {
        return false;
    };
    let Some((name, rest)) = inside.split_once("}\"") else {
        return false;
    };

    let is_name = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name && (rest.is_empty() || rest.trim_start().starts_with('#'))
}

/// The `user:password` before the `@` of a URL, which may lack its scheme.
fn user_info(line: &str) -> Option<Range<usize>> {
    let start = match line.find("://") {
        Some(at) => at + "://".len(),
        None => line.find('"')?,
    };

    let length = line[start..].rfind('@')?;
    Some(start..start + length)
}
