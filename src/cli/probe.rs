//! `probe`.

use std::path::Path;

use clap::Args;
use serde_json::{Value, json};

use super::link_flags::{LinkFlags, site_of};
use super::terminal::Terminal;
use super::{Failure, Outcome, block_on};
use crate::files::parse_integer;
use crate::protocols::modbus::device::{Codec, ORDERS, Range, Table};
use crate::protocols::modbus::driver::read_once;

/// By width: one register, two, three and four.
const TYPES: [&[&str]; 4] = [
    &["u16", "i16", "string"],
    &["u32", "i32", "f32"],
    &["u48", "i48"],
    &["u64", "i64", "f64"],
];

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct Start {
    /// Start at this holding register's wire address
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    holding: Option<u16>,
    /// Start at this input register's wire address
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    input: Option<u16>,
    /// Start at this coil's wire address
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    coil: Option<u16>,
    /// Start at this discrete input's wire address
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    discrete: Option<u16>,
    /// Start at this number as manuals give it, such as 40001
    #[arg(long, value_name = "NUMBER", value_parser = register)]
    register: Option<(Table, u16)>,
}

fn address(text: &str) -> Result<u16, String> {
    parse_integer(text)
        .and_then(|address| address.try_into().ok())
        .ok_or("give 0 to 65535, or 0x0 to 0xFFFF".to_owned())
}

fn register(text: &str) -> Result<(Table, u16), String> {
    Table::of_register_number(text)
        .ok_or("register numbers count from 40001, 30001, 10001 or 00001".to_owned())
}

pub fn probe(link: &LinkFlags, unit: u8, start: &Start, count: u16, terminal: Terminal) -> Outcome {
    let site = site_of(
        &link.table(Some(&unit.to_string())),
        Path::new("/nonexistent"),
    )?;
    let given = Table::ALL
        .into_iter()
        .zip([start.coil, start.discrete, start.input, start.holding])
        .find_map(|(table, address)| Some((table, address?)));
    let (Some(settings), Some((table, start))) = (
        site.settings
            .links
            .values()
            .next()
            .map(|link| link.config::<crate::protocols::modbus::settings::ModbusSettings>()),
        given.or(start.register),
    ) else {
        return Err(Failure::WrongCall(
            "probe reads from Modbus links".to_owned(),
        ));
    };
    let range = Range {
        table,
        start,
        count,
    };
    if range.end() > 0x1_0000 {
        return Err(Failure::WrongCall(
            "the range runs past address 65535".to_owned(),
        ));
    }
    let words = block_on(async { Ok(read_once(settings.clone(), unit, range).await?) })?;
    let readings: Vec<Value> = (start..=u16::MAX)
        .zip(0..words.len())
        .map(|(start, at)| reading(Range { start, ..range }, &words[at..]))
        .collect();
    terminal.show(
        &json!({"unit": unit, "table": table.name(), "registers": readings}),
        || print(table, &readings, terminal),
    );
    Ok(())
}

/// Every value that could begin at the first of `words`.
fn reading(range: Range, words: &[u16]) -> Value {
    let mut reading = json!({"address": range.start, "register": range.register_number()});
    if range.table.is_bits() {
        reading["value"] = (words[0] != 0).into();
        return reading;
    }
    reading["hex"] = format!("{:04X}", words[0]).into();
    for (words, types) in (1..)
        .zip(TYPES)
        .filter_map(|(width, types)| Some((words.get(..width)?, types)))
    {
        let orders = ORDERS
            .iter()
            .filter(|order| words.len() > 1 || ["abcd", "badc"].contains(order));
        for kind in types {
            reading[*kind] = orders
                .clone()
                .map(|order| (*order, Codec::plain(kind, order).decode(words)))
                .collect();
        }
    }
    reading
}

fn print(table: Table, readings: &[Value], terminal: Terminal) {
    let cell = |value: &Value| match value.as_f64().filter(|_| value.is_f64()) {
        Some(float) if float != 0.0 && !(1e-4..1e10).contains(&float.abs()) => {
            format!("{float:.3e}")
        }
        _ if value.is_null() => "NaN".to_owned(),
        _ => value.to_string(),
    };
    let place = |reading: &Value| {
        vec![
            reading["address"].to_string(),
            crate::values::as_text(&reading["register"]),
        ]
    };
    let heading = |columns: &[&str]| {
        [table.name(), "register"]
            .iter()
            .chain(columns)
            .map(|column| (*column).to_owned())
            .collect::<Vec<_>>()
    };
    if table.is_bits() {
        return terminal.table(
            "",
            [heading(&["value"])].into_iter().chain(
                readings
                    .iter()
                    .map(|reading| [place(reading), vec![cell(&reading["value"])]].concat()),
            ),
        );
    }
    for types in TYPES
        .into_iter()
        .filter(|types| !readings[0][types[0]].is_null())
    {
        let rows = readings.iter().flat_map(|reading| {
            let orders = reading[types[0]]
                .as_object()
                .into_iter()
                .flat_map(|orders| orders.keys())
                .enumerate();
            orders.map(move |(index, order)| {
                let first = if index == 0 {
                    [
                        place(reading),
                        vec![crate::values::as_text(&reading["hex"])],
                    ]
                    .concat()
                } else {
                    vec![String::new(); 3]
                };
                first
                    .into_iter()
                    .chain([order.clone()])
                    .chain(types.iter().map(|kind| cell(&reading[*kind][order])))
                    .collect()
            })
        });
        terminal.table(
            "",
            [heading(&[&["hex", "order"], types].concat())]
                .into_iter()
                .chain(rows),
        );
        terminal.line("");
    }
}
