//! One codec for every width and byte order, reading and writing.

use serde_json::{Number, Value, json};

use super::Table;
use crate::files::shape::{KeySpec, key};
use crate::files::{Faults, Node, Shape, parse_integer, read_json};
use crate::values::{Conversion, Reading, as_text, widen};

pub const ORDERS: [&str; 4] = ["abcd", "cdab", "badc", "dcba"];
pub static ORDER: Shape = Shape::Choice(&ORDERS);
pub static CODEC_KEYS: [KeySpec; 6] = [
    key(
        "type",
        &Shape::Choice(&[
            "u16", "i16", "u32", "i32", "u48", "i48", "u64", "i64", "f32", "f64", "bool", "string",
            "hex",
        ]),
        "How the registers are read. The default is u16.",
    ),
    key(
        "order",
        &ORDER,
        "The bytes on the wire, a being the highest. The default is abcd.",
    ),
    key(
        "length",
        &Shape::Integer(1, 123),
        "The length of a string or hex value, in registers.",
    ),
    key(
        "bit",
        &Shape::Integer(0, 63),
        "One bit, as true or false; 0 is the lowest.",
    ),
    key(
        "bits",
        &Shape::Text,
        "A range of bits as a number, such as 4-7.",
    ),
    key(
        "missing",
        &Shape::OneOrList(&Shape::Number),
        "Raw codes that mean \"no value\".",
    ),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Type {
    Unsigned,
    Signed,
    Float,
    Boolean,
    Text,
    Hex,
}

#[derive(Clone, Debug)]
pub struct Codec {
    kind: Type,
    /// In registers.
    width: u16,
    swap_bytes: bool,
    swap_words: bool,
    /// The lowest bit of the value and its number of bits.
    bits: (u32, u32),
    missing: Vec<u64>,
    pub(super) conversion: Conversion,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Encoded {
    pub words: Vec<u16>,
    /// The bits that are the value's, if others share its registers and must be kept.
    pub mask: Option<Vec<u16>>,
}

impl Codec {
    pub fn compile(
        node: &Node,
        table: Table,
        order: &Node,
        schema: &Value,
        faults: &mut Faults,
    ) -> Self {
        let feeds_boolean = schema["type"] == "boolean" && !node.has("enum");
        let name = node
            .at("type")
            .text()
            .unwrap_or(if table.is_bits() || feeds_boolean {
                "bool"
            } else {
                "u16"
            });
        let (mut kind, width) = match (name, name.split_at(1)) {
            ("bool", _) => (Type::Boolean, 1),
            ("string", _) => (Type::Text, node.at("length").integer().unwrap_or(1)),
            ("hex", _) => (Type::Hex, node.at("length").integer().unwrap_or(1)),
            (_, (letter, size)) => {
                let kind = match letter {
                    "u" => Type::Unsigned,
                    "i" => Type::Signed,
                    _ => Type::Float,
                };
                (kind, size.parse::<u16>().unwrap_or(16) / 16)
            }
        };
        let is_text = matches!(kind, Type::Text | Type::Hex);
        if is_text != node.has("length") && !node.at("type").is_faulty() {
            faults.error(
                node.key_span(if is_text { "type" } else { "length" }),
                "\"length\" and the types string and hex go together",
                "give the length in registers, two characters each",
            );
        }
        let stray: &[&str] = match kind {
            _ if table.is_bits() && kind != Type::Boolean => &["type"],
            _ if table.is_bits() => &["order", "bit", "bits", "missing", "scale", "offset"],
            Type::Text | Type::Hex => &["bit", "bits", "missing", "scale", "offset"],
            Type::Float => &["bit", "bits"],
            _ if node.has("bit") => &["bits", "scale", "offset"],
            Type::Boolean => &["scale", "offset"],
            _ => &[],
        };
        for key in stray.iter().filter(|key| node.has(key)) {
            faults.error(
                node.key_span(key),
                format!("\"{key}\" does not go with this table or type"),
                "remove it",
            );
        }
        let all_bits = 16 * u32::from(width.min(4));
        let bits = bit_range(node, all_bits, faults).unwrap_or((0, all_bits));
        if node.has("bit") && !is_text {
            kind = Type::Boolean;
        }
        let order = order.text().filter(|_| !table.is_bits()).unwrap_or("abcd");
        Self {
            missing: node
                .at("missing")
                .items()
                .iter()
                .filter_map(|code| missing_bits(code, kind, all_bits, faults))
                .collect(),
            kind,
            width,
            swap_bytes: matches!(order, "badc" | "dcba"),
            swap_words: matches!(order, "cdab" | "dcba") && !is_text,
            bits,
            conversion: Conversion::compile(node, schema, &[], faults),
        }
    }

    /// For a type and an order as device files name them. A string is one register.
    pub fn plain(kind: &str, order: &str) -> Self {
        let faults = &mut Faults::default();
        let node = read_json(&json!({"type": kind, "order": order}), &Shape::Any, faults);
        Self::compile(
            &node,
            Table::Holding,
            node.at("order"),
            &Value::Null,
            faults,
        )
    }

    pub fn width(&self) -> u16 {
        self.width
    }

    /// Types a literal that has no descriptor field to do so.
    pub fn schema(&self) -> Value {
        match self.kind {
            _ if self.conversion.has_names() => Value::Null,
            Type::Text | Type::Hex => json!({"type": "string"}),
            Type::Boolean => json!({"type": "boolean"}),
            _ => json!({"type": "number"}),
        }
    }

    pub fn decode(&self, words: &[u16]) -> Value {
        match self.raw(words) {
            Value::Null => Value::Null,
            raw => self.conversion.read(raw),
        }
    }

    /// Decodes a value whose power of ten was read with it.
    pub fn decode_shifted(&self, words: &[u16], exponent: i16) -> Reading {
        let raw = self.raw(words);
        // 0x8000 is how a scale register says that it has no value.
        if raw.is_null() || exponent == i16::MIN {
            return Ok(Value::Null);
        }
        let conversion = self.conversion.shifted(exponent).ok_or_else(|| {
            format!("the scale register holds {exponent}, which is no power of ten")
        })?;
        Ok(conversion.read(raw))
    }

    /// The words, highest first and each with its high byte first.
    fn ordered(&self, words: &[u16]) -> impl Iterator<Item = u16> {
        (0..words.len()).map(move |index| {
            let word = words[if self.swap_words {
                words.len() - 1 - index
            } else {
                index
            }];
            if self.swap_bytes {
                word.swap_bytes()
            } else {
                word
            }
        })
    }

    fn raw(&self, words: &[u16]) -> Value {
        if matches!(self.kind, Type::Text | Type::Hex) {
            let bytes: Vec<u8> = self.ordered(words).flat_map(u16::to_be_bytes).collect();
            // Some devices put one character in each register.
            let step = if bytes.iter().step_by(2).all(|byte| *byte == 0) {
                2
            } else {
                1
            };
            let text: Vec<u8> = bytes
                .iter()
                .copied()
                .skip(step - 1)
                .step_by(step)
                .take_while(|byte| *byte != 0)
                .collect();
            return if self.kind == Type::Hex {
                hex::encode_upper(&bytes).into()
            } else {
                String::from_utf8_lossy(&text).trim().into()
            };
        }
        let whole = self
            .ordered(words)
            .fold(0_u64, |whole, word| whole << 16 | u64::from(word));
        if self.missing.contains(&whole) {
            return Value::Null;
        }
        let (lowest, count) = self.bits;
        let aligned = whole << (64 - lowest - count);
        match self.kind {
            Type::Boolean => (aligned >> (64 - count) != 0).into(),
            Type::Signed => (aligned.cast_signed() >> (64 - count)).into(),
            Type::Float if self.width == 2 => widen(f32::from_bits(whole as u32)).into(),
            Type::Float => f64::from_bits(whole).into(),
            _ => (aligned >> (64 - count)).into(),
        }
    }

    pub fn encode(&self, value: &Value) -> Result<Encoded, String> {
        let whole = matches!(self.kind, Type::Unsigned | Type::Signed);
        let raw = match value {
            Value::Bool(boolean) if whole && !self.conversion.has_names() => {
                u8::from(*boolean).into()
            }
            _ => self.conversion.write(value, whole)?,
        };
        let width = usize::from(self.width);
        if matches!(self.kind, Type::Text | Type::Hex) {
            let text = as_text(&raw);
            let mut bytes = if self.kind == Type::Hex {
                hex::decode(&text).map_err(|_| format!("{value} is not hexadecimal bytes"))?
            } else {
                text.into_bytes()
            };
            if bytes.len() > 2 * width {
                return Err(format!("{value} is longer than {} bytes", 2 * width));
            }
            bytes.resize(2 * width, 0);
            let words: Vec<u16> = bytes
                .as_chunks()
                .0
                .iter()
                .map(|pair| u16::from_be_bytes(*pair))
                .collect();
            return Ok(Encoded {
                words: self.ordered(&words).collect(),
                mask: None,
            });
        }
        let (lowest, count) = self.bits;
        let ones = u64::MAX >> (64 - count);
        let spread = |whole: u64| {
            let words: Vec<u16> = (0..width)
                .rev()
                .map(|index| (whole << lowest >> (16 * index)) as u16)
                .collect();
            self.ordered(&words).collect()
        };
        let bits = self
            .number_bits(&raw)
            .map_err(|why| format!("{value} {why}"))?;
        Ok(Encoded {
            words: spread(bits & ones),
            mask: (count < 16 * u32::from(self.width)).then(|| spread(ones)),
        })
    }

    fn number_bits(&self, raw: &Value) -> Result<u64, String> {
        let count = self.bits.1;
        let (low, high) = match self.kind {
            Type::Float => {
                let float = raw.as_f64().ok_or("is not a number")?;
                return match self.width {
                    2 if (float as f32).is_finite() => Ok((float as f32).to_bits().into()),
                    2 => Err("is too large for f32".to_owned()),
                    _ => Ok(float.to_bits()),
                };
            }
            Type::Boolean => {
                return raw
                    .as_bool()
                    .map(u64::from)
                    .or(raw.as_u64().filter(|bit| *bit <= 1))
                    .ok_or("is not true or false".to_owned());
            }
            Type::Signed => (-(1_i128 << (count - 1)), (1_i128 << (count - 1)) - 1),
            _ => (0, (1_i128 << count) - 1),
        };
        let integer = raw
            .as_number()
            .and_then(Number::as_i128)
            .filter(|integer| (low..=high).contains(integer));
        integer
            .map(|integer| integer as u64)
            .ok_or_else(|| format!("does not fit: its raw value {raw} is outside {low} to {high}"))
    }

    /// What reading gives once `value` is written.
    pub fn quantise(&self, value: &Value) -> Result<Value, String> {
        match self.decode(&self.encode(value)?.words) {
            Value::Null => Err(format!("{value} is this point's code for \"no value\"")),
            settled => Ok(settled),
        }
    }
}

fn bit_range(node: &Node, all_bits: u32, faults: &mut Faults) -> Option<(u32, u32)> {
    let given = node.get("bit").or(node.get("bits"))?;
    let text = given.text()?;
    let (a, b) = text.split_once('-').unwrap_or((text, text));
    match (parse_integer(a), parse_integer(b)) {
        (Some(a @ 0..), Some(b @ 0..)) if a.max(b) < all_bits.into() => {
            Some((a.min(b) as u32, a.abs_diff(b) as u32 + 1))
        }
        _ => {
            faults.error(
                given.span,
                format!("\"{text}\" is not within this value's bits"),
                format!(
                    "they go from 0 to {}; a range is written like 4-7",
                    all_bits - 1
                ),
            );
            None
        }
    }
}

/// A code in hexadecimal is the bits themselves; for a float, one in decimal is its value.
fn missing_bits(code: &Node, kind: Type, all_bits: u32, faults: &mut Faults) -> Option<u64> {
    let number = code.number()?;
    if kind == Type::Float && !code.text()?.to_lowercase().starts_with("0x") {
        let float = number.as_f64()?;
        return Some(if all_bits == 32 {
            (float as f32).to_bits().into()
        } else {
            float.to_bits()
        });
    }
    let fitting = number
        .as_i128()
        .filter(|integer| (-(1_i128 << (all_bits - 1))..1_i128 << all_bits).contains(integer));
    if fitting.is_none() {
        faults.error(
            code.span,
            format!("this code does not fit {all_bits} bits"),
            "give the raw code, before any scaling",
        );
    }
    Some(fitting? as u64 & (u64::MAX >> (64 - all_bits)))
}
