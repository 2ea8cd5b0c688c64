//! Samples of registers.

use super::{Probe, Range, Table};
use crate::devices::SampleOutcome;
use crate::files::shape::key;
use crate::files::{Faults, KeySpec, Node, Shape, parse_integer};
use crate::identity::Place;
use serde_json::Value;
use std::collections::HashMap;

static WORDS: Shape = Shape::Named(&Shape::OneOrList(&Shape::Integer(-0x8000, 0xFFFF)));
pub static KEYS: [KeySpec; 5] = [
    key(
        "holding",
        &WORDS,
        "Holding registers: wire addresses, each with the words from there on.",
    ),
    key("input", &WORDS, "Input registers, likewise."),
    key("coil", &WORDS, "Coils, likewise, as 0 or 1."),
    key("discrete", &WORDS, "Discrete inputs, likewise."),
    key(
        "objects",
        &Shape::Named(&Shape::Text),
        "Objects of function 43/14, by id.",
    ),
];

pub fn read(
    section: &super::ModbusDevice,
    sample: &Node,
    place: &Place,
    faults: &mut Faults,
) -> SampleOutcome {
    let mut memory = HashMap::new();
    for table in Table::ALL {
        for (start, span, words) in sample.at(table.name()).entries() {
            match parse_integer(start).and_then(|start| u16::try_from(start).ok()) {
                Some(start) => memory.extend(
                    (start..=u16::MAX)
                        .zip(words.items())
                        .filter_map(|(at, word)| {
                            Some(((table, at), word.integer::<i32>()? as u16))
                        }),
                ),
                None => faults.error(
                    span,
                    format!("\"{start}\" is not a wire address"),
                    "they go from 0 to 65535",
                ),
            }
        }
    }
    let read = |register: &super::Register| {
        let Range {
            table,
            start,
            count,
        } = register.range;
        let needed = (start..=u16::MAX)
            .take(count.into())
            .chain(register.scale_at);
        needed
            .map(|at| memory.get(&(table, at)))
            .collect::<Option<Vec<_>>>()?;
        let extent = register.extent();
        let words: Vec<u16> = (extent.start..=u16::MAX)
            .take(extent.count.into())
            .map(|at| *memory.get(&(table, at)).unwrap_or(&0))
            .collect();
        Some(
            register
                .decode(extent, &words)
                .map_err(|why| why.to_string().into()),
        )
    };
    let probe = |probe: &Probe| match probe {
        Probe::Register(register) => Ok::<_, ()>(read(register).and_then(Result::ok)),
        Probe::Object(id) => Ok(sample
            .at("objects")
            .at(&id.to_string())
            .text()
            .map(Value::from)),
    };
    SampleOutcome {
        identity: section.identify.evaluate(place, probe).ok().flatten(),
        values: section
            .points
            .iter()
            .enumerate()
            .filter_map(|(index, register)| Some((index, read(register)?)))
            .collect(),
        ..SampleOutcome::default()
    }
}
