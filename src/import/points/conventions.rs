//! What holds for a whole sheet, and so can be told only from all of its rows.

use std::collections::{BTreeSet, HashSet};

use super::bounds::Bounds;
use super::data_type::Sizes;
use crate::import::cell::{DecimalMark, Kind, Operation, Quantity, Table, factor, number};
use crate::import::entries::Entry;
use crate::import::locate::Located;
use crate::import::options::Options;
use crate::import::role::Role;
use crate::import::text::folded;

/// The columns whose cells can show the table's decimal mark.
const NUMERIC_ROLES: [Role; 6] = [
    Role::Scale,
    Role::Divisor,
    Role::Offset,
    Role::Unit,
    Role::Min,
    Role::Max,
];
/// Tables round the ends of a type's range, as in 6553.6 for 6553.5.
const RANGE_TOLERANCE: f64 = 0.001;
/// How many times more rows must show one operation than the other.
const CLEAR_MAJORITY: usize = 4;
/// A value of four registers this far from its power of ten still fits one request.
const POWER_REACH: u16 = 120;

pub struct Conventions {
    pub mark: Option<DecimalMark>,
    pub sizes: Sizes,
    pub direction: Direction,
    /// Each row's label in lower case, with its place.
    labelled: BTreeSet<(String, Table, u16)>,
    /// The registers of which some row names a bit.
    split: HashSet<u32>,
}

/// What the numbers do under a title such as "Scale" or "Factor", which vendors use both ways.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    ByRanges(Operation),
    /// Some are below 1, or the title is one such as "Resolution".
    Multiplies,
    /// They are all as small as a count of decimals, and some are 0.
    PerhapsPowers,
    Unknown,
}

impl Conventions {
    pub fn of(rows: &[Located], options: &Options) -> Self {
        let entries: Vec<&Entry> = rows.iter().map(|row| row.entry).collect();
        let numeric_cells = entries
            .iter()
            .flat_map(|entry| NUMERIC_ROLES.map(|role| entry.cell(role)))
            .flatten();
        let mark = options
            .decimal
            .or_else(|| DecimalMark::common_to(numeric_cells));

        let place = |row: &Located| (row.entry.label().to_lowercase(), row.table, row.address);
        let names_a_bit =
            |entry: &&&Entry| entry.address.bit.is_some() || entry.cell(Role::Bit).is_some();

        Self {
            mark,
            sizes: Sizes::of(&entries),
            direction: Direction::of(&entries, mark),
            labelled: rows.iter().map(place).collect(),
            split: entries
                .iter()
                .filter(names_a_bit)
                .map(|entry| entry.address.number)
                .collect(),
        }
    }

    /// The address of the nearest row with this label, if one request can read both.
    pub fn register_named(&self, label: &str, near: &Located) -> Option<u16> {
        let at = |address| (label.to_lowercase(), near.table, address);
        let first = at(near.address.saturating_sub(POWER_REACH));
        let last = at(near.address.saturating_add(POWER_REACH));

        let addresses = self
            .labelled
            .range(first..=last)
            .map(|(_, _, found)| *found);
        addresses.min_by_key(|address| address.abs_diff(near.address))
    }

    pub fn shares_its_register(&self, entry: &Entry) -> bool {
        self.split.contains(&entry.address.number)
    }
}

/// The wire address of a register that is numbered as `row` is, if one request can read both.
pub fn register_numbered(number: u32, row: &Located) -> Option<u16> {
    let distance = i64::from(number) - i64::from(row.entry.address.number);
    let address = u16::try_from(i64::from(row.address) + distance).ok()?;

    (address.abs_diff(row.address) <= POWER_REACH).then_some(address)
}

impl Direction {
    fn of(entries: &[&Entry], mark: Option<DecimalMark>) -> Self {
        let votes = |operation| {
            let shows_it = |entry: &&&Entry| shown_by_range(entry, mark) == Some(operation);
            entries.iter().filter(shows_it).count()
        };
        let multiplying = votes(Operation::Multiply);
        let dividing = votes(Operation::Divide);
        if dividing > CLEAR_MAJORITY * multiplying {
            return Self::ByRanges(Operation::Divide);
        }
        if multiplying > CLEAR_MAJORITY * dividing {
            return Self::ByRanges(Operation::Multiply);
        }

        let cells = || entries.iter().filter_map(|entry| entry.cell(Role::Scale));
        let is_fraction = |cell| {
            let scale = factor(Quantity::of_scale(cell).amount, Operation::Multiply, mark);
            scale.is_ok_and(|scale| scale.abs() < 1.0)
        };
        let tells_a_step = |entry: &&Entry| {
            let titles = pattern!("resolu|aufloesung|risoluzione");
            titles.is_match(&folded(entry.title(Role::Scale)))
        };

        if cells().any(is_fraction) || entries.first().is_some_and(tells_a_step) {
            Self::Multiplies
        } else if cells().any(|cell| cell == "0") && cells().all(|cell| cell.len() == 1) {
            Self::PerhapsPowers
        } else {
            Self::Unknown
        }
    }
}

/// What a row's scale must do for its range to be that of its type, as "0 to 6553.5" is for a
/// `uint16` that is divided by 10.
pub fn shown_by_range(entry: &Entry, mark: Option<DecimalMark>) -> Option<Operation> {
    let written = number::parse(entry.cell(Role::Scale)?, mark).ok()?.abs();
    if written == 1.0 {
        return None;
    }

    let name = entry.type_name().ok()??;
    let value_bits = match name.kind {
        Kind::Unsigned => 16 * name.words?,
        Kind::Signed => 16 * name.words? - 1,
        _ => return None,
    };
    let largest = Bounds::as_written(entry, None, mark).ok()?.magnitude()?;
    let scale = largest / f64::from(value_bits).exp2();

    let is_about = |other: f64| (scale / other - 1.0).abs() < RANGE_TOLERANCE;
    if is_about(written) {
        Some(Operation::Multiply)
    } else {
        is_about(1.0 / written).then_some(Operation::Divide)
    }
}
