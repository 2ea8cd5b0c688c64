//! xlsx, read cell by cell, so that a far-off cell costs no more than a near one.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Dimensions, Reader, Xlsx, XlsxError};
use thiserror::Error;

use crate::import::cell::number;
use crate::import::note::Note;
use crate::import::sheet::{Format, MAX_COLUMNS, MAX_ROWS, Row, Score, Sheet};
use crate::import::text::{Quoted, clean, comma_separated, same_ignoring_case};

const MAX_UNPACKED_BYTES: u64 = 64 << 20;
const MAX_SHEETS: usize = 256;
/// Of one sheet. Shared strings and merged cells let a small file repeat much text.
const MAX_TEXT_BYTES: usize = 32 << 20;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

#[derive(Debug, Error)]
pub enum WorkbookError {
    #[error("this is not a readable xlsx workbook ({reason}); save it as xlsx or CSV")]
    Unreadable { reason: String },
    #[error("it unpacks to more than {} MiB", MAX_UNPACKED_BYTES >> 20)]
    UnpacksTooLarge,
    #[error("it has more than {MAX_SHEETS} sheets")]
    TooManySheets,
    #[error("there is no sheet {wanted}; it has {}", comma_separated(.sheets))]
    NoSuchSheet { wanted: Quoted, sheets: Vec<Quoted> },
    #[error("no register table was found in {}; name one with --sheet", comma_separated(.sheets))]
    NoTable { sheets: Vec<Quoted> },
    #[error("several sheets have a table: {}; name one with --sheet", comma_separated(.sheets))]
    SeveralTables { sheets: Vec<Quoted> },
    #[error(
        "the sheet {sheet} is too large; the limits are {MAX_ROWS} rows and {} MiB of text",
        MAX_TEXT_BYTES >> 20
    )]
    SheetTooLarge { sheet: Quoted },
}

pub fn read(
    bytes: &[u8],
    wanted_sheet: Option<&str>,
    score: Score,
    notes: &mut Vec<Note>,
) -> Result<Sheet, WorkbookError> {
    check_unpacked_size(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let names = workbook.sheet_names();
    if names.len() > MAX_SHEETS {
        return Err(WorkbookError::TooManySheets);
    }

    let name = match (wanted_sheet, names.as_slice()) {
        (Some(wanted), _) => sheet_named(wanted, &names)?,
        (None, [only]) => only.clone(),
        (None, _) => sheet_with_table(&mut workbook, &names, score)?,
    };
    if names.len() > 1 {
        notes.push(Note::OneSheetRead {
            sheet: quoted(&name),
        });
    }

    Ok(Sheet {
        rows: read_rows(&mut workbook, &name)?,
        format: Format::Workbook {
            sheet_name: clean(&name),
        },
    })
}

/// Unpacks everything once, since the sizes that an archive states need not be true.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), WorkbookError> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;

    let mut left = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(unreadable)?;
        if size > left {
            return Err(WorkbookError::UnpacksTooLarge);
        }
        left -= size;
    }

    Ok(())
}

fn sheet_named(wanted: &str, names: &[String]) -> Result<String, WorkbookError> {
    let found = names
        .iter()
        .find(|name| same_ignoring_case(&clean(name), &clean(wanted)));

    found.cloned().ok_or_else(|| WorkbookError::NoSuchSheet {
        wanted: Quoted::new(wanted),
        sheets: all_quoted(names),
    })
}

fn sheet_with_table(
    workbook: &mut Workbook,
    names: &[String],
    score: Score,
) -> Result<String, WorkbookError> {
    let mut with_table = Vec::new();
    for name in names {
        let rows = read_rows(workbook, name)?;
        if score(&rows) > 0 {
            with_table.push(name.clone());
        }
    }

    match with_table.as_slice() {
        [only] => Ok(only.clone()),
        [] => Err(WorkbookError::NoTable {
            sheets: all_quoted(names),
        }),
        several => Err(WorkbookError::SeveralTables {
            sheets: all_quoted(several),
        }),
    }
}

fn read_rows(workbook: &mut Workbook, name: &str) -> Result<Vec<Row>, WorkbookError> {
    let Some(mut grid) = read_cells(workbook, name)? else {
        return Ok(Vec::new());
    };

    let merged_areas = workbook.merge_cells_by_sheet_name(name);
    for area in merged_areas.map_err(unreadable)? {
        grid.fill_down(area)?;
    }

    Ok(grid.into_rows())
}

/// `None` for a sheet of another kind, such as a chart.
fn read_cells(workbook: &mut Workbook, name: &str) -> Result<Option<Grid>, WorkbookError> {
    let mut reader = match workbook.worksheet_cells_reader(name) {
        Ok(reader) => reader,
        Err(XlsxError::NotAWorksheet(_)) => return Ok(None),
        Err(error) => return Err(unreadable(error)),
    };

    let mut grid = Grid::new(name);
    while let Some(cell) = reader.next_cell().map_err(unreadable)? {
        let (row, column) = cell.get_position();
        grid.insert(row, column as usize, cell_text(cell.get_value()))?;
    }

    Ok(Some(grid))
}

fn cell_text(value: &DataRef) -> String {
    match value {
        DataRef::Int(integer) => integer.to_string(),
        DataRef::Float(float) => number::to_unambiguous_text(*float),
        DataRef::String(text) => clean(text),
        DataRef::SharedString(text) => clean(text),
        DataRef::Bool(boolean) => boolean.to_string(),
        // Spreadsheets turn 1/10 into a date, whose day count must not pass for a number.
        DataRef::DateTime(_) | DataRef::DateTimeIso(_) | DataRef::DurationIso(_) => {
            "(a date)".to_owned()
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

/// The cells of one sheet, held to the limits on rows and text.
struct Grid {
    sheet: Quoted,
    /// By their index, from 0. Empty rows are absent.
    rows: BTreeMap<u32, Vec<String>>,
    text_bytes: usize,
}

impl Grid {
    fn new(sheet_name: &str) -> Self {
        Self {
            sheet: quoted(sheet_name),
            rows: BTreeMap::new(),
            text_bytes: 0,
        }
    }

    fn insert(&mut self, row: u32, column: usize, text: String) -> Result<(), WorkbookError> {
        // One more for each cell, so that the number of empty cells is bounded too.
        self.text_bytes += text.len() + 1;

        if !text.is_empty() && column < MAX_COLUMNS {
            let cells = self.rows.entry(row).or_default();
            if cells.len() <= column {
                cells.resize(column + 1, String::new());
            }
            cells[column] = text;
        }

        if self.text_bytes > MAX_TEXT_BYTES || self.rows.len() > MAX_ROWS {
            return Err(WorkbookError::SheetTooLarge {
                sheet: self.sheet.clone(),
            });
        }
        Ok(())
    }

    /// A cell merged downward holds for each of its rows. One merged sideways is still one value.
    fn fill_down(&mut self, area: Dimensions) -> Result<(), WorkbookError> {
        let (top, column) = area.start;
        let (bottom, _) = area.end;
        let column = column as usize;

        let text = match self.rows.get(&top).and_then(|cells| cells.get(column)) {
            Some(text) if !text.is_empty() => text.clone(),
            _ => return Ok(()),
        };

        let covered = self.rows.range(top..=bottom.max(top));
        let covered: Vec<u32> = covered.map(|(row, _)| *row).collect();
        for row in covered {
            self.insert(row, column, text.clone())?;
        }
        Ok(())
    }

    fn into_rows(self) -> Vec<Row> {
        let numbered = self.rows.into_iter().map(|(index, cells)| Row {
            line: index as usize + 1,
            cells,
        });

        numbered.collect()
    }
}

fn unreadable(error: impl Display) -> WorkbookError {
    WorkbookError::Unreadable {
        reason: clean(&error.to_string()),
    }
}

fn quoted(sheet_name: &str) -> Quoted {
    Quoted::new(&clean(sheet_name))
}

fn all_quoted(sheet_names: &[String]) -> Vec<Quoted> {
    sheet_names.iter().map(|name| quoted(name)).collect()
}
