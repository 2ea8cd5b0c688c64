//! JSON with `{name}` placeholders in its strings. What is filled in is never parsed again, so it
//! cannot add a placeholder, a key or a level.

use serde_json::{Map, Value};

use super::template::{Lookup, Template, TemplateError, look_up, report_unknown};
use crate::files::{Faults, Kind, Node};

#[derive(Clone, Debug)]
pub enum ValueTemplate {
    /// Kept as written, because only the receiving field knows whether 1.10 is text.
    Literal(Node),
    Text(Template),
    List(Vec<ValueTemplate>),
    Map(Box<[(String, ValueTemplate)]>),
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
        if let Some(name) = unquoted_placeholder(node, roots) {
            faults.error(
                node.span,
                "YAML reads an unquoted placeholder as a map",
                format!("write \"{{{name}}}\""),
            );
        }

        let mut compile = |child| Self::unchecked(child, roots, faults);
        match (&node.kind, node.template()) {
            (Kind::List(items), _) => Self::List(items.iter().map(compile).collect()),
            (Kind::Map(_), _) => {
                let entries = node
                    .entries()
                    .map(|(key, _, value)| (key.to_owned(), compile(value)));
                Self::Map(entries.collect())
            }
            (_, Some(text)) if text.contains('{') => Self::Text(Template::parse(text)),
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
        if !self.placeholders().is_empty() {
            return None;
        }

        self.render(&|_| None, schema).ok()
    }

    /// A value that is only a placeholder keeps its type; in a map, its key is left out if it has
    /// no value. `schema` types the literals.
    pub fn render(&self, lookup: Lookup, schema: &Value) -> Result<Value, TemplateError> {
        match self {
            Self::Literal(node) => Ok(node.json_as(schema)),
            Self::Text(template) => match template.lone_placeholder() {
                Some(name) => look_up(lookup, name),
                None => template.render(lookup).map(Value::from),
            },
            Self::List(items) => items
                .iter()
                .map(|item| item.render(lookup, &schema["items"]))
                .collect(),
            Self::Map(entries) => render_map(entries, lookup, schema),
        }
    }

    fn lone_placeholder(&self) -> Option<&str> {
        match self {
            Self::Text(template) => template.lone_placeholder(),
            _ => None,
        }
    }
}

fn render_map(
    entries: &[(String, ValueTemplate)],
    lookup: Lookup,
    schema: &Value,
) -> Result<Value, TemplateError> {
    let mut map = Map::new();

    for (key, template) in entries {
        let value = match template.lone_placeholder() {
            Some(name) => lookup(name),
            None => Some(template.render(lookup, &schema["properties"][key])?),
        };

        if let Some(value) = value {
            map.insert(key.clone(), value);
        }
    }
    Ok(map.into())
}

/// Without quotes, `{name}` is to YAML a map of one key that has no value.
fn unquoted_placeholder<'a>(node: &'a Node, roots: &[&str]) -> Option<&'a str> {
    let name = node.unquoted_placeholder()?;
    let root = name.split('.').next()?;

    roots.contains(&root).then_some(name)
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

        let lookup = |name: &str| (name == "value").then(|| value.clone());
        template.render(&lookup, &Value::Null).unwrap()
    }

    #[test]
    fn a_lone_placeholder_keeps_its_type() {
        let yaml = r#"{a: "{value}", b: "{value} W", c: "{absent}", d: "{{value}} {1}"}"#;

        assert_eq!(
            render(yaml, json!(5)),
            json!({"a": 5, "b": "5 W", "d": "{value} {1}"})
        );
    }

    #[test]
    fn filled_in_text_stays_data() {
        let pieces = ["\"", "}", "{value}", ",\"x\":", "\\", "é"];
        let mut random = fastrand::Rng::with_seed(4);

        for _ in 0..500 {
            let text: String = (0..6).map(|_| random.choice(pieces).unwrap()).collect();

            assert_eq!(
                render(r#"{a: "<{value}>"}"#, json!(text)),
                json!({"a": format!("<{text}>")})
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
