//! One column and its role: from `--column`, else from its title, corrected by its cells.

use super::titles::guess_role;
use crate::import::cell::{Access, Addressing, Radix, Table, TypeName, WrittenAddress};
use crate::import::options::Options;
use crate::import::role::Role;
use crate::import::sheet::Row;
use crate::import::text::folded;

pub struct Column {
    pub index: usize,
    pub title: String,
    pub role: Option<Role>,
    /// Whether its role is from `--column`.
    pub is_given: bool,
}

/// The filled cells of one column.
pub struct Cells<'a>(Vec<&'a str>);

impl Column {
    pub fn new(index: usize, title: &str, options: &Options) -> Self {
        let given = options.role_of(title);
        // A role that `--column` gives to one column is not guessed for another.
        let guessed = || guess_role(title).filter(|role| !options.assigns(*role));

        Self {
            index,
            title: title.to_owned(),
            role: given.or_else(guessed),
            is_given: given.is_some(),
        }
    }

    pub fn holds_addresses(&self) -> bool {
        self.role.is_some_and(Role::is_address)
    }

    pub fn stated_addressing(&self) -> Option<Addressing> {
        Addressing::stated_in(&self.title)
    }

    pub fn address_in(&self, row: &Row) -> Option<WrittenAddress> {
        let radix = match self.role {
            Some(Role::Hex) => Radix::Hex,
            _ => Radix::Decimal,
        };

        WrittenAddress::parse(row.cell(self.index), radix)
    }

    /// What it adds to its header's score: more if its title also tells how addresses are written.
    pub fn score(&self) -> usize {
        match self.role {
            None => 0,
            Some(Role::Hex) => 2,
            Some(_) if self.stated_addressing().is_some() => 2,
            Some(_) => 1,
        }
    }

    pub fn cells<'a>(&self, rows: &[&'a Row]) -> Cells<'a> {
        let cells = rows.iter().map(|row| row.cell(self.index));
        Cells(cells.filter(|cell| !cell.is_empty()).collect())
    }

    /// "Type", "Function" and "Mode" head columns of several kinds, which only their cells tell
    /// apart.
    pub fn role_by_cells(&self, cells: &Cells) -> Option<Role> {
        match self.role {
            Some(Role::Type | Role::Table) if cells.0.is_empty() => self.role,
            Some(Role::Type) => cells.evident_role().or(self.role),
            Some(Role::Table) => cells.evident_role().or(Some(Role::Description)),
            None if folded(&self.title) == "mode" && cells.are_accesses() => Some(Role::Access),
            role => role,
        }
    }
}

impl Cells<'_> {
    /// Whether they are types beyond doubt. Names as short as "s" or "F" could as well be units.
    pub fn are_clearly_types(&self) -> bool {
        self.mostly(|cell| cell.len() > 2 && TypeName::parse(cell).is_some())
    }

    fn evident_role(&self) -> Option<Role> {
        if self.mostly(|cell| TypeName::parse(cell).is_some()) {
            Some(Role::Type)
        } else if self.mostly(|cell| !Table::allowed_by(cell).is_empty()) {
            Some(Role::Table)
        } else if self.are_accesses() {
            Some(Role::Access)
        } else {
            None
        }
    }

    fn are_accesses(&self) -> bool {
        self.mostly(|cell| Access::parse(cell).is_some())
    }

    fn mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        let passing = self.0.iter().filter(|cell| test(cell)).count();
        2 * passing > self.0.len()
    }
}
