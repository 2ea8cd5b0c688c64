//! One column and its role: from `--column`, else from its title.

use super::titles::guess_role;
use crate::import::cell::{Addressing, Radix, WrittenAddress};
use crate::import::options::Options;
use crate::import::role::Role;
use crate::import::sheet::Row;
use crate::import::text::is_blank;

pub struct Column {
    pub index: usize,
    pub title: String,
    pub role: Option<Role>,
    /// Whether its role is from `--column`.
    pub is_given: bool,
}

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

    pub fn cells<'a>(&self, rows: &[&'a Row]) -> Vec<&'a str> {
        let cells = rows.iter().map(|row| row.cell(self.index));
        cells.filter(|cell| !is_blank(cell)).collect()
    }
}
