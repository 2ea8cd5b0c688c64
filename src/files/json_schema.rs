//! A shape as a JSON Schema, for editors.

use serde_json::{Map, Value, json};

use super::{Node, Shape, Span};

pub fn json_schema(title: &str, shape: &Shape) -> Value {
    let mut definitions = Map::new();
    let mut schema = json!({"$schema": "http://json-schema.org/draft-07/schema#", "title": title});
    let body = describe(shape, &mut definitions);
    if let (Value::Object(schema), Value::Object(body)) = (&mut schema, body) {
        schema.extend(body);
    }
    if !definitions.is_empty() {
        schema["definitions"] = definitions.into();
    }
    schema
}

fn describe(shape: &Shape, definitions: &mut Map<String, Value>) -> Value {
    match shape {
        Shape::Any => json!({}),
        // An editor takes an unquoted 1.10 for a number; we keep its spelling.
        Shape::Text => json!({"type": ["string", "number", "boolean"]}),
        Shape::Boolean => json!({"type": "boolean"}),
        Shape::Number => json!({"type": "number"}),
        Shape::Integer(low, high) => json!({"type": "integer", "minimum": low, "maximum": high}),
        Shape::Duration(_) => json!({"type": "string", "examples": ["300ms", "2s", "5m", "1h"]}),
        Shape::Choice(choices) => {
            let choices = choices.words();
            // To an editor, an unquoted 5 is a number.
            let numbers = choices
                .iter()
                .filter_map(|choice| choice.parse::<u64>().ok())
                .map(Value::from);
            json!({"enum": choices.iter().copied().map(Value::from).chain(numbers).collect::<Value>()})
        }
        Shape::List(item) => {
            json!({"type": ["array", "null"], "items": describe(item, definitions)})
        }
        Shape::OneOrList(item) => {
            let item = describe(item, definitions);
            json!({"anyOf": [item, {"type": "array", "items": item}]})
        }
        Shape::Named(value) => {
            json!({"type": ["object", "null"], "additionalProperties": describe(value, definitions)})
        }
        Shape::Keys(groups) => {
            let keys = || groups.iter().flat_map(|group| group.iter());
            let required: Vec<_> = keys()
                .filter(|key| key.required)
                .map(|key| key.name)
                .collect();
            let properties: Map<_, _> = keys()
                .map(|key| {
                    let mut property = describe(&key.shape, definitions);
                    property["description"] = key.help.into();
                    if let Some(default) = key.default {
                        let help = format!("{} The default is {default}.", key.help);
                        property["description"] = help.into();
                        property["default"] =
                            Node::scalar(Span::NOWHERE, default, true).json_as(&property);
                    }
                    (key.name.to_owned(), property)
                })
                .collect();
            json!({
                "type": if required.is_empty() { json!(["object", "null"]) } else { json!("object") },
                "properties": properties,
                "required": required,
                "patternProperties": {"^x-": {}},
                "additionalProperties": false,
            })
        }
        Shape::OrMap(other, map) => {
            json!({"anyOf": [describe(other, definitions), describe(map, definitions)]})
        }
        Shape::ByType(variants) => {
            let tags: Vec<_> = variants.iter().map(|(tag, _)| tag).collect();
            let cases: Vec<_> = variants
                .iter()
                .map(|(tag, shape)| json!({"if": {"properties": {"type": {"const": tag}}}, "then": describe(shape, definitions)}))
                .collect();
            json!({"type": "object", "required": ["type"], "properties": {"type": {"enum": tags}}, "allOf": cases})
        }
        Shape::Defined(name, inner) => {
            if !definitions.contains_key(*name) {
                definitions.insert((*name).to_owned(), Value::Null);
                let described = describe(inner, definitions);
                definitions.insert((*name).to_owned(), described);
            }
            json!({"allOf": [{"$ref": format!("#/definitions/{name}")}]})
        }
    }
}
