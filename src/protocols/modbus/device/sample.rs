//! Samples of registers, which `check` reads as a scan and a poll would.

use std::collections::HashMap;
use std::convert::Infallible;

use serde_json::Value;

use super::recogniser::{ModbusRecogniser, Probe};
use super::register::Register;
use crate::devices::SampleOutcome;
use crate::files::{Faults, Key, KeySpec, Node, Shape, parse_integer};
use crate::identity::Place;
use crate::protocols::modbus::address::Table;
use crate::values::Reading;

const fn words(table: Table, help: &'static str) -> KeySpec {
    const WORDS: Shape = Shape::Named(&Shape::OneOrList(&Shape::Integer(-0x8000, 0xFFFF)));
    Key::nested(table.name(), &WORDS, help).spec()
}

const OBJECTS: Key = Key::nested(
    "objects",
    &Shape::Named(&Shape::Text),
    "Objects of function 43/14, by id.",
);

pub static KEYS: [KeySpec; 5] = [
    words(
        Table::Holding,
        "Holding registers: wire addresses, each with the words from there on.",
    ),
    words(Table::Input, "Input registers, likewise."),
    words(Table::Coil, "Coils, likewise, as 0 or 1."),
    words(Table::Discrete, "Discrete inputs, likewise."),
    OBJECTS.spec(),
];

pub fn read(
    recogniser: &ModbusRecogniser,
    points: &[Register],
    sample: &Node,
    place: &Place,
    faults: &mut Faults,
) -> SampleOutcome {
    let memory = Memory::of(sample, faults);

    let Ok(identity) = recogniser.identify.evaluate::<Infallible>(place, |probe| {
        Ok(match probe {
            Probe::Register { register, .. } => memory.read(register).and_then(Result::ok),
            Probe::Object(id) => sample
                .at(OBJECTS)
                .at(id.to_string())
                .text()
                .map(Value::from),
        })
    });

    let mut outcome = SampleOutcome {
        identity,
        ..SampleOutcome::default()
    };
    for (index, register) in points.iter().enumerate() {
        if let Some(reading) = memory.read(register) {
            outcome.values.insert(index, reading.map_err(Into::into));
        }
    }
    outcome
}

/// The words that a sample gives, by table and address.
struct Memory(HashMap<(Table, u16), u16>);

impl Memory {
    fn of(sample: &Node, faults: &mut Faults) -> Self {
        let mut memory = HashMap::new();

        for table in Table::ALL {
            for (key, span, words) in sample.at(table.name()).entries() {
                let Some(start) = parse_integer(key).and_then(|start| u16::try_from(start).ok())
                else {
                    faults.error(
                        span,
                        format!("\"{key}\" is not a wire address"),
                        "they go from 0 to 65535",
                    );
                    continue;
                };

                for (address, word) in (start..=u16::MAX).zip(words.items()) {
                    // A negative number stands for its two's complement.
                    if let Some(word) = word.integer::<i32>() {
                        memory.insert((table, address), word as u16);
                    }
                }
            }
        }

        Self(memory)
    }

    /// `None` if the sample lacks the value or its scale. What lies between those two may be left
    /// out.
    fn read(&self, register: &Register) -> Option<Reading> {
        let word_at = |address| self.0.get(&(register.range.table, address)).copied();
        let mut needed = register.range.addresses().chain(register.scale_at);
        if needed.any(|address| word_at(address).is_none()) {
            return None;
        }

        let extent = register.extent();
        let words: Vec<u16> = extent
            .addresses()
            .map(|address| word_at(address).unwrap_or(0))
            .collect();
        Some(register.decode(extent, &words))
    }
}
