//! Takes a value out of a frame, by a named group of a regular expression.

use regex::{Captures, Regex};
use serde_json::Value;

use super::encoding::Encoding;
use super::packed::{Endian, NumberType, Packed, endian_key, type_key};
use crate::files::{Defaulted, Faults, Key, KeySpec, Node};
use crate::values::{Conversion, Decoder, Format, ReadError, Reading};

const FORMAT: Key<Format> = Key::choice(
    "format",
    &[("text", Format::Text), ("number", Format::Number)],
    "What the text is. The default follows the descriptor's type.",
);
const MISSING: Key<Vec<String>> = Key::texts(
    "missing",
    "Raw values that mean \"no value\". An empty group always does.",
);
const TYPE: Key<NumberType> = type_key("The group is bytes, which hold a number of this type.");
const ENDIAN: Defaulted<Endian> = endian_key("The order of those bytes.").or("big");
const BIT: Key<u32> = Key::integer("bit", 0, 31, "One bit of that number, as true or false.");

pub static CAPTURE_KEYS: [KeySpec; 5] = [
    FORMAT.spec(),
    MISSING.spec(),
    TYPE.spec(),
    ENDIAN.spec(),
    BIT.spec(),
];

#[derive(Debug)]
pub struct Capture {
    group: String,
    content: Content,
    decoder: Decoder,
}

/// What the group holds.
#[derive(Debug)]
enum Content {
    /// Text whose format the file or the descriptor gives.
    Text,
    /// Text of no known format. It is a number if it is spelt as one.
    Untyped,
    Bytes {
        packed: Packed,
        bit: Option<u32>,
    },
}

impl Capture {
    /// `schema` is that of the property or field which the value feeds.
    pub fn compile(
        node: &Node,
        group: &str,
        regex: Option<&Regex>,
        schema: &Value,
        faults: &mut Faults,
    ) -> Self {
        let format = FORMAT.read(node).or_else(|| Format::implied(node, schema));
        let (content, format) = match (Content::bytes(node), format) {
            (Some(bytes), _) => (bytes, Format::Json),
            (None, Some(format)) => (Content::Text, format),
            (None, None) => (Content::Untyped, Format::Json),
        };

        let groups: Vec<&str> = match regex {
            Some(regex) => regex.capture_names().flatten().collect(),
            None => Vec::new(),
        };
        let conversion = Conversion::compile(node, schema, &groups, faults);
        if !matches!(content, Content::Bytes { packed, .. } if !packed.is_integer()) {
            conversion.warn_of_whole_division(schema, faults);
        }
        if let Content::Bytes {
            packed,
            bit: Some(bit),
        } = content
            && (!packed.is_integer() || bit as usize >= packed.number_type.bits())
        {
            faults.tolerate(
                node.at(BIT).span,
                format!("{} has no bit {bit}", packed.number_type),
                "give a whole number's \"type\" that is wide enough",
            );
        }

        Self {
            group: group.to_owned(),
            content,
            decoder: Decoder::new(format, node.at(MISSING), conversion),
        }
    }

    pub fn group(&self) -> &str {
        &self.group
    }

    pub fn conversion(&self) -> &Conversion {
        &self.decoder.conversion
    }

    pub fn is_packed_integer(&self) -> bool {
        matches!(self.content, Content::Bytes { packed, .. } if packed.is_integer())
    }

    /// Whether its text is taken as it is, and not as a number.
    pub fn keeps_text(&self) -> bool {
        self.decoder.format == Format::Text && !self.conversion().has_names()
    }

    /// For a value that no pattern has found.
    pub fn decode(&self, raw: Value) -> Reading {
        Ok(self.decoder.read(raw, &|_| None)?)
    }

    pub fn read(&self, captures: &Captures, encoding: Encoding) -> Reading {
        let raw = match captures.name(&self.group) {
            Some(group) if !group.is_empty() => self.content.raw(group.as_str(), encoding)?,
            _ => Value::Null,
        };

        let other_groups = |name: &str| Some(captures.name(name)?.as_str().into());
        Ok(self.decoder.read(raw, &other_groups)?)
    }
}

impl Content {
    fn bytes(node: &Node) -> Option<Self> {
        let number_type = match TYPE.read(node) {
            Some(number_type) => number_type,
            None if node.has(BIT) => NumberType::U8,
            None => return None,
        };

        Some(Self::Bytes {
            packed: Packed {
                number_type,
                endian: ENDIAN.read(node),
            },
            bit: BIT.read(node),
        })
    }

    fn raw(&self, text: &str, encoding: Encoding) -> Result<Value, ReadError> {
        match *self {
            Self::Text => Ok(text.trim().into()),
            Self::Untyped => match text.trim().parse() {
                Ok(number) => Ok(Value::Number(number)),
                Err(_) => Ok(text.trim().into()),
            },
            Self::Bytes { packed, bit } => {
                let bytes = encoding.encode(text).map_err(ReadError::protocol)?;
                let number = packed.unpack(&bytes).map_err(ReadError::protocol)?;

                match bit {
                    Some(bit) => Ok(number.as_i64().map(|bits| bits >> bit & 1 == 1).into()),
                    None => Ok(number),
                }
            }
        }
    }
}

/// How many bytes of the frame the pattern spells out itself, outside its named groups. `None` if
/// it does not match.
pub fn specificity(regex: &Regex, frame: &str) -> Option<usize> {
    let captures = regex.captures(frame)?;
    let captured: usize = regex
        .capture_names()
        .flatten()
        .filter_map(|name| Some(captures.name(name)?.len()))
        .sum();

    Some(captures.get_match().len().saturating_sub(captured))
}

pub fn has_group(regex: &Regex, name: &str) -> bool {
    regex.capture_names().any(|group| group == Some(name))
}
