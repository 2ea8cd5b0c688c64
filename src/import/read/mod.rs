//! From a file's bytes to a sheet of cells. The first bytes tell the kind of file, not its name.

mod delimited;
mod workbook;

use thiserror::Error;

use super::note::Note;
use super::options::Options;
use super::sheet::{Row, Score, Sheet};
use super::text::clean;
use delimited::CsvError;
use workbook::WorkbookError;

/// The largest file that is read.
pub const MAX_BYTES: usize = 16 << 20;

const ZIP_SIGNATURE: &[u8] = b"PK\x03\x04";
/// Of Microsoft's compound files, which hold both .xls and encrypted .xlsx.
const COMPOUND_FILE_SIGNATURE: &[u8] = b"\xD0\xCF\x11\xE0";
const PDF_SIGNATURE: &[u8] = b"%PDF";

#[derive(Debug, Error)]
pub enum ReadError {
    #[error("it is larger than {} MiB", MAX_BYTES >> 20)]
    TooLarge,
    #[error("this is an old .xls workbook, or one with a password; save it as plain .xlsx or CSV")]
    CompoundFile,
    #[error("this is a PDF; copy its table into a spreadsheet first")]
    Pdf,
    #[error("--sheet is for xlsx workbooks, and this is none")]
    SheetOfCsv,
    #[error(transparent)]
    Csv(#[from] CsvError),
    #[error(transparent)]
    Workbook(#[from] WorkbookError),
}

pub fn sheet(
    bytes: &[u8],
    options: &Options,
    score: Score,
    notes: &mut Vec<Note>,
) -> Result<Sheet, ReadError> {
    if bytes.len() > MAX_BYTES {
        return Err(ReadError::TooLarge);
    }

    let selected_score = |rows: &[Row]| score(&selected(rows.to_vec(), options));
    let is_whole = options.lines.is_none() && options.header.is_empty();
    let score: Score = if is_whole { score } else { &selected_score };

    let mut sheet = whole_sheet(bytes, options, score, notes)?;
    sheet.rows = selected(sheet.rows, options);
    Ok(sheet)
}

/// The rows of `--lines`, below the row of `--header`.
fn selected(mut rows: Vec<Row>, options: &Options) -> Vec<Row> {
    if let Some(lines) = &options.lines {
        rows.retain(|row| lines.contains(&row.line));
    }

    if !options.header.is_empty() {
        let mut cells: Vec<String> = options.header.iter().map(|title| clean(title)).collect();
        let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        cells.resize(width.max(cells.len()), String::new());
        rows.insert(0, Row { line: 0, cells });
    }

    rows
}

fn whole_sheet(
    bytes: &[u8],
    options: &Options,
    score: Score,
    notes: &mut Vec<Note>,
) -> Result<Sheet, ReadError> {
    match bytes.get(..4) {
        Some(ZIP_SIGNATURE) => Ok(workbook::read(
            bytes,
            options.sheet.as_deref(),
            score,
            notes,
        )?),
        Some(COMPOUND_FILE_SIGNATURE) => Err(ReadError::CompoundFile),
        Some(PDF_SIGNATURE) => Err(ReadError::Pdf),
        _ if options.sheet.is_some() => Err(ReadError::SheetOfCsv),
        _ => Ok(delimited::read(bytes, options.encoding, score)?),
    }
}
