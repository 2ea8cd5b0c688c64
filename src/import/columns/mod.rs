//! Finds a sheet's headers, and what each column holds. A sheet may have several headers, as when
//! each page or each Modbus table repeats one.

mod addresses;
mod column;
mod correct;
mod error;
mod header;
mod titles;

pub use addresses::AddressColumn;
pub use column::Column;
pub use error::ColumnError;
pub use header::Header;

use super::options::Options;
use super::sheet::Row;
use super::text::{Quoted, same_ignoring_case};
use correct::correct_roles;
use error::HeaderHint;

/// How many rows from the top `best_score` looks at.
const SCORED_ROWS: usize = 200;
/// The score that is always enough for a header below the first. A footnote may have two of a
/// header's words, but hardly more.
const CONVINCING_SCORE: usize = 3;

/// A sheet, cut at its headers.
pub struct Outline<'a> {
    /// The rows above the first header.
    pub preamble: &'a [Row],
    pub blocks: Vec<Block<'a>>,
}

/// A header, and the rows down to the next one.
pub struct Block<'a> {
    /// Where its header begins.
    pub line: usize,
    pub header: Header,
    pub rows: &'a [Row],
}

struct FoundHeader {
    /// The index of its first row.
    start: usize,
    header: Header,
}

/// The score of the best header near the top, or 0 if there is none.
pub fn best_score(rows: &[Row], options: &Options) -> usize {
    let starts = 0..rows.len().min(SCORED_ROWS);
    let headers = starts.filter_map(|start| Header::at_top_of(&rows[start..], options));

    headers.map(|header| header.score()).max().unwrap_or(0)
}

pub fn outline<'a>(rows: &'a [Row], options: &Options) -> Result<Outline<'a>, ColumnError> {
    let found = find_headers(rows, options);

    for given in &options.columns {
        if !has_title(&given.title, &found, rows) {
            return Err(ColumnError::NoSuchColumn {
                title: Quoted::new(&given.title),
                hint: HeaderHint::of(rows),
            });
        }
    }
    if found.is_empty() {
        return Err(ColumnError::NoHeader {
            hint: HeaderHint::of(rows),
        });
    }

    Ok(cut(rows, found))
}

impl Outline<'_> {
    /// Registers above the first header have a header of their own that was not recognised.
    pub fn check_preamble(&self) -> Result<(), ColumnError> {
        let Some(first) = self.blocks.first() else {
            return Ok(());
        };

        match self.preamble.iter().find(|row| first.header.fits(row)) {
            Some(row) => Err(ColumnError::AboveHeader {
                line: row.line,
                header_line: first.line,
            }),
            None => Ok(()),
        }
    }
}

fn find_headers(rows: &[Row], options: &Options) -> Vec<FoundHeader> {
    let mut found = Vec::new();
    let mut least_score = 1;
    let mut start = 0;

    while start < rows.len() {
        match Header::at_top_of(&rows[start..], options) {
            Some(header) if header.score() >= least_score => {
                least_score = header.score().min(CONVINCING_SCORE);
                let height = header.height;
                found.push(FoundHeader { start, header });
                start += height;
            }
            _ => start += 1,
        }
    }

    found
}

fn has_title(title: &str, found: &[FoundHeader], rows: &[Row]) -> bool {
    // With no header found, the title may be right and another `--column` missing.
    if found.is_empty() {
        let mut cells = rows.iter().flat_map(|row| &row.cells);
        return cells.any(|cell| same_ignoring_case(cell, title));
    }

    let mut columns = found.iter().flat_map(|found| &found.header.columns);
    columns.any(|column| same_ignoring_case(&column.title, title))
}

fn cut(rows: &[Row], found: Vec<FoundHeader>) -> Outline<'_> {
    let mut blocks = Vec::new();
    let mut above = rows;

    for FoundHeader { start, mut header } in found.into_iter().rev() {
        let rows = &above[start + header.height..];
        correct_roles(&mut header, rows);
        let line = above[start].line;
        blocks.push(Block { line, header, rows });
        above = &above[..start];
    }
    blocks.reverse();

    Outline {
        preamble: above,
        blocks,
    }
}
