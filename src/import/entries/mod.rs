//! Sorts the rows below the headers into entries, which describe a value, and headings, footnotes
//! and reserved rows, which do not.

mod entry;

use std::collections::HashSet;

pub use entry::Entry;

use super::cell::Table;
use super::columns::{AddressColumn, Block, Column, ColumnError, Header, Outline};
use super::note::{Note, RowFault, RowNote};
use super::options::Options;
use super::role::Role;
use super::sheet::{Format, Row};
use super::text::{Quoted, folded, word_count};

/// A longer text that names a table is prose, not a heading.
const MAX_HEADING_WORDS: usize = 12;

#[derive(Default)]
pub struct Listing<'a> {
    pub entries: Vec<Entry<'a>>,
    pub remarks: Vec<Remark>,
    pub reserved_lines: Vec<usize>,
    /// How many rows only add codes to the entry above.
    pub continuations: usize,
}

/// A title, a heading or a footnote.
pub struct Remark {
    pub line: usize,
    pub text: String,
}

pub fn list<'a>(
    format: &Format,
    outline: &'a Outline,
    options: &'a Options,
    notes: &mut Vec<Note>,
) -> Result<Listing<'a>, ColumnError> {
    // The lines that `--lines` names are taken as they are.
    if options.lines.is_none() {
        outline.check_preamble()?;
    }

    let mut lister = Lister::new(options, notes);

    if let Format::Workbook { sheet_name } = format {
        lister.enter_section(sheet_name);
    }
    for row in outline.preamble {
        lister.add_remark(row);
    }

    for block in &outline.blocks {
        lister.note_unused_columns(&block.header);
        lister.add_block(block, Overflow::of(format, block))?;
    }

    Ok(lister.finish())
}

/// Which rows with more cells than their header show a separator in a cell that lacks its quotes.
#[derive(Clone, Copy)]
enum Overflow {
    /// A workbook has no separators.
    Harmless,
    /// Most rows run past the header, as when each ends in a separator, so only text there counts.
    FaultyIfFilled,
    Faulty,
}

impl Overflow {
    fn of(format: &Format, block: &Block) -> Self {
        let fits = |row: &&Row| row.cells.len() <= block.header.width;
        let fitting = block.rows.iter().filter(fits).count();

        match format {
            Format::Workbook { .. } => Self::Harmless,
            Format::Csv if 2 * fitting >= block.rows.len() => Self::Faulty,
            Format::Csv => Self::FaultyIfFilled,
        }
    }

    fn spoils(self, entry: &Entry) -> bool {
        let extra = entry.cells.get(entry.header.width..).unwrap_or_default();

        match self {
            Self::Harmless => false,
            Self::FaultyIfFilled => extra.iter().any(|cell| !cell.is_empty()),
            Self::Faulty => !extra.is_empty(),
        }
    }
}

/// Goes down a sheet, row by row.
struct Lister<'a, 'n> {
    listing: Listing<'a>,
    notes: &'n mut Vec<Note>,
    /// The table that the last heading named.
    section: Option<Table>,
    options: &'a Options,
    /// The unused columns that have a note, as it shows their titles.
    noted_titles: HashSet<Quoted>,
}

impl<'a, 'n> Lister<'a, 'n> {
    fn new(options: &'a Options, notes: &'n mut Vec<Note>) -> Self {
        Self {
            listing: Listing::default(),
            notes,
            section: None,
            options,
            noted_titles: HashSet::new(),
        }
    }

    /// A text that names no table changes nothing, and one that names a table unclearly ends the
    /// section.
    fn enter_section(&mut self, text: &str) {
        match Table::named_in(text)[..] {
            [] => {}
            [table] if word_count(text) <= MAX_HEADING_WORDS => self.section = Some(table),
            _ => self.section = None,
        }
    }

    fn add_remark(&mut self, row: &Row) {
        let text = row.filled().collect::<Vec<_>>().join(" ");
        self.enter_section(&text);

        self.listing.remarks.push(Remark {
            line: row.line,
            text,
        });
    }

    fn note_unused_columns(&mut self, header: &Header) {
        for column in header.columns.iter().filter(|column| column.role.is_none()) {
            let title = Quoted::new(&column.title);
            let is_new = self.noted_titles.insert(title.clone());
            if is_new {
                self.notes.push(Note::UnusedColumn { title });
            }
        }
    }

    fn add_block(&mut self, block: &'a Block, overflow: Overflow) -> Result<(), ColumnError> {
        let header = &block.header;
        let Some(AddressColumn { column, addressing }) = AddressColumn::choose(header, block.rows)?
        else {
            return Ok(());
        };
        for column in header.address_columns() {
            self.enter_section(&column.title);
        }

        // It does no harm above a table of other things, such as a legend.
        let mut unknown_header = None;

        for row in block.rows {
            if let Some(last) = self.listing.entries.last_mut()
                && last.is_continued_by(row)
            {
                last.append(row);
                self.listing.continuations += 1;
                continue;
            }

            let Some(address) = column.address_in(row) else {
                check_not_hexadecimal(row, column)?;
                if self.options.lines.is_none() && header.is_replaced_by(row) {
                    unknown_header = Some(row.line);
                }

                self.add_row_without_address(row, column);
                continue;
            };

            if let Some(line) = unknown_header {
                return Err(ColumnError::UnknownHeader { line });
            }

            let mut entry = Entry {
                line: row.line,
                address,
                address_text: row.cell(column.index),
                addressing,
                section: self.section,
                given_type: None,
                header,
                cells: row.cells.clone(),
            };
            entry.given_type = self
                .options
                .type_of(entry.cell(Role::Type).unwrap_or_default());
            self.add_entry(entry, overflow);
        }

        Ok(())
    }

    fn add_entry(&mut self, entry: Entry<'a>, overflow: Overflow) {
        let type_name = entry.cell(Role::Type);

        if is_reserved(entry.label()) || type_name.is_some_and(is_reserved) {
            self.listing.reserved_lines.push(entry.line);
        } else if overflow.spoils(&entry) {
            self.notes.push(entry.left_out(RowFault::TooManyCells));
        } else if entry.label().is_empty() && type_name.is_none() {
            self.notes.push(entry.left_out(RowFault::NoNameOrType));
        } else {
            self.listing.entries.push(entry);
        }
    }

    fn add_row_without_address(&mut self, row: &Row, address_column: &Column) {
        if row.filled().any(is_reserved) {
            self.listing.reserved_lines.push(row.line);
            return;
        }

        let first = row.filled().next().unwrap_or_default();
        if row.is_single_cell() || first.starts_with(['#', '*']) {
            self.add_remark(row);
            return;
        }

        // It may be a heading with a comment beside it.
        if row.filled().count() == 2 {
            self.enter_section(first);
        }

        let note = match row.cell(address_column.index) {
            "" => RowNote::LeftOut {
                label: Quoted::new(first),
                fault: RowFault::NoAddress,
            },
            text => RowNote::NotAnAddress {
                text: Quoted::new(text),
            },
        };
        self.notes.push(note.at(row.line));
    }

    fn finish(self) -> Listing<'a> {
        let remarks = &self.listing.remarks;
        if !remarks.is_empty() {
            let lines = remarks.iter().map(|remark| remark.line).collect();
            self.notes.push(Note::Headings { lines });
        }

        if !self.listing.reserved_lines.is_empty() {
            let lines = self.listing.reserved_lines.clone();
            self.notes.push(Note::ReservedRows { lines });
        }

        self.listing
    }
}

/// A cell such as 001A, which is no decimal address, suggests that 0010 above it was not one
/// either.
fn check_not_hexadecimal(row: &Row, column: &Column) -> Result<(), ColumnError> {
    let text = row.cell(column.index);
    let looks_hexadecimal = pattern!("^[0-9][0-9A-Fa-f]{1,3}$").is_match(text);

    if looks_hexadecimal && column.role != Some(Role::Hex) && !row.is_single_cell() {
        return Err(ColumnError::LooksHexadecimal {
            line: row.line,
            address: Quoted::new(text),
            title: Quoted::new(&column.title),
        });
    }
    Ok(())
}

fn is_reserved(text: &str) -> bool {
    let reserved = pattern!(
        "^(reserved?|reserviert|reservee|reservad[oa]|riservat[oa]|rsvd|spare|unused|not used|\
         nicht belegt|non utilise)( for .*|( ?[0-9]+)*)$"
    );

    reserved.is_match(&folded(text))
}
