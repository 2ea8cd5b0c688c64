//! Samples of registers, which `check` reads as a scan and a poll would.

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

/// The runs of words that a sample gives.
struct Memory(Vec<Run>);

struct Run {
    table: Table,
    start: u16,
    words: Vec<u16>,
}

impl Memory {
    fn of(sample: &Node, faults: &mut Faults) -> Self {
        let mut runs = Vec::new();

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

                // A negative number stands for its two's complement.
                let words = words.items().iter().filter_map(Node::integer::<i32>);
                runs.push(Run {
                    table,
                    start,
                    words: words.map(|word| word as u16).collect(),
                });
            }
        }

        Self(runs)
    }

    /// What `address` holds for `register`. Of runs that overlap, the last counts.
    fn words_at(&self, address: u16, register: &Register) -> Option<&[u16]> {
        let size = usize::from(register.size.words());
        let runs = self.0.iter().rev();

        runs.filter(|run| run.table == register.range.table)
            .find_map(|run| {
                let index = size * usize::from(address.checked_sub(run.start)?);
                run.words.get(index..index + size)
            })
    }

    /// `None` if the sample lacks the value or what it depends on. What lies between those may be
    /// left out.
    fn read(&self, register: &Register) -> Option<Reading> {
        for address in register.needed() {
            self.words_at(address, register)?;
        }

        let extent = register.extent();
        let zeros = &[0, 0][..usize::from(register.size.words())];
        let words: Vec<u16> = extent
            .addresses()
            .flat_map(|address| self.words_at(address, register).unwrap_or(zeros))
            .copied()
            .collect();
        Some(register.decode(extent, &words))
    }
}
