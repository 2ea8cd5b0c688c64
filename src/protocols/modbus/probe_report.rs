//! What the command `probe` shows: every value that could begin at each register that was read.

use serde_json::{Map, Value, json};

use super::address::{Range, Table, UnitId};
use super::device::{ByteOrder, DataType, Kind, Layout, decode_raw};
use crate::links::{ProbeReport, ReportPart};
use crate::values::as_text;

/// In registers.
const WIDEST: u16 = 4;
/// Floats outside this range are shown with an exponent.
const PLAIN_FLOATS: std::ops::Range<f64> = 1e-4..1e10;

pub fn report(unit: UnitId, range: Range, words: &[u16]) -> ProbeReport {
    let readings: Vec<Value> = range
        .addresses()
        .enumerate()
        .map(|(index, start)| reading(Range { start, ..range }, &words[index..]))
        .collect();

    let mut parts = Vec::new();
    if range.table.is_bits() {
        parts.push(ReportPart::Table(bit_rows(range.table, &readings)));
    } else {
        for width in 1..=WIDEST.min(range.count) {
            parts.push(ReportPart::Table(register_rows(
                range.table,
                width,
                &readings,
            )));
            parts.push(ReportPart::BlankLine);
        }
    }

    let document = json!({"unit": unit.0, "table": range.table.name(), "registers": readings});
    ProbeReport { document, parts }
}

fn types_of_width(width: u16) -> impl Iterator<Item = (&'static str, DataType)> {
    let is_shown =
        |data_type: DataType| !matches!(data_type.kind, Kind::Boolean | Kind::Hex | Kind::Bcd);
    DataType::NAMED
        .into_iter()
        .filter(move |(_, data_type)| data_type.width == width && is_shown(*data_type))
}

fn orders_of_width(width: u16) -> impl Iterator<Item = (&'static str, ByteOrder)> {
    ByteOrder::NAMED
        .into_iter()
        .filter(move |(_, order)| width > 1 || !order.swaps_words())
}

/// Every value that could begin at the first of `words`.
fn reading(range: Range, words: &[u16]) -> Value {
    let mut reading = json!({"address": range.start, "register": range.register_number()});
    if range.table.is_bits() {
        reading["value"] = (words[0] != 0).into();
        return reading;
    }

    reading["hex"] = format!("{:04X}", words[0]).into();
    for width in 1..=WIDEST {
        let Some(words) = words.get(..width.into()) else {
            break;
        };

        for (type_name, data_type) in types_of_width(width) {
            let mut by_order = Map::new();
            for (order_name, order) in orders_of_width(width) {
                by_order.insert(
                    order_name.to_owned(),
                    decode_raw(&Layout::plain(data_type, order), words),
                );
            }
            reading[type_name] = by_order.into();
        }
    }

    reading
}

fn bit_rows(table: Table, readings: &[Value]) -> Vec<Vec<String>> {
    let heading = [table.name(), "register", "value"].map(String::from);
    let row = |reading: &Value| {
        ["address", "register", "value"]
            .map(|key| as_text(&reading[key]))
            .to_vec()
    };

    std::iter::once(heading.to_vec())
        .chain(readings.iter().map(row))
        .collect()
}

/// One row for each register and byte order.
fn register_rows(table: Table, width: u16, readings: &[Value]) -> Vec<Vec<String>> {
    let types: Vec<&str> = types_of_width(width).map(|(name, _)| name).collect();
    let heading = [table.name(), "register", "hex", "order"]
        .into_iter()
        .chain(types.iter().copied());
    let mut rows = vec![heading.map(String::from).collect()];

    for reading in readings
        .iter()
        .filter(|reading| !reading[types[0]].is_null())
    {
        // Only a register's first row names it.
        let mut place = ["address", "register", "hex"].map(|key| as_text(&reading[key]));

        for (order, _) in orders_of_width(width) {
            let mut row = std::mem::take(&mut place).to_vec();
            row.push(order.to_owned());
            row.extend(types.iter().map(|name| cell(&reading[*name][order])));
            rows.push(row);
        }
    }

    rows
}

pub fn cell(value: &Value) -> String {
    match value.as_f64() {
        Some(float) if value.is_f64() && float != 0.0 && !PLAIN_FLOATS.contains(&float.abs()) => {
            format!("{float:.3e}")
        }
        _ if value.is_null() => "NaN".to_owned(),
        _ => value.to_string(),
    }
}
