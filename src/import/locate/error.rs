//! Why addresses cannot be placed without `--addressing` or `--table`.

use std::fmt;

use thiserror::Error;

use crate::import::cell::{Addressing, Table};
use crate::import::entries::Entry;
use crate::import::text::Quoted;

const GIVE_ADDRESSING: &str = "give --addressing wire (sent as it is), --addressing one-based \
                               (sent less 1) or --addressing register (40001 is holding 0)";
const GIVE_TABLE: &str = "give --table holding|input|coil|discrete";

#[derive(Debug, Error)]
pub enum LocateError {
    #[error("{doubt}; {GIVE_ADDRESSING}")]
    UnknownAddressing { doubt: Doubt },
    #[error("{doubt}; {GIVE_ADDRESSING}; unless they are register numbers, also {GIVE_TABLE}")]
    UnknownAddressingAndTable { doubt: Doubt },
    #[error(
        "{at} may be a holding or an input register, and the table does not tell; {GIVE_TABLE}"
    )]
    UnknownTable { at: AddressCell },
    #[error(
        "{at} has no table, though other rows have; give --default-table \
         holding|input|coil|discrete"
    )]
    RowWithoutTable { at: AddressCell },
    #[error("{at} cannot count from 1; give --addressing wire")]
    ZeroInOneBased { at: AddressCell },
    #[error(
        "{at} is a register number of the {by_number} table, but --table says {by_flag}; give \
         --addressing too, or drop --table"
    )]
    TableContradictsFlag {
        at: AddressCell,
        by_number: Table,
        by_flag: Table,
    },
}

/// Why the sheet does not show how its addresses count.
#[derive(Clone, Debug, Error)]
pub enum Doubt {
    #[error("{at} may count from 0 or from 1")]
    ZeroOrOneBased { at: AddressCell },
    #[error("{at} counts from 1, but its first digit may or may not name the table")]
    OneBasedOrRegister { at: AddressCell },
    #[error("{at} looks like one of the {addressing}, but line {line} suggests otherwise")]
    ContradictedByRemark {
        at: AddressCell,
        addressing: Addressing,
        line: usize,
    },
    #[error("{at} {objection}, so {example} may be a register number or a plain address")]
    RegisterOrPlain {
        at: AddressCell,
        objection: Objection,
        example: String,
    },
}

/// What speaks against reading an address as a register number.
#[derive(Clone, Copy, Debug, Error)]
pub enum Objection {
    #[error("is no register number")]
    WrongForm,
    #[error("is not in the table that its first digit stands for")]
    OtherTable,
    #[error("is writable, which its first digit rules out")]
    Writable,
    #[error("is the lowest of its kind, and far from a table's first")]
    FarFromStart,
    #[error("is in a table that speaks of SunSpec, which begins at 40000 on the wire")]
    SunSpec,
}

/// The address that a message is about.
#[derive(Clone, Debug)]
pub struct AddressCell {
    line: usize,
    text: Quoted,
}

impl AddressCell {
    pub fn of(entry: &Entry) -> Self {
        Self {
            line: entry.line,
            text: Quoted::new(entry.address_text),
        }
    }
}

impl fmt::Display for AddressCell {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}: the address {}", self.line, self.text)
    }
}
