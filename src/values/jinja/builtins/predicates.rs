//! The tests, as in `value is number`.

use minijinja::Value;
use minijinja::value::ValueKind;

use super::call::{Builtin, Call, builtin};
use super::numbers::is_number;
use super::operators::{compare, operate};
use crate::values::jinja::python::{Number, Outcome};

const OTHER: &[&str] = &["other"];

pub const TESTS: &[Builtin] = &[
    builtin("boolean", &[], |it| is_of(it, ValueKind::Bool)),
    builtin("defined", &[], |it| Ok((!it.value.is_undefined()).into())),
    builtin("false", &[], |it| is_boolean(it, false)),
    builtin("float", &[], |it| {
        Ok((it.value.is_number() && !it.value.is_integer()).into())
    }),
    builtin("integer", &[], |it| Ok(it.value.is_integer().into())),
    builtin("is_number", &[], is_number),
    builtin("iterable", &[], is_iterable),
    builtin("list", &[], |it| is_of(it, ValueKind::Seq)),
    builtin("mapping", &[], |it| is_of(it, ValueKind::Map)),
    builtin("none", &[], |it| is_of(it, ValueKind::None)),
    builtin("number", &[], |it| Ok(Number::of(&it.value).is_ok().into())),
    builtin("sequence", &[], is_iterable),
    builtin("string", &[], |it| is_of(it, ValueKind::String)),
    builtin("string_like", &[], |it| is_of(it, ValueKind::String)),
    builtin("true", &[], |it| is_boolean(it, true)),
    builtin("undefined", &[], |it| is_of(it, ValueKind::Undefined)),
    builtin("divisibleby", &["num"], |it| leaves(it, it.at(0), 0)),
    builtin("even", &[], |it| leaves(it, &2.into(), 0)),
    builtin("odd", &[], |it| leaves(it, &2.into(), 1)),
    builtin("!=", OTHER, |it| holds(it, "!=")),
    builtin("<", OTHER, |it| holds(it, "<")),
    builtin("<=", OTHER, |it| holds(it, "<=")),
    builtin("==", OTHER, |it| holds(it, "==")),
    builtin(">", OTHER, |it| holds(it, ">")),
    builtin(">=", OTHER, |it| holds(it, ">=")),
    builtin("contains", OTHER, contains),
    builtin("eq", OTHER, |it| holds(it, "==")),
    builtin("equalto", OTHER, |it| holds(it, "==")),
    builtin("ge", OTHER, |it| holds(it, ">=")),
    builtin("greaterthan", OTHER, |it| holds(it, ">")),
    builtin("gt", OTHER, |it| holds(it, ">")),
    builtin("in", OTHER, |it| holds(it, "in")),
    builtin("le", OTHER, |it| holds(it, "<=")),
    builtin("lessthan", OTHER, |it| holds(it, "<")),
    builtin("lt", OTHER, |it| holds(it, "<")),
    builtin("ne", OTHER, |it| holds(it, "!=")),
    builtin("sameas", OTHER, |it| {
        Ok((it.value.kind() == it.at(0).kind() && it.value == *it.at(0)).into())
    }),
];

pub fn contains(call: &Call) -> Outcome {
    Ok(compare(call.at(0), "in", &call.value)?.into())
}

fn is_of(call: &Call, kind: ValueKind) -> Outcome {
    Ok((call.value.kind() == kind).into())
}

fn is_boolean(call: &Call, wanted: bool) -> Outcome {
    Ok((call.value.kind() == ValueKind::Bool && call.value.is_true() == wanted).into())
}

fn is_iterable(call: &Call) -> Outcome {
    Ok((!call.value.is_none() && call.value.try_iter().is_ok()).into())
}

fn holds(call: &Call, operator: &str) -> Outcome {
    Ok(compare(&call.value, operator, call.at(0))?.into())
}

fn leaves(call: &Call, divisor: &Value, remainder: i64) -> Outcome {
    Ok((operate(&call.value, "%", divisor)? == Value::from(remainder)).into())
}
