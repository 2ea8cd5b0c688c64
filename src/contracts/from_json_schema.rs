//! Reads a JSON Schema with `actions`, `events`, `desiredProperties` and `reportedProperties` into
//! the text of a descriptor file.

use serde_json::{Map, Value, json};

use super::{entries, items};
use crate::descriptors::is_field_keyword;
use crate::files::yaml_of;

/// References that use each other twice over would otherwise expand without bound.
const MAX_SCHEMAS: usize = 100_000;
const MAX_DEPTH: usize = 24;

/// The file's text, and notes on what it leaves out.
pub fn from_json_schema(
    document: &Value,
    name: &str,
    version: &str,
) -> Result<(String, Vec<String>), String> {
    let mut reader = Reader {
        document,
        notes: Vec::new(),
        schemas: 0,
    };
    let root = reader.resolved(document, "the schema")?;
    let holder = if root["properties"].is_object() {
        &root["properties"]
    } else {
        &root
    };
    let mut file = json!({"descriptor": name, "version": version});
    copy_labels(&root, &mut file);
    let mut found = false;
    for (theirs, ours) in [
        ("reportedProperties", "reported"),
        ("desiredProperties", "desired"),
        ("actions", "actions"),
        ("events", "events"),
    ] {
        let Some(part) = holder.get(theirs) else {
            continue;
        };
        let part = reader.resolved(part, theirs)?;
        found = true;
        let read = match ours {
            "actions" | "events" => members(&part)
                .map(|(name, message)| {
                    Ok((
                        name.clone(),
                        reader.message(message, ours, &format!("{theirs}.{name}"))?,
                    ))
                })
                .collect::<Result<_, String>>()?,
            _ => reader.fields(&part, theirs)?,
        };
        if !read.is_empty() {
            file[ours] = read.into();
        }
    }
    if !found {
        return Err(
            "it has none of actions, events, desiredProperties and reportedProperties".to_owned(),
        );
    }
    Ok((yaml_of(&file), reader.notes))
}

fn copy_labels(from: &Value, to: &mut Value) {
    for key in ["title", "description"]
        .into_iter()
        .filter(|key| from[key].is_string())
    {
        to[key] = from[key].clone();
    }
}

/// An object schema's properties; or, where names stand bare, its entries.
fn members(part: &Value) -> impl Iterator<Item = (&String, &Value)> {
    entries(
        if part["type"].is_string() || part.get("properties").is_some() {
            &part["properties"]
        } else {
            part
        },
    )
    .filter(|(_, member)| member.is_object() || member.is_boolean())
}

struct Reader<'a> {
    document: &'a Value,
    notes: Vec<String>,
    schemas: usize,
}

impl Reader<'_> {
    /// With its `$ref` followed. Keys beside a reference win over the target's.
    fn resolved(&mut self, schema: &Value, place: &str) -> Result<Value, String> {
        let mut schema = schema.clone();
        for _ in 0..MAX_DEPTH {
            self.schemas += 1 + entries(&schema["properties"]).count();
            if self.schemas > MAX_SCHEMAS {
                return Err(format!(
                    "with its references it has more than {MAX_SCHEMAS} schemas"
                ));
            }
            let Some(reference) = schema
                .as_object_mut()
                .and_then(|keys| keys.shift_remove("$ref"))
            else {
                return Ok(schema);
            };
            let pointer = reference
                .as_str()
                .and_then(|text| text.strip_prefix('#'))
                .map(|pointer| percent_encoding::percent_decode_str(pointer).decode_utf8_lossy());
            let target = pointer.and_then(|pointer| {
                self.document
                    .pointer(&pointer)
                    .or(schema.pointer(&pointer))
                    .cloned()
            });
            let target = target.ok_or_else(|| {
                format!("{place}: the reference {reference} is not within the file")
            })?;
            for (key, value) in entries(&target)
                .filter(|(key, _)| !["definitions", "$defs"].contains(&key.as_str()))
            {
                schema
                    .as_object_mut()
                    .map(|keys| keys.entry(key).or_insert_with(|| value.clone()));
            }
        }
        Err(format!("{place}: references lead in a circle"))
    }

    fn message(&mut self, schema: &Value, group: &str, place: &str) -> Result<Value, String> {
        let schema = self.resolved(schema, place)?;
        let (ours, wrappers): (_, &[&str]) = if group == "actions" {
            ("params", &["params", "parameters", "payload", "returns"])
        } else {
            ("payload", &["payload"])
        };
        let mut message = json!({});
        copy_labels(&schema, &mut message);
        let mut parts = Vec::new();
        for (name, part) in members(&schema) {
            parts.push((name.as_str(), self.resolved(part, place)?));
        }
        // The fields stand either in `params` and the like, or right here.
        let is_wrapper = |(name, part): &(&str, Value)| {
            wrappers.contains(name)
                && part
                    .get("type")
                    .is_none_or(|kind| kind == "object" || kind == "null")
        };
        if parts.is_empty() || !parts.iter().all(is_wrapper) {
            parts = vec![(ours, schema.clone())];
        }
        for (name, part) in parts {
            let fields = self.fields(&part, place)?;
            if !fields.is_empty() {
                message[if name == "returns" { name } else { ours }] = fields.into();
            } else if !matches!(part["type"].as_str(), None | Some("object" | "null")) {
                self.notes.push(format!(
                    "{place} is not an object, and only objects have fields"
                ));
            }
        }
        Ok(message)
    }

    fn fields(&mut self, object: &Value, place: &str) -> Result<Map<String, Value>, String> {
        let mut fields = Map::new();
        for (name, schema) in members(object) {
            let mut field = self.field(schema, &format!("{place}.{name}"), 0)?;
            if !items(&object["required"])
                .iter()
                .any(|required| required == name)
            {
                field["optional"] = true.into();
            }
            fields.insert(name.clone(), field);
        }
        Ok(fields)
    }

    fn field(&mut self, schema: &Value, place: &str, depth: usize) -> Result<Value, String> {
        if depth > MAX_DEPTH {
            return Err(format!(
                "{place}: it nests deeper than {MAX_DEPTH} levels, or holds itself"
            ));
        }
        let schema = self.resolved(schema, place)?;
        let mut field = json!({});
        for (key, value) in entries(&schema) {
            let mut inner = |value: &Value| {
                if value.is_object() {
                    self.field(value, place, depth + 1)
                } else {
                    Ok(value.clone())
                }
            };
            let (key, value) = match key.as_str() {
                "properties" | "patternProperties" => (
                    key.as_str(),
                    entries(value)
                        .map(|(name, each)| {
                            Ok((
                                name,
                                if each.is_object() {
                                    inner(each)?
                                } else {
                                    json!({})
                                },
                            ))
                        })
                        .collect::<Result<_, String>>()?,
                ),
                "items" if value.is_array() => (
                    "prefixItems",
                    items(value).iter().map(inner).collect::<Result<_, _>>()?,
                ),
                "allOf" | "anyOf" | "oneOf" | "prefixItems" => (
                    key.as_str(),
                    items(value).iter().map(inner).collect::<Result<_, _>>()?,
                ),
                "items"
                | "additionalProperties"
                | "contains"
                | "propertyNames"
                | "not"
                | "if"
                | "then"
                | "else" => (key.as_str(), inner(value)?),
                "ui:widget" => ("widget", value.clone()),
                "ui" | "uiSchema" if value["widget"].is_string() => {
                    ("widget", value["widget"].clone())
                }
                "$defs" | "definitions" | "$id" | "$schema" => continue,
                known if is_field_keyword(known) => (known, value.clone()),
                _ => {
                    self.notes.push(format!("{place}: \"{key}\" is left out"));
                    continue;
                }
            };
            field[key] = value;
        }
        Ok(field)
    }
}
