//! Filters that make numbers, or calculate with them.

use minijinja::Value;

use super::call::{Builtin, Call, REST, builtin};
use super::operators::{compare, operate};
use crate::values::jinja::python::{
    Number, Outcome, defined, invalid, items, to_float, too_large, truncated, wrong_type,
};

pub const FILTERS: &[Builtin] = &[
    builtin("abs", &[], absolute),
    builtin("add", &["amount", "default?"], |it| apply(it, "+")),
    builtin("average", &[REST], average),
    builtin("bitwise_and", &["other"], |it| bits(it, |a, b| a & b)),
    builtin("bitwise_or", &["other"], |it| bits(it, |a, b| a | b)),
    builtin("bitwise_xor", &["other"], |it| bits(it, |a, b| a ^ b)),
    builtin("bool", &["default?"], boolean),
    builtin("clamp", &["min_value", "max_value"], clamp),
    builtin("cos", &["default?"], |it| real(it, f64::cos)),
    builtin("float", &["default?"], |it| it.or_default(0, it.float())),
    builtin("int", &["default?", "base?"], integer),
    builtin("is_number", &[], is_number),
    builtin("log", &["base?", "default?"], logarithm),
    builtin("max", &[REST], |it| extreme(it, ">")),
    builtin("min", &[REST], |it| extreme(it, "<")),
    builtin("multiply", &["amount", "default?"], |it| apply(it, "*")),
    builtin("round", &["precision?", "method?", "default?"], round),
    builtin("sin", &["default?"], |it| real(it, f64::sin)),
    builtin("sqrt", &["default?"], |it| real(it, f64::sqrt)),
    builtin("sum", &["attribute?", "start?"], sum),
    builtin("tan", &["default?"], |it| real(it, f64::tan)),
];

pub fn is_number(call: &Call) -> Outcome {
    defined(&call.value)?;
    Ok(call.float().is_ok_and(f64::is_finite).into())
}

fn absolute(call: &Call) -> Outcome {
    match Number::of(&call.value)? {
        Number::Whole(whole) => whole.checked_abs().map(Value::from).ok_or_else(too_large),
        Number::Float(float) => Ok(float.abs().into()),
    }
}

fn apply(call: &Call, operator: &str) -> Outcome {
    let amount = |number: f64| operate(&number.into(), operator, call.at(0));
    call.or_default(1, call.float().and_then(amount))
}

fn bits(call: &Call, combine: fn(i128, i128) -> i128) -> Outcome {
    Ok(combine(Number::whole(&call.value)?, Number::whole(call.at(0))?).into())
}

fn finite(number: f64) -> Outcome<f64> {
    if !number.is_finite() {
        return Err(invalid("the result is not a real number"));
    }

    Ok(number)
}

fn real(call: &Call, function: fn(f64) -> f64) -> Outcome {
    call.or_default(0, call.float().map(function).and_then(finite))
}

fn logarithm(call: &Call) -> Outcome {
    let divisor = match call.given(0) {
        Some(base) => to_float(base)?.ln(),
        None => 1.0,
    };

    let result = call.float().map(|number| number.ln() / divisor);
    call.or_default(1, result.and_then(finite))
}

fn clamp(call: &Call) -> Outcome {
    let (least, most) = (to_float(call.at(0))?, to_float(call.at(1))?);
    Ok(finite(call.float()?)?.min(most).max(least).into())
}

/// The items of the one list that is given, or else all the arguments.
fn operands(call: &Call) -> Outcome<Vec<Value>> {
    match call.given(0) {
        Some(_) => Ok([vec![call.value.clone()], call.rest()].concat()),
        None => items(defined(&call.value)?),
    }
}

fn extreme(call: &Call, operator: &str) -> Outcome {
    let mut operands = operands(call)?.into_iter();
    let mut best = operands.next().unwrap_or_default();

    for operand in operands {
        if compare(&operand, operator, &best)? {
            best = operand;
        }
    }
    Ok(best)
}

fn average(call: &Call) -> Outcome {
    let operands = operands(call)?;
    let count = operands.len().into();

    operate(&total(Value::from(0), operands)?, "/", &count)
}

fn sum(call: &Call) -> Outcome {
    let mut operands = items(defined(&call.value)?)?;
    if let Some(key) = call.given(0) {
        for operand in &mut operands {
            *operand = operand.get_item(key)?;
        }
    }

    let start = call.given(1).cloned().unwrap_or(0.into());
    Number::of(&start)?;
    total(start, operands)
}

fn total(start: Value, operands: Vec<Value>) -> Outcome {
    let mut operands = operands.iter();
    operands.try_fold(start, |sum, operand| operate(&sum, "+", operand))
}

fn integer(call: &Call) -> Outcome {
    let base = call.given(1).map_or(Ok(10), Number::whole)?;
    let exact = match call.value.as_str() {
        Some(text) => parse_whole(text.trim(), base),
        None => Number::whole(&call.value).ok(),
    };

    match exact {
        Some(exact) => Ok(exact.into()),
        None => call.or_default(0, call.float().and_then(truncated)),
    }
}

fn parse_whole(text: &str, base: i128) -> Option<i128> {
    let base = u32::try_from(base)
        .ok()
        .filter(|it| (2..=36).contains(it))?;
    let prefix = match base {
        2 => "0b",
        8 => "0o",
        16 => "0x",
        _ => return i128::from_str_radix(text, base).ok(),
    };

    let text = text.to_lowercase();
    let is_prefixed = text.trim_start_matches(['-', '+']).starts_with(prefix);
    let digits = text.replacen(prefix, "", is_prefixed.into());
    i128::from_str_radix(&digits, base).ok()
}

/// A tie goes to the even digit, and "half" rounds to a multiple of 0.5.
fn round(call: &Call) -> Outcome {
    let digits = call.given(0).map_or(Ok(0), Number::whole)?.clamp(-30, 30) as i32;
    let factor = 10_f64.powi(digits);

    let rounded = call.float().map(|number| match call.at(1).as_str() {
        Some("ceil") => (number * factor).ceil() / factor,
        Some("floor") => (number * factor).floor() / factor,
        Some("half") => (number * 2.0).round_ties_even() / 2.0,
        // Through the decimals, since scaling would make a tie of 2.675, which is a little less.
        _ => match usize::try_from(digits) {
            Ok(digits) => format!("{number:.digits$}").parse().unwrap_or(number),
            Err(_) => (number / 10_f64.powi(-digits)).round_ties_even() * 10_f64.powi(-digits),
        },
    });

    match digits {
        0 => call.or_default(2, rounded.and_then(truncated)),
        _ => call.or_default(2, rounded),
    }
}

fn boolean(call: &Call) -> Outcome {
    let word = call.value.as_str().map(|text| text.trim().to_lowercase());

    match (word.as_deref(), call.given(0)) {
        (Some("true" | "yes" | "on" | "enable" | "1"), _) => Ok(true.into()),
        (Some("false" | "no" | "off" | "disable" | "0"), _) => Ok(false.into()),
        _ if Number::of(&call.value).is_ok() => Ok(call.value.is_true().into()),
        (_, Some(default)) => Ok(default.clone()),
        (_, None) => Err(wrong_type(&call.value, "true or false")),
    }
}
