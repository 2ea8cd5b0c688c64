//! The parameters of a device file: what differs between installations of one kind of hardware, and
//! is filled in by a rule.

mod arithmetic;
mod fill;

use indexmap::IndexMap;
use serde_json::Value;

use super::keys::PARAMETERS;
use crate::descriptors::Field;
use crate::descriptors::keywords::{EXAMPLES, NAMED_FIELDS, TYPE};
use crate::files::{Faults, Node, Span, conform, suggest};
pub use fill::{Usage, fill};

const TYPES: [&str; 4] = ["number", "integer", "string", "boolean"];
const MAX_TEXT_BYTES: usize = 256;

/// As a file declares them. One with a fault is `None`.
pub struct Parameters(IndexMap<String, Option<Field>>);

/// A value for each parameter. One with a fault is `None`.
#[derive(Clone, Debug, Default)]
pub struct Arguments(IndexMap<String, Option<Argument>>);

#[derive(Clone, Debug)]
struct Argument {
    value: Value,
    /// Its type is `number`, so a formula must not divide by it as by a whole number.
    is_real: bool,
    /// It only stands in, so that the file can be checked.
    is_example: bool,
}

impl Parameters {
    pub fn declared_in(document: &Node, faults: &mut Faults) -> Self {
        let mut declared = document.at(PARAMETERS).clone();
        conform(&mut declared, &NAMED_FIELDS, faults);

        let mut fields = IndexMap::new();
        for (name, span, node) in declared.entries() {
            fields.insert(name.to_owned(), declare(name, span, node, faults));
        }
        Self(fields)
    }

    /// The defaults, and an example for each parameter that has none.
    pub fn defaults(&self) -> Arguments {
        let stand_in = |field: &Field| match field.default() {
            Some(default) => Argument::new(field, default.clone()),
            None => Argument {
                is_example: true,
                ..Argument::new(field, example(field).clone())
            },
        };

        let all = self.0.iter();
        Arguments(
            all.map(|(name, field)| (name.clone(), field.as_ref().map(stand_in)))
                .collect(),
        )
    }

    /// The defaults, with the values of the map `given` in their place. `None` after a fault.
    pub fn bind(&self, device: &str, given: &Node, faults: &mut Faults) -> Option<Arguments> {
        let mut arguments = self.defaults();
        let mut is_sound = !given.is_faulty();

        for (name, span, node) in given.entries() {
            let Some(field) = self.0.get(name) else {
                let message = format!("{device} has no parameter \"{name}\"");
                faults.error(span, message, suggest(name, self.0.keys()));
                is_sound = false;
                continue;
            };

            let field = field.as_ref().filter(|_| !node.is_faulty());
            let argument = field.and_then(|field| Argument::read(name, field, node, faults));
            is_sound &= argument.is_some();
            arguments.0.insert(name.to_owned(), argument);
        }

        is_sound.then_some(arguments)
    }
}

impl Arguments {
    /// The parameters that have neither a default nor a given value.
    pub fn lacking(&self) -> impl Iterator<Item = &str> {
        let is_example =
            |argument: &Option<Argument>| matches!(argument, Some(it) if it.is_example);

        let all = self.0.iter();
        all.filter(move |(_, argument)| is_example(argument))
            .map(|(name, _)| name.as_str())
    }

    /// The same for the same values.
    pub fn key(&self) -> String {
        let values = self.0.values().flatten();
        Value::from_iter(values.map(|argument| argument.value.clone())).to_string()
    }
}

impl Argument {
    fn new(field: &Field, value: Value) -> Self {
        Self {
            value,
            is_real: field.schema[TYPE.name()] == "number",
            is_example: false,
        }
    }

    fn read(name: &str, field: &Field, node: &Node, faults: &mut Faults) -> Option<Self> {
        let value = node.json_as(&field.schema);

        if let Err(error) = field.validate(&value) {
            let hint = format!("the device file says: {}", field.limits());
            faults.error(node.span, format!("{name}: {error}"), hint);
            return None;
        }

        let is_plain =
            |text: &str| text.len() <= MAX_TEXT_BYTES && !text.contains(char::is_control);
        if value.as_str().is_some_and(|text| !is_plain(text)) {
            faults.error(
                node.span,
                format!("{name} cannot be filled into a device file"),
                format!("give at most {MAX_TEXT_BYTES} bytes, and no control characters"),
            );
            return None;
        }

        Some(Self::new(field, value))
    }
}

fn declare(name: &str, span: Span, node: &Node, faults: &mut Faults) -> Option<Field> {
    let is_name = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if !is_name {
        let hint = "begin with a letter, and use letters, digits and _";
        faults.error(span, "this cannot be a parameter's name", hint);
        return None;
    }
    if node.is_faulty() {
        return None;
    }

    let kind = node.at(TYPE).text();
    if kind.is_none_or(|kind| !TYPES.contains(&kind)) {
        let message = format!("a parameter's type is one of {}", TYPES.join(", "));
        faults.error(node.key_span(TYPE), message, "give one as \"type\"");
        return None;
    }

    let field = Field::compile(node, faults);
    match field.default() {
        Some(default) => field.validate(default).ok()?,
        None if field.validate(example(&field)).is_ok() => {}
        None => {
            faults.error(
                span,
                format!("{name} has no default, and no example that fits it"),
                "add \"default\"; or, if a rule must give it, examples: [VALUE]",
            );
            return None;
        }
    }
    Some(field)
}

fn example(field: &Field) -> &Value {
    &field.schema[EXAMPLES.name()][0]
}

/// Lets a device file's JSON Schema take a placeholder wherever it takes a number or a boolean.
pub fn allow_placeholders(schema: &mut Value) {
    match schema {
        Value::Array(items) => items.iter_mut().for_each(allow_placeholders),
        Value::Object(keywords) => {
            keywords.values_mut().for_each(allow_placeholders);

            let kind = keywords.get("type").and_then(Value::as_str);
            if let Some(kind @ ("number" | "integer" | "boolean")) = kind {
                let kinds = Value::from_iter([kind, "string"]);
                keywords.insert("type".to_owned(), kinds);
                keywords.insert("pattern".to_owned(), r"^\{.*parameters\..*\}$".into());
            }
        }
        _ => {}
    }
}
