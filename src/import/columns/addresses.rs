//! Chooses the column to read addresses from. Where a table has two, how they relate can show how
//! the addresses count.

use super::column::Column;
use super::error::ColumnError;
use super::header::Header;
use crate::import::cell::{Addressing, WrittenAddress};
use crate::import::sheet::Row;
use crate::import::text::Quoted;

#[derive(Clone, Copy)]
pub struct AddressColumn<'a> {
    pub column: &'a Column,
    /// How its addresses count, if a title or a second column shows it.
    pub addressing: Option<Addressing>,
}

/// A row that has an address in both columns.
struct Pair<'a> {
    row: &'a Row,
    left: WrittenAddress,
    right: WrittenAddress,
}

enum Side {
    Left,
    Right,
}

/// A way in which two columns can give the same address.
struct Relation {
    holds: fn(&Pair) -> bool,
    read_from: Side,
    addressing: Option<Addressing>,
}

/// The first that holds for every row counts.
const RELATIONS: [Relation; 7] = [
    Relation {
        holds: |pair| is_register_number_of(pair.left, pair.right),
        read_from: Side::Left,
        addressing: Some(Addressing::Register),
    },
    Relation {
        holds: |pair| is_register_number_of(pair.right, pair.left),
        read_from: Side::Right,
        addressing: Some(Addressing::Register),
    },
    Relation {
        holds: |pair| pair.left.number == pair.right.number + 1,
        read_from: Side::Left,
        addressing: Some(Addressing::OneBased),
    },
    Relation {
        holds: |pair| pair.right.number == pair.left.number + 1,
        read_from: Side::Right,
        addressing: Some(Addressing::OneBased),
    },
    // Of two equal columns the hexadecimal one is read, since such addresses count from 0.
    Relation {
        holds: |pair| pair.left.number == pair.right.number && pair.left.is_hex(),
        read_from: Side::Left,
        addressing: None,
    },
    Relation {
        holds: |pair| pair.left.number == pair.right.number,
        read_from: Side::Right,
        addressing: None,
    },
    // A column "Offset" of zeros is added to the values, and holds no addresses.
    Relation {
        holds: |pair| pair.right.number == 0,
        read_from: Side::Left,
        addressing: None,
    },
];

impl<'a> AddressColumn<'a> {
    pub fn choose(header: &'a Header, rows: &[Row]) -> Result<Option<Self>, ColumnError> {
        let in_use: Vec<&Column> = header
            .address_columns()
            .filter(|column| rows.iter().any(|row| column.address_in(row).is_some()))
            .take(2)
            .collect();

        match in_use[..] {
            [] => Ok(header.address_columns().next().map(Self::alone)),
            [only] => Ok(Some(Self::alone(only))),
            [left, right, ..] => Self::of_two(left, right, rows).map(Some),
        }
    }

    fn alone(column: &'a Column) -> Self {
        Self {
            column,
            addressing: column.stated_addressing(),
        }
    }

    fn of_two(left: &'a Column, right: &'a Column, rows: &[Row]) -> Result<Self, ColumnError> {
        let pairs = pairs(left, right, rows);

        let mut longest_run = 0;
        for relation in &RELATIONS {
            let Some(run) = pairs.iter().position(|pair| !(relation.holds)(pair)) else {
                let column = match relation.read_from {
                    Side::Left => left,
                    Side::Right => right,
                };
                let stated = left.stated_addressing().or(right.stated_addressing());
                let addressing = relation.addressing.or(stated);
                return Ok(Self { column, addressing });
            };
            longest_run = longest_run.max(run);
        }

        // The row to show is the one that breaks the relation that held longest.
        let row = pairs[longest_run].row;
        Err(ColumnError::AddressesDisagree {
            line: row.line,
            left: Quoted::new(row.cell(left.index)),
            left_title: Quoted::new(&left.title),
            right: Quoted::new(row.cell(right.index)),
            right_title: Quoted::new(&right.title),
        })
    }
}

fn pairs<'a>(left: &Column, right: &Column, rows: &'a [Row]) -> Vec<Pair<'a>> {
    let pair = |row| {
        Some(Pair {
            row,
            left: left.address_in(row)?,
            right: right.address_in(row)?,
        })
    };

    rows.iter().filter_map(pair).collect()
}

/// As 40001 is of 0.
fn is_register_number_of(register: WrittenAddress, wire: WrittenAddress) -> bool {
    register
        .as_register_number()
        .is_some_and(|location| location.address == wire.number)
}
