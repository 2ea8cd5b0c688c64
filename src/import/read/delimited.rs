//! CSV, in any encoding and with any of the usual separators.

use encoding_rs::{DecoderResult, Encoding, UTF_8};
use thiserror::Error;

use crate::import::sheet::{Format, MAX_COLUMNS, MAX_ROWS, Row, Score, Sheet};
use crate::import::text::{Quoted, clean};

/// In order of preference, where several fit equally well.
const SEPARATORS: &[u8] = b",;\t|";
/// How many rows from the top show how wide a separator makes the table.
const SAMPLE_ROWS: usize = 20;

#[derive(Debug, Error)]
pub enum CsvError {
    #[error("it is empty")]
    Empty,
    #[error(
        "line {line} has a zero byte, which text has not; for UTF-16, give --encoding utf-16le or \
         utf-16be"
    )]
    ZeroByte { line: usize },
    #[error(
        "line {line}: what follows {before} is not {}; name the file's encoding, as in \
         --encoding windows-1252",
        .encoding.name()
    )]
    WrongEncoding {
        line: usize,
        before: Quoted,
        encoding: &'static Encoding,
    },
    #[error("line {line}: a quote is opened and not closed")]
    UnclosedQuote { line: usize },
    #[error("it has more than {MAX_ROWS} rows")]
    TooManyRows,
}

/// The text as one separator splits it.
struct Attempt {
    /// Up to the fault.
    rows: Vec<Row>,
    /// It matters only if this turns out to be the right separator.
    fault: Option<CsvError>,
}

pub fn read(
    bytes: &[u8],
    encoding: Option<&'static Encoding>,
    score: Score,
) -> Result<Sheet, CsvError> {
    let text = decode(bytes, encoding)?
        .replace("\r\n", "\n")
        .replace('\r', "\n");

    // Excel's first line "sep=;" names the separator. Its line break stays, so that the other lines
    // keep their numbers.
    let declaration = pattern!("^\"?(?i-u:sep)=([\t -~])\"?[,;\t ]*\n").captures(&text);
    let (body, separators) = match &declaration {
        Some(found) => (&text[found[0].len() - 1..], found[1].as_bytes()),
        None => (text.as_str(), SEPARATORS),
    };

    // Reversed, since `max_by_key` gives the last of equals.
    let best = separators
        .iter()
        .rev()
        .map(|separator| Attempt::new(body, *separator))
        .max_by_key(|attempt| (score(&attempt.rows), attempt.width()))
        .ok_or(CsvError::Empty)?;

    best.into_sheet()
}

/// A byte-order mark wins over the encoding that is `given`.
fn decode(bytes: &[u8], given: Option<&'static Encoding>) -> Result<String, CsvError> {
    let (encoding, bom_length) = Encoding::for_bom(bytes).unwrap_or((given.unwrap_or(UTF_8), 0));
    let mut decoder = encoding.new_decoder_without_bom_handling();

    // No encoding takes more than three bytes of UTF-8 for one of its own.
    let mut text = String::with_capacity(3 * bytes.len() + 16);
    let is_last = true;
    let (result, _) =
        decoder.decode_to_string_without_replacement(&bytes[bom_length..], &mut text, is_last);

    if let Some((before, _)) = text.split_once('\0') {
        return Err(CsvError::ZeroByte {
            line: last_line_number(before),
        });
    }
    if result != DecoderResult::InputEmpty {
        let last_line = text.rsplit('\n').next().unwrap_or_default();
        return Err(CsvError::WrongEncoding {
            line: last_line_number(&text),
            before: Quoted::new(&clean(last_line)),
            encoding,
        });
    }

    Ok(text)
}

fn last_line_number(text: &str) -> usize {
    text.matches('\n').count() + 1
}

impl Attempt {
    fn new(text: &str, separator: u8) -> Self {
        let mut rows = Vec::new();
        let fault = split(text, separator, &mut rows).err();

        Self { rows, fault }
    }

    fn width(&self) -> usize {
        let sample = self.rows.iter().take(SAMPLE_ROWS);
        sample.map(|row| row.cells.len()).max().unwrap_or(0)
    }

    fn into_sheet(self) -> Result<Sheet, CsvError> {
        if let Some(fault) = self.fault {
            return Err(fault);
        }
        if self.rows.is_empty() {
            return Err(CsvError::Empty);
        }

        Ok(Sheet {
            format: Format::Csv,
            rows: self.rows,
        })
    }
}

fn split(text: &str, separator: u8, rows: &mut Vec<Row>) -> Result<(), CsvError> {
    // The reader takes a quote to open a cell only right after the separator, so spaces between go.
    let text = pattern!("([,;\t|\n]) +(\"[^\"])").replace_all(text, "$1$2");
    let text = text.as_bytes();
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text);

    let mut record = csv::StringRecord::new();
    let mut start = 0;
    let mut next_line = 1;
    while let Ok(true) = reader.read_record(&mut record) {
        let end = reader.position().byte() as usize;
        let raw = text.get(start..end).unwrap_or_default();
        start = end;

        // A record's bytes begin with the empty lines that the reader skipped.
        let line = next_line + raw.iter().take_while(|byte| **byte == b'\n').count();
        next_line += occurrences(raw, b'\n');

        let spans_lines = record.iter().any(|cell| cell.contains('\n'));
        if spans_lines && occurrences(raw, b'"') % 2 == 1 {
            return Err(CsvError::UnclosedQuote { line });
        }

        let cells: Vec<String> = record.iter().take(MAX_COLUMNS).map(clean).collect();
        if cells.iter().any(|cell| !cell.is_empty()) {
            rows.push(Row { line, cells });
        }
        if rows.len() > MAX_ROWS {
            return Err(CsvError::TooManyRows);
        }
    }

    Ok(())
}

fn occurrences(bytes: &[u8], wanted: u8) -> usize {
    bytes.iter().filter(|byte| **byte == wanted).count()
}
