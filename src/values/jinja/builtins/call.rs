//! A filter, test or method, and how the arguments of a call find its parameters.

use std::cell::Cell;

use minijinja::value::Kwargs;
use minijinja::{ErrorKind, Value};

use crate::values::jinja::limits::{JinjaError, MAX_VALUE_BYTES};
use crate::values::jinja::python::{Outcome, invalid, to_float, to_text, too_large, wrong_type};

/// As the last parameter, it takes all further arguments.
pub const REST: &str = "*";

static UNDEFINED: Value = Value::UNDEFINED;

/// What is noted during one run of a template.
#[derive(Default)]
pub struct Run {
    pub has_printed: bool,
    /// It looked for a key that is not there.
    pub has_missed: bool,
    pub patterns_compiled: Cell<usize>,
}

pub struct Builtin {
    pub name: &'static str,
    /// After the value that it is applied to. One that ends with `?` may be left out.
    parameters: &'static [&'static str],
    body: fn(&Call) -> Outcome,
}

pub const fn builtin(
    name: &'static str,
    parameters: &'static [&'static str],
    body: fn(&Call) -> Outcome,
) -> Builtin {
    Builtin {
        name,
        parameters,
        body,
    }
}

impl Builtin {
    pub fn position(&self, keyword: &str) -> Option<usize> {
        let mut names = self.parameters.iter();
        names.position(|name| name.trim_end_matches('?') == keyword)
    }

    /// Whether it can be called with so many arguments by position, and with these by name.
    pub fn check(&self, count: usize, keywords: &[&str]) -> Result<(), JinjaError> {
        let is_free = |keyword: &&str| self.position(keyword).is_some_and(|at| at >= count);
        let is_met = |name: &&str| *name == REST || name.ends_with('?') || keywords.contains(name);

        let has_room = count <= self.parameters.len() || self.parameters.last() == Some(&REST);
        if has_room
            && keywords.iter().all(is_free)
            && self.parameters.iter().skip(count).all(is_met)
        {
            return Ok(());
        }

        let name = self.name.to_owned();
        Err(JinjaError::WrongArguments { name })
    }

    /// `given` begins with the value that it is applied to.
    pub fn call(&self, mut given: Vec<Value>, run: &Run) -> Outcome {
        let named = given.pop_if(|last| last.is_kwargs());
        let named = named.map(Kwargs::try_from).transpose()?;
        let keywords: Vec<&str> = named.iter().flat_map(Kwargs::args).collect();

        let mut given = given.into_iter();
        let value = given.next().unwrap_or_default();
        let mut arguments: Vec<Option<Value>> = given.map(Some).collect();
        self.check(arguments.len(), &keywords)
            .map_err(|_| invalid(format!("{} does not take these arguments", self.name)))?;

        for keyword in keywords {
            if let (Some(named), Some(at)) = (&named, self.position(keyword)) {
                arguments.resize(arguments.len().max(at + 1), None);
                arguments[at] = Some(named.peek(keyword)?);
            }
        }

        let result = (self.body)(&Call {
            value,
            arguments,
            run,
        })?;
        match result.as_bytes() {
            Some(bytes) if bytes.len() > MAX_VALUE_BYTES => Err(too_large()),
            _ => Ok(result),
        }
    }
}

pub struct Call<'a> {
    /// What the filter, test or method is applied to.
    pub value: Value,
    arguments: Vec<Option<Value>>,
    pub run: &'a Run,
}

impl Call<'_> {
    pub fn given(&self, index: usize) -> Option<&Value> {
        self.arguments.get(index)?.as_ref()
    }

    pub fn at(&self, index: usize) -> &Value {
        self.given(index).unwrap_or(&UNDEFINED)
    }

    pub fn rest(&self) -> Vec<Value> {
        self.arguments.iter().flatten().cloned().collect()
    }

    pub fn text(&self) -> Outcome<String> {
        to_text(&self.value)
    }

    /// For a method, which only text has.
    pub fn own_text(&self) -> Outcome<&str> {
        let text = self.value.as_str();
        text.ok_or_else(|| wrong_type(&self.value, "text"))
    }

    pub fn text_at(&self, index: usize) -> Outcome<&str> {
        let value = self.at(index);
        value.as_str().ok_or_else(|| wrong_type(value, "text"))
    }

    pub fn float(&self) -> Outcome<f64> {
        to_float(&self.value)
    }

    /// The argument at `index` stands in for a value of the wrong kind. It does not for one that is
    /// missing, or a message about something else would give a reading.
    pub fn or_default(&self, index: usize, outcome: Outcome<impl Into<Value>>) -> Outcome {
        match (outcome, self.given(index)) {
            (Ok(result), _) => Ok(result.into()),
            (Err(error), Some(default)) if error.kind() != ErrorKind::UndefinedError => {
                Ok(default.clone())
            }
            (Err(error), _) => Err(error),
        }
    }
}
