//! A row that describes a value, with its cells looked up by role.

use crate::import::cell::{Access, Addressing, FunctionCode, Table, TypeName, WrittenAddress};
use crate::import::columns::Header;
use crate::import::note::{Note, RowFault, RowNote};
use crate::import::options::GivenType;
use crate::import::role::Role;
use crate::import::sheet::Row;
use crate::import::text::{Quoted, is_blank};

/// A cell of this length takes in no more rows.
const MAX_CONTINUED_BYTES: usize = 4000;

pub struct Entry<'a> {
    pub line: usize,
    pub address: WrittenAddress,
    pub address_text: &'a str,
    /// How the address counts, if the header shows it.
    pub addressing: Option<Addressing>,
    /// The table that its header, a heading above it or the sheet's name gives.
    pub section: Option<Table>,
    /// What `--type` says of its type cell.
    pub given_type: Option<&'a GivenType>,
    pub(super) header: &'a Header,
    pub(super) cells: Vec<String>,
}

impl Entry<'_> {
    /// The cells of all columns with this role, but for blank ones.
    pub fn cells(&self, role: Role) -> impl Iterator<Item = &str> {
        self.header
            .with_role(role)
            .filter_map(|column| self.cells.get(column.index))
            .map(String::as_str)
            .filter(|cell| !is_blank(cell))
    }

    pub fn cell(&self, role: Role) -> Option<&str> {
        self.cells(role).next()
    }

    /// The cell of the first column with this role, also if it is a placeholder such as "n/a".
    pub fn written(&self, role: Role) -> Option<&str> {
        let cell = self.cells.get(self.header.column(role)?.index)?;
        Some(cell)
    }

    /// Its name and description cells, each with its column's index.
    pub fn labels(&self) -> impl Iterator<Item = (usize, &str)> {
        let columns = [Role::Name, Role::Description].map(|role| self.header.with_role(role));
        let indices = columns.into_iter().flatten().map(|column| column.index);

        indices.filter_map(|index| Some((index, self.cells.get(index)?.as_str())))
    }

    /// `None` if it has no type.
    pub fn type_name(&self) -> Result<Option<TypeName>, RowFault> {
        if let Some(given) = self.given_type {
            return Ok(Some(given.name));
        }

        let parse = |text| {
            TypeName::parse(text).ok_or_else(|| RowFault::UnknownType {
                text: Quoted::new(text),
            })
        };
        self.cell(Role::Type).map(parse).transpose()
    }

    /// The title of the first column with this role.
    pub fn title(&self, role: Role) -> &str {
        self.header.column(role).map_or("", |column| &column.title)
    }

    /// Whether `--column` named the column with this role.
    pub fn is_given(&self, role: Role) -> bool {
        self.header
            .column(role)
            .is_some_and(|column| column.is_given)
    }

    /// Its name, else its description, else nothing.
    pub fn label(&self) -> &str {
        self.cell(Role::Name)
            .or(self.cell(Role::Description))
            .unwrap_or_default()
    }

    /// The tables that its address or its function or table cell allows.
    pub fn tables(&self) -> Vec<Table> {
        if let Some(table) = self.address.table {
            return vec![table];
        }

        self.cell(Role::Table)
            .map(Table::allowed_by)
            .unwrap_or_default()
    }

    pub fn functions(&self) -> impl Iterator<Item = FunctionCode> {
        self.cells(Role::Table).flat_map(FunctionCode::list)
    }

    /// By its access cell, else by its function codes. `None` if the cell is not understood.
    pub fn access(&self) -> Option<Access> {
        if let Some(text) = self.cell(Role::Access) {
            return Access::parse_under(self.title(Role::Access), text);
        }

        let reads = self.functions().any(FunctionCode::reads);
        let writes = self.functions().any(FunctionCode::writes);
        Some(match (reads, writes) {
            (_, false) => Access::Read,
            (true, true) => Access::ReadWrite,
            (false, true) => Access::Write,
        })
    }

    pub fn left_out(&self, fault: RowFault) -> Note {
        let label = match self.label() {
            "" => Quoted::new(self.address_text),
            label => Quoted::new(label),
        };

        RowNote::LeftOut { label, fault }.at(self.line)
    }

    /// Whether all that `row` adds is more codes, such as "2: auto", for this entry's list.
    pub(super) fn is_continued_by(&self, row: &Row) -> bool {
        let added = self.columns_added_by(row);
        let is_code = |index: usize| pattern!("^[0-9]+ ?[:=-]").is_match(row.cell(index));

        !added.is_empty()
            && added
                .iter()
                .all(|&index| self.can_grow(index) && is_code(index))
    }

    /// Only for a row that passes `is_continued_by`.
    pub(super) fn append(&mut self, row: &Row) {
        for index in self.columns_added_by(row) {
            let joined = format!("{} {}", self.cells[index], row.cell(index));
            self.cells[index] = joined.trim().to_owned();
        }
    }

    /// Where `row` has something new. Cells merged downward repeat this entry's.
    fn columns_added_by(&self, row: &Row) -> Vec<usize> {
        let mut added = Vec::new();
        for (index, cell) in row.cells.iter().enumerate() {
            if !cell.is_empty() && self.cells.get(index) != Some(cell) {
                added.push(index);
            }
        }

        added
    }

    fn can_grow(&self, index: usize) -> bool {
        let is_prose = matches!(
            self.header.role_at(index),
            Some(Role::Values | Role::Description | Role::Range)
        );
        let cell = self.cells.get(index);

        is_prose && cell.is_some_and(|cell| cell.len() < MAX_CONTINUED_BYTES)
    }
}
