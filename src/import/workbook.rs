//! xlsx, read cell by cell, so that a far-off cell costs no more than a near one.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::words::{clean, shown};
use super::{MAX_COLUMNS, MAX_ROWS, Options, Row, Sheet, columns};

const MAX_UNPACKED_BYTES: u64 = 64 << 20;
const MAX_SHEETS: usize = 256;
/// Shared strings and merged cells let a small file repeat much text.
const MAX_TEXT_BYTES: usize = 32 << 20;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub fn read(bytes: &[u8], options: &Options, notes: &mut Vec<String>) -> Result<Sheet, String> {
    check_unpacked_size(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let names = workbook.sheet_names();
    if names.len() > MAX_SHEETS {
        return Err(format!("it has more than {MAX_SHEETS} sheets"));
    }
    let listed = |names: &[String]| {
        names
            .iter()
            .map(|name| shown(&clean(name)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let chosen = match (&options.sheet, &names[..]) {
        (Some(wanted), _) => {
            let found = names
                .iter()
                .find(|name| clean(name).to_lowercase() == clean(wanted).to_lowercase());
            found
                .ok_or_else(|| {
                    format!(
                        "there is no sheet {}; it has {}",
                        shown(wanted),
                        listed(&names)
                    )
                })?
                .clone()
        }
        (None, [only]) => only.clone(),
        (None, _) => {
            let mut tables = Vec::new();
            for name in &names {
                if columns::best_score(&rows(&mut workbook, name)?, options) > 0 {
                    tables.push(name.clone());
                }
            }
            match &tables[..] {
                [only] => only.clone(),
                [] => {
                    return Err(format!(
                        "no register table was found in {}; name one with --sheet",
                        listed(&names)
                    ));
                }
                _ => {
                    return Err(format!(
                        "several sheets have a table: {}; name one with --sheet",
                        listed(&tables)
                    ));
                }
            }
        }
    };
    if names.len() > 1 {
        notes.push(format!(
            "only the sheet {} was read",
            shown(&clean(&chosen))
        ));
    }
    Ok(Sheet {
        rows: rows(&mut workbook, &chosen)?,
        name: Some(clean(&chosen)),
    })
}

fn unreadable(error: impl std::fmt::Display) -> String {
    format!(
        "this is not a readable xlsx workbook ({}); save it as xlsx or CSV",
        clean(&error.to_string())
    )
}

/// Unpacks everything once, since the sizes that an archive states need not be true.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut left = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(unreadable)?;
        left = left.checked_sub(size).ok_or(format!(
            "it unpacks to more than {} MiB",
            MAX_UNPACKED_BYTES >> 20
        ))?;
    }
    Ok(())
}

fn rows(workbook: &mut Workbook, name: &str) -> Result<Vec<Row>, String> {
    let too_large = || {
        let (name, mebibytes) = (shown(&clean(name)), MAX_TEXT_BYTES >> 20);
        format!(
            "the sheet {name} is too large; the limits are {MAX_ROWS} rows and {mebibytes} MiB of text"
        )
    };
    let mut left = MAX_TEXT_BYTES;
    let mut spend = |bytes: usize| {
        left.checked_sub(bytes + 1)
            .map(|rest| left = rest)
            .ok_or_else(too_large)
    };
    let mut rows: BTreeMap<u32, Vec<String>> = BTreeMap::new();
    let mut reader = match workbook.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
        other => other.map_err(unreadable)?,
    };
    while let Some(cell) = reader.next_cell().map_err(unreadable)? {
        let ((row, column), text) = (cell.get_position(), text(cell.get_value()));
        spend(text.len())?;
        if !text.is_empty() && (column as usize) < MAX_COLUMNS {
            put(rows.entry(row).or_default(), column as usize, text);
        }
        if rows.len() > MAX_ROWS {
            return Err(too_large());
        }
    }
    drop(reader);
    // A cell merged downward holds for each of its rows. One merged sideways is still one value.
    for merged in workbook
        .merge_cells_by_sheet_name(name)
        .map_err(unreadable)?
    {
        let (top, column) = (merged.start.0, merged.start.1 as usize);
        let Some(text) = rows
            .get(&top)
            .and_then(|cells| cells.get(column))
            .filter(|text| !text.is_empty())
            .cloned()
        else {
            continue;
        };
        for (_, cells) in rows.range_mut(top..=merged.end.0.max(top)) {
            spend(text.len())?;
            put(cells, column, text.clone());
        }
    }
    Ok(rows
        .into_iter()
        .map(|(row, cells)| Row {
            line: row as usize + 1,
            cells,
        })
        .collect())
}

fn put(cells: &mut Vec<String>, column: usize, text: String) {
    cells.resize(cells.len().max(column + 1), String::new());
    cells[column] = text;
}

fn text(value: &DataRef) -> String {
    match value {
        DataRef::Int(integer) => integer.to_string(),
        DataRef::Float(float) => super::numbers::unmistakable(*float),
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
