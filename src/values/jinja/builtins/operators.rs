//! Python's operators. minijinja's own order any two values, so a missing key would be less than
//! zero, and they repeat a text without bound.

use std::cmp::Ordering;

use minijinja::Value;
use minijinja::formatting::FormatStyle;
use minijinja::value::ValueKind;

use super::text::format;
use super::time;
use crate::values::jinja::limits::MAX_VALUE_BYTES;
use crate::values::jinja::python::{
    Number, Outcome, defined, invalid, is_list, items, small, to_text, too_large, wrong_type,
};

pub fn operate(left: &Value, operator: &str, right: &Value) -> Outcome {
    if let Some(outcome) = time::calculate(left, operator, right) {
        return outcome;
    }

    match (left.as_str(), operator, right.as_str()) {
        (_, "~", _) => small((to_text(left)? + &*to_text(right)?).into()),
        (Some(start), "+", Some(end)) => small([start, end].concat().into()),
        (_, "+", _) if is_list(left) && is_list(right) => {
            small([items(left)?, items(right)?].concat().into())
        }
        (Some(text), "*", None) => repeat(text, right),
        (None, "*", Some(text)) => repeat(text, left),
        (Some(pattern), "%", _) if right.is_tuple() => {
            format(FormatStyle::Printf, pattern, &items(right)?)
        }
        (Some(pattern), "%", _) => {
            format(FormatStyle::Printf, pattern, std::slice::from_ref(right))
        }
        _ => {
            defined(right)?;
            calculate(Number::of(left)?, operator, Number::of(right)?)
        }
    }
}

fn repeat(text: &str, times: &Value) -> Outcome {
    let times = usize::try_from(Number::whole(times)?.max(0)).unwrap_or(usize::MAX);
    if text.len().max(1).saturating_mul(times) > MAX_VALUE_BYTES {
        return Err(too_large());
    }

    Ok(text.repeat(times).into())
}

fn calculate(left: Number, operator: &str, right: Number) -> Outcome {
    if matches!(operator, "/" | "//" | "%") && right.float() == 0.0 {
        return Err(invalid("it divides by zero"));
    }

    if let (Number::Whole(a), Number::Whole(b)) = (left, right)
        && operator != "/"
        && (operator != "**" || b >= 0)
    {
        let result = calculate_whole(a, operator, b);
        return result.map(Value::from).ok_or_else(too_large);
    }

    let (a, b) = (left.float(), right.float());
    Ok(Value::from(match operator {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "//" => ((a - modulo(a, b)) / b).round().copysign(a / b),
        "%" => modulo(a, b),
        _ => a.powf(b),
    }))
}

fn calculate_whole(a: i128, operator: &str, b: i128) -> Option<i128> {
    // It has the sign of the divisor.
    let remainder = || a.checked_rem(b)?.checked_add(b)?.checked_rem(b);

    match operator {
        "+" => a.checked_add(b),
        "-" => a.checked_sub(b),
        "*" => a.checked_mul(b),
        "//" => a.checked_sub(remainder()?)?.checked_div(b),
        "%" => remainder(),
        _ => a.checked_pow(b.try_into().ok()?),
    }
}

fn modulo(a: f64, b: f64) -> f64 {
    let remainder = a % b;

    if remainder == 0.0 {
        0_f64.copysign(b)
    } else if (remainder < 0.0) != (b < 0.0) {
        remainder + b
    } else {
        remainder
    }
}

pub fn compare(left: &Value, operator: &str, right: &Value) -> Outcome<bool> {
    let is = |wanted: fn(Ordering) -> bool| Ok(order(left, right)?.is_some_and(wanted));

    match operator {
        "==" => Ok(left == right),
        "!=" => Ok(left != right),
        "<" => is(Ordering::is_lt),
        "<=" => is(Ordering::is_le),
        ">" => is(Ordering::is_gt),
        ">=" => is(Ordering::is_ge),
        "in" => contains(right, left),
        _ => Ok(!contains(right, left)?),
    }
}

/// `None` if one of them is NaN.
fn order(left: &Value, right: &Value) -> Outcome<Option<Ordering>> {
    let are_texts = left.as_str().is_some() && defined(right)?.as_str().is_some();
    if are_texts || (is_list(left) && is_list(right)) {
        return Ok(Some(left.cmp(right)));
    }

    defined(right)?;
    Ok(match (Number::of(left)?, Number::of(right)?) {
        (Number::Whole(a), Number::Whole(b)) => Some(a.cmp(&b)),
        (a, b) => a.float().partial_cmp(&b.float()),
    })
}

fn contains(whole: &Value, part: &Value) -> Outcome<bool> {
    match (whole.as_str(), part.as_str()) {
        (Some(whole), Some(part)) => Ok(whole.contains(part)),
        (Some(_), None) => Err(wrong_type(part, "text")),
        _ if whole.kind() == ValueKind::Map => Ok(!whole.get_item(part)?.is_undefined()),
        _ => Ok(items(whole)?.contains(part)),
    }
}
