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

/// `file_name` may tell the table, where nothing else does.
pub fn all<'a>(
    listing: &'a Listing,
    file_name: &str,
    options: &Options,
    notes: &mut Vec<Note>,
) -> Result<Vec<Located<'a>>, LocateError> {
    let clues = Clues::of(listing);
    let mut locator = Locator::new(listing, file_name, options);
    let mut verdicts = Vec::new();
    let mut located = Vec::new();

    for entry in &listing.entries {
        let verdict = match options.addressing {
            Some(given) => Verdict::new(given, Evidence::Flag),
            None => clues
                .verdict_on(entry)
                .map_err(|doubt| locator.ask_for_flags(doubt, entry))?,
        };
        if !verdicts.contains(&verdict) {
            verdicts.push(verdict);
        }

        let Some(Location { table, address }) = locator.location(entry, verdict.addressing)? else {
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
    let on_addresses = verdicts.into_iter().map(Verdict::into_note);
    notes.splice(0..0, on_addresses.chain(locator.into_notes()));
    Ok(located)
}

struct Locator<'a> {
    options: &'a Options,
    by_file_name: Option<Table>,
    some_rows_tell: bool,
    used_file_name: bool,
    /// The lines that name another table than `--table` does.
    overruled: Vec<usize>,
}

impl<'a> Locator<'a> {
    fn new(listing: &Listing, file_name: &str, options: &'a Options) -> Self {
        let some_rows_tell = listing
            .entries
            .iter()
            .any(|entry| own_table(entry).is_some());
        let by_file_name = match Table::named_in(file_name)[..] {
            [table] if !some_rows_tell => Some(table),
            _ => None,
        };

        Self {
            options,
            by_file_name,
            some_rows_tell,
            used_file_name: false,
            overruled: Vec::new(),
        }
    }

    /// Names `--table` too where it will be needed, to spare the user a second try.
    fn ask_for_flags(&mut self, doubt: Doubt, entry: &Entry) -> LocateError {
        if self.some_rows_tell || self.table_of(entry).is_some() {
            LocateError::UnknownAddressing { doubt }
        } else {
            LocateError::UnknownAddressingAndTable { doubt }
        }
    }

    /// `None` if addresses are register numbers and this is none.
    fn location(
        &mut self,
        entry: &Entry,
        addressing: Addressing,
    ) -> Result<Option<Location>, LocateError> {
        let at = || AddressCell::of(entry);
        let number = entry.address.number;

        let address = match addressing {
            Addressing::Register => return self.register_location(entry),
            Addressing::Wire => number,
            Addressing::OneBased if number == 0 => {
                return Err(LocateError::ZeroInOneBased { at: at() });
            }
            Addressing::OneBased => number - 1,
        };

        match self.table_of(entry) {
            Some(table) => Ok(Some(Location { table, address })),
            None if self.some_rows_tell => Err(LocateError::RowWithoutTable { at: at() }),
            None => Err(LocateError::UnknownTable { at: at() }),
        }
    }

    fn register_location(&mut self, entry: &Entry) -> Result<Option<Location>, LocateError> {
        let Some(mut location) = entry.address.as_register_number() else {
            return Ok(self.short_coil_number(entry));
        };

        if let Some(by_flag) = self.options.table
            && by_flag != location.table
        {
            // The flag then casts doubt on the guess that these are register numbers.
            if self.options.addressing.is_none() {
                return Err(LocateError::TableContradictsFlag {
                    at: AddressCell::of(entry),
                    by_number: location.table,
                    by_flag,
                });
            }

            location.table = by_flag;
            self.overruled.push(entry.line);
        }

        Ok(Some(location))
    }

    /// A coil's number such as 00001, whose zeros a spreadsheet has dropped.
    fn short_coil_number(&mut self, entry: &Entry) -> Option<Location> {
        let number = entry.address.number;
        let is_short = !entry.address.is_hex() && (1..10_000).contains(&number);
        if !is_short || self.table_of(entry) != Some(Table::Coil) {
            return None;
        }

        Some(Location {
            table: Table::Coil,
            address: number - 1,
        })
    }

    /// The flags count first, then the row and its section, `--default-table` and the file's name.
    fn table_of(&mut self, entry: &Entry) -> Option<Table> {
        if let Some(by_type) = entry.given_type.and_then(|given| given.table) {
            return Some(by_type);
        }

        let own = own_table(entry);

        if let Some(given) = self.options.table {
            if own.is_some_and(|own| own != given) && !entry.tables().contains(&given) {
                self.overruled.push(entry.line);
            }
            return Some(given);
        }

        let told = own.or(self.options.default_table);
        self.used_file_name |= told.is_none();
        told.or(self.by_file_name)
    }

    fn into_notes(self) -> Vec<Note> {
        let mut notes = Vec::new();

        if let Some(table) = self.by_file_name
            && self.used_file_name
        {
            notes.push(Note::TableByFileName { table });
        }
        if let Some(table) = self.options.table
            && !self.overruled.is_empty()
        {
            let lines = self.overruled;
            notes.push(Note::TableOverruled { table, lines });
        }

        notes
    }
}

fn own_table(entry: &Entry) -> Option<Table> {
    entry.tables().first().copied().or(entry.section)
}
