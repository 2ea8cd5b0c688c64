//! Takes values out of a frame, by the named groups of a regular expression.

use regex::{Captures, Regex};
use serde_json::Value;

use super::ENDIAN;
use super::encoding::{Encoding, PACKED, Packed};
use crate::files::shape::{KeySpec, TEXTS, key};
use crate::files::{Faults, Node, Shape};
use crate::values::{Decoder, Format};

pub static CAPTURE_KEYS: [KeySpec; 5] = [
    key(
        "format",
        &Shape::Choice(&["text", "number"]),
        "What the text is. The default follows the descriptor's type.",
    ),
    key(
        "missing",
        &TEXTS,
        "Raw values that mean \"no value\". An empty group always does.",
    ),
    key(
        "type",
        &PACKED,
        "The group is bytes, which hold a number of this type.",
    ),
    key(
        "endian",
        &ENDIAN,
        "The order of those bytes. The default is big.",
    ),
    key(
        "bit",
        &Shape::Integer(0, 31),
        "One bit of that number, as true or false.",
    ),
];

#[derive(Debug)]
pub struct Capture {
    group: String,
    pub packed: Option<Packed>,
    bit: Option<u32>,
    /// Nothing says what it is, so it is a number if it is spelt as one.
    by_spelling: bool,
    pub decoder: Decoder,
}

impl Capture {
    pub fn compile(
        node: &Node,
        group: &str,
        regex: Option<&Regex>,
        schema: &Value,
        faults: &mut Faults,
    ) -> Self {
        let groups: Vec<&str> = regex
            .into_iter()
            .flat_map(|regex| regex.capture_names().flatten())
            .collect();
        let packed = Packed::compile(node).or(node.has("bit").then_some(Packed::BYTE));
        let format = if packed.is_some() {
            Some(Format::Json)
        } else {
            Format::of(node, schema)
        };
        let decoder = Decoder::compile(
            node,
            format.unwrap_or(Format::Json),
            schema,
            &groups,
            faults,
        );
        Self {
            group: group.to_owned(),
            packed,
            bit: node.at("bit").integer(),
            by_spelling: format.is_none(),
            decoder,
        }
    }

    pub fn read(&self, captures: &Captures, encoding: Encoding) -> Result<Value, String> {
        let text = captures
            .name(&self.group)
            .map_or("", |found| found.as_str());
        let raw = match self.packed {
            _ if text.is_empty() => Value::Null,
            Some(packed) => match (packed.unpack(&encoding.encode(text)?)?, self.bit) {
                (Value::Number(number), Some(bit)) => {
                    number.as_i64().map(|whole| whole >> bit & 1 == 1).into()
                }
                (number, _) => number,
            },
            None => text
                .trim()
                .parse()
                .ok()
                .filter(|_| self.by_spelling)
                .map_or_else(|| text.trim().into(), Value::Number),
        };
        self.decoder
            .read(raw, &|name| Some(captures.name(name)?.as_str().into()))
    }
}

/// How much of a frame the pattern spells out itself. Where a frame fits both a reply and an event,
/// the closer pattern has it.
pub fn closeness(captures: &Captures, regex: &Regex) -> usize {
    let captured: usize = regex
        .capture_names()
        .flatten()
        .filter_map(|name| Some(captures.name(name)?.len()))
        .sum();
    captures.get_match().len().saturating_sub(captured)
}
