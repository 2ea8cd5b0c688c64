//! A header of one or two rows, and how convincing it is.

use super::column::Column;
use super::titles::guess_role;
use crate::import::cell::{Radix, WrittenAddress};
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
            let is_best = both.score() > header.score().max(lower_score);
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

    pub fn role_at(&self, index: usize) -> Option<Role> {
        let column = self.columns.iter().find(|column| column.index == index)?;
        column.role
    }

    /// Corrects the roles that were guessed from titles by the `rows` below.
    pub fn correct_roles(&mut self, rows: &[Row]) {
        let rows: Vec<&Row> = rows.iter().filter(|row| !row.is_single_cell()).collect();
        let lacks_type = !self.has(Role::Type);

        for column in self.columns.iter_mut().filter(|column| !column.is_given) {
            let cells = column.cells(&rows);
            column.role = if column.role.is_none() && lacks_type && cells.are_clearly_types() {
                Some(Role::Type)
            } else {
                column.role_by_cells(&cells)
            };
        }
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
