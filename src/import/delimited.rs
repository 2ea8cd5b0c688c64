//! CSV in its encodings and with its separators.

use encoding_rs::{DecoderResult, Encoding, UTF_8};

use super::words::clean;
use super::{MAX_COLUMNS, MAX_ROWS, Options, Row, Sheet, columns};

pub fn given_encoding(label: &str) -> Result<&'static Encoding, String> {
    let found = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    let found = found(label).or_else(|| found(&label.replace('-', "")));
    found
        .ok_or("give one such as windows-1252, windows-1250, gbk, shift_jis or utf-16le".to_owned())
}

pub fn read(bytes: &[u8], options: &Options) -> Result<Sheet, String> {
    let text = decode(bytes, options.encoding)?
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let declared = pattern!("^\"?(?i-u:sep)=([\t -~])\"?[,;\t ]*\n").captures(&text);
    // The line stays as an empty one, so that the others keep their numbers.
    let (text, separators) = match &declared {
        Some(found) => (&text[found[0].len() - 1..], found[1].as_bytes()),
        None => (text.as_str(), &b",;\t|"[..]),
    };
    let attempts = separators.iter().rev().map(|separator| {
        let (rows, fault) = split(text, *separator);
        let widest = rows.iter().take(20).map(|row| row.cells.len()).max();
        ((columns::best_score(&rows, options), widest), rows, fault)
    });
    match attempts.max_by_key(|(score, ..)| *score) {
        Some((.., Some(fault))) => Err(fault),
        Some((_, rows, None)) if !rows.is_empty() => Ok(Sheet { name: None, rows }),
        _ => Err("it is empty".to_owned()),
    }
}

fn decode(bytes: &[u8], given: Option<&'static Encoding>) -> Result<String, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((given.unwrap_or(UTF_8), 0));
    let mut decoder = encoding.new_decoder_without_bom_handling();
    // No encoding takes more than three bytes of UTF-8 for one of its own.
    let mut text = String::with_capacity(3 * bytes.len() + 16);
    let (result, _) = decoder.decode_to_string_without_replacement(&bytes[mark..], &mut text, true);
    if text.contains('\0') {
        let line = text
            .split('\0')
            .next()
            .unwrap_or_default()
            .matches('\n')
            .count()
            + 1;
        return Err(format!(
            "line {line} has a zero byte, which text has not; for UTF-16, give --encoding utf-16le or utf-16be"
        ));
    }
    if result != DecoderResult::InputEmpty {
        let line = text.matches('\n').count() + 1;
        let before = super::words::shown(&clean(text.rsplit('\n').next().unwrap_or_default()));
        return Err(format!(
            "line {line}: what follows {before} is not {}; name the file's encoding, as in --encoding windows-1252",
            encoding.name()
        ));
    }
    Ok(text)
}

/// The rows up to the first fault, which matters only if this is the right separator.
fn split(text: &str, separator: u8) -> (Vec<Row>, Option<String>) {
    // A quote opens a cell only right after the separator.
    let text = pattern!("([,;\t|\n]) +(\"[^\"])").replace_all(text, "$1$2");
    let text = text.as_bytes();
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text);
    let (mut rows, mut record) = (Vec::new(), csv::StringRecord::new());
    let (mut start, mut next_line) = (0, 1);
    while reader.read_record(&mut record).unwrap_or(false) {
        let end = reader.position().byte() as usize;
        let raw = text.get(start..end).unwrap_or_default();
        let count = |wanted: u8| raw.iter().filter(|byte| **byte == wanted).count();
        let line = next_line + raw.iter().take_while(|byte| **byte == b'\n').count();
        (start, next_line) = (end, next_line + count(b'\n'));
        if count(b'"') % 2 == 1 && record.iter().any(|cell| cell.contains('\n')) {
            return (
                rows,
                Some(format!("line {line}: a quote is opened and not closed")),
            );
        }
        let cells: Vec<String> = record.iter().take(MAX_COLUMNS).map(clean).collect();
        if cells.iter().any(|cell| !cell.is_empty()) {
            rows.push(Row { line, cells });
        }
        if rows.len() > MAX_ROWS {
            return (rows, Some(format!("it has more than {MAX_ROWS} rows")));
        }
    }
    (rows, None)
}
