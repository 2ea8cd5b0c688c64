//! From bytes as editors save them to text with plain line feeds.

use std::char::REPLACEMENT_CHARACTER;
use std::ops::Range;

use super::fault::Faults;
use super::limits::MAX_FILE_BYTES;
use super::span::{FileId, Span};

/// How much of its line is kept from the first byte that cannot be decoded.
const CHARS_AFTER_BAD_BYTE: usize = 200;

/// The text of a file that faults can point into.
pub struct Source {
    file: FileId,
    pub text: String,
}

impl Source {
    pub fn span(&self, bytes: Range<usize>) -> Span {
        Span::new(self.file, bytes)
    }

    /// A hint for a syntax error at the byte `at`, if text that was pasted from a page explains it.
    pub fn paste_hint(&self, at: usize) -> Option<&'static str> {
        if self.text.lines().any(|line| line.starts_with("```")) {
            return Some("remove the lines of backticks, which are Markdown's");
        }

        let before = self.text.bytes().take(at);
        let index = before.filter(|byte| *byte == b'\n').count();
        let up_to_error = self.text.lines().take(index + 1);

        let mut last_two = up_to_error.skip(index.saturating_sub(1));
        if last_two.any(|line| line.contains('\u{a0}')) {
            return Some("this line or the one above holds a no-break space; retype its spaces");
        }
        None
    }
}

/// Decodes a file and registers it with `faults`, which quote what `redact` makes of its text.
pub fn decode(
    name: &str,
    bytes: &[u8],
    redact: fn(&str) -> String,
    faults: &mut Faults,
) -> Option<Source> {
    if bytes.len() > MAX_FILE_BYTES {
        let message = format!("the file is larger than {} MiB", MAX_FILE_BYTES >> 20);
        faults.file_error(name, message, "split it into several files");
        return None;
    }

    let DecodedText { text, is_lossless } = decode_text(bytes);
    if !is_lossless {
        let at = text.find(REPLACEMENT_CHARACTER).unwrap_or(text.len());
        let file = faults.add_file(name, redact(cut_after(&text, at)));

        faults.error(
            Span::new(file, at..at + REPLACEMENT_CHARACTER.len_utf8()),
            "the file is neither UTF-8 nor UTF-16",
            "save it as UTF-8; a legacy code page cannot be told from the bytes",
        );
        return None;
    }

    let file = faults.add_file(name, redact(&text));
    if let Some(at) = text.find('\0') {
        faults.error(
            Span::new(file, at..at + 1),
            "the file holds a NUL byte",
            "save it as plain UTF-8 text",
        );
        return None;
    }

    Some(Source { file, text })
}

/// The text without what a fault at the byte `at` does not show. Each byte that cannot be decoded
/// takes three as text, so the rest is not worth keeping.
fn cut_after(text: &str, at: usize) -> &str {
    let line = text[at..].chars().take_while(|c| *c != '\n');
    let length: usize = line.take(CHARS_AFTER_BAD_BYTE).map(char::len_utf8).sum();

    &text[..at + length]
}

pub struct DecodedText {
    pub text: String,
    /// Whether every byte could be decoded.
    pub is_lossless: bool,
}

/// Takes UTF-8 or UTF-16, with or without a byte order mark, and with any kind of line end.
pub fn decode_text(bytes: &[u8]) -> DecodedText {
    // Without a mark, UTF-16 shows by the zero byte of its first character, which is ASCII.
    let decoded = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => from_utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => from_utf16(bytes, u16::from_be_bytes),
        _ => DecodedText {
            text: String::from_utf8_lossy(bytes).into_owned(),
            is_lossless: str::from_utf8(bytes).is_ok(),
        },
    };

    let text = decoded
        .text
        .trim_start_matches('\u{feff}')
        // DOS tools end a file with Ctrl-Z.
        .trim_end_matches('\u{1a}')
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");

    DecodedText { text, ..decoded }
}

fn from_utf16(bytes: &[u8], unit_of: fn([u8; 2]) -> u16) -> DecodedText {
    let (pairs, odd_byte) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(unit_of).collect();

    match String::from_utf16(&units) {
        Ok(text) => DecodedText {
            text,
            is_lossless: odd_byte.is_empty(),
        },
        Err(_) => DecodedText {
            text: String::from_utf16_lossy(&units),
            is_lossless: false,
        },
    }
}
