//! The filters, tests and methods that templates may use. None of them can make a value much
//! larger.

use minijinja::value::ValueKind;
use minijinja::{Environment, Error, ErrorKind, Value, filters, tests};

use super::MAX_TEXT_BYTES;

type Outcome = Result<Value, Error>;

const NAMES: [&str; 27] = [
    "abs",
    "bitwise_and",
    "bool",
    "capitalize",
    "count",
    "d",
    "default",
    "first",
    "float",
    "iif",
    "int",
    "is_defined",
    "is_number",
    "last",
    "length",
    "lower",
    "max",
    "min",
    "multiply",
    "replace",
    "round",
    "string",
    "title",
    "to_json",
    "tojson",
    "trim",
    "upper",
];

pub fn has(name: &str) -> bool {
    NAMES.contains(&name)
}

pub fn register(environment: &mut Environment) {
    // Home Assistant has most of its filters as functions too.
    macro_rules! add {
        ($($name:literal => $function:expr,)*) => {$(
            environment.add_filter($name, $function);
            environment.add_function($name, $function);
        )*};
    }
    add! {
        "_small" => small,
        "_number" => |value: Value| if value.is_number() { Ok(value) } else { Err(unfit(&value, "a number")) },
        "abs" => filters::abs,
        "bitwise_and" => |a: i64, b: i64| a & b,
        "bool" => boolean,
        "capitalize" => |value: Value| Ok::<_, Error>(capitalize(&text(value)?)),
        "count" => filters::length,
        "d" => filters::default,
        "default" => filters::default,
        "first" => filters::first,
        "float" => |value: Value, default: Option<Value>| float(&value).map(Value::from).or_else(|error| default.ok_or(error)),
        "iif" => |test: Value, yes: Option<Value>, no: Option<Value>| if test.is_true() { yes.unwrap_or(true.into()) } else { no.unwrap_or(false.into()) },
        "int" => |value: Value, default: Option<Value>, base: Option<u32>| integer(&value, base).or_else(|error| default.ok_or(error)),
        "is_defined" => |value: Value| if value.is_undefined() { Err(unfit(&value, "defined")) } else { Ok(value) },
        "is_number" => |value: Value| float(&value).is_ok_and(f64::is_finite),
        "last" => filters::last,
        "length" => filters::length,
        "lower" => |value: Value| text(value).map(|text| text.to_lowercase()),
        "max" => filters::max,
        "min" => filters::min,
        "multiply" => |value: Value, factor: f64| float(&value).map(|number| number * factor),
        "replace" => |value: Value, from: &str, to: &str| replace(&text(value)?, from, to),
        "round" => round,
        "string" => text,
        "title" => |value: Value| text(value).map(|text| filters::title(text.into())),
        "to_json" => to_json,
        "tojson" => to_json,
        "trim" => |value: Value| text(value).map(|text| text.trim().to_owned()),
        "upper" => |value: Value| text(value).map(|text| text.to_uppercase()),
    }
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
fn method(value: &Value, name: &str, arguments: &[Value]) -> Outcome {
    let argument = |index: usize| arguments.get(index).and_then(Value::as_str);
    Ok(match (name, value.as_str(), argument(0)) {
        ("get", None, _) => {
            let found = arguments
                .first()
                .and_then(|key| value.get_item(key).ok())
                .filter(|found| !found.is_undefined());
            found
                .or_else(|| arguments.get(1).cloned())
                .unwrap_or(().into())
        }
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

fn unfit(value: &Value, wanted: &str) -> Error {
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

fn small(value: Value) -> Outcome {
    let mut room = MAX_TEXT_BYTES;
    let mut pending = vec![value.clone()];
    while let Some(next) = pending.pop() {
        room = room
            .checked_sub(next.as_str().map_or(0, str::len) + 4)
            .ok_or_else(too_large)?;
        for item in next
            .try_iter()
            .into_iter()
            .flatten()
            .filter(|_| next.as_str().is_none())
            .take(MAX_TEXT_BYTES)
        {
            pending.extend(
                (next.kind() == ValueKind::Map)
                    .then(|| next.get_item(&item).ok())
                    .flatten(),
            );
            pending.push(item);
        }
        if pending.len() > MAX_TEXT_BYTES {
            return Err(too_large());
        }
    }
    Ok(value)
}

fn text(value: Value) -> Result<String, Error> {
    Ok(small(value)?.to_string())
}

fn capitalize(text: &str) -> String {
    let mut characters = text.chars();
    characters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(characters.flat_map(char::to_lowercase))
        .collect()
}

fn replace(text: &str, from: &str, to: &str) -> Outcome {
    let is_small = text
        .matches(from)
        .count()
        .saturating_mul(to.len())
        .saturating_add(text.len())
        <= 2 * MAX_TEXT_BYTES;
    if is_small {
        Ok(text.replace(from, to).into())
    } else {
        Err(too_large())
    }
}

fn to_json(value: Value) -> Outcome {
    fn json(value: &Value) -> serde_json::Value {
        let items = || value.try_iter().into_iter().flatten();
        match value.kind() {
            ValueKind::Bool => value.is_true().into(),
            ValueKind::Number => serde_json::from_str(&value.to_string()).unwrap_or_default(),
            ValueKind::String => value.as_str().into(),
            ValueKind::Map => items()
                .map(|key| {
                    (
                        key.to_string(),
                        json(&value.get_item(&key).unwrap_or_default()),
                    )
                })
                .collect(),
            ValueKind::Seq | ValueKind::Iterable => items().map(|item| json(&item)).collect(),
            _ => serde_json::Value::Null,
        }
    }
    Ok(json(&small(value)?).to_string().into())
}

fn float(value: &Value) -> Result<f64, Error> {
    let number = match value.kind() {
        ValueKind::Bool => Some(u8::from(value.is_true()).into()),
        ValueKind::String => value.as_str().and_then(|text| text.trim().parse().ok()),
        _ => f64::try_from(value.clone()).ok(),
    };
    number.ok_or_else(|| unfit(value, "a number"))
}

fn integer(value: &Value, base: Option<u32>) -> Outcome {
    let base = base.filter(|base| (2..=36).contains(base)).unwrap_or(10);
    match value
        .as_str()
        .and_then(|text| i128::from_str_radix(text.trim().trim_start_matches("0x"), base).ok())
    {
        Some(exact) => Ok(exact.into()),
        None if value.is_integer() => Ok(value.clone()),
        None => float(value).map(|number| (number as i64).into()),
    }
}

fn round(value: Value, digits: Option<i32>, method: Option<&str>) -> Outcome {
    let factor = 10_f64.powi(digits.unwrap_or(0).clamp(-15, 15));
    let scaled = float(&value)? * factor;
    let rounded = match method {
        Some("ceil") => scaled.ceil() / factor,
        Some("floor") => scaled.floor() / factor,
        Some("half") => (scaled / factor * 2.0).round_ties_even() / 2.0,
        _ => scaled.round_ties_even() / factor,
    };
    Ok(if digits.unwrap_or(0) == 0 && method != Some("half") {
        (rounded as i64).into()
    } else {
        rounded.into()
    })
}

fn boolean(value: Value, default: Option<Value>) -> Outcome {
    match value
        .as_str()
        .map(|text| text.trim().to_lowercase())
        .as_deref()
    {
        Some("true" | "yes" | "on" | "enable" | "1") => Ok(true.into()),
        Some("false" | "no" | "off" | "disable" | "0") => Ok(false.into()),
        None if value.is_number() || value.kind() == ValueKind::Bool => Ok(value.is_true().into()),
        _ => default.ok_or_else(|| unfit(&value, "true or false")),
    }
}
