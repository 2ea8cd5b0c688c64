//! From bytes as editors save them to text with plain line feeds.

use super::{Faults, MAX_FILE_BYTES, Span};

/// Registers the file with `faults`, as `show` renders it, and returns its number and its text.
pub fn decode(
    name: &str,
    bytes: &[u8],
    show: fn(&str) -> String,
    faults: &mut Faults,
) -> Option<(u32, String)> {
    if bytes.len() > MAX_FILE_BYTES {
        let message = format!("the file is larger than {} MiB", MAX_FILE_BYTES >> 20);
        faults.file_error(name, message, "split it into several files");
        return None;
    }
    let (text, whole) = text(bytes);
    if !whole {
        let at = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(text.len());
        // The fault shows one line, and the rest of such a file takes three times its size.
        let line_end = text[at..]
            .char_indices()
            .take(200)
            .take_while(|(_, c)| *c != '\n')
            .last()
            .map_or(at, |(last, c)| at + last + c.len_utf8());
        let file = faults.add_file(name, show(&text[..line_end]));
        let hint = "save it as UTF-8; a legacy code page cannot be told from the bytes";
        faults.error(
            Span::new(file, at..at + 3),
            "the file is neither UTF-8 nor UTF-16",
            hint,
        );
        return None;
    }
    let file = faults.add_file(name, show(&text));
    if let Some(at) = text.find('\0') {
        faults.error(
            Span::new(file, at..at + 1),
            "the file holds a NUL byte",
            "save it as plain UTF-8 text",
        );
        return None;
    }
    Some((file, text))
}

/// The text, and whether all of it could be decoded.
pub fn text(bytes: &[u8]) -> (String, bool) {
    let (text, whole) = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
        _ => (
            String::from_utf8_lossy(bytes).into_owned(),
            str::from_utf8(bytes).is_ok(),
        ),
    };
    let text = text
        .trim_start_matches('\u{feff}')
        // DOS tools end a file with Ctrl-Z.
        .trim_end_matches('\u{1a}')
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    (text, whole)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, bool) {
    let (pairs, odd) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().map(|pair| unit(*pair)).collect();
    match String::from_utf16(&units) {
        Ok(text) => (text, odd.is_empty()),
        Err(_) => (String::from_utf16_lossy(&units), false),
    }
}

/// A hint for a syntax error at the byte `at`, if text that was pasted from a page explains it.
pub fn slip_near(text: &str, at: usize) -> Option<&'static str> {
    let line = text
        .as_bytes()
        .iter()
        .take(at)
        .filter(|byte| **byte == b'\n')
        .count();
    if text.lines().any(|line| line.starts_with("```")) {
        return Some("remove the lines of backticks, which are Markdown's");
    }
    let mut near = text.lines().take(line + 1).skip(line.saturating_sub(1));
    near.any(|line| line.contains('\u{a0}'))
        .then_some("this line or the one above holds a no-break space; retype its spaces")
}
