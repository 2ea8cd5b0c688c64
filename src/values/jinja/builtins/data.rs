//! Filters and methods of lists, maps, JSON and bytes, and those that choose between values.

use base64::prelude::{BASE64_STANDARD, Engine};
use minijinja::value::{Kwargs, Tuple, ValueKind};
use minijinja::{Value, filters};
use serde_json::Value as Json;

use super::call::{Builtin, Call, builtin};
use super::predicates::contains;
use crate::values::jinja::python::{
    Outcome, defined, invalid, is_list, items, small, to_jinja, wrong_type,
};
use crate::values::parse_json;

const DEFAULT: &[&str] = &["default_value?", "boolean?"];

pub const FILTERS: &[Builtin] = &[
    builtin("base64_decode", &["encoding?"], decode_base64),
    builtin("base64_encode", &[], |it| {
        Ok(BASE64_STANDARD.encode(bytes(&it.value)?).into())
    }),
    builtin("contains", &["other"], contains),
    builtin("count", &[], length),
    builtin("d", DEFAULT, default),
    builtin("default", DEFAULT, default),
    builtin("first", &[], |it| end(it, 0)),
    builtin("from_hex", &[], from_hex),
    builtin("from_json", &["default?"], from_json),
    builtin("iif", &["if_true?", "if_false?", "if_none?"], choose),
    builtin("is_defined", &[], |it| defined(&it.value).cloned()),
    builtin("items", &[], entries),
    builtin("last", &[], |it| end(it, -1)),
    builtin("length", &[], length),
    builtin("list", &[], |it| Ok(items(&it.value)?.into())),
    builtin("ord", &[], code_point),
    builtin("reverse", &[], |it| small(it.value.clone())?.reverse()),
    builtin("to_json", &[], |it| {
        Ok(as_json(&small(it.value.clone())?)?.to_string().into())
    }),
    builtin("tojson", &[], spaced_json),
    builtin("unpack", &["format_string", "offset?"], unpack),
];

pub const METHODS: &[Builtin] = &[
    builtin("get", &["key", "default?"], get),
    builtin("index", &["item"], index),
    builtin("items", &[], entries),
    builtin("keys", &[], |it| Ok(items(map(it)?)?.into())),
    builtin("values", &[], |it| {
        let keys = items(map(it)?)?;
        keys.iter().map(|key| it.value.get_item(key)).collect()
    }),
];

fn default(call: &Call) -> Outcome {
    let is_lacking = call.value.is_undefined() || (call.at(1).is_true() && !call.value.is_true());
    if !is_lacking {
        return Ok(call.value.clone());
    }

    Ok(call.given(0).cloned().unwrap_or("".into()))
}

fn choose(call: &Call) -> Outcome {
    if let Some(if_none) = call.given(2).filter(|_| call.value.is_none()) {
        return Ok(if_none.clone());
    }

    let holds = call.value.is_true();
    let chosen = call.given(if holds { 0 } else { 1 });
    Ok(chosen.cloned().unwrap_or(holds.into()))
}

fn length(call: &Call) -> Outcome {
    match call.value.len() {
        Some(length) => Ok(length.into()),
        None => Ok(items(&call.value)?.len().into()),
    }
}

fn end(call: &Call, index: i64) -> Outcome {
    match call.value.kind() {
        ValueKind::Seq | ValueKind::String => call.value.get_item(&index.into()),
        _ => Value::from(items(&call.value)?).get_item(&index.into()),
    }
}

fn map<'a>(call: &'a Call) -> Outcome<&'a Value> {
    match call.value.kind() {
        ValueKind::Map => Ok(&call.value),
        _ => Err(wrong_type(&call.value, "a map")),
    }
}

fn get(call: &Call) -> Outcome {
    let found = map(call)?.get_item(call.at(0))?;
    if !found.is_undefined() {
        return Ok(found);
    }

    Ok(call.given(1).cloned().unwrap_or(().into()))
}

fn entries(call: &Call) -> Outcome {
    let entry = |key: Value| {
        let value = call.value.get_item(&key)?;
        Ok(Value::from(Tuple::from(vec![key, value])))
    };

    items(map(call)?)?.into_iter().map(entry).collect()
}

fn index(call: &Call) -> Outcome {
    let wanted = defined(call.at(0))?;
    let position = match (defined(&call.value)?.as_str(), wanted.as_str()) {
        (Some(text), Some(part)) => text.find(part).map(|at| text[..at].chars().count()),
        _ => items(&call.value)?.iter().position(|item| item == wanted),
    };

    let position = position.ok_or_else(|| invalid("the list does not have the item"))?;
    Ok(position.into())
}

fn from_json(call: &Call) -> Outcome {
    let json = parse_json(bytes(&call.value)?).map_err(|_| invalid("the text is not JSON"));
    call.or_default(0, json.map(|json| to_jinja(&json)))
}

fn as_json(value: &Value) -> Outcome<Json> {
    let entry = |key: &Value| Ok((key.to_string(), as_json(&value.get_item(key)?)?));

    match value.kind() {
        ValueKind::None => Ok(Json::Null),
        ValueKind::Bool => Ok(value.is_true().into()),
        ValueKind::Number => Ok(serde_json::from_str(&value.to_string()).unwrap_or_default()),
        ValueKind::String => Ok(value.as_str().into()),
        ValueKind::Map => items(value)?.iter().map(entry).collect(),
        _ if is_list(value) => items(value)?.iter().map(as_json).collect(),
        _ => Err(wrong_type(value, "JSON")),
    }
}

/// Jinja's own filter sorts the keys, puts a space after each comma and colon, and writes ASCII.
fn spaced_json(call: &Call) -> Outcome {
    let mut json = as_json(&small(call.value.clone())?)?;
    json.sort_all_objects();

    let no_options = Kwargs::from_iter(Vec::<(String, Value)>::new());
    let text = filters::tojson(&to_jinja(&json), None, no_options)?;

    let mut ascii = String::new();
    for unit in text.to_string().encode_utf16() {
        match u8::try_from(unit).ok().filter(u8::is_ascii) {
            Some(byte) => ascii.push(byte.into()),
            None => ascii += &format!("\\u{unit:04x}"),
        }
    }
    Ok(ascii.into())
}

fn bytes(value: &Value) -> Outcome<&[u8]> {
    value.as_bytes().ok_or_else(|| wrong_type(value, "text"))
}

fn code_point(call: &Call) -> Outcome {
    let character: Result<char, _> = call.own_text()?.parse();
    let character = character.map_err(|_| invalid("the text is not one character"))?;

    Ok(u32::from(character).into())
}

fn from_hex(call: &Call) -> Outcome {
    let bytes = hex::decode(call.own_text()?.replace(' ', ""));
    let bytes = bytes.map_err(|_| invalid("the text is not hexadecimal"))?;

    Ok(Value::from_bytes(bytes))
}

/// An `encoding` of `None` leaves the bytes as they are.
fn decode_base64(call: &Call) -> Outcome {
    let bytes = BASE64_STANDARD.decode(call.own_text()?);
    let bytes = bytes.map_err(|_| invalid("the text is not base64"))?;
    if call.at(0).is_none() {
        return Ok(Value::from_bytes(bytes));
    }

    let text = String::from_utf8(bytes).map_err(|_| invalid("the bytes are not UTF-8"))?;
    Ok(text.into())
}

/// One number, by a format of Python's `struct`. Too few bytes give `None`.
fn unpack(call: &Call) -> Outcome {
    let format = call.text_at(0)?;
    let code = format.trim_start_matches(['<', '>', '!', '=', '@']);
    let length = match code {
        "b" | "B" => 1,
        "h" | "H" => 2,
        "i" | "I" | "l" | "L" | "f" => 4,
        "q" | "Q" | "d" => 8,
        _ => return Err(invalid("the format of unpack is not that of one number")),
    };

    let from = bytes(&call.value)?.get(call.at(1).as_usize().unwrap_or(0)..);
    let Some(mut field) = from.and_then(|it| it.get(..length)).map(<[u8]>::to_vec) else {
        return Ok(().into());
    };
    if !format.starts_with(['>', '!']) {
        field.reverse();
    }

    let bits = field
        .iter()
        .fold(0, |bits, byte| bits << 8 | u64::from(*byte));
    let unused = 64 - 8 * length;
    Ok(match code {
        "f" => f64::from(f32::from_bits(bits as u32)).into(),
        "d" => f64::from_bits(bits).into(),
        "b" | "h" | "i" | "l" | "q" => ((bits << unused).cast_signed() >> unused).into(),
        _ => bits.into(),
    })
}
