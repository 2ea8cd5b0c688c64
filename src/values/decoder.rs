//! From a device's text or JSON to a typed value. The device file says what it is; nothing is
//! guessed.

use serde_json::{Number, Value};

use super::{Conversion, Lookup, as_text, same};
use crate::files::{Faults, Node};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// As it comes.
    Json,
    Text,
    Number,
    Boolean,
    Bytes,
}

impl Format {
    /// What `format` says, or else what bare text must be to fit `schema`.
    pub fn of(node: &Node, schema: &Value) -> Option<Self> {
        Some(match (node.at("format").text(), schema["type"].as_str()) {
            (Some("text"), _) => Self::Text,
            (Some("number"), _) => Self::Number,
            (Some("bytes"), _) => Self::Bytes,
            (Some(_), _) => Self::Json,
            _ if node.has("enum") => Self::Text,
            _ if node.has("scale") || node.has("offset") => Self::Number,
            (_, Some("string")) => Self::Text,
            (_, Some("number" | "integer")) => Self::Number,
            (_, Some("boolean")) => Self::Boolean,
            _ => return None,
        })
    }
}

#[derive(Debug)]
pub struct Decoder {
    pub format: Format,
    missing: Vec<Value>,
    pub conversion: Conversion,
}

impl Decoder {
    /// `others` are the names beside `value` that a formula may read.
    pub fn compile(
        node: &Node,
        format: Format,
        schema: &Value,
        others: &[&str],
        faults: &mut Faults,
    ) -> Self {
        let missing = node.at("missing").items().iter().map(Node::json).collect();
        Self {
            format,
            missing,
            conversion: Conversion::compile(node, schema, others, faults),
        }
    }

    pub fn read(&self, raw: Value, others: Lookup) -> Result<Value, String> {
        let is_code =
            |raw: &Value, code: &Value| same(code, raw) || raw.as_str() == Some(&as_text(code));
        let is_missing =
            |raw: &Value| raw.is_null() || self.missing.iter().any(|code| is_code(raw, code));
        if is_missing(&raw) {
            return Ok(Value::Null);
        }
        let typed = match (self.format, raw) {
            (Format::Number, Value::String(text)) => number(&text)?,
            (Format::Boolean, Value::String(text)) => boolean(&text)?,
            (Format::Text, raw) => as_text(&raw).into(),
            (_, raw) => raw,
        };
        if is_missing(&typed) {
            Ok(Value::Null)
        } else {
            self.conversion.finish(self.conversion.read(typed), others)
        }
    }
}

/// "nan" and "null" are a device's way to say that it has no value. Scales pad between sign and
/// digits.
fn number(text: &str) -> Result<Value, String> {
    let text = text.trim();
    let joined = text
        .split_at_checked(1)
        .filter(|(sign, rest)| matches!(*sign, "+" | "-") && rest.starts_with(' '));
    let joined = joined.map(|(sign, digits)| format!("{sign}{}", digits.trim_start()));
    let text = joined.as_deref().unwrap_or(text);
    match text.parse().ok().and_then(Number::from_i128) {
        Some(integer) => Ok(integer.into()),
        None if text == "null" => Ok(Value::Null),
        None => text
            .parse::<f64>()
            .map(Value::from)
            .map_err(|_| "the value is not a number".to_owned()),
    }
}

fn boolean(text: &str) -> Result<Value, String> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "on" | "1" => Ok(true.into()),
        "false" | "off" | "0" => Ok(false.into()),
        _ => Err("the value is not true, false, on, off, 1 or 0".to_owned()),
    }
}
