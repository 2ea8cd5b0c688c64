//! The filters that a rewritten template runs its operators, lookups and output through. A template
//! cannot name them itself.

use minijinja::value::{Rest, ValueKind};
use minijinja::{Environment, ErrorKind, State, Value};

use super::builtins::{call_method, compare, operate, run_of};
use super::python::{Outcome, invalid, is_list, items, small, to_text, wrong_type};

pub const COMPARE: &str = "_compare";
/// Makes a copy with no namespace in it, so that none can come to hold itself.
pub const COPY: &str = "_copy";
pub const ITEM: &str = "_item";
pub const ITEMS: &str = "_items";
/// As [`ITEMS`], where whatever is false has none.
pub const ITEMS_IF_TRUE: &str = "_items_if_true";
pub const METHOD: &str = "_method";
/// Ends the run as a missing key does.
pub const NOTHING: &str = "_nothing";
pub const OPERATE: &str = "_operate";
pub const PRINT: &str = "_print";
pub const SLICEABLE: &str = "_sliceable";
pub const SMALL: &str = "_small";

pub fn register(environment: &mut Environment) {
    environment.add_filter(COMPARE, compare_chain);
    environment.add_filter(COPY, |value: Value| copy(&small(value)?));
    environment.add_filter(ITEM, item);
    environment.add_filter(ITEMS, |value: &Value| items(value).map(Value::from));
    environment.add_filter(ITEMS_IF_TRUE, items_if_true);
    environment.add_filter(METHOD, call_method);
    environment.add_filter(NOTHING, |_: Value| -> Outcome {
        Err(ErrorKind::UndefinedError.into())
    });
    environment.add_filter(OPERATE, operate);
    environment.add_filter(PRINT, print);
    environment.add_filter(SLICEABLE, sliceable);
    environment.add_filter(SMALL, small);
}

/// `rest` has an operator and an operand for each comparison, as in `0 < value <= 10`.
fn compare_chain(mut left: Value, rest: Rest<Value>) -> Outcome<bool> {
    for link in rest.chunks(2) {
        let [operator, right] = link else {
            return Err(invalid("a comparison lacks its operand"));
        };
        if !compare(&left, operator.as_str().unwrap_or_default(), right)? {
            return Ok(false);
        }
        left = right.clone();
    }

    Ok(true)
}

fn item(state: &mut State, whole: &Value, key: &Value) -> Outcome {
    let found = whole.get_item(key)?;
    if found.is_undefined() {
        run_of(state).has_missed = true;
    }

    Ok(found)
}

fn items_if_true(value: &Value) -> Outcome {
    match value.is_true() {
        true => items(value).map(Value::from),
        false => Ok(Vec::<Value>::new().into()),
    }
}

fn sliceable(value: Value) -> Outcome {
    if !is_list(&value) && value.as_bytes().is_none() {
        return Err(wrong_type(&value, "a list or text"));
    }

    Ok(value)
}

fn print(state: &mut State, value: &Value) -> Outcome<String> {
    run_of(state).has_printed |= !value.is_undefined();
    to_text(value)
}

fn copy(value: &Value) -> Outcome {
    if value.kind() == ValueKind::Map {
        let entry = |key: Value| Ok((copy(&key)?, copy(&value.get_item(&key)?)?));
        let entries: Outcome<Vec<_>> = items(value)?.into_iter().map(entry).collect();
        return entries.map(Value::from_pairs);
    }
    if !is_list(value) {
        return Ok(value.clone());
    }

    let copies: Vec<Value> = items(value)?.iter().map(copy).collect::<Outcome<_>>()?;
    if value.is_tuple() {
        return Ok(minijinja::value::Tuple::from(copies).into());
    }
    Ok(copies.into())
}
