//! Why an import stops. Each stage has an enum of its own, and this gathers them.

use thiserror::Error;

use super::columns::ColumnError;
use super::locate::LocateError;
use super::note::Note;
use super::points::PointError;
use super::read::ReadError;

/// How many rows' faults are shown when no row can be used.
const MAX_CAUSES: usize = 10;

#[derive(Debug, Error)]
#[error("{file_name}: {refusal}")]
pub struct ImportError {
    file_name: String,
    refusal: Box<Refusal>,
}

#[derive(Debug, Error)]
pub(super) enum Refusal {
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error(transparent)]
    Column(#[from] ColumnError),
    #[error(transparent)]
    Locate(#[from] LocateError),
    #[error(transparent)]
    Point(#[from] PointError),
    #[error("there is no register below the header")]
    NoRegisters,
    #[error("no row can be used{}", indented(.causes))]
    NoUsableRow { causes: Vec<Note> },
    #[error("the result is larger than a site's file may be; split the table")]
    OutputTooLarge,
}

impl ImportError {
    pub(super) fn new(file_name: &str, refusal: Refusal) -> Self {
        Self {
            file_name: file_name.to_owned(),
            refusal: Box::new(refusal),
        }
    }
}

impl Refusal {
    pub fn no_usable_row(notes: &[Note]) -> Self {
        let about_rows = notes.iter().filter(|note| note.is_about_a_row());

        Self::NoUsableRow {
            causes: about_rows.take(MAX_CAUSES).cloned().collect(),
        }
    }
}

fn indented(notes: &[Note]) -> String {
    notes.iter().map(|note| format!("\n  {note}")).collect()
}
