//! Text and JSON with `{name}` placeholders. What is filled in is never parsed again, so it cannot
//! add a placeholder, a key or a level.

use serde_json::Value;

use super::json::as_text;
use crate::files::{Faults, Kind, Node, suggest};

/// Gives the value of a placeholder.
pub type Lookup<'a> = &'a dyn Fn(&str) -> Option<Value>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TemplateError {
    #[error("{{{name}}} has no value")]
    NoValue { name: String },
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Part {
    Text(String),
    Placeholder(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Template(Vec<Part>);

impl Template {
    /// Braces around anything but a name are text, and `{{name}}` is the text `{name}`.
    pub fn parse(text: &str) -> Self {
        let mut parts = Vec::new();
        let mut literal = String::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once('{') {
            literal += before;
            let escaped = after
                .strip_prefix('{')
                .and_then(|inner| leading_name(inner, "}}"));
            if let Some((name, after)) = escaped {
                literal += &format!("{{{name}}}");
                rest = after;
            } else if let Some((name, after)) = leading_name(after, "}") {
                parts.push(Part::Text(std::mem::take(&mut literal)));
                parts.push(Part::Placeholder(name.to_owned()));
                rest = after;
            } else {
                literal.push('{');
                rest = after;
            }
        }
        parts.push(Part::Text(literal + rest));
        parts.retain(|part| *part != Part::Text(String::new()));
        Self(parts)
    }

    /// Parses the text of `node`, and reports each placeholder that is not `known`.
    pub fn compile(node: &Node, known: &[&str], faults: &mut Faults) -> Option<Self> {
        let template = Self::parse(node.text()?);
        report_unknown(template.placeholders(), node, known, faults);
        Some(template)
    }

    /// The template that gives just `text`.
    pub fn escape(text: &str) -> String {
        let mut escaped = String::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once('{') {
            let (braced, after) = leading_name(after, "}")
                .map_or(("{".to_owned(), after), |(name, after)| {
                    (format!("{{{{{name}}}}}"), after)
                });
            escaped.extend([before, &braced]);
            rest = after;
        }
        escaped + rest
    }

    pub fn placeholders(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|part| match part {
            Part::Placeholder(name) => Some(name.as_str()),
            Part::Text(_) => None,
        })
    }

    /// The text with `mark` in place of each placeholder.
    pub fn with_marks(&self, mark: &str) -> String {
        self.fill_v2(|_| Ok::<_, ()>(mark.to_owned()))
            .unwrap_or_default()
    }

    /// The text, if it has no placeholder.
    pub fn literal(&self) -> Option<String> {
        self.fill_v2(|_| Err(())).ok()
    }

    pub fn fill_v2<E>(&self, text_of: impl Fn(&str) -> Result<String, E>) -> Result<String, E> {
        self.0
            .iter()
            .map(|part| match part {
                Part::Text(text) => Ok(text.clone()),
                Part::Placeholder(name) => text_of(name),
            })
            .collect()
    }

    pub fn render_v2(&self, lookup: Lookup) -> Result<String, TemplateError> {
        self.fill_v2(|name| look_up(lookup, name).map(|value| as_text(&value)))
    }

    fn only_placeholder(&self) -> Option<&str> {
        match self.0.as_slice() {
            [Part::Placeholder(name)] => Some(name),
            _ => None,
        }
    }
}

fn report_unknown<'a>(
    used: impl IntoIterator<Item = &'a str>,
    node: &Node,
    known: &[&str],
    faults: &mut Faults,
) {
    for name in used.into_iter().filter(|name| !known.contains(name)) {
        faults.error(
            faults.narrow(node.span, name),
            format!("unknown placeholder {{{name}}}"),
            suggest(name, known),
        );
    }
}

fn look_up(lookup: Lookup, name: &str) -> Result<Value, TemplateError> {
    lookup(name).ok_or_else(|| TemplateError::NoValue {
        name: name.to_owned(),
    })
}

fn leading_name<'a>(text: &'a str, close: &str) -> Option<(&'a str, &'a str)> {
    let end = text.find(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | '.' | '-'))?;
    let (name, rest) = text.split_at(end);
    name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        .then_some((name, rest.strip_prefix(close)?))
}

/// A JSON value with templates in its strings.
#[derive(Clone, Debug)]
pub enum ValueTemplate {
    /// Kept as written, because only the receiving field knows whether 1.10 is text.
    Literal(Node),
    Text(Template),
    List(Vec<ValueTemplate>),
    Map(Vec<(String, ValueTemplate)>),
}

impl ValueTemplate {
    /// Reports each placeholder that is not `known`.
    pub fn compile(node: &Node, known: &[&str], faults: &mut Faults) -> Self {
        let template = Self::unchecked(node, known, faults);
        report_unknown(template.placeholders(), node, known, faults);
        template
    }

    /// Leaves it to the caller to check the placeholders, whose paths begin with one of `roots`.
    pub fn unchecked(node: &Node, roots: &[&str], faults: &mut Faults) -> Self {
        match &node.kind {
            Kind::List(items) => Self::List(
                items
                    .iter()
                    .map(|item| Self::unchecked(item, roots, faults))
                    .collect(),
            ),
            Kind::Map(entries) => {
                if let [(key, value)] = entries.as_slice()
                    && let Some(name) = key.text().filter(|name| {
                        name.split('.')
                            .next()
                            .is_some_and(|root| roots.contains(&root))
                    })
                    && value.is_null()
                {
                    faults.error(
                        node.span,
                        "YAML reads an unquoted placeholder as a map",
                        format!("write \"{{{name}}}\""),
                    );
                }
                Self::Map(
                    node.entries()
                        .map(|(key, _, value)| {
                            (key.to_owned(), Self::unchecked(value, roots, faults))
                        })
                        .collect(),
                )
            }
            Kind::Scalar { text, .. } if text.contains('{') => Self::Text(Template::parse(text)),
            _ => Self::Literal(node.clone()),
        }
    }

    pub fn placeholders(&self) -> Vec<&str> {
        match self {
            Self::Literal(_) => Vec::new(),
            Self::Text(template) => template.placeholders().collect(),
            Self::List(items) => items.iter().flat_map(Self::placeholders).collect(),
            Self::Map(entries) => entries
                .iter()
                .flat_map(|(_, value)| value.placeholders())
                .collect(),
        }
    }

    /// The value, if it has no placeholder.
    pub fn literal(&self, schema: &Value) -> Option<Value> {
        self.placeholders()
            .is_empty()
            .then(|| self.render_v2(&|_| None, schema).ok())?
    }

    /// A value that is only a placeholder keeps its type; in a map, its key is left out if it has
    /// no value. `schema` types the literals.
    pub fn render_v2(&self, lookup: Lookup, schema: &Value) -> Result<Value, TemplateError> {
        match self {
            Self::Literal(node) => Ok(node.json_as(schema)),
            Self::Text(template) => match template.only_placeholder() {
                Some(name) => look_up(lookup, name),
                None => template.render_v2(lookup).map(Value::from),
            },
            Self::List(items) => items
                .iter()
                .map(|item| item.render_v2(lookup, &schema["items"]))
                .collect(),
            Self::Map(entries) => entries
                .iter()
                .filter(|(_, value)| match value {
                    Self::Text(template) => template
                        .only_placeholder()
                        .is_none_or(|name| lookup(name).is_some()),
                    _ => true,
                })
                .map(|(key, value)| Ok((key, value.render_v2(lookup, &schema["properties"][key])?)))
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::files::{Shape, sound_yaml};

    fn render(yaml: &str, value: Value) -> Value {
        let (node, mut faults) = sound_yaml(yaml, &Shape::Any);
        let template = ValueTemplate::compile(&node, &["value", "absent"], &mut faults);
        assert!(!faults.has_errors());
        template
            .render_v2(
                &|name| (name == "value").then(|| value.clone()),
                &Value::Null,
            )
            .unwrap()
    }

    #[test]
    fn a_lone_placeholder_keeps_its_type() {
        let rendered = render(
            r#"{a: "{value}", b: "{value} W", c: "{absent}", d: "{{value}} {1}"}"#,
            json!(5),
        );
        assert_eq!(rendered, json!({"a": 5, "b": "5 W", "d": "{value} {1}"}));
    }

    #[test]
    fn filled_in_text_stays_data() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..500 {
            let text: String = (0..6)
                .map(|_| {
                    random
                        .choice(["\"", "}", "{value}", ",\"x\":", "\\", "é"])
                        .unwrap()
                })
                .collect();
            assert_eq!(
                render(r#"{a: "<{value}>"}"#, json!(text)),
                json!({"a": format!("<{text}>")})
            );
        }
    }

    #[test]
    fn escaped_text_comes_back_as_it_was() {
        let mut random = fastrand::Rng::with_seed(12);
        for _ in 0..2000 {
            let text: String = (0..8)
                .map(|_| random.choice(['{', '}', 'a', '/']).unwrap())
                .collect();
            assert_eq!(
                Template::parse(&Template::escape(&text)).literal(),
                Some(text)
            );
        }
    }

    #[test]
    fn unknown_and_unquoted_placeholders_are_faults() {
        let (node, mut faults) = sound_yaml(r#"{a: "x{valeu}", b: {value}}"#, &Shape::Any);
        ValueTemplate::compile(&node, &["value"], &mut faults);
        let hints: Vec<_> = faults.list().into_iter().map(|fault| fault.hint).collect();
        assert_eq!(hints, ["did you mean \"value\"?", "write \"{value}\""]);
    }
}
