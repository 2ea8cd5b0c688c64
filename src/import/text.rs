//! Cell text: cleaning it, comparing it, and quoting it in messages.

use std::fmt;

use icu_normalizer::DecomposingNormalizerBorrowed;

use super::latin;

const MAX_CELL_CHARS: usize = 4000;
const MAX_QUOTED_CHARS: usize = 60;
/// From a full-width form down to its ASCII character.
const FULL_WIDTH_OFFSET: u32 = 0xFEE0;

/// A cell as a message shows it: in quotes, and cut short if it is long.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Quoted(String);

impl Quoted {
    pub fn new(text: &str) -> Self {
        Self(cut_short(text, MAX_QUOTED_CHARS))
    }
}

pub fn cut_short(text: &str, max_chars: usize) -> String {
    let mut shown: String = text.chars().take(max_chars).collect();
    if shown.len() < text.len() {
        shown.push('…');
    }

    shown
}

impl fmt::Display for Quoted {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "\"{}\"", self.0)
    }
}

pub fn comma_separated(items: &[impl ToString]) -> String {
    let items: Vec<String> = items.iter().map(ToString::to_string).collect();
    items.join(", ")
}

/// Such as "line 4" or "lines 1-3, 7". `lines` ascend.
pub fn named_lines(lines: &[usize]) -> String {
    let runs = lines.chunk_by(|line, next| line + 1 == *next);
    let runs: Vec<String> = runs
        .map(|run| match run {
            [first, _, .., last] => format!("{first}-{last}"),
            _ => comma_separated(run),
        })
        .collect();

    let noun = if lines.len() == 1 { "line" } else { "lines" };
    format!("{noun} {}", runs.join(", "))
}

/// One line with single spaces, and nothing invisible.
pub fn clean(text: &str) -> String {
    // Text copied from a web page or a terminal brings its markup along.
    let markup = pattern!(r"</?(b|i|u|p|br|em|strong|span|sub) ?/?>|&nbsp;|\x1B\[[0-9;]*m");
    let text = markup.replace_all(text, " ");

    let visible = text.trim().chars().filter(|c| !is_invisible(*c));
    let plain: String = visible.map(plain_form).take(MAX_CELL_CHARS).collect();

    single_spaced(&plain)
}

/// Soft hyphens, zero-width characters, marks of direction and byte-order marks.
fn is_invisible(c: char) -> bool {
    matches!(
        c,
        '\u{AD}'
            | '\u{200B}'..='\u{200F}'
            | '\u{202A}'..='\u{202E}'
            | '\u{2060}'..='\u{2069}'
            | '\u{FEFF}'
            | '\u{FFFE}'
            | '\u{FFFF}'
    )
}

fn plain_form(c: char) -> char {
    match c {
        // Dashes and the minus sign.
        '\u{2010}'..='\u{2015}' | '\u{2212}' => '-',
        // Full-width forms, as in tables typed in East Asia.
        '\u{FF01}'..='\u{FF5E}' => char::from_u32(u32::from(c) - FULL_WIDTH_OFFSET).unwrap_or(c),
        _ if c.is_control() => ' ',
        _ => c,
    }
}

fn single_spaced(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub fn same_ignoring_case(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

pub fn word_count(text: &str) -> usize {
    text.split(' ').count()
}

/// Whether a cell is empty, or holds only a placeholder such as "-" or "n/a".
pub fn is_blank(text: &str) -> bool {
    const PLACEHOLDERS: [&str; 4] = ["n/a", "n.a.", "na", "none"];

    text.chars().all(|c| matches!(c, '-' | '/' | '\\' | '_'))
        || PLACEHOLDERS
            .iter()
            .any(|word| text.eq_ignore_ascii_case(word))
}

pub fn yes_or_no(text: &str) -> Option<bool> {
    match folded(text).as_str() {
        "yes" | "y" | "true" | "x" | "1" | "ja" | "oui" | "si" => Some(true),
        "no" | "n" | "false" | "0" | "nein" | "non" => Some(false),
        _ => None,
    }
}

/// Without a trailing footnote mark such as `*`, `¹` or `[2]`.
pub fn without_footnote(text: &str) -> &str {
    let mark = pattern!(r" ?([*†‡]+[0-9]?\)?|[¹²³⁴⁵]\)?| \(?[0-9]\)|\[[0-9]\])$");

    match mark.find(text) {
        Some(mark) => &text[..mark.start()],
        None => text,
    }
}

/// Lower-case ASCII words with a space between, so that spellings compare equal.
pub fn folded(text: &str) -> String {
    const COMBINING_DIAERESIS: char = '\u{308}';

    let decomposed = DecomposingNormalizerBorrowed::new_nfd().normalize(text);

    let mut plain = String::new();
    for c in decomposed.chars().flat_map(char::to_lowercase) {
        match c {
            'a'..='z' | '0'..='9' => plain.push(c),
            COMBINING_DIAERESIS if plain.ends_with(['a', 'o', 'u']) => plain.push('e'),
            // The other combining accents.
            '\u{300}'..='\u{36F}' => {}
            _ => plain.push_str(latin::spelling(c).unwrap_or(" ")),
        }
    }

    single_spaced(&plain)
}

/// As `folded`, but `camelCase` also parts words.
pub fn split_folded(text: &str) -> String {
    folded(&pattern!("([a-z])([A-Z][a-z])").replace_all(text, "$1 $2"))
}
