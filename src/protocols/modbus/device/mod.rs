//! The `modbus` section of a device file.

mod address;
mod codec;
mod sample;

use std::collections::HashMap;
use std::time::Duration;

use serde_json::{Map, Value};

pub use address::{Range, Table};
pub use codec::{Codec, Encoded, ORDERS};

use crate::devices::POINT_KEYS;
use crate::devices::{EXPECT_KEY, identify_keys};
use crate::devices::{Identify, SectionSource};
use crate::devices::{PointIndex, SampleOutcome};
use crate::devices::{ProtocolError, Recogniser, Section, SectionFormat};
use crate::files::Key;
use crate::files::shape::{KeySpec, key, required};
use crate::files::{Faults, Node, Shape};
use crate::identity::Place;
use crate::values::{CONVERSION_KEYS, Reading, ValueTemplate};
use address::ADDRESS_KEYS;
use codec::{CODEC_KEYS, ORDER};
use std::sync::Arc;

/// The most registers that one request may read.
pub const MAX_BLOCK: u16 = 125;
const DEFAULT_POLL: Duration = Duration::from_secs(1);

static WRITE_FUNCTION_KEY: [KeySpec; 1] = [key(
    "write_function",
    &Shape::Choice(&["5", "6", "15", "16"]),
    "The only write function that the device takes: 6 or 16 for registers, 5 or 15 for coils.",
)];
pub static MERGE_KEYS: [KeySpec; 2] = [
    key(
        "max_gap",
        &Shape::Integer(0, 123),
        "The most unused registers that a merged read may cross. The default is 8.",
    ),
    key(
        "max_block",
        &Shape::Integer(1, 125),
        "The most registers in one read. The default is 125.",
    ),
];
static PROBE: Shape = Shape::Keys(&[
    &ADDRESS_KEYS,
    &CODEC_KEYS,
    &CONVERSION_KEYS,
    &EXPECT_KEY,
    &[key(
        "object",
        &Shape::Integer(0, 255),
        "An object of function 43/14: 0 vendor, 1 product code, 2 revision, 5 model name.",
    )],
]);
static IDENTIFY_KEYS: [KeySpec; 6] =
    identify_keys(&Shape::OrMap(&Shape::Text, &PROBE), &Shape::List(&PROBE));
static POINT: Shape = Shape::Keys(&[
    &ADDRESS_KEYS,
    &CODEC_KEYS,
    &CONVERSION_KEYS,
    &POINT_KEYS,
    &WRITE_FUNCTION_KEY,
    &[
        key(
            "poll",
            &Shape::Duration(10),
            "How often this point is read.",
        ),
        key(
            "alone",
            &Shape::Boolean,
            "Never merge its read with another.",
        ),
        key(
            "scale_from",
            &Shape::Keys(&[&ADDRESS_KEYS]),
            "A register of the same table that holds a signed power of ten.",
        ),
    ],
]);
static STEP: Shape = Shape::Keys(&[
    &ADDRESS_KEYS,
    &CODEC_KEYS,
    &CONVERSION_KEYS,
    &WRITE_FUNCTION_KEY,
    &[required(
        "value",
        &Shape::Any,
        "What to write: a value, or a parameter as \"{name}\".",
    )],
]);
pub(super) static SECTION: Shape = Shape::Keys(&[
    &MERGE_KEYS,
    &WRITE_FUNCTION_KEY,
    &[
        key(
            "identify",
            &Shape::Keys(&[&IDENTIFY_KEYS]),
            "How the hardware is recognised. Without it, a rule must name this file.",
        ),
        key(
            "poll",
            &Shape::Duration(10),
            "How often points are read. The default is 1s.",
        ),
        key("order", &ORDER, "The byte order of points that name none."),
        key("points", &Shape::Named(&POINT), "The values, by name."),
        key(
            "actions",
            &Shape::Named(&Shape::OneOrList(&STEP)),
            "Each action's write, or its list of writes.",
        ),
    ],
]);

#[derive(Debug)]
pub struct ModbusDevice {
    pub identify: Arc<Identify<Probe>>,
    pub points: Vec<Register>,
    actions: HashMap<String, Vec<(Register, ValueTemplate)>>,
    pub max_gap: Option<u16>,
    pub max_block: Option<u16>,
}

#[derive(Debug)]
pub enum Probe {
    Register(Box<Register>),
    /// An object of function 43/14.
    Object(u8),
}

#[derive(Clone, Debug)]
pub struct Register {
    pub range: Range,
    pub codec: Codec,
    pub scale_at: Option<u16>,
    pub alone: bool,
    pub poll: Duration,
    /// Whether writes use function 15 or 16; `None` chooses by length.
    pub multiple: Option<bool>,
}

/// One encoded write.
#[derive(Debug)]
pub struct Write {
    pub range: Range,
    pub encoded: Encoded,
    pub multiple: Option<bool>,
}

pub static FORMAT: SectionFormat = SectionFormat {
    key: Key::nested("modbus", &SECTION, "For hardware on a Modbus link."),
    shape: &SECTION,
    sample_keys: &sample::KEYS,
    compile: |source, faults| Box::new(ModbusDevice::compile(source, faults)),
};

impl Section for ModbusDevice {
    fn recogniser(&self) -> Arc<dyn Recogniser> {
        self.identify.clone()
    }

    fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, ProtocolError> {
        Ok(self.points[point].codec.quantise(value)?)
    }

    fn literal_schema(&self, point: PointIndex) -> Value {
        self.points[point].codec.schema()
    }

    fn read_sample(&self, sample: &Node, place: &Place, faults: &mut Faults) -> SampleOutcome {
        sample::read(self, sample, place, faults)
    }
}

impl ModbusDevice {
    pub(super) fn compile(section: &SectionSource, faults: &mut Faults) -> Self {
        let node = section.node;
        let identify = Identify::compile(node.at("identify"), faults, |probe, faults| match probe
            .get("object")
        {
            Some(object) => object.integer().map(Probe::Object),
            None => Some(Probe::Register(Box::new(Register::compile(
                probe,
                node,
                &Value::Null,
                false,
                faults,
            )))),
        });
        let points = section
            .points()
            .map(|(each, point)| {
                Register::compile(each, node, point.schema(), point.access.writes(), faults)
            })
            .collect();
        let mut actions = HashMap::new();
        for (name, _, steps) in node.at("actions").entries() {
            let step = |step: &Node| {
                let register = Register::compile(step, node, &Value::Null, true, faults);
                let value = ValueTemplate::compile(step.at("value"), &section.params(name), faults);
                if !step.is_faulty()
                    && let Some(Err(why)) = value
                        .literal(&register.codec.schema())
                        .map(|literal| register.write(&literal))
                {
                    faults.error(step.at("value").span, why, "change the value or the type");
                }
                (register, value)
            };
            actions.insert(name.to_owned(), steps.items().iter().map(step).collect());
        }
        Self {
            identify: identify.into(),
            points,
            actions,
            max_gap: node.at("max_gap").integer(),
            max_block: node.at("max_block").integer(),
        }
    }

    /// Every write of an action, so that none is sent unless all can be.
    pub fn action(&self, name: &str, params: &Map<String, Value>) -> Result<Vec<Write>, String> {
        let steps = self.actions.get(name).map_or(&[][..], Vec::as_slice);
        let lookup = |name: &str| params.get(name).cloned();
        steps
            .iter()
            .map(|(register, value)| {
                register.write(&value.render(&lookup, &register.codec.schema())?)
            })
            .collect()
    }
}

impl Register {
    fn compile(
        node: &Node,
        section: &Node,
        schema: &Value,
        writes: bool,
        faults: &mut Faults,
    ) -> Self {
        let inherited = |key: &str| node.get(key).unwrap_or(section.at(key));
        let (table, start) = address::compile(node, faults).unwrap_or((Table::Holding, 0));
        let codec = Codec::compile(node, table, inherited("order"), schema, faults);
        let range = Range {
            table,
            start,
            count: codec.width(),
        };
        if range.end() > 0x1_0000 {
            faults.error(
                node.span,
                "the value runs past address 65535",
                "check the address and the type",
            );
        }
        if writes && matches!(table, Table::Input | Table::Discrete) {
            faults.error(
                node.get("access").unwrap_or(node).span,
                format!("{range} cannot be written"),
                "only holding registers and coils can",
            );
        }
        let multiple = match (inherited("write_function").integer::<u8>(), table.is_bits()) {
            (Some(function @ (5 | 15)), true) | (Some(function @ (6 | 16)), false) => {
                Some(function >= 15)
            }
            _ => None,
        };
        let scale = node
            .get("scale_from")
            .and_then(|scale| address::compile(scale, faults));
        let register = Self {
            range,
            codec,
            scale_at: scale.map(|(_, address)| address),
            alone: node.at("alone").boolean().unwrap_or(false),
            poll: inherited("poll").duration().unwrap_or(DEFAULT_POLL),
            multiple,
        };
        if let Some((scale_table, _)) = scale {
            let span = node.at("scale_from").span;
            if scale_table != table || table.is_bits() || register.extent().count > MAX_BLOCK {
                faults.error(
                    span,
                    "the scale cannot be read in one request with its value",
                    "it must be in the same table, within 125 registers",
                );
            } else if writes {
                faults.error(
                    span,
                    "a point with \"scale_from\" cannot be written",
                    "use a fixed \"scale\" for writing",
                );
            }
        }
        register
    }

    /// All that must be read in one request: the value and its scale.
    pub fn extent(&self) -> Range {
        self.scale_at.map_or(self.range, |start| {
            self.range.joined(Range {
                start,
                count: 1,
                ..self.range
            })
        })
    }

    /// Decodes the point from the `words` of `block`, which holds its extent.
    pub fn decode(&self, block: Range, words: &[u16]) -> Reading {
        let at = |address: u16| usize::from(address - block.start);
        let own = &words[at(self.range.start)..][..usize::from(self.range.count)];
        let value = match self.scale_at {
            Some(address) => self
                .codec
                .decode_shifted(own, words[at(address)].cast_signed())?,
            None => self.codec.decode(own),
        };
        Ok(self.codec.conversion.finish(value, &|_| None)?)
    }

    pub fn write(&self, value: &Value) -> Result<Write, String> {
        Ok(Write {
            range: self.range,
            encoded: self.codec.encode(value)?,
            multiple: self.multiple,
        })
    }
}

#[cfg(test)]
mod tests;
