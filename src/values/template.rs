//! Text with `{name}` placeholders. What is filled in is never parsed again, so it cannot add a
//! placeholder.

use std::convert::Infallible;
use std::mem;

use serde_json::Value;

use super::json::as_text;
use crate::files::{Faults, Node, suggest};

/// Gives the value of a placeholder.
pub type Lookup<'a> = &'a dyn Fn(&str) -> Option<Value>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TemplateError {
    #[error("{{{name}}} has no value")]
    NoValue { name: String },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Template(Box<[Part]>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Part {
    Text(String),
    Placeholder(String),
}

impl Template {
    /// Braces around anything but a name are text, and `{{name}}` is the text `{name}`.
    pub fn parse(text: &str) -> Self {
        let mut parts = Vec::new();
        let mut literal = String::new();
        let mut rest = text;

        while let Some(at) = rest.find('{') {
            literal += &rest[..at];
            rest = &rest[at..];

            if let Some((name, after)) = enclosed_name(rest, "{{", "}}") {
                literal += &format!("{{{name}}}");
                rest = after;
            } else if let Some((name, after)) = enclosed_name(rest, "{", "}") {
                parts.push(Part::Text(mem::take(&mut literal)));
                parts.push(Part::Placeholder(name.to_owned()));
                rest = after;
            } else {
                literal.push('{');
                rest = &rest[1..];
            }
        }

        parts.push(Part::Text(literal + rest));
        parts.retain(|part| !matches!(part, Part::Text(text) if text.is_empty()));
        Self(parts.into())
    }

    /// Parses the text of `node`, and reports each placeholder that is not `known`.
    pub fn compile(node: &Node, known: &[&str], faults: &mut Faults) -> Option<Self> {
        let template = Self::parse(node.template()?);

        report_unknown(template.placeholders(), node, known, faults);
        Some(template)
    }

    /// The source of a template that gives just `text`.
    pub fn escape(text: &str) -> String {
        let mut escaped = String::new();
        let mut rest = text;

        while let Some(at) = rest.find('{') {
            escaped += &rest[..at];
            rest = &rest[at..];

            if let Some((name, after)) = enclosed_name(rest, "{", "}") {
                escaped += &["{{", name, "}}"].concat();
                rest = after;
            } else {
                escaped.push('{');
                rest = &rest[1..];
            }
        }

        escaped + rest
    }

    /// The source of this template with some of its placeholders made text.
    pub(super) fn source_with(&self, text_of: impl Fn(&str) -> Option<String>) -> String {
        let mut source = String::new();
        // It is escaped as a whole, since two pieces of it could spell a placeholder.
        let mut literal = String::new();

        for part in &self.0 {
            match part {
                Part::Text(text) => literal += text,
                Part::Placeholder(name) => match text_of(name) {
                    Some(text) => literal += &text,
                    None => {
                        source += &Self::escape(&mem::take(&mut literal));
                        source += &format!("{{{name}}}");
                    }
                },
            }
        }

        source + Self::escape(&literal).as_str()
    }

    pub fn placeholders(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|part| match part {
            Part::Placeholder(name) => Some(name.as_str()),
            Part::Text(_) => None,
        })
    }

    /// The name of its placeholder, if it is that and nothing else.
    pub(super) fn lone_placeholder(&self) -> Option<&str> {
        match &*self.0 {
            [Part::Placeholder(name)] => Some(name),
            _ => None,
        }
    }

    /// The text with `mark` in place of each placeholder.
    pub fn with_marks(&self, mark: &str) -> String {
        let Ok(text) = self.fill::<Infallible>(|_| Ok(mark.to_owned()));
        text
    }

    /// The source of this template with its text, but not its placeholders, changed by `encode`.
    pub fn map_text(&self, encode: impl Fn(&str) -> String) -> String {
        let source_of = |part: &Part| match part {
            Part::Text(text) => Self::escape(&encode(text)),
            Part::Placeholder(name) => format!("{{{name}}}"),
        };

        self.0.iter().map(source_of).collect()
    }

    /// The text, if it has no placeholder.
    pub fn literal(&self) -> Option<String> {
        self.fill(|_| Err(())).ok()
    }

    /// The text with what `text_of` gives for the name of each placeholder.
    pub fn fill<E>(&self, text_of: impl Fn(&str) -> Result<String, E>) -> Result<String, E> {
        let mut filled = String::new();

        for part in &self.0 {
            match part {
                Part::Text(text) => filled += text,
                Part::Placeholder(name) => filled += &text_of(name)?,
            }
        }
        Ok(filled)
    }

    pub fn render(&self, lookup: Lookup) -> Result<String, TemplateError> {
        self.fill(|name| Ok(as_text(&look_up(lookup, name)?)))
    }
}

pub fn report_unknown<'a>(
    placeholders: impl IntoIterator<Item = &'a str>,
    node: &Node,
    known: &[&str],
    faults: &mut Faults,
) {
    for name in placeholders {
        if !known.contains(&name) {
            faults.error(
                faults.narrow(node.span, name),
                format!("unknown placeholder {{{name}}}"),
                suggest(name, known),
            );
        }
    }
}

pub fn look_up(lookup: Lookup, name: &str) -> Result<Value, TemplateError> {
    lookup(name).ok_or_else(|| TemplateError::NoValue {
        name: name.to_owned(),
    })
}

/// If `text` starts with a name between `open` and `close`: that name, and what follows `close`.
pub(super) fn enclosed_name<'a>(
    text: &'a str,
    open: &str,
    close: &str,
) -> Option<(&'a str, &'a str)> {
    let text = text.strip_prefix(open)?;
    if !text.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        return None;
    }

    let end = text.find(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | '.' | '-'))?;
    let (name, rest) = text.split_at(end);
    Some((name, rest.strip_prefix(close)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escaped_text_comes_back_as_it_was() {
        let mut random = fastrand::Rng::with_seed(12);

        for _ in 0..2000 {
            let text: String = (0..8)
                .map(|_| random.choice(['{', '}', 'a', '/']).unwrap())
                .collect();
            let template = Template::parse(&Template::escape(&text));

            assert_eq!(template.literal(), Some(text));
        }
    }
}
