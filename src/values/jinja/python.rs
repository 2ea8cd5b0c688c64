//! How Python turns one type into another, and how large a value may grow.

use minijinja::value::ValueKind;
use minijinja::{Error, ErrorKind, Value};
use serde_json::Value as Json;

use super::limits::{MAX_ITEMS, MAX_NESTING, MAX_TEXT_BYTES, MAX_VALUE_BYTES};

/// What each value counts towards a size, beside its text.
const BYTES_PER_VALUE: usize = 4;

pub type Outcome<T = Value> = Result<T, Error>;

/// An undefined value gets the kind of error that makes the template give nothing.
pub fn wrong_type(value: &Value, wanted: &str) -> Error {
    let kind = if value.is_undefined() {
        ErrorKind::UndefinedError
    } else {
        ErrorKind::InvalidOperation
    };

    Error::new(kind, format!("a {} is not {wanted}", value.kind()))
}

pub fn invalid(reason: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidOperation, reason.into())
}

pub fn too_large() -> Error {
    invalid("a value grows too large")
}

pub fn defined(value: &Value) -> Outcome<&Value> {
    if value.is_undefined() {
        return Err(wrong_type(value, "defined"));
    }

    Ok(value)
}

/// Passes a value that, with all within it, takes no more than [`MAX_VALUE_BYTES`].
pub fn small(value: Value) -> Outcome {
    size_of(&value)?;
    Ok(value)
}

pub fn size_of(value: &Value) -> Outcome<usize> {
    let mut size = 0;
    add_size(value, 0, &mut size)?;
    Ok(size)
}

fn add_size(value: &Value, depth: usize, size: &mut usize) -> Outcome<()> {
    *size += BYTES_PER_VALUE + value.as_bytes().map_or(0, <[u8]>::len);
    if *size > MAX_VALUE_BYTES || depth > MAX_NESTING {
        return Err(too_large());
    }
    if !is_list(value) && value.kind() != ValueKind::Map {
        return Ok(());
    }

    for item in value.try_iter()? {
        if value.kind() == ValueKind::Map {
            add_size(&value.get_item(&item)?, depth + 1, size)?;
        }
        add_size(&item, depth + 1, size)?;
    }
    Ok(())
}

pub fn cut(text: &str) -> Value {
    text[..text.floor_char_boundary(MAX_TEXT_BYTES)].into()
}

pub fn to_jinja(value: &Json) -> Value {
    match value {
        Json::Null => ().into(),
        Json::Bool(boolean) => (*boolean).into(),
        Json::Number(number) => match number.as_i128() {
            Some(integer) => integer.into(),
            None => number.as_f64().unwrap_or(f64::NAN).into(),
        },
        Json::String(text) => cut(text),
        Json::Array(items) => items.iter().map(to_jinja).collect(),
        Json::Object(map) => {
            let entries = map
                .iter()
                .map(|(key, value)| (key.as_str(), to_jinja(value)));
            Value::from_pairs(entries)
        }
    }
}

pub fn is_list(value: &Value) -> bool {
    matches!(value.kind(), ValueKind::Seq | ValueKind::Iterable)
}

/// The items of a list, the keys of a map or the characters of a text. What is undefined has none.
pub fn items(value: &Value) -> Outcome<Vec<Value>> {
    if value.is_none() {
        return Err(wrong_type(value, "a list"));
    }

    let items: Vec<Value> = value.try_iter()?.take(MAX_ITEMS + 1).collect();
    if items.len() > MAX_ITEMS {
        return Err(invalid(format!("a list has more than {MAX_ITEMS} items")));
    }
    Ok(items)
}

/// Python's `str`.
pub fn to_text(value: &Value) -> Outcome<String> {
    if value.is_number() && !value.is_integer() {
        return Ok(float_text(to_float(value)?));
    }

    size_of(value)?;
    Ok(value.to_string())
}

fn float_text(number: f64) -> String {
    // Rust takes to an exponent where Python does, but does not sign or pad it.
    let text = format!("{number:?}").to_lowercase();

    match text.split_once('e') {
        Some((digits, exponent)) => {
            format!("{digits}e{:+03}", exponent.parse::<i32>().unwrap_or(0))
        }
        None => text,
    }
}

/// Python's `float`.
pub fn to_float(value: &Value) -> Outcome<f64> {
    let number = match value.as_str() {
        Some(text) => text.trim().parse().ok(),
        None => Number::of(value).ok().map(Number::float),
    };

    number.ok_or_else(|| wrong_type(value, "a number"))
}

/// Python's `int` of a float.
pub fn truncated(number: f64) -> Outcome {
    if number.is_nan() || number.abs() >= 1e38 {
        return Err(invalid("the number has no whole part"));
    }

    Ok((number as i128).into())
}

/// An operand of arithmetic, for which a boolean counts and text does not.
#[derive(Clone, Copy)]
pub enum Number {
    Whole(i128),
    Float(f64),
}

impl Number {
    pub fn of(value: &Value) -> Outcome<Self> {
        match value.kind() {
            ValueKind::Bool => Ok(Self::Whole(value.is_true().into())),
            ValueKind::Number if value.is_integer() => value.clone().try_into().map(Self::Whole),
            ValueKind::Number => value.clone().try_into().map(Self::Float),
            _ => Err(wrong_type(value, "a number")),
        }
    }

    pub fn whole(value: &Value) -> Outcome<i128> {
        match Self::of(value)? {
            Self::Whole(whole) => Ok(whole),
            Self::Float(_) => Err(invalid("a fraction is not a whole number")),
        }
    }

    pub fn float(self) -> f64 {
        match self {
            Self::Whole(whole) => whole as f64,
            Self::Float(float) => float,
        }
    }
}
