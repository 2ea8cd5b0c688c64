//! Puts the values of parameters in place of `{parameters.NAME}`. Each node keeps its place.

use std::hash::{DefaultHasher, Hash, Hasher};

use serde_json::Value;

use super::arithmetic::{self, ArithmeticError};
use super::{Argument, Arguments};
use crate::devices::keys::{
    DESCRIPTION, DESCRIPTOR, DEVICE, EXTENDS, PARAMETERS, SAMPLES, SOURCES, TITLE,
};
use crate::devices::section::IDENTIFY;
use crate::files::{EXTENSION_PREFIX, Faults, Kind, Node, Span, suggest};
use crate::values::{Template, as_text};

const ROOT: &str = "parameters.";

/// At the top of a file. They are the same whatever a rule gives.
const FIXED_KEYS: [&str; 7] = [
    DEVICE.name(),
    EXTENDS.name(),
    DESCRIPTOR.name(),
    TITLE.name(),
    SOURCES.name(),
    PARAMETERS.name(),
    SAMPLES.name(),
];

/// What the parameters of a file bear on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// Of the values that bear on how hardware is found.
    pub recognition: u64,
    /// One of those is only an example, so the file must not look for hardware.
    pub recognises_by_example: bool,
}

/// What the text under a key means, and so what may be filled into it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Data,
    Topic,
    Code,
}

#[derive(Clone, Copy)]
struct Position {
    meaning: Meaning,
    bears_on_recognition: bool,
}

impl Position {
    fn under(self, key: &str) -> Self {
        let meaning = match key {
            _ if self.meaning == Meaning::Code => Meaning::Code,
            "topic" => Meaning::Topic,
            "formula" | "template" | "computed" => Meaning::Code,
            _ => Meaning::Data,
        };

        Self {
            meaning,
            bears_on_recognition: self.bears_on_recognition
                || matches!(key, IDENTIFY | "framing" | "topic"),
        }
    }
}

pub fn fill(document: &mut Node, arguments: &Arguments, faults: &mut Faults) -> Usage {
    let mut filler = Filler {
        arguments,
        faults,
        usage: Usage::default(),
    };
    let top = Position {
        meaning: Meaning::Data,
        bears_on_recognition: false,
    };

    filler.fill_map(document, top, &FIXED_KEYS);
    filler.usage
}

struct Filler<'a> {
    arguments: &'a Arguments,
    faults: &'a mut Faults,
    usage: Usage,
}

impl Filler<'_> {
    fn fill(&mut self, node: &mut Node, position: Position) {
        let unquoted = node.unquoted_placeholder();
        if let Some(inner) = unquoted.filter(|inner| inner.contains(ROOT)) {
            let message = "YAML reads an unquoted placeholder as a map";
            let hint = format!("write \"{{{inner}}}\"");
            self.faults.error(node.span, message, hint);
            node.kind = Kind::Faulty;
        }

        match &mut node.kind {
            Kind::Map(_) => self.fill_map(node, position, &[]),
            Kind::List(items) => items.iter_mut().for_each(|item| self.fill(item, position)),
            Kind::Scalar { text, .. } if next_placeholder(text).is_some() => {
                let text = text.to_string();
                match self.fill_text(&text, node.span, position) {
                    Some(filled) => *node = filled,
                    None => node.kind = Kind::Faulty,
                }
            }
            _ => {}
        }
    }

    fn fill_map(&mut self, map: &mut Node, position: Position, fixed: &[&str]) {
        let Kind::Map(entries) = &mut map.kind else {
            return;
        };

        for (key, value) in entries {
            let name = key.text().unwrap_or_default();
            if next_placeholder(name).is_some() {
                let hint = "only values are filled in";
                self.faults
                    .error(key.span, "a key cannot hold a parameter", hint);
            }

            let is_note = name == DESCRIPTION.name() && value.text().is_some();
            if !is_note && !name.starts_with(EXTENSION_PREFIX) && !fixed.contains(&name) {
                self.fill(value, position.under(name));
            }
        }
    }

    fn fill_text(&mut self, written: &str, span: Span, position: Position) -> Option<Node> {
        let mut text = String::new();
        let mut rest = written;

        while let Some((before, inner, after)) = next_placeholder(rest) {
            let at = self.faults.narrow(span, inner);
            let argument = self.evaluate(inner, at, position)?;
            let is_alone = inner.len() + 2 == written.len();

            if let Value::String(value) = &argument.value {
                self.check_text(inner, value, position.meaning, is_alone, at)?;
                if is_alone {
                    return Some(Node::filled(span, value.clone(), Template::escape(value)));
                }
            } else if is_alone && position.meaning == Meaning::Data {
                return Some(Node::plain(span, as_text(&argument.value)));
            }

            text += before;
            text += &spelling(&argument, position.meaning);
            rest = after;
        }

        text += rest;
        Some(Node::filled(span, text.clone(), text))
    }

    /// `inner` is what stands between the braces.
    fn evaluate(&mut self, inner: &str, span: Span, position: Position) -> Option<Argument> {
        let is_name = |name: &str| name.chars().all(|c| c.is_alphanumeric() || c == '_');
        if let Some(name) = inner.strip_prefix(ROOT).filter(|name| is_name(name)) {
            return self.look_up(name, span, position);
        }

        let mut is_reported = false;
        let mut is_real = false;
        let outcome = arithmetic::evaluate(inner, &mut |path| {
            let argument = self.look_up(path.strip_prefix(ROOT)?, span, position);
            is_reported |= argument.is_none();

            let argument = argument?;
            is_real |= argument.is_real;
            arithmetic::parse_number(&argument.value.as_number()?.to_string())
        });

        let value = outcome.and_then(|result| {
            serde_json::from_str(&result.to_string()).map_err(|_| ArithmeticError::OutOfRange)
        });
        if let Err(error) = &value
            && !is_reported
        {
            let hint = "write it like {100 + 10 * parameters.channel}";
            self.faults.error(span, error.to_string(), hint);
        }

        Some(Argument {
            value: value.ok()?,
            is_real,
            is_example: false,
        })
    }

    /// `None` if the parameter is unknown or has a fault.
    fn look_up(&mut self, name: &str, span: Span, position: Position) -> Option<Argument> {
        let Some(argument) = self.arguments.0.get(name) else {
            let hint = if self.arguments.0.is_empty() {
                "declare it under \"parameters\"".to_owned()
            } else {
                suggest(name, self.arguments.0.keys())
            };
            let message = format!("the file has no parameter \"{name}\"");
            self.faults.error(span, message, hint);
            return None;
        };
        let argument = argument.clone()?;

        if position.bears_on_recognition {
            let mut hasher = DefaultHasher::new();
            (self.usage.recognition, argument.value.to_string()).hash(&mut hasher);

            self.usage.recognition = hasher.finish();
            self.usage.recognises_by_example |= argument.is_example;
        }
        Some(argument)
    }

    /// Text must not change the meaning of what is around it.
    fn check_text(
        &mut self,
        name: &str,
        text: &str,
        meaning: Meaning,
        is_alone: bool,
        span: Span,
    ) -> Option<()> {
        let is_harmless = |c: char| c.is_alphanumeric() || " -_.:@".contains(c);

        let (message, hint) = match meaning {
            Meaning::Code => (
                format!("{name} is text, which would be run as code here"),
                "only numbers and booleans go into a formula or a template",
            ),
            Meaning::Topic if text.is_empty() || text.contains(['/', '+', '#', '{', '}']) => (
                format!("{name} goes into a topic, so it cannot be empty or hold / + # {{ }}"),
                "a parameter is at most one level of a topic",
            ),
            Meaning::Data if !is_alone && !text.chars().all(is_harmless) => (
                format!("{name} goes into a longer text, whose meaning it would change"),
                "it may hold letters, digits, spaces and - _ . : @",
            ),
            _ => return Some(()),
        };

        self.faults.error(span, message, hint);
        None
    }
}

fn spelling(argument: &Argument, meaning: Meaning) -> String {
    match (&argument.value, meaning) {
        (Value::Number(number), Meaning::Code) if argument.is_real && !number.is_f64() => {
            format!("({number}.0)")
        }
        (Value::Number(number), Meaning::Code) => format!("({number})"),
        (value, _) => as_text(value),
    }
}

/// What comes before the first placeholder that names a parameter, what it holds, and what follows.
/// Doubled braces, and those with a blank inside, are Jinja's or Rhai's.
fn next_placeholder(text: &str) -> Option<(&str, &str, &str)> {
    if !text.contains(ROOT) {
        return None;
    }

    text.match_indices('{').find_map(|(at, _)| {
        let (before, rest) = (&text[..at], &text[at + 1..]);
        let end = rest.find(['{', '}', '"', '\''])?;
        let (inner, after) = (&rest[..end], rest[end..].strip_prefix('}')?);

        let is_doubled = before.ends_with('{') && after.starts_with('}');
        let is_placeholder = inner.contains(ROOT) && !inner.starts_with(' ') && !is_doubled;
        is_placeholder.then_some((before, inner, after))
    })
}
