//! Cell text: cleaning it, comparing it, and making names of it.

use std::collections::HashMap;

const MAX_CELL_CHARS: usize = 4000;
const MAX_NAME_CHARS: usize = 60;

/// One line with single spaces, and nothing invisible.
pub fn clean(text: &str) -> String {
    // Text copied from a web page or a terminal brings its markup along.
    let text = pattern!(r"</?(b|i|u|p|br|em|strong|span|sub) ?/?>|&nbsp;|\x1B\[[0-9;]*m")
        .replace_all(text, " ");
    let invisible = |c: &char| matches!(c, '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2060}'..='\u{2069}' | '\u{FEFF}' | '\u{FFFE}' | '\u{FFFF}');
    let plain = |c: char| match c {
        '\u{2010}'..='\u{2015}' | '\u{2212}' => '-',
        // Full-width forms, as in tables typed in East Asia.
        '\u{FF01}'..='\u{FF5E}' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
        _ if c.is_control() => ' ',
        _ => c,
    };
    let text: String = text
        .trim()
        .chars()
        .filter(|c| !invisible(c))
        .map(plain)
        .take(MAX_CELL_CHARS)
        .collect();
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// A cell as a message quotes it.
pub fn shown(text: &str) -> String {
    let more = if text.chars().count() > 60 { "…" } else { "" };
    format!("\"{}{more}\"", text.chars().take(60).collect::<String>())
}

/// Whether a cell only says that there is nothing to say.
pub fn is_blank(text: &str) -> bool {
    text.chars().all(|c| matches!(c, '-' | '/' | '\\' | '_'))
        || ["n/a", "n.a.", "na", "none"]
            .iter()
            .any(|word| text.eq_ignore_ascii_case(word))
}

/// Without a trailing footnote mark such as `*`, `¹` or `[2]`.
pub fn without_footnote(text: &str) -> &str {
    pattern!(r" ?([*†‡]+[0-9]?\)?|[¹²³⁴⁵]\)?| \(?[0-9]\)|\[[0-9]\])$")
        .find(text)
        .map_or(text, |mark| &text[..mark.start()])
}

/// Lower-case ASCII words with a space between, so that spellings compare equal.
pub fn folded(text: &str) -> String {
    let mut plain = String::new();
    for c in text.chars().flat_map(char::to_lowercase) {
        match c {
            'a'..='z' | '0'..='9' => plain.push(c),
            'ä' | 'æ' => plain.push_str("ae"),
            'ö' | 'œ' | 'ø' => plain.push_str("oe"),
            'ü' => plain.push_str("ue"),
            'ß' => plain.push_str("ss"),
            'à'..='å' => plain.push('a'),
            'ç' => plain.push('c'),
            'è'..='ë' => plain.push('e'),
            'ì'..='ï' => plain.push('i'),
            'ñ' => plain.push('n'),
            'ò'..='õ' => plain.push('o'),
            'ù'..='û' => plain.push('u'),
            '\u{308}' if plain.ends_with(['a', 'o', 'u']) => plain.push('e'),
            '\u{300}'..='\u{36F}' => {}
            _ => plain.push(' '),
        }
    }
    plain.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Folded, with a word also ending where `camelCase` shows it.
pub fn split_folded(text: &str) -> String {
    folded(&pattern!("([a-z])([A-Z][a-z])").replace_all(text, "$1 $2"))
}

/// A camelCase name that is not yet `taken`. `place`, such as holding12, serves where the label has
/// no Latin letters.
pub fn point_name(label: &str, place: &str, taken: &mut HashMap<String, usize>) -> String {
    let mut base = String::new();
    for word in split_folded(label).split_whitespace() {
        let (first, rest) = word.split_at(1);
        base += &if base.is_empty() {
            first.to_owned()
        } else {
            first.to_uppercase()
        };
        base += rest;
    }
    base.truncate(MAX_NAME_CHARS);
    if !base.contains(|c: char| c.is_ascii_alphabetic()) {
        place.clone_into(&mut base);
    } else if base.starts_with(|c: char| c.is_ascii_digit()) {
        base.insert_str(0, "value");
    }
    let joint = if base.ends_with(|c: char| c.is_ascii_digit()) {
        "n"
    } else {
        ""
    };
    let (mut name, mut count) = (base.clone(), taken.get(&base).copied().unwrap_or(1));
    while taken.contains_key(&name) {
        count += 1;
        name = format!("{base}{joint}{count}");
    }
    taken.insert(name.clone(), 1);
    // The next of this name counts on from here.
    taken.insert(base, count);
    name
}

pub fn name_of_file(file_name: &str) -> String {
    let mut name = folded(
        file_name
            .rsplit_once('.')
            .map_or(file_name, |(stem, _)| stem),
    )
    .replace(' ', "-");
    name.truncate(MAX_NAME_CHARS);
    match name.as_str() {
        "" => "imported".to_owned(),
        // Keys of every twin, which no descriptor may be named after.
        "name" | "settings" | "status" => format!("imported/{name}"),
        _ => name,
    }
}

pub fn given_name(text: &str) -> Result<String, String> {
    let fits = text.len() <= 128
        && pattern!("^[A-Za-z0-9][A-Za-z0-9_.-]*(/[A-Za-z0-9][A-Za-z0-9_.-]*)*$").is_match(text);
    let is_twin_key = ["name", "hardwareId", "instanceId", "settings", "status"].contains(&text);
    if !fits || is_twin_key {
        return Err("write it like acme/th20, with at most 128 of A-Z a-z 0-9 _ - . /".to_owned());
    }
    Ok(text.to_owned())
}
