//! A header of one or two rows, and how convincing it is.

use super::column::Column;
use super::titles::guess_role;
use crate::import::cell::{Radix, TypeName, WrittenAddress};
use crate::import::options::Options;
use crate::import::role::Role;
use crate::import::sheet::Row;

pub struct Header {
    /// Those that have a title.
    pub columns: Vec<Column>,
    /// The number of rows that it takes.
    pub height: usize,
    /// The number of its cells, with or without a title.
    pub width: usize,
}

impl Header {
    /// The header that `rows` begin with, if they do.
    pub fn at_top_of(rows: &[Row], options: &Options) -> Option<Self> {
        let upper = rows.first().filter(|row| !has_address(row))?;
        let mut header = Self::new(&upper.cells, 1, options);

        if let Some(lower) = rows.get(1)
            && !upper.is_single_cell()
            && !has_address(lower)
        {
            let both = Self::new(&joined_titles(upper, lower), 2, options);
            let lower_score = Self::new(&lower.cells, 1, options).score();
            // Above a row that is a header by itself, one that is none is a title.
            let is_title = header.score() == 0 && lower_score > 0;
            let is_best = !is_title && both.score() > header.score().max(lower_score);
            // Cells merged downward repeat in the lower row, which is then a header by itself.
            let is_merged = shares_a_cell(upper, lower) && both.score() >= lower_score;

            if is_best || is_merged {
                header = both;
            }
        }

        (header.score() > 0).then_some(header)
    }

    fn new(titles: &[String], height: usize, options: &Options) -> Self {
        let mut columns = Vec::new();
        for (index, title) in titles.iter().enumerate() {
            if !title.is_empty() {
                columns.push(Column::new(index, title, options));
            }
        }

        Self {
            columns,
            height,
            width: titles.len(),
        }
    }

    /// About the number of columns that have a role; 0 without an address and a label.
    pub fn score(&self) -> usize {
        let has_label = self.has(Role::Name) || self.has(Role::Description);
        let has_addresses = self.columns.iter().any(Column::holds_addresses);
        if !has_label || !has_addresses {
            return 0;
        }

        self.columns.iter().map(Column::score).sum()
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = &Column> {
        self.columns
            .iter()
            .filter(move |column| column.role == Some(role))
    }

    pub fn column(&self, role: Role) -> Option<&Column> {
        self.with_role(role).next()
    }

    fn has(&self, role: Role) -> bool {
        self.column(role).is_some()
    }

    pub fn address_columns(&self) -> impl Iterator<Item = &Column> {
        self.columns
            .iter()
            .filter(|column| column.holds_addresses())
    }

    /// Whether `row` has titles that differ from these, though too few to be a header.
    pub fn is_replaced_by(&self, row: &Row) -> bool {
        let roles = row.cells.iter().map(|cell| guess_role(cell)).enumerate();
        let roles: Vec<(usize, Role)> = roles.filter_map(|(at, role)| Some((at, role?))).collect();
        let moved = roles
            .iter()
            .filter(|(at, role)| self.role_at(*at) != Some(*role));

        let is_mostly_titles = roles.len() >= 3 && 2 * roles.len() > row.filled().count();
        is_mostly_titles && moved.count() >= 2 && !has_address(row)
    }

    /// Whether `row` would pass for a register if it stood below this header.
    pub fn fits(&self, row: &Row) -> bool {
        let has_label = |column: &Column| {
            matches!(column.role, Some(Role::Name | Role::Description))
                && row.cell(column.index).contains(char::is_alphabetic)
        };
        let has_place = |column: &Column| column.address_in(row).is_some();
        let is_type = |cell: &str| cell.len() > 2 && TypeName::parse(cell).is_some();

        let is_alike = self.address_columns().any(has_place)
            && self.columns.iter().any(has_label)
            && 2 * row.filled().count() > self.columns.len();
        is_alike || (has_address(row) && row.filled().any(is_type))
    }

    pub fn role_at(&self, index: usize) -> Option<Role> {
        let column = self.columns.iter().find(|column| column.index == index)?;
        column.role
    }
}

fn has_address(row: &Row) -> bool {
    row.cells
        .iter()
        .any(|cell| WrittenAddress::parse(cell, Radix::Decimal).is_some())
}

fn shares_a_cell(upper: &Row, lower: &Row) -> bool {
    let mut cells = upper.cells.iter().enumerate();
    cells.any(|(index, cell)| !cell.is_empty() && cell == lower.cell(index))
}

/// The titles of a header of two rows, such as "Address" over "Dec" and "Hex".
fn joined_titles(upper: &Row, lower: &Row) -> Vec<String> {
    let mut titles = Vec::new();
    // An upper title also spans the empty cells to its right.
    let mut spanning = "";

    for index in 0..upper.cells.len().max(lower.cells.len()) {
        let above = upper.cell(index);
        let below = lower.cell(index);
        if !above.is_empty() {
            spanning = above;
        }

        let title = if below.is_empty() || below == above {
            above.to_owned()
        } else if guess_role(below).is_some_and(|role| !role.is_address()) {
            below.to_owned()
        } else {
            format!("{spanning} {below}").trim().to_owned()
        };
        titles.push(title);
    }

    titles
}
