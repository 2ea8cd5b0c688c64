//! Infers from the sheet itself how its addresses count.

use std::collections::BTreeMap;

use super::error::{AddressCell, Doubt, Objection};
use crate::import::cell::{Access, Addressing, Location, Table};
use crate::import::entries::{Entry, Listing, Remark};
use crate::import::note::{Evidence, Note};
use crate::import::role::Role;

/// Register numbers whose lowest is this far into its table may as well be wire addresses, which
/// many inverters have from 30000 on.
const NEAR_START: u32 = 64;

/// How an address counts, and what showed it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Verdict {
    pub addressing: Addressing,
    evidence: Evidence,
}

/// What the sheet as a whole shows.
pub struct Clues {
    /// On the decimal addresses of which their header says nothing.
    decimal: Result<Verdict, Doubt>,
    statement: Option<Statement>,
}

/// A remark such as "Addresses are 1-based". It can cast doubt on a verdict, but gives none.
struct Statement {
    line: usize,
    addressing: Addressing,
}

impl Verdict {
    pub fn new(addressing: Addressing, evidence: Evidence) -> Self {
        Self {
            addressing,
            evidence,
        }
    }

    pub fn into_note(self) -> Note {
        Note::Addressing {
            addressing: self.addressing,
            evidence: self.evidence,
        }
    }
}

impl Clues {
    pub fn of<'a>(listing: &'a Listing<'a>) -> Self {
        let decimal: Vec<&Entry> = listing
            .entries
            .iter()
            .filter(|entry| !entry.address.is_hex() && entry.addressing.is_none())
            .collect();

        Self {
            decimal: verdict_on_decimal(&decimal),
            statement: listing.remarks.iter().find_map(Statement::of),
        }
    }

    pub fn verdict_on(&self, entry: &Entry) -> Result<Verdict, Doubt> {
        if let Some(addressing) = entry.addressing {
            return verdict_by_header(entry, addressing);
        }

        let verdict = if entry.address.is_hex() {
            Verdict::new(Addressing::Wire, Evidence::Hexadecimal)
        } else {
            self.decimal.clone()?
        };

        match &self.statement {
            Some(statement) if statement.contradicts(verdict.addressing) => {
                Err(Doubt::ContradictedByRemark {
                    at: AddressCell::of(entry),
                    addressing: verdict.addressing,
                    line: statement.line,
                })
            }
            _ => Ok(verdict),
        }
    }
}

impl Statement {
    fn of(remark: &Remark) -> Option<Self> {
        Some(Self {
            line: remark.line,
            addressing: Addressing::stated_in(&remark.text)?,
        })
    }

    /// Register numbers count from 1 too, so "1-based" does not contradict them.
    fn contradicts(&self, inferred: Addressing) -> bool {
        matches!(
            (self.addressing, inferred),
            (Addressing::OneBased, Addressing::Wire) | (Addressing::Wire, Addressing::Register)
        )
    }
}

fn verdict_by_header(entry: &Entry, addressing: Addressing) -> Result<Verdict, Doubt> {
    let may_name_table = !entry.address.is_hex() && entry.address.looks_like_register_number();
    if addressing == Addressing::OneBased && may_name_table {
        return Err(Doubt::OneBasedOrRegister {
            at: AddressCell::of(entry),
        });
    }

    Ok(Verdict::new(addressing, Evidence::Columns))
}

/// Decimal addresses are judged together, since one odd row casts doubt on all.
fn verdict_on_decimal<'a>(entries: &[&'a Entry<'a>]) -> Result<Verdict, Doubt> {
    let example = entries
        .iter()
        .find(|entry| entry.address.looks_like_register_number());
    let Some(example) = example else {
        return verdict_on_plain(entries);
    };

    let of_one_row = entries
        .iter()
        .find_map(|entry| Some((*entry, objection_to_register_number(entry)?)));
    if let Some((entry, objection)) = of_one_row.or_else(|| objection_to_all(entries)) {
        return Err(Doubt::RegisterOrPlain {
            at: AddressCell::of(entry),
            objection,
            example: example.address_text.to_owned(),
        });
    }

    Ok(Verdict::new(
        Addressing::Register,
        Evidence::AllRegisterNumbers,
    ))
}

/// Of addresses that are no register numbers, only a 0 shows how they count.
fn verdict_on_plain(entries: &[&Entry]) -> Result<Verdict, Doubt> {
    let has_zero = entries.iter().any(|entry| entry.address.number == 0);

    match entries.first() {
        Some(first) if !has_zero => Err(Doubt::ZeroOrOneBased {
            at: AddressCell::of(first),
        }),
        _ => Ok(Verdict::new(Addressing::Wire, Evidence::AddressZero)),
    }
}

fn objection_to_register_number(entry: &Entry) -> Option<Objection> {
    let Some(location) = entry.address.as_register_number() else {
        return Some(Objection::WrongForm);
    };

    if rules_out(entry, location.table) {
        Some(Objection::OtherTable)
    } else if !location.table.is_writable() && entry.access().is_some_and(Access::writes) {
        Some(Objection::Writable)
    } else {
        None
    }
}

/// What speaks against register numbers although each address has their form.
fn objection_to_all<'a>(entries: &[&'a Entry<'a>]) -> Option<(&'a Entry<'a>, Objection)> {
    let fits_the_wire = |entry: &&Entry| u16::try_from(entry.address.number).is_ok();
    if !entries.iter().all(fits_the_wire) {
        return None;
    }

    if let Some(entry) = entries.iter().find(|entry| speaks_of_sunspec(entry)) {
        return Some((entry, Objection::SunSpec));
    }

    let mut lowest: BTreeMap<Table, (u32, &Entry)> = BTreeMap::new();
    for entry in entries {
        let Location { table, address } = entry.address.as_register_number()?;
        if lowest.get(&table).is_none_or(|(known, _)| address < *known) {
            lowest.insert(table, (address, entry));
        }
    }

    if lowest.values().any(|(address, _)| *address == 0) {
        return None;
    }
    let (_, far) = lowest
        .values()
        .find(|(address, _)| *address >= NEAR_START)?;
    Some((far, Objection::FarFromStart))
}

fn speaks_of_sunspec(entry: &Entry) -> bool {
    let labels = entry.labels().map(|(_, label)| label);
    let mut texts = labels.chain(entry.cell(Role::Type));

    texts.any(|text| pattern!("(?i-u)sun ?spec|sunssf").is_match(text))
}

/// Whether the row's own cell, or else its section, puts it in another table.
fn rules_out(entry: &Entry, table: Table) -> bool {
    let allowed = entry.tables();

    if allowed.is_empty() {
        entry.section.is_some_and(|section| section != table)
    } else {
        !allowed.contains(&table)
    }
}
