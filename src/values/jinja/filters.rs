//! The filters, tests and methods that templates may use. None of them can make a value much
//! larger.

use minijinja::value::ValueKind;
use minijinja::{Environment, Error, ErrorKind, Value, filters, tests};

use super::limits::MAX_TEXT_BYTES;

/// A filter that passes only a number. A template cannot name it itself.
pub const NUMBER_GUARD: &str = "_number";
/// A filter that passes only a small value. A template cannot name it itself.
pub const SIZE_GUARD: &str = "_small";

/// What each value counts towards a size, beside its text.
const BYTES_PER_VALUE: usize = 4;

/// Gives `NAMES` and `register_filters` from one list, so that the two cannot differ.
macro_rules! filters {
    ($($name:literal => $function:expr,)*) => {
        const NAMES: &[&str] = &[$($name),*];

        // Home Assistant has most of its filters as functions too.
        fn register_filters(environment: &mut Environment) {
            $(
                environment.add_filter($name, $function);
                environment.add_function($name, $function);
            )*
        }
    };
}

filters! {
    "abs" => filters::abs,
    "bitwise_and" => |a: i64, b: i64| a & b,
    "bool" => boolean,
    "capitalize" => capitalize,
    "count" => filters::length,
    "d" => filters::default,
    "default" => filters::default,
    "first" => filters::first,
    "float" => float,
    "iif" => immediate_if,
    "int" => integer,
    "is_defined" => require_defined,
    "is_number" => |value: Value| to_float(&value).is_ok_and(f64::is_finite),
    "last" => filters::last,
    "length" => filters::length,
    "lower" => |value: Value| to_text(value).map(|text| text.to_lowercase()),
    "max" => filters::max,
    "min" => filters::min,
    "multiply" => |value: Value, factor: f64| to_float(&value).map(|number| number * factor),
    "replace" => |value: Value, from: &str, to: &str| replace(&to_text(value)?, from, to),
    "round" => round,
    "string" => to_text,
    "title" => |value: Value| to_text(value).map(|text| filters::title(text.into())),
    "to_json" => to_json,
    "tojson" => to_json,
    "trim" => |value: Value| to_text(value).map(|text| text.trim().to_owned()),
    "upper" => |value: Value| to_text(value).map(|text| text.to_uppercase()),
}

/// Whether a template may use a filter or function of this name.
pub fn has(name: &str) -> bool {
    NAMES.contains(&name)
}

pub fn register(environment: &mut Environment) {
    register_filters(environment);
    environment.add_filter(NUMBER_GUARD, require_number);
    environment.add_filter(SIZE_GUARD, require_small);

    environment.add_test("defined", tests::is_defined);
    environment.add_test("undefined", tests::is_undefined);
    environment.add_test("none", tests::is_none);
    environment.add_test("number", tests::is_number);
    environment.add_test("string", tests::is_string);
    environment.add_test("boolean", tests::is_boolean);
    environment.add_test("mapping", tests::is_mapping);
    environment.add_test("true", tests::is_true);
    environment.add_test("false", tests::is_false);

    environment
        .set_unknown_method_callback(|_, value, name, arguments| method(value, name, arguments));
}

/// Python's methods of strings and dictionaries.
fn method(value: &Value, name: &str, arguments: &[Value]) -> Result<Value, Error> {
    let argument = |index: usize| arguments.get(index).and_then(Value::as_str);

    Ok(match (name, value.as_str(), argument(0)) {
        ("get", None, _) => get(value, arguments),
        ("split", Some(text), None) => text.split_whitespace().collect(),
        ("split", Some(text), Some(separator)) => text.split(separator).collect(),
        ("strip", Some(text), None) => text.trim().into(),
        ("lower", Some(text), _) => text.to_lowercase().into(),
        ("upper", Some(text), _) => text.to_uppercase().into(),
        ("startswith", Some(text), Some(start)) => text.starts_with(start).into(),
        ("endswith", Some(text), Some(end)) => text.ends_with(end).into(),
        ("replace", Some(text), Some(from)) => {
            replace(text, from, argument(1).unwrap_or_default())?
        }
        _ if value.is_undefined() => return Err(ErrorKind::UndefinedError.into()),
        _ => return Err(ErrorKind::UnknownMethod.into()),
    })
}

/// `get(key, default)` of a dictionary.
fn get(map: &Value, arguments: &[Value]) -> Value {
    if let Some(key) = arguments.first()
        && let Ok(found) = map.get_item(key)
        && !found.is_undefined()
    {
        return found;
    }

    arguments.get(1).cloned().unwrap_or(().into())
}

/// An undefined value gets the kind of error that makes the template give nothing.
fn wrong_type(value: &Value, wanted: &str) -> Error {
    let kind = if value.is_undefined() {
        ErrorKind::UndefinedError
    } else {
        ErrorKind::InvalidOperation
    };

    Error::new(kind, format!("a {} is not {wanted}", value.kind()))
}

fn too_large() -> Error {
    Error::new(ErrorKind::InvalidOperation, "a value grows too large")
}

fn require_defined(value: Value) -> Result<Value, Error> {
    if value.is_undefined() {
        return Err(wrong_type(&value, "defined"));
    }

    Ok(value)
}

fn require_number(value: Value) -> Result<Value, Error> {
    if !value.is_number() {
        return Err(wrong_type(&value, "a number"));
    }

    Ok(value)
}

/// Passes a value that, with all within it, takes no more than [`MAX_TEXT_BYTES`].
fn require_small(value: Value) -> Result<Value, Error> {
    let mut size = 0;
    let mut pending = vec![value.clone()];

    while let Some(next) = pending.pop() {
        match next.as_str() {
            Some(text) => size += text.len(),
            None => push_children(&next, &mut pending),
        }
        size += BYTES_PER_VALUE;

        if size > MAX_TEXT_BYTES || pending.len() > MAX_TEXT_BYTES {
            return Err(too_large());
        }
    }
    Ok(value)
}

/// Pushes the items of a list, or the keys and values of a map, but no more than show it to be too
/// large.
fn push_children(parent: &Value, pending: &mut Vec<Value>) {
    for item in items(parent).take(MAX_TEXT_BYTES) {
        if parent.kind() == ValueKind::Map
            && let Ok(value) = parent.get_item(&item)
        {
            pending.push(value);
        }

        pending.push(item);
    }
}

/// The items of a list, or the keys of a map. A number has none.
fn items(value: &Value) -> impl Iterator<Item = Value> {
    value.try_iter().into_iter().flatten()
}

fn to_text(value: Value) -> Result<String, Error> {
    Ok(require_small(value)?.to_string())
}

fn capitalize(value: Value) -> Result<String, Error> {
    let text = to_text(value)?;
    let mut characters = text.chars();
    let Some(first) = characters.next() else {
        return Ok(text);
    };

    let rest = characters.flat_map(char::to_lowercase);
    Ok(first.to_uppercase().chain(rest).collect())
}

fn replace(text: &str, from: &str, to: &str) -> Result<Value, Error> {
    let added = text.matches(from).count().saturating_mul(to.len());
    if added.saturating_add(text.len()) > 2 * MAX_TEXT_BYTES {
        return Err(too_large());
    }

    Ok(text.replace(from, to).into())
}

fn immediate_if(test: Value, if_true: Option<Value>, if_false: Option<Value>) -> Value {
    if test.is_true() {
        if_true.unwrap_or(true.into())
    } else {
        if_false.unwrap_or(false.into())
    }
}

fn to_json(value: Value) -> Result<Value, Error> {
    let json = as_json(&require_small(value)?);
    Ok(json.to_string().into())
}

fn as_json(value: &Value) -> serde_json::Value {
    let entry = |key: Value| {
        let item = value.get_item(&key).unwrap_or_default();
        (key.to_string(), as_json(&item))
    };

    match value.kind() {
        ValueKind::Bool => value.is_true().into(),
        ValueKind::Number => serde_json::from_str(&value.to_string()).unwrap_or_default(),
        ValueKind::String => value.as_str().into(),
        ValueKind::Map => items(value).map(entry).collect(),
        ValueKind::Seq | ValueKind::Iterable => items(value).map(|item| as_json(&item)).collect(),
        _ => serde_json::Value::Null,
    }
}

fn float(value: Value, default: Option<Value>) -> Result<Value, Error> {
    match to_float(&value) {
        Ok(number) => Ok(number.into()),
        Err(error) => default.ok_or(error),
    }
}

fn to_float(value: &Value) -> Result<f64, Error> {
    let number = match value.kind() {
        ValueKind::Bool => Some(u8::from(value.is_true()).into()),
        ValueKind::String => value.as_str().and_then(|text| text.trim().parse().ok()),
        _ => f64::try_from(value.clone()).ok(),
    };

    number.ok_or_else(|| wrong_type(value, "a number"))
}

fn integer(value: Value, default: Option<Value>, base: Option<u32>) -> Result<Value, Error> {
    if value.is_integer() {
        return Ok(value);
    }

    let base = base.filter(|base| (2..=36).contains(base)).unwrap_or(10);
    if let Some(text) = value.as_str()
        && let Ok(exact) = i128::from_str_radix(text.trim().trim_start_matches("0x"), base)
    {
        return Ok(exact.into());
    }

    match to_float(&value) {
        Ok(number) => Ok((number as i64).into()),
        Err(error) => default.ok_or(error),
    }
}

/// As in Home Assistant, a tie goes to the even digit, and "half" rounds to a multiple of 0.5.
fn round(value: Value, digits: Option<i32>, method: Option<&str>) -> Result<Value, Error> {
    let digits = digits.unwrap_or(0).clamp(-15, 15);
    let factor = 10_f64.powi(digits);
    let scaled = to_float(&value)? * factor;

    let rounded = match method {
        Some("ceil") => scaled.ceil() / factor,
        Some("floor") => scaled.floor() / factor,
        Some("half") => (scaled / factor * 2.0).round_ties_even() / 2.0,
        _ => scaled.round_ties_even() / factor,
    };

    if digits == 0 && method != Some("half") {
        Ok((rounded as i64).into())
    } else {
        Ok(rounded.into())
    }
}

fn boolean(value: Value, default: Option<Value>) -> Result<Value, Error> {
    let word = value.as_str().map(|text| text.trim().to_lowercase());

    match word.as_deref() {
        Some("true" | "yes" | "on" | "enable" | "1") => Ok(true.into()),
        Some("false" | "no" | "off" | "disable" | "0") => Ok(false.into()),
        None if value.is_number() || value.kind() == ValueKind::Bool => Ok(value.is_true().into()),
        _ => default.ok_or_else(|| wrong_type(&value, "true or false")),
    }
}
