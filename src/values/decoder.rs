//! From a device's text or JSON to a typed value. The device file says what it is; nothing is
//! guessed.

use std::borrow::Cow;

use serde_json::{Number, Value};

use super::conversion::Conversion;
use super::json::{as_text, same};
use super::keys::{ENUM, OFFSET, SCALE};
use super::reading::DecodeError;
use super::template::Lookup;
use crate::files::Node;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// The value is taken with the type that it has.
    Json,
    Text,
    Number,
    Boolean,
    Bytes,
}

impl Format {
    /// For a point that names no format: what bare text must be to suit the point's conversion, or
    /// else the `schema` of its property.
    pub fn implied(node: &Node, schema: &Value) -> Option<Self> {
        if node.has(ENUM) {
            return Some(Self::Text);
        }
        if node.has(SCALE) || node.has(OFFSET) {
            return Some(Self::Number);
        }

        match schema["type"].as_str()? {
            "string" => Some(Self::Text),
            "number" | "integer" => Some(Self::Number),
            "boolean" => Some(Self::Boolean),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub struct Decoder {
    pub format: Format,
    /// Raw values that mean "no value".
    missing: Vec<Value>,
    pub conversion: Conversion,
}

impl Decoder {
    /// `missing` lists the raw values that mean "no value".
    pub fn new(format: Format, missing: &Node, conversion: Conversion) -> Self {
        Self {
            format,
            missing: missing.items().iter().map(Node::json).collect(),
            conversion,
        }
    }

    /// `others` gives what a formula may read beside the value.
    pub fn read(&self, raw: Value, others: Lookup) -> Result<Value, DecodeError> {
        if self.is_missing(&raw) {
            return Ok(Value::Null);
        }

        let typed = match (self.format, raw) {
            (Format::Number, Value::String(text)) => parse_number(&text)?,
            (Format::Boolean, Value::String(text)) => parse_boolean(&text)?.into(),
            (Format::Text, raw) => as_text(&raw).into(),
            (_, raw) => raw,
        };
        if self.is_missing(&typed) {
            return Ok(Value::Null);
        }

        let converted = self.conversion.read(typed);
        self.conversion.apply_formula(converted, others)
    }

    pub fn is_missing(&self, raw: &Value) -> bool {
        let is_code = |code| same(code, raw) || raw.as_str() == Some(&as_text(code));
        raw.is_null() || self.missing.iter().any(is_code)
    }
}

/// "nan" and "null" are a device's way to say that it has no value.
fn parse_number(text: &str) -> Result<Value, DecodeError> {
    let text = join_sign(text.trim());
    if let Some(integer) = text.parse().ok().and_then(Number::from_i128) {
        return Ok(integer.into());
    }
    if text == "null" {
        return Ok(Value::Null);
    }

    match text.parse::<f64>() {
        Ok(float) => Ok(float.into()),
        Err(_) => Err(DecodeError::NotANumber),
    }
}

/// Weighing scales put spaces between the sign and the digits.
fn join_sign(text: &str) -> Cow<'_, str> {
    match text.split_at_checked(1) {
        Some((sign @ ("+" | "-"), digits)) if digits.starts_with(' ') => {
            format!("{sign}{}", digits.trim_start()).into()
        }
        _ => text.into(),
    }
}

fn parse_boolean(text: &str) -> Result<bool, DecodeError> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "on" | "1" => Ok(true),
        "false" | "off" | "0" => Ok(false),
        _ => Err(DecodeError::NotABoolean),
    }
}
