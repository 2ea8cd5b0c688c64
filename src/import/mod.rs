//! Turns a vendor's register table into the text of a device file and a descriptor. Where the table
//! can be read in two ways, it stops and names the flag that settles it. Opens no file.
//!
//! The work is a pipeline, and no stage imports a later one:
//!
//! 1. `read`: bytes to a sheet of cells.
//! 2. `columns`: the sheet's headers, and the role of each column.
//! 3. `entries`: the rows that describe a value.
//! 4. `locate`: each entry's Modbus table and wire address.
//! 5. `points`: each entry's type, scale, limits and name.
//! 6. `declare` and `yaml`: the two files.
//!
//! `cell` parses single cells for all of them. `config` makes the same two files from the
//! configurations of other programs. May import `files`.

/// A regular expression that is compiled on first use.
macro_rules! pattern {
    ($text:expr) => {{
        static PATTERN: std::sync::LazyLock<regex::Regex> = std::sync::LazyLock::new(|| {
            regex::Regex::new($text).expect("the pattern is a constant")
        });
        &*PATTERN
    }};
}

mod account;
mod cell;
mod columns;
mod config;
mod declare;
mod entries;
mod error;
mod latin;
mod locate;
mod names;
mod note;
mod options;
mod points;
mod preview;
mod read;
mod role;
mod sheet;
mod text;
mod yaml;

pub use config::{Converted, EvccOptions, Folder, Naming, Written, evcc, home_assistant};
pub use error::ImportError;
pub use options::Options;
pub use preview::Preview;
pub use read::MAX_BYTES;

use account::Account;
use declare::{FileOrder, declare};
use error::Refusal;
use note::Note;
use points::Point;
use sheet::Row;
use yaml::{Binding, Files, MAX_OUTPUT_BYTES};

#[derive(Debug)]
pub struct Imported {
    pub name: String,
    pub file_stem: String,
    pub device: String,
    pub descriptor: String,
    pub points: usize,
    pub rows: Account,
    /// How the table was read, and what was left out.
    pub notes: Vec<String>,
}

pub fn modbus(file_name: &str, bytes: &[u8], options: &Options) -> Result<Imported, ImportError> {
    modbus_with_preview(file_name, bytes, options, &mut Preview::default())
}

/// `preview` is filled also if the import stops.
pub fn modbus_with_preview(
    file_name: &str,
    bytes: &[u8],
    options: &Options,
    preview: &mut Preview,
) -> Result<Imported, ImportError> {
    let source = file_name.rsplit(['/', '\\']).next().unwrap_or(file_name);
    let mut notes = Vec::new();

    read_points(source, bytes, options, preview, &mut notes)
        .and_then(|(points, rows)| write_files(source, &points, rows, options, notes))
        .map_err(|refusal| ImportError::new(file_name, refusal))
}

fn read_points(
    source: &str,
    bytes: &[u8],
    options: &Options,
    preview: &mut Preview,
    notes: &mut Vec<Note>,
) -> Result<(Vec<Point>, Account), Refusal> {
    let header_score = |rows: &[Row]| columns::best_score(rows, options);
    let sheet = read::sheet(bytes, options, &header_score, notes)?;
    let outline = columns::outline(&sheet.rows, options)?;
    preview.show_columns(&outline);

    let listing = entries::list(&sheet.format, &outline, options, notes)?;
    if listing.entries.is_empty() && !notes.iter().any(Note::is_about_a_row) {
        return Err(Refusal::NoRegisters);
    }

    let located = locate::all(&listing, source, options, notes)?;
    let points = points::build(&located, options, notes)?;
    if points.is_empty() {
        return Err(Refusal::no_usable_row(notes));
    }
    preview.show_points(&points);

    let account = Account::new(sheet.rows.len(), &outline, &listing, &points, notes);
    Ok((points, account))
}

fn write_files(
    source: &str,
    points: &[Point],
    rows: Account,
    options: &Options,
    mut notes: Vec<Note>,
) -> Result<Imported, Refusal> {
    let name = match &options.name {
        Some(given) => given.clone(),
        None => names::device_name(source),
    };

    let order = FileOrder::of(points, options.order);
    if order == FileOrder::Assumed {
        notes.push(Note::WordOrderAssumed);
    }

    notes.sort_by_key(Note::line);

    let files = Files {
        name: &name,
        source,
        binding: &Binding::default(),
        settings: &order.lines(),
        points: &points.iter().map(declare).collect::<Vec<_>>(),
        computed: &[],
        actions: &[],
    };
    let device = files.device();
    let descriptor = files.descriptor();
    if device.len().max(descriptor.len()) > MAX_OUTPUT_BYTES {
        return Err(Refusal::OutputTooLarge);
    }

    Ok(Imported {
        file_stem: names::file_stem(&name),
        name,
        device,
        descriptor,
        points: points.len(),
        rows,
        notes: notes.iter().map(Note::to_string).collect(),
    })
}

#[cfg(test)]
mod tests;
