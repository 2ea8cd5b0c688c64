//! Settles how the addresses count and which table they are in, or says why it cannot.

use super::Options;
use super::address::Table;
use super::columns::Role;
use super::entries::{Entry, Listing};
use super::point::Access;
use super::words::{folded, shown};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Addressing {
    /// From 0, as on the wire
    Wire,
    /// From 1, so 1 is 0 on the wire
    OneBased,
    /// 40001 is holding 0, 30001 input 0, 10001 discrete 0, 00001 coil 0
    Register,
}

pub struct Located<'a> {
    pub entry: &'a Entry,
    pub table: Table,
    pub address: u16,
}

impl Addressing {
    pub fn stated(text: &str) -> Option<Self> {
        let words = folded(text);
        let zero = pattern!(
            "(^| )((0|zero|null) ?(based|basiert|indexed)|(base|from|starts? at) ?0|pdu|wire address|address wire|protocol address)( |$)"
        );
        let one = pattern!(
            "(^| )((1|one|eins) ?(based|basiert|indexed)|(base|from|starts? at) ?1|subtract (1|one))( |$)"
        );
        one.is_match(&words)
            .then_some(Self::OneBased)
            .or(zero.is_match(&words).then_some(Self::Wire))
    }

    fn meaning(self) -> &'static str {
        match self {
            Self::Wire => "wire addresses, from 0",
            Self::OneBased => "counting from 1, so each is one less on the wire",
            Self::Register => "register numbers, so 40001 is holding 0 and 30001 is input 0",
        }
    }
}

pub fn locate<'a>(
    listing: &'a Listing,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Vec<Located<'a>>, String> {
    let is_open = |entry: &&Entry| !entry.written.is_hex && entry.stated.is_none();
    let plain = plain_addressing(&listing.entries.iter().filter(is_open).collect::<Vec<_>>());
    let remark = listing
        .remarks
        .iter()
        .find_map(|(line, text)| Some((*line, Addressing::stated(text)?)));
    let (mut located, mut readings) = (Vec::new(), Vec::new());
    for entry in &listing.entries {
        let (addressing, reason) = match options.addressing {
            Some(given) => (given, "--addressing says so"),
            None => addressing_of(entry, &plain, remark).map_err(|doubt| {
                let also = if options.table.is_none() && table_of(entry, options).is_err() { "; unless they are register numbers, also give --table holding|input|coil|discrete" } else { "" };
                format!("{doubt}; give --addressing wire (sent as it is), --addressing one-based (sent less 1) or --addressing register (40001 is holding 0){also}")
            })?,
        };
        if !readings.contains(&(addressing, reason)) {
            readings.push((addressing, reason));
        }
        let number = entry.written.number;
        let place = match addressing {
            Addressing::Wire => Ok((table_of(entry, options)?, number)),
            Addressing::OneBased if number == 0 => {
                return Err(format!(
                    "{} cannot count from 1; give --addressing wire",
                    at(entry)
                ));
            }
            Addressing::OneBased => Ok((table_of(entry, options)?, number - 1)),
            Addressing::Register => register(entry, options)?,
        };
        match place.and_then(|(table, wire)| {
            Ok((
                table,
                u16::try_from(wire).map_err(|_| "its address is above 65535")?,
            ))
        }) {
            Ok((table, address)) => located.push(Located {
                entry,
                table,
                address,
            }),
            Err(why) => notes.push(entry.left_out(why)),
        }
    }
    let read_as = |(addressing, reason): (Addressing, &str)| {
        format!("addresses are read as {}: {reason}", addressing.meaning())
    };
    notes.splice(0..0, readings.into_iter().map(read_as));
    Ok(located)
}

type Settled = Result<(Addressing, &'static str), String>;

fn at(entry: &Entry) -> String {
    format!(
        "line {}: the address {}",
        entry.line,
        shown(&entry.address_text)
    )
}

fn looks_like_register(entry: &Entry) -> bool {
    matches!(entry.written.number, 30_000..50_000 | 300_000..500_000)
}

fn addressing_of(entry: &Entry, plain: &Settled, remark: Option<(usize, Addressing)>) -> Settled {
    let is_hex = entry.written.is_hex;
    let settled = match entry.stated {
        Some(Addressing::OneBased) if !is_hex && looks_like_register(entry) => {
            return Err(format!(
                "{} counts from 1, but its first digit may or may not name the table",
                at(entry)
            ));
        }
        Some(stated) => return Ok((stated, "the address columns say so")),
        None if is_hex => (Addressing::Wire, "they are hexadecimal"),
        None => plain.clone()?,
    };
    match (remark, settled.0) {
        (Some((line, Addressing::OneBased)), Addressing::Wire)
        | (Some((line, Addressing::Wire)), Addressing::Register) => Err(format!(
            "{} looks like one of the {}, but line {line} suggests otherwise",
            at(entry),
            settled.0.meaning()
        )),
        _ => Ok(settled),
    }
}

/// Decimal addresses are judged together, since one odd row casts doubt on all.
fn plain_addressing(entries: &[&Entry]) -> Settled {
    let Some(example) = entries.iter().find(|entry| looks_like_register(entry)) else {
        return match entries.first() {
            Some(first) if entries.iter().all(|entry| entry.written.number > 0) => {
                Err(format!("{} may count from 0 or from 1", at(first)))
            }
            _ => Ok((Addressing::Wire, "the table has an address 0")),
        };
    };
    for entry in entries {
        let doubt = match entry.written.as_register() {
            None => "is no register number",
            Some((table, _)) if contradicts(entry, table) => {
                "is not in the table that its first digit stands for"
            }
            Some((table, _))
                if !table.can_be_written() && Access::of(entry).is_some_and(Access::writes) =>
            {
                "is writable, which its first digit rules out"
            }
            Some(_) => continue,
        };
        return Err(format!(
            "{} {doubt}, so {} may be a register number or a plain address",
            at(entry),
            example.address_text
        ));
    }
    Ok((Addressing::Register, "all have that form"))
}

fn contradicts(entry: &Entry, table: Table) -> bool {
    let told = entry
        .cell(Role::Table)
        .and_then(Table::of_cell)
        .or(entry.section.map(|section| vec![section]));
    told.is_some_and(|tables| !tables.contains(&table))
}

/// The inner error leaves out one row; the outer one stops the import.
fn register(
    entry: &Entry,
    options: &Options,
) -> Result<Result<(Table, u32), &'static str>, String> {
    let written = entry.written;
    match (written.as_register(), options.table) {
        (Some((table, _)), Some(given)) if table != given && options.addressing.is_none() => {
            Err(format!(
                "{} is a register number of the {} table, but --table says {}; give --addressing too, or drop --table",
                at(entry),
                table.name(),
                given.name()
            ))
        }
        (Some(place), _) => Ok(Ok(place)),
        // A spreadsheet drops the zeros of 00001.
        _ if !written.is_hex
            && (1..10_000).contains(&written.number)
            && table_of(entry, options) == Ok(Table::Coil) =>
        {
            Ok(Ok((Table::Coil, written.number - 1)))
        }
        _ => Ok(Err("its address is no register number such as 40001")),
    }
}

fn table_of(entry: &Entry, options: &Options) -> Result<Table, String> {
    let told = entry
        .cell(Role::Table)
        .and_then(Table::of_cell)
        .unwrap_or_default();
    let chosen = options
        .table
        .filter(|given| told.contains(given))
        .or(told.first().copied());
    chosen.or(options.table).or(entry.section).ok_or_else(|| {
        format!("{} may be a holding or an input register, and the table does not tell; give --table holding|input|coil|discrete", at(entry))
    })
}
