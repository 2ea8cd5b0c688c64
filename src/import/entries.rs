//! Sorts a sheet's rows into headers, sections, remarks and the entries that name a value.

use std::rc::Rc;

use super::address::{self, Table, Written};
use super::addressing::Addressing;
use super::columns::{Column, Header, Role, same_title};
use super::words::{folded, is_blank, shown};
use super::{Options, Row, Sheet};

pub struct Entry {
    pub line: usize,
    pub written: Written,
    pub address_text: String,
    /// How the header says that this address counts.
    pub stated: Option<Addressing>,
    /// The table that its header, section or sheet names.
    pub section: Option<Table>,
    header: Rc<Header>,
    cells: Vec<String>,
}

#[derive(Default)]
pub struct Listing {
    pub entries: Vec<Entry>,
    /// Titles and footnotes, by line.
    pub remarks: Vec<(usize, String)>,
    reserved: usize,
}

impl Entry {
    /// The filled cells of all columns with this role.
    pub fn all(&self, role: Role) -> impl Iterator<Item = &str> {
        let columns = self
            .header
            .columns
            .iter()
            .filter(move |column| column.role == Some(role));
        columns
            .filter_map(|column| self.cells.get(column.index))
            .map(String::as_str)
            .filter(|cell| !is_blank(cell))
    }

    pub fn cell(&self, role: Role) -> Option<&str> {
        self.all(role).next()
    }

    pub fn title(&self, role: Role) -> &str {
        self.header.column(role).map_or("", |column| &column.title)
    }

    pub fn is_given(&self, role: Role) -> bool {
        self.header.column(role).is_some_and(|column| column.given)
    }

    pub fn label(&self) -> &str {
        self.cell(Role::Name)
            .or(self.cell(Role::Description))
            .unwrap_or_default()
    }

    pub fn left_out(&self, why: &str) -> String {
        let label = Some(self.label())
            .filter(|label| !label.is_empty())
            .unwrap_or(&self.address_text);
        format!("line {}: {} is left out: {why}", self.line, shown(label))
    }

    /// Takes in a row that only goes on with this one's list of values or its description.
    fn continues_with(&mut self, row: &Row) -> bool {
        let is_prose = |index: usize| {
            let role = self
                .header
                .columns
                .iter()
                .find(|column| column.index == index)
                .and_then(|column| column.role);
            matches!(role, Some(Role::Values | Role::Description | Role::Range))
        };
        let differs = |(index, cell): &(usize, &String)| {
            !cell.is_empty() && self.cells.get(*index) != Some(cell)
        };
        let new: Vec<(usize, &String)> = row.cells.iter().enumerate().filter(differs).collect();
        let is_code = |text: &str| pattern!("^[0-9]+ ?[:=-]").is_match(text);
        let fits = |(index, cell): &(usize, &String)| {
            is_prose(*index)
                && is_code(cell)
                && self.cells.get(*index).is_some_and(|own| own.len() < 4000)
        };
        let continues = !new.is_empty() && new.iter().all(fits);
        for (index, cell) in new.into_iter().filter(|_| continues) {
            self.cells[index] = format!("{} {cell}", self.cells[index]).trim().to_owned();
        }
        continues
    }
}

fn cell<'a>(row: &'a Row, column: &Column) -> &'a str {
    row.cells.get(column.index).map_or("", String::as_str)
}

fn written(row: &Row, column: &Column) -> Option<Written> {
    address::parse(cell(row, column), column.role == Some(Role::Hex))
}

fn filled(row: &Row) -> Vec<&str> {
    row.cells
        .iter()
        .map(String::as_str)
        .filter(|cell| !cell.is_empty())
        .collect()
}

pub fn list(sheet: &Sheet, options: &Options, notes: &mut Vec<String>) -> Result<Listing, String> {
    let headers = headers(&sheet.rows, options)?;
    let ends: Vec<usize> = headers
        .iter()
        .skip(1)
        .map(|(start, _)| *start)
        .chain([sheet.rows.len()])
        .collect();
    let mut listing = Listing::default();
    let mut section = None;
    enter_section(sheet.name.as_deref().unwrap_or_default(), &mut section);
    for row in &sheet.rows[..headers.first().map_or(0, |(start, _)| *start)] {
        listing.remark(row, &mut section);
    }
    let titles = listing.remarks.len();
    for ((start, mut header), end) in headers.into_iter().zip(ends) {
        let rows = &sheet.rows[start + header.height..end];
        header.correct_by(
            &rows
                .iter()
                .filter(|row| filled(row).len() > 1)
                .collect::<Vec<_>>(),
        );
        for column in header.columns.iter().filter(|column| column.role.is_none()) {
            let note = format!(
                "the column {} is not used; --column gives it a role",
                shown(&column.title)
            );
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        listing.add(
            Rc::new(header),
            rows,
            sheet.name.is_none(),
            &mut section,
            notes,
        )?;
    }
    if listing.remarks.len() > titles {
        let lines: Vec<String> = listing.remarks[titles..]
            .iter()
            .map(|(line, _)| line.to_string())
            .collect();
        notes.push(format!(
            "lines taken for headings or footnotes: {}",
            lines.join(", ")
        ));
    }
    if listing.reserved > 0 {
        notes.push(format!("reserved rows left out: {}", listing.reserved));
    }
    Ok(listing)
}

fn headers(rows: &[Row], options: &Options) -> Result<Vec<(usize, Header)>, String> {
    let mut found: Vec<(usize, Header)> = Vec::new();
    let mut start = 0;
    while start < rows.len() {
        // A footnote may have two of a header's words, but hardly more.
        let least = found.last().map_or(1, |(_, header)| header.score().min(3));
        let header = Header::at(&rows[start..], options).filter(|header| header.score() >= least);
        let height = header.as_ref().map_or(1, |header| header.height);
        found.extend(header.map(|header| (start, header)));
        start += height;
    }
    let exists = |title: &str| {
        let in_header = found
            .iter()
            .flat_map(|(_, header)| &header.columns)
            .any(|column| same_title(&column.title, title));
        in_header
            || found.is_empty()
                && rows
                    .iter()
                    .flat_map(|row| &row.cells)
                    .any(|cell| same_title(cell, title))
    };
    let likeliest = rows
        .iter()
        .take(20)
        .rev()
        .max_by_key(|row| filled(row).len());
    let seen = likeliest.map_or(String::new(), |row| {
        let cells: Vec<String> = filled(row).into_iter().take(20).map(shown).collect();
        format!(" (line {} has {})", row.line, cells.join(", "))
    });
    match options.columns.iter().find(|(_, title)| !exists(title)) {
        Some((_, title)) => Err(format!(
            "--column names {}, which is no header{seen}",
            shown(title)
        )),
        None if found.is_empty() => Err(format!(
            "no header with an address and a name was found{seen}; name the columns with --column address=HEADER --column name=HEADER"
        )),
        None => Ok(found),
    }
}

fn enter_section(text: &str, section: &mut Option<Table>) {
    const MOST_WORDS: usize = 12;
    match Table::named_in(text)[..] {
        [] => {}
        [table] if text.split(' ').count() <= MOST_WORDS => *section = Some(table),
        _ => *section = None,
    }
}

impl Listing {
    fn remark(&mut self, row: &Row, section: &mut Option<Table>) {
        let text = filled(row).join(" ");
        enter_section(&text, section);
        self.remarks.push((row.line, text));
    }

    fn add(
        &mut self,
        header: Rc<Header>,
        rows: &[Row],
        is_csv: bool,
        section: &mut Option<Table>,
        notes: &mut Vec<String>,
    ) -> Result<(), String> {
        let Some((column, stated)) = address_column(&header, rows)? else {
            return Ok(());
        };
        for column in header
            .columns
            .iter()
            .filter(|column| column.holds_addresses())
        {
            enter_section(&column.title, section);
        }
        let is_even = 2 * rows
            .iter()
            .filter(|row| row.cells.len() <= header.width)
            .count()
            >= rows.len();
        for row in rows {
            if self
                .entries
                .last_mut()
                .is_some_and(|last| last.continues_with(row))
            {
                continue;
            }
            let (text, cells) = (cell(row, column), filled(row));
            let Some(written) = written(row, column) else {
                if column.role != Some(Role::Hex)
                    && cells.len() > 1
                    && pattern!("^[0-9][0-9A-Fa-f]{1,3}$").is_match(text)
                {
                    return Err(format!(
                        "line {}: the address {} looks hexadecimal, so the others may be; if so, give --column hex={}",
                        row.line,
                        shown(text),
                        shown(&column.title)
                    ));
                } else if cells.iter().any(|cell| is_reserved(cell)) {
                    self.reserved += 1;
                } else if cells.len() == 1 || cells[0].starts_with(['#', '*']) {
                    self.remark(row, section);
                } else {
                    enter_section(if cells.len() == 2 { cells[0] } else { "" }, section);
                    notes.push(match text {
                        "" => format!(
                            "line {}: {} is left out: it has no address",
                            row.line,
                            shown(cells[0])
                        ),
                        _ => format!(
                            "line {}: the row is left out: {} is not an address",
                            row.line,
                            shown(text)
                        ),
                    });
                }
                continue;
            };
            let (line, header_width) = (row.line, header.width);
            let entry = Entry {
                line,
                written,
                address_text: text.to_owned(),
                stated,
                section: *section,
                header: header.clone(),
                cells: row.cells.clone(),
            };
            if is_reserved(entry.label()) || entry.cell(Role::Type).is_some_and(is_reserved) {
                self.reserved += 1;
            } else if is_csv
                && row.cells.len() > header_width
                && (is_even
                    || row.cells[header_width..]
                        .iter()
                        .any(|cell| !cell.is_empty()))
            {
                notes.push(entry.left_out(
                    "it has more cells than the header; quote the cell that holds a separator",
                ));
            } else if entry.label().is_empty() && entry.cell(Role::Type).is_none() {
                notes.push(entry.left_out("it has no name and no type"));
            } else {
                self.entries.push(entry);
            }
        }
        Ok(())
    }
}

fn is_reserved(text: &str) -> bool {
    pattern!("^(reserved?|reserviert|reservee|reservad[oa]|riservat[oa]|rsvd|spare|unused|not used|nicht belegt|non utilise)( for .*|( ?[0-9]+)*)$").is_match(&folded(text))
}

type Relation<'a> = &'a dyn Fn(&Written, &Written) -> bool;

/// The column to read addresses from. Two that agree can show how they count.
fn address_column<'a>(
    header: &'a Header,
    rows: &[Row],
) -> Result<Option<(&'a Column, Option<Addressing>)>, String> {
    let all = || {
        header
            .columns
            .iter()
            .filter(|column| column.holds_addresses())
    };
    let stated = |column: &'a Column| Some((column, Addressing::stated(&column.title)));
    let mut used = all().filter(|column| rows.iter().any(|row| written(row, column).is_some()));
    let (a, b) = match (used.next(), used.next()) {
        (Some(a), Some(b)) => (a, b),
        (only, _) => return Ok(only.or(all().next()).and_then(stated)),
    };
    let pairs: Vec<(&Row, Written, Written)> = rows
        .iter()
        .filter_map(|row| Some((row, written(row, a)?, written(row, b)?)))
        .collect();
    let is_register_of =
        |a: &Written, b: &Written| a.as_register().is_some_and(|(_, wire)| wire == b.number);
    let relations: [(Relation, &Column, Option<Addressing>); 7] = [
        (&is_register_of, a, Some(Addressing::Register)),
        (&|a, b| is_register_of(b, a), b, Some(Addressing::Register)),
        (
            &|a, b| a.number == b.number + 1,
            a,
            Some(Addressing::OneBased),
        ),
        (
            &|a, b| b.number == a.number + 1,
            b,
            Some(Addressing::OneBased),
        ),
        (&|a, b| a.number == b.number && a.is_hex, a, None),
        (&|a, b| a.number == b.number, b, None),
        (&|_, b| b.number == 0, a, None),
    ];
    let holds_for =
        |relation: Relation| pairs.iter().take_while(|(_, a, b)| relation(a, b)).count();
    if let Some((_, column, addressing)) = relations
        .iter()
        .find(|(relation, ..)| holds_for(relation) == pairs.len())
    {
        return Ok(Some((
            column,
            addressing
                .or(Addressing::stated(&a.title))
                .or(Addressing::stated(&b.title)),
        )));
    }
    let (row, ..) = pairs[relations
        .iter()
        .map(|(relation, ..)| holds_for(relation))
        .max()
        .unwrap_or(0)];
    Err(format!(
        "line {}: {} under {} and {} under {} are not one address; choose with --column address=HEADER or --column hex=HEADER, and name a column that is added to values with --column offset=HEADER",
        row.line,
        shown(cell(row, a)),
        shown(&a.title),
        shown(cell(row, b)),
        shown(&b.title)
    ))
}
