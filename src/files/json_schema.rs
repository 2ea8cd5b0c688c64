//! A shape as a JSON Schema, for editors.

use serde_json::{Map, Value, json};

use super::conform::EXTENSION_PREFIX;
use super::key::TYPE;
use super::node::Node;
use super::shape::{Choices, KeySpec, Shape};
use super::span::Span;

pub fn json_schema(title: &str, shape: &Shape) -> Value {
    let mut schema = Map::new();
    schema.insert(
        "$schema".to_owned(),
        "http://json-schema.org/draft-07/schema#".into(),
    );
    schema.insert("title".to_owned(), title.into());

    let mut writer = SchemaWriter::default();
    if let Value::Object(body) = writer.describe(shape) {
        schema.extend(body);
    }

    if !writer.definitions.is_empty() {
        schema.insert("definitions".to_owned(), writer.definitions.into());
    }
    schema.into()
}

#[derive(Default)]
struct SchemaWriter {
    /// The schema of each [`Shape::Defined`] so far.
    definitions: Map<String, Value>,
}

impl SchemaWriter {
    fn describe(&mut self, shape: &Shape) -> Value {
        match *shape {
            Shape::Any => json!({}),
            // An editor takes an unquoted 1.10 for a number; we keep its spelling.
            Shape::Text => json!({"type": ["string", "number", "boolean"]}),
            Shape::Boolean => json!({"type": "boolean"}),
            Shape::Number => json!({"type": "number"}),
            Shape::Integer(least, most) => {
                json!({"type": "integer", "minimum": least, "maximum": most})
            }
            Shape::Duration(_) => {
                json!({"type": "string", "examples": ["300ms", "2s", "5m", "1h"]})
            }
            Shape::Age => json!({"type": "string", "examples": ["12h", "90d", "1830d"]}),
            Shape::Choice(choices) => describe_choice(choices),

            Shape::List(item) => json!({"type": ["array", "null"], "items": self.describe(item)}),
            Shape::OneOrList(item) => {
                let item = self.describe(item);
                json!({"anyOf": [item, {"type": "array", "items": item}]})
            }

            Shape::Named(value) => {
                json!({"type": ["object", "null"], "additionalProperties": self.describe(value)})
            }
            Shape::Keys(groups) => self.describe_keys(groups),
            Shape::OrMap(other, map) => {
                json!({"anyOf": [self.describe(other), self.describe(map)]})
            }
            Shape::ByType(variants) => self.describe_variants(variants),
            Shape::Defined(name, inner) => self.refer_to(name, inner),
        }
    }

    fn describe_keys(&mut self, groups: &[&[KeySpec]]) -> Value {
        let mut properties = Map::new();
        let mut required = Vec::new();
        for key in groups.iter().copied().flatten() {
            properties.insert(key.name.to_owned(), self.describe_key(key));
            if key.required {
                required.push(key.name);
            }
        }

        // To YAML, a map that is left empty is null.
        let types = if required.is_empty() {
            json!(["object", "null"])
        } else {
            json!("object")
        };

        json!({
            "type": types,
            "properties": properties,
            "required": required,
            "patternProperties": {format!("^{EXTENSION_PREFIX}"): {}},
            "additionalProperties": false,
        })
    }

    fn describe_key(&mut self, key: &KeySpec) -> Value {
        let mut schema = self.describe(&key.shape);
        let Some(default) = key.default else {
            schema["description"] = key.help.into();
            return schema;
        };

        schema["description"] = format!("{} The default is {default}.", key.help).into();
        schema["default"] = match key.shape {
            Shape::Text | Shape::OneOrList(Shape::Text) => default.into(),
            _ => Node::plain(Span::NOWHERE, default).json_as(&schema),
        };
        schema
    }

    fn describe_variants(&mut self, variants: &[(&str, &Shape)]) -> Value {
        let mut tags = Vec::new();
        let mut cases = Vec::new();
        for (tag, shape) in variants {
            tags.push(tag);
            cases.push(json!({
                "if": {"properties": {TYPE.name(): {"const": tag}}},
                "then": self.describe(shape),
            }));
        }

        json!({
            "type": "object",
            "required": [TYPE.name()],
            "properties": {TYPE.name(): {"enum": tags}},
            "allOf": cases,
        })
    }

    fn refer_to(&mut self, name: &str, shape: &Shape) -> Value {
        if !self.definitions.contains_key(name) {
            // The name is taken first, so that a shape which holds itself is described once.
            self.definitions.insert(name.to_owned(), Value::Null);
            self.definitions[name] = self.describe(shape);
        }

        // Draft 7 ignores what stands beside a `$ref`, such as a key's description.
        json!({"allOf": [{"$ref": format!("#/definitions/{name}")}]})
    }
}

fn describe_choice(choices: &dyn Choices) -> Value {
    let words = choices.words();
    let mut allowed: Vec<Value> = words.iter().copied().map(Value::from).collect();

    // To an editor, an unquoted 5 is a number.
    for word in words {
        if let Ok(number) = word.parse::<u64>() {
            allowed.push(number.into());
        }
    }
    json!({"enum": allowed})
}
