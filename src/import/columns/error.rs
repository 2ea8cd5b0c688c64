//! Why a sheet's columns cannot be told without `--column`.

use std::fmt;

use thiserror::Error;

use crate::import::sheet::Row;
use crate::import::text::{Quoted, comma_separated};

/// How many rows from the top may be shown as the likeliest header.
const HINT_ROWS: usize = 20;
const HINT_CELLS: usize = 20;

#[derive(Debug, Error)]
pub enum ColumnError {
    #[error("--column names {title}, which is no header{hint}")]
    NoSuchColumn { title: Quoted, hint: HeaderHint },
    #[error(
        "no header with an address and a name was found{hint}; name the columns with \
         --column address=HEADER --column name=HEADER, or give a table that has none \
         --header address,name,…"
    )]
    NoHeader { hint: HeaderHint },
    #[error(
        "line {line} looks like a register, but the first header is in line {header_line}; name \
         the address column of each header with --column address=HEADER, or leave the top out \
         with --lines {header_line}-"
    )]
    AboveHeader { line: usize, header_line: usize },
    #[error(
        "line {line} looks like a header with other columns, but its addresses or names were not \
         found; name those of each header with --column address=HEADER --column name=HEADER, or \
         choose a part with --lines FIRST-LAST"
    )]
    UnknownHeader { line: usize },
    #[error(
        "line {line}: {left} under {left_title} and {right} under {right_title} are not one \
         address; choose with --column address=HEADER or --column hex=HEADER, and name a column \
         that is added to values with --column offset=HEADER"
    )]
    AddressesDisagree {
        line: usize,
        left: Quoted,
        left_title: Quoted,
        right: Quoted,
        right_title: Quoted,
    },
    #[error(
        "line {line}: the address {address} looks hexadecimal, so the others may be; if so, give \
         --column hex={title}"
    )]
    LooksHexadecimal {
        line: usize,
        address: Quoted,
        title: Quoted,
    },
}

/// The row that is most likely the header, shown so that the user can name its columns.
#[derive(Debug)]
pub enum HeaderHint {
    EmptySheet,
    Row { line: usize, cells: Vec<Quoted> },
}

impl HeaderHint {
    /// Takes the first of the fullest rows near the top.
    pub fn of(rows: &[Row]) -> Self {
        let near_top = rows.iter().take(HINT_ROWS);

        match near_top.rev().max_by_key(|row| row.filled().count()) {
            Some(row) => Self::Row {
                line: row.line,
                cells: row.filled().take(HINT_CELLS).map(Quoted::new).collect(),
            },
            None => Self::EmptySheet,
        }
    }
}

impl fmt::Display for HeaderHint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::EmptySheet => Ok(()),
            Self::Row { line, cells } => write!(f, " (line {line} has {})", comma_separated(cells)),
        }
    }
}
