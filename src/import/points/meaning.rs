//! The parts of a point that follow from several cells: its sign, order, limits and codes.

use super::bounds::Bounds;
use super::conventions::Conventions;
use super::error::{Ambiguity, Rejection};
use super::layout::Layout;
use super::measure::Measure;
use super::point::Meaning;
use super::scaling::{self, is_prose};
use crate::import::cell::{Access, BitRange, Code, Kind, Order, TypeName};
use crate::import::entries::Entry;
use crate::import::locate::Located;
use crate::import::note::{Caveat, Field, RowFault};
use crate::import::options::Limits;
use crate::import::role::Role;
use crate::import::text::{Quoted, folded, yes_or_no};

/// A range this wide only repeats the type.
const WHOLE_REGISTER: f64 = 65_535.0;

/// Also gives `layout` the sign that the row shows apart from its type.
pub fn of(
    row: &Located,
    layout: &mut Layout,
    conventions: &Conventions,
    limits: Option<Limits>,
    caveats: &mut Vec<Caveat>,
) -> Result<Meaning, Rejection> {
    let entry = row.entry;
    if layout.is_boolean() || layout.is_text() {
        return Ok(Meaning::default());
    }

    if let Some(kind) = stated_sign(entry)
        && matches!(layout.data_type.kind, Kind::Unsigned | Kind::Signed)
    {
        layout.data_type.kind = kind;
    }

    let measure = scaling::read(row, layout.data_type.kind, conventions, caveats)?;
    take_sign_from_minimum(entry, layout, &measure, conventions, caveats)?;

    let mut bounds = Bounds::default();
    match Bounds::of(entry, &measure, conventions.mark, limits) {
        Ok(found) => bounds = found,
        Err(fault) => caveats.push(Caveat::LimitsLeftOut { fault }),
    }

    let codes = codes_of(entry, layout, &measure, bounds).unwrap_or_default();
    if !codes.is_empty() {
        bounds = Bounds::default();
    }

    Ok(Meaning {
        measure,
        bounds,
        codes,
    })
}

/// By a column such as "Signed".
pub fn stated_sign(entry: &Entry) -> Option<Kind> {
    let cell = entry.cell(Role::Signed)?;

    match (yes_or_no(cell), TypeName::parse(cell).map(|name| name.kind)) {
        (Some(true), _) | (None, Some(Kind::Signed)) => Some(Kind::Signed),
        (Some(false), _) | (None, Some(Kind::Unsigned)) => Some(Kind::Unsigned),
        _ => None,
    }
}

fn take_sign_from_minimum(
    entry: &Entry,
    layout: &mut Layout,
    measure: &Measure,
    conventions: &Conventions,
    caveats: &mut Vec<Caveat>,
) -> Result<(), RowFault> {
    let written = Bounds::as_written(entry, measure.unit.as_deref(), conventions.mark);
    let goes_below_zero = written.is_ok_and(|bounds| bounds.min.is_some_and(|min| min < 0.0));
    if !goes_below_zero || layout.data_type.kind != Kind::Unsigned || measure.may_negate() {
        return Ok(());
    }

    let is_open = entry.type_name()?.is_none_or(|name| name.leaves_sign_open);
    if is_open && stated_sign(entry).is_none() {
        layout.data_type.kind = Kind::Signed;
        caveats.push(Caveat::SignedByMinimum);
    } else {
        caveats.push(Caveat::NegativeButUnsigned);
    }

    Ok(())
}

/// Narrows a type of 8 bits to the low byte, where the high one may hold something else.
pub fn place_byte(
    entry: &Entry,
    layout: &mut Layout,
    access: Access,
    conventions: &Conventions,
    caveats: &mut Vec<Caveat>,
) {
    let name = entry.type_name().ok().flatten();
    let is_byte = name.is_some_and(|name| name.narrow_bits == Some(8));
    if !is_byte || layout.bits.is_some() || layout.table.holds_bits() {
        return;
    }

    // The low byte reads right whether or not the device extends the sign.
    let is_signed = layout.data_type.kind == Kind::Signed;
    if conventions.shares_its_register(entry) || (is_signed && !access.writes()) {
        layout.bits = Some(BitRange::starting_at(0, 8));
    } else if is_signed {
        caveats.push(Caveat::SignedByte);
    }
}

/// The order that the row itself gives, by its type or by an order column.
pub fn own_order(entry: &Entry, layout: &Layout) -> Result<Option<Order>, Rejection> {
    let data_type = layout.data_type;
    if !data_type.is_wide() {
        let swaps_bytes = matches!(data_type.order, Some(Order::Badc | Order::Dcba));
        return Ok(swaps_bytes.then_some(Order::Badc));
    }

    let Some(cell) = entry.cell(Role::Order) else {
        if entry.type_name()?.is_some_and(|name| name.is_little_endian) {
            return Err(Ambiguity::LittleEndian.into());
        }
        return Ok(data_type.order);
    };

    let asks_if_swapped = pattern!("^(mixed endian|word swap|swap words?)");
    match (Order::parse(cell), yes_or_no(cell)) {
        (Some(order), _) => Ok(Some(order)),
        (None, Some(true)) if asks_if_swapped.is_match(&folded(entry.title(Role::Order))) => {
            Ok(Some(Order::Cdab))
        }
        (None, Some(false)) if !folded(entry.title(Role::Order)).contains("big") => {
            Ok(data_type.order)
        }
        _ if pattern!("^(little|le$)").is_match(&folded(cell)) => {
            Err(Ambiguity::LittleEndian.into())
        }
        _ => Err(RowFault::NotUnderstood {
            field: Field::Order,
            text: Quoted::new(cell),
        }
        .into()),
    }
}

/// The entry's codes, if they are all the values that it can take.
fn codes_of(
    entry: &Entry,
    layout: &Layout,
    measure: &Measure,
    bounds: Bounds,
) -> Option<Vec<Code>> {
    // Codes beside a unit, as in "0: off" for a time, are only some of the values.
    let is_integer = matches!(layout.data_type.kind, Kind::Unsigned | Kind::Signed);
    if !is_integer || measure.is_scaled() || measure.unit.is_some() {
        return None;
    }

    let mut texts = prose(entry).chain(entry.cells(Role::Range));
    let codes = texts.find_map(Code::list)?;

    let allows_other_values = bounds
        .width()
        .is_some_and(|width| width >= codes.len() as f64 && width < WHOLE_REGISTER);
    (!allows_other_values).then_some(codes)
}

pub fn prose<'a>(entry: &'a Entry) -> impl Iterator<Item = &'a str> {
    entry
        .cells(Role::Description)
        .chain(entry.cells(Role::Values))
        .chain(entry.cells(Role::Unit).filter(|cell| is_prose(cell)))
}
