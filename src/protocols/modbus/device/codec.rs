//! One codec for every width and byte order, reading and writing.

use serde_json::{Number, Value, json};

use super::data_type::{ByteOrder, Kind};
use super::keys::ORDER;
use super::layout::{Bits, Layout};
use crate::files::{Faults, Node};
use crate::protocols::modbus::address::{RegisterSize, Table};
use crate::values::{
    self, Conversion, ReadError, Reading, Rounding, TemplateError, as_text, widen,
};

/// How a scale register says that it has no value.
const NO_EXPONENT: i16 = i16::MIN;

#[derive(Clone, Debug)]
pub struct Codec {
    pub(super) layout: Layout,
    pub(super) conversion: Conversion,
}

/// What a value takes from its address and its section.
#[derive(Clone, Copy)]
pub(super) struct Storage {
    pub table: Table,
    pub size: RegisterSize,
    pub order: ByteOrder,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Encoded {
    pub words: Vec<u16>,
    /// The bits that are the value's, if others share its registers and must be kept.
    pub mask: Option<Vec<u16>>,
}

/// Why a value cannot be written to a point.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum EncodeError {
    #[error(transparent)]
    Template(#[from] TemplateError),
    #[error(transparent)]
    Conversion(#[from] values::EncodeError),
    #[error("{value} is not hexadecimal bytes")]
    NotHex { value: Value },
    #[error("{value} is longer than {limit} bytes")]
    TooLong { value: Value, limit: usize },
    #[error("{value} is not a number")]
    NotANumber { value: Value },
    #[error("{value} is too large for f32")]
    TooLargeForF32 { value: Value },
    #[error("{value} is not true or false")]
    NotABoolean { value: Value },
    #[error("{value} does not fit: its raw value {raw} is outside {low} to {high}")]
    OutOfRange {
        value: Box<Value>,
        raw: Box<Value>,
        low: i64,
        high: u64,
    },
    #[error("{value} is this point's code for \"no value\"")]
    MeansMissing { value: Value },
    #[error("the scale register has no value, so nothing can be written")]
    NoScale,
    #[error(transparent)]
    BadScale(#[from] BadExponent),
}

#[derive(Debug, thiserror::Error)]
#[error("{bits:#X} is not BCD")]
struct NotBcd {
    bits: u64,
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("the scale register holds {exponent}, which is no power of ten")]
pub struct BadExponent {
    exponent: i16,
}

impl Codec {
    /// `schema` is that of the property which the value feeds. `others` are the names beside
    /// `value` that its formula may read.
    pub(super) fn compile(
        node: &Node,
        storage: Storage,
        schema: &Value,
        others: &[&str],
        faults: &mut Faults,
    ) -> Self {
        let order = node.get(ORDER).map_or(storage.order, |_| ORDER.read(node));

        Self {
            layout: Layout::compile(node, storage.table, storage.size, order, schema, faults),
            conversion: Conversion::compile(node, schema, others, faults),
        }
    }

    /// What its conversion is given.
    pub(super) fn raw_kind(&self) -> values::Kind {
        match self.layout.kind {
            Kind::Unsigned | Kind::Signed | Kind::Bcd => values::Kind::Whole,
            Kind::Float => values::Kind::Number,
            Kind::Boolean => values::Kind::Boolean,
            Kind::Text | Kind::Hex => values::Kind::Text,
        }
    }

    pub fn width(&self) -> u16 {
        self.layout.width
    }

    /// Types a literal that has no descriptor field to do so.
    pub fn schema(&self) -> Value {
        match self.layout.kind {
            _ if self.conversion.has_names() => Value::Null,
            Kind::Text | Kind::Hex => json!({"type": "string"}),
            Kind::Boolean => json!({"type": "boolean"}),
            Kind::Unsigned | Kind::Signed | Kind::Bcd | Kind::Float => json!({"type": "number"}),
        }
    }

    pub fn decode(&self, words: &[u16]) -> Value {
        match decode_raw(&self.layout, words) {
            Value::Null => Value::Null,
            raw => self.conversion.read(raw),
        }
    }

    /// Fails for words that spell no value of its type, of which [`Self::decode`] gives null.
    pub fn verify(&self, words: &[u16]) -> Result<(), ReadError> {
        if self.layout.kind != Kind::Bcd {
            return Ok(());
        }

        match own_bits(&self.layout, words) {
            Some(bits) if from_bcd(bits).is_none() => Err(ReadError::protocol(NotBcd { bits })),
            _ => Ok(()),
        }
    }

    /// The same, with the raw value first multiplied by ten to the power of `exponent`.
    pub fn shifted(&self, exponent: i16) -> Result<Self, EncodeError> {
        if exponent == NO_EXPONENT {
            return Err(EncodeError::NoScale);
        }

        let conversion = self.conversion.shifted(exponent);
        Ok(Self {
            layout: self.layout.clone(),
            conversion: conversion.ok_or(BadExponent { exponent })?,
        })
    }

    /// Decodes a value whose power of ten was read with it.
    pub fn decode_shifted(&self, words: &[u16], exponent: i16) -> Reading {
        let raw = decode_raw(&self.layout, words);
        if raw.is_null() || exponent == NO_EXPONENT {
            return Ok(Value::Null);
        }

        match self.conversion.shifted(exponent) {
            Some(conversion) => Ok(conversion.read(raw)),
            None => Err(ReadError::protocol(BadExponent { exponent })),
        }
    }

    pub fn encode(&self, value: &Value) -> Result<Encoded, EncodeError> {
        let is_integer = self.raw_kind() == values::Kind::Whole;
        let raw = match value {
            Value::Bool(boolean) if is_integer && !self.conversion.has_names() => {
                u8::from(*boolean).into()
            }
            _ if is_integer => self.conversion.write(value, Rounding::Whole)?,
            _ => self.conversion.write(value, Rounding::Exact)?,
        };

        if self.layout.kind.is_bytes() {
            return encode_bytes(&self.layout, value, &raw);
        }

        let Bits { count, .. } = self.layout.bits;
        let ones = u64::MAX >> (64 - count);
        let bits = number_bits(&self.layout, value, &raw)?;
        let shares_registers = count < 16 * u32::from(self.layout.width);

        Ok(Encoded {
            words: spread(&self.layout, bits & ones),
            mask: shares_registers.then(|| spread(&self.layout, ones)),
        })
    }

    /// The bits of its registers that are the value's.
    pub fn mask(&self) -> Vec<u16> {
        if self.layout.kind.is_bytes() {
            return vec![u16::MAX; self.layout.width.into()];
        }

        spread(&self.layout, u64::MAX >> (64 - self.layout.bits.count))
    }

    /// The registers of a number that fills them, when they hold its first code for "no value".
    pub fn missing_words(&self) -> Option<Vec<u16>> {
        Some(spread(&self.layout, *self.layout.missing.first()?))
    }

    /// What reading gives once `value` is written.
    pub fn quantise(&self, value: &Value) -> Result<Value, EncodeError> {
        match self.decode(&self.encode(value)?.words) {
            Value::Null => Err(EncodeError::MeansMissing {
                value: value.clone(),
            }),
            quantised => Ok(quantised),
        }
    }
}

/// Turns words on the wire into words with the highest first and each with its high byte first. It
/// is its own inverse.
fn reorder(layout: &Layout, words: &[u16]) -> impl Iterator<Item = u16> {
    let swaps_words = layout.order.swaps_words() && !layout.kind.is_bytes();
    let swaps_bytes = layout.order.swaps_bytes();

    (0..words.len()).map(move |index| {
        let word = words[if swaps_words {
            words.len() - 1 - index
        } else {
            index
        }];
        if swaps_bytes { word.swap_bytes() } else { word }
    })
}

/// The value before any scaling.
pub fn decode_raw(layout: &Layout, words: &[u16]) -> Value {
    if layout.kind.is_bytes() {
        let bytes: Vec<u8> = reorder(layout, words).flat_map(u16::to_be_bytes).collect();
        return match layout.kind {
            Kind::Hex => hex::encode_upper(&bytes).into(),
            _ => decode_text(&bytes).into(),
        };
    }

    let Some(bits) = own_bits(layout, words) else {
        return Value::Null;
    };

    let unused = 64 - layout.bits.count;
    match layout.kind {
        Kind::Boolean => (bits != 0).into(),
        Kind::Signed => ((bits << unused).cast_signed() >> unused).into(),
        Kind::Bcd => from_bcd(bits).into(),
        Kind::Float if layout.width == 2 => widen(f32::from_bits(bits as u32)).into(),
        Kind::Float => f64::from_bits(bits).into(),
        _ => bits.into(),
    }
}

/// The bits of a number that are its value. `None` for a code that means "no value".
fn own_bits(layout: &Layout, words: &[u16]) -> Option<u64> {
    let whole = reorder(layout, words).fold(0_u64, |whole, word| whole << 16 | u64::from(word));
    if layout.missing.contains(&whole) {
        return None;
    }

    let Bits { lowest, count } = layout.bits;
    Some(whole << (64 - lowest - count) >> (64 - count))
}

/// `None` if a digit is above 9.
fn from_bcd(bits: u64) -> Option<u64> {
    (0..16).rev().try_fold(0, |number, place| {
        let digit = bits >> (4 * place) & 0xF;
        (digit <= 9).then_some(10 * number + digit)
    })
}

/// `number` has at most 16 digits.
fn to_bcd(number: u64) -> u64 {
    let digit_at = |place: u32| (number / 10_u64.pow(place) % 10) << (4 * place);
    (0..16).map(digit_at).sum()
}

/// The highest number that so many bits hold as BCD. Its first digit may have fewer than four.
fn highest_bcd(count: u32) -> u64 {
    let first_digit = (1_u64 << (count % 4)) - 1;
    (first_digit + 1) * 10_u64.pow(count / 4) - 1
}

fn decode_text(bytes: &[u8]) -> String {
    // Some devices put one character in each register.
    let is_sparse = bytes.iter().step_by(2).all(|byte| *byte == 0);
    let step = if is_sparse { 2 } else { 1 };

    let characters = bytes.iter().copied().skip(step - 1).step_by(step);
    let text: Vec<u8> = characters.take_while(|byte| *byte != 0).collect();
    String::from_utf8_lossy(&text).trim().to_owned()
}

/// `value` is what the caller gave, for errors.
fn encode_bytes(layout: &Layout, value: &Value, raw: &Value) -> Result<Encoded, EncodeError> {
    let text = as_text(raw);
    let mut bytes = match layout.kind {
        Kind::Hex => hex::decode(&text).map_err(|_| EncodeError::NotHex {
            value: value.clone(),
        })?,
        _ => text.into_bytes(),
    };

    let limit = 2 * usize::from(layout.width);
    if bytes.len() > limit {
        return Err(EncodeError::TooLong {
            value: value.clone(),
            limit,
        });
    }
    bytes.resize(limit, 0);

    let (pairs, _) = bytes.as_chunks();
    let words: Vec<u16> = pairs.iter().map(|pair| u16::from_be_bytes(*pair)).collect();
    Ok(Encoded {
        words: reorder(layout, &words).collect(),
        mask: None,
    })
}

/// Puts a number's bits in their place among its registers.
fn spread(layout: &Layout, bits: u64) -> Vec<u16> {
    let whole = bits << layout.bits.lowest;
    let words: Vec<u16> = (0..layout.width)
        .rev()
        .map(|index| (whole >> (16 * index)) as u16)
        .collect();

    reorder(layout, &words).collect()
}

/// `value` is what the caller gave, for errors.
fn number_bits(layout: &Layout, value: &Value, raw: &Value) -> Result<u64, EncodeError> {
    let ones = u64::MAX >> (64 - layout.bits.count);
    let (low, high) = match layout.kind {
        Kind::Float => return float_bits(layout, value, raw),
        Kind::Boolean => {
            let bit = raw
                .as_bool()
                .map(u64::from)
                .or(raw.as_u64().filter(|bit| *bit <= 1));
            return bit.ok_or_else(|| EncodeError::NotABoolean {
                value: value.clone(),
            });
        }
        Kind::Signed => (-1 - (ones >> 1).cast_signed(), ones >> 1),
        Kind::Bcd => (0, highest_bcd(layout.bits.count)),
        _ => (0, ones),
    };

    match raw.as_number().and_then(Number::as_i128) {
        Some(integer) if (low.into()..=high.into()).contains(&integer) => Ok(match layout.kind {
            Kind::Bcd => to_bcd(integer as u64),
            _ => integer as u64,
        }),
        _ => Err(EncodeError::OutOfRange {
            value: Box::new(value.clone()),
            raw: Box::new(raw.clone()),
            low,
            high,
        }),
    }
}

fn float_bits(layout: &Layout, value: &Value, raw: &Value) -> Result<u64, EncodeError> {
    let Some(float) = raw.as_f64() else {
        return Err(EncodeError::NotANumber {
            value: value.clone(),
        });
    };

    match layout.width {
        2 if (float as f32).is_finite() => Ok((float as f32).to_bits().into()),
        2 => Err(EncodeError::TooLargeForF32 {
            value: value.clone(),
        }),
        _ => Ok(float.to_bits()),
    }
}
