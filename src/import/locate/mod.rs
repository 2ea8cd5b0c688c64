//! Gives each entry its Modbus table and its address on the wire, or says which flag is needed.

mod error;
mod infer;

pub use error::LocateError;

use super::cell::{Addressing, Location, Table};
use super::entries::{Entry, Listing};
use super::note::{Evidence, Note, RowFault};
use super::options::Options;
use error::{AddressCell, Doubt};
use infer::{Clues, Verdict};

/// An entry with its place on the wire.
pub struct Located<'a> {
    pub entry: &'a Entry<'a>,
    pub table: Table,
    pub address: u16,
}

pub fn all<'a>(
    listing: &'a Listing,
    options: &Options,
    notes: &mut Vec<Note>,
) -> Result<Vec<Located<'a>>, LocateError> {
    let clues = Clues::of(listing);
    let mut verdicts = Vec::new();
    let mut located = Vec::new();

    for entry in &listing.entries {
        let verdict = match options.addressing {
            Some(given) => Verdict::new(given, Evidence::Flag),
            None => clues
                .verdict_on(entry)
                .map_err(|doubt| ask_for_flags(doubt, entry, options))?,
        };
        if !verdicts.contains(&verdict) {
            verdicts.push(verdict);
        }

        let Some(Location { table, address }) = location(entry, verdict.addressing, options)?
        else {
            notes.push(entry.left_out(RowFault::NotARegisterNumber));
            continue;
        };
        match u16::try_from(address) {
            Ok(address) => located.push(Located {
                entry,
                table,
                address,
            }),
            Err(_) => notes.push(entry.left_out(RowFault::AddressTooHigh)),
        }
    }

    // These notes go first, since they bear on every point.
    notes.splice(0..0, verdicts.into_iter().map(Verdict::into_note));
    Ok(located)
}

/// Names `--table` too where it will be needed, to spare the user a second try.
fn ask_for_flags(doubt: Doubt, entry: &Entry, options: &Options) -> LocateError {
    match table_of(entry, options) {
        Some(_) => LocateError::UnknownAddressing { doubt },
        None => LocateError::UnknownAddressingAndTable { doubt },
    }
}

/// `None` if addresses are register numbers and this is none.
fn location(
    entry: &Entry,
    addressing: Addressing,
    options: &Options,
) -> Result<Option<Location>, LocateError> {
    let at = || AddressCell::of(entry);
    let number = entry.address.number;

    let address = match addressing {
        Addressing::Register => return register_location(entry, options),
        Addressing::Wire => number,
        Addressing::OneBased if number == 0 => {
            return Err(LocateError::ZeroInOneBased { at: at() });
        }
        Addressing::OneBased => number - 1,
    };
    let table = table_of(entry, options).ok_or_else(|| LocateError::UnknownTable { at: at() })?;

    Ok(Some(Location { table, address }))
}

fn register_location(entry: &Entry, options: &Options) -> Result<Option<Location>, LocateError> {
    let Some(location) = entry.address.as_register_number() else {
        return Ok(short_coil_number(entry, options));
    };

    if let Some(by_flag) = options.table
        && by_flag != location.table
        && options.addressing.is_none()
    {
        return Err(LocateError::TableContradictsFlag {
            at: AddressCell::of(entry),
            by_number: location.table,
            by_flag,
        });
    }

    Ok(Some(location))
}

/// A coil's number such as 00001, whose zeros a spreadsheet has dropped.
fn short_coil_number(entry: &Entry, options: &Options) -> Option<Location> {
    let number = entry.address.number;
    let is_short = !entry.address.is_hex() && (1..10_000).contains(&number);
    if !is_short || table_of(entry, options) != Some(Table::Coil) {
        return None;
    }

    Some(Location {
        table: Table::Coil,
        address: number - 1,
    })
}

/// The row's own cell counts first, then `--table`, then the section. Where the cell allows several
/// tables, `--table` may choose among them.
fn table_of(entry: &Entry, options: &Options) -> Option<Table> {
    let allowed = entry.tables();

    match options.table {
        Some(given) if allowed.is_empty() || allowed.contains(&given) => Some(given),
        _ => allowed.first().copied().or(entry.section),
    }
}
