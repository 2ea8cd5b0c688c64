//! Reads a JSON Schema with `actions`, `events`, `desiredProperties` and `reportedProperties` into
//! the text of a descriptor file.

use percent_encoding::percent_decode_str;
use serde_json::{Map, Value, json};

use super::schema::{copy_labels, entries, items, requires};
use crate::descriptors::is_field_keyword;
use crate::files::yaml_of;

/// Definitions that each refer twice to the next would otherwise expand exponentially.
const MAX_SCHEMAS: usize = 100_000;
/// Of nested schemas, and of a chain of references.
const MAX_DEPTH: usize = 24;

const SECTIONS: [Section; 4] = [
    Section::new("reportedProperties", "reported", None),
    Section::new("desiredProperties", "desired", None),
    Section::new("actions", "actions", Some(MessageKind::Action)),
    Section::new("events", "events", Some(MessageKind::Event)),
];

#[derive(Debug)]
pub struct Imported {
    /// The descriptor file.
    pub yaml: String,
    /// What the file leaves out.
    pub notes: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    #[error("it has none of actions, events, desiredProperties and reportedProperties")]
    NoSections,
    #[error("with its references it has more than {MAX_SCHEMAS} schemas")]
    TooManySchemas,
    #[error("{path}: the reference {reference} is not within the file")]
    UnresolvedReference { path: String, reference: String },
    #[error("{path}: references lead in a circle")]
    CircularReference { path: String },
    #[error("{path}: it nests deeper than {MAX_DEPTH} levels, or holds itself")]
    TooDeep { path: String },
}

type Result<T> = std::result::Result<T, ImportError>;

pub fn import_json_schema(document: &Value, name: &str, version: &str) -> Result<Imported> {
    let mut importer = Importer {
        document,
        notes: Vec::new(),
        schemas: 0,
    };
    let root = importer.resolve(document, "the schema")?;
    let sections = match root.get("properties") {
        Some(properties) if properties.is_object() => properties,
        _ => &root,
    };

    let is_present = |section: &Section| sections.get(section.schema_key).is_some();
    if !SECTIONS.iter().any(is_present) {
        return Err(ImportError::NoSections);
    }

    let mut file = json!({"descriptor": name, "version": version});
    copy_labels(&root, &mut file);
    for section in SECTIONS.into_iter().filter(is_present) {
        let members = importer.section(&sections[section.schema_key], &section)?;
        if !members.is_empty() {
            file[section.file_key] = members.into();
        }
    }

    Ok(Imported {
        yaml: yaml_of(&file),
        notes: importer.notes,
    })
}

struct Section {
    schema_key: &'static str,
    file_key: &'static str,
    /// `None` if its members are fields.
    messages: Option<MessageKind>,
}

impl Section {
    const fn new(
        schema_key: &'static str,
        file_key: &'static str,
        messages: Option<MessageKind>,
    ) -> Self {
        Self {
            schema_key,
            file_key,
            messages,
        }
    }
}

#[derive(Clone, Copy)]
enum MessageKind {
    Action,
    Event,
}

impl MessageKind {
    /// The key of its fields in a descriptor file.
    fn fields_key(self) -> &'static str {
        match self {
            Self::Action => "params",
            Self::Event => "payload",
        }
    }

    /// Whether this member of a message holds its fields, rather than being one of them.
    fn is_wrapper(self, name: &str, schema: &Value) -> bool {
        let has_wrapper_name = match self {
            Self::Action => matches!(name, "params" | "parameters" | "payload" | "returns"),
            Self::Event => name == "payload",
        };
        let can_hold_fields = |kind: &Value| kind == "object" || kind == "null";

        has_wrapper_name && schema.get("type").is_none_or(can_hold_fields)
    }
}

/// An object schema's `properties`, or the entries of a bare map from names to schemas.
fn members(schema: &Value) -> impl Iterator<Item = (&String, &Value)> {
    let is_schema = schema["type"].is_string() || schema.get("properties").is_some();
    let map = if is_schema {
        &schema["properties"]
    } else {
        schema
    };

    entries(map).filter(|(_, member)| member.is_object() || member.is_boolean())
}

struct Importer<'a> {
    document: &'a Value,
    notes: Vec<String>,
    /// How many have been expanded so far.
    schemas: usize,
}

impl Importer<'_> {
    fn section(&mut self, schema: &Value, section: &Section) -> Result<Map<String, Value>> {
        let schema = self.resolve(schema, section.schema_key)?;
        let Some(kind) = section.messages else {
            return self.fields(&schema, section.schema_key);
        };

        let mut messages = Map::new();
        for (name, message) in members(&schema) {
            let path = format!("{}.{name}", section.schema_key);
            messages.insert(name.clone(), self.message(message, kind, &path)?);
        }
        Ok(messages)
    }

    fn message(&mut self, schema: &Value, kind: MessageKind, path: &str) -> Result<Value> {
        let schema = self.resolve(schema, path)?;
        let mut message = json!({});
        copy_labels(&schema, &mut message);

        // The fields are either in wrappers such as `params`, or directly in the message.
        let mut parts = Vec::new();
        for (name, part) in members(&schema) {
            parts.push((name.as_str(), self.resolve(part, path)?));
        }
        let all_are_wrappers = parts.iter().all(|(name, part)| kind.is_wrapper(name, part));
        if parts.is_empty() || !all_are_wrappers {
            parts = vec![(kind.fields_key(), schema.clone())];
        }

        for (name, part) in parts {
            let key = match name {
                "returns" => name,
                _ => kind.fields_key(),
            };
            let fields = self.fields(&part, path)?;

            if !fields.is_empty() {
                message[key] = fields.into();
            } else if !matches!(part["type"].as_str(), None | Some("object" | "null")) {
                let note = format!("{path} is not an object, and only objects have fields");
                self.notes.push(note);
            }
        }
        Ok(message)
    }

    fn fields(&mut self, object: &Value, path: &str) -> Result<Map<String, Value>> {
        let mut fields = Map::new();

        for (name, schema) in members(object) {
            let mut field = self.field(schema, &format!("{path}.{name}"), 0)?;
            if !requires(object, name) {
                field["optional"] = true.into();
            }
            fields.insert(name.clone(), field);
        }
        Ok(fields)
    }

    /// The schema with its references expanded, and only the keywords that a descriptor takes.
    fn field(&mut self, schema: &Value, path: &str, depth: usize) -> Result<Value> {
        if depth > MAX_DEPTH {
            return Err(ImportError::TooDeep { path: path.into() });
        }

        let schema = self.resolve(schema, path)?;
        let mut field = json!({});
        for (key, value) in entries(&schema) {
            match key.as_str() {
                "properties" | "patternProperties" => {
                    field[key] = self.named_subschemas(value, path, depth)?;
                }
                // Before draft 2020-12, a list in `items` described a tuple.
                "items" if value.is_array() => {
                    field["prefixItems"] = self.subschemas(value, path, depth)?;
                }
                "allOf" | "anyOf" | "oneOf" | "prefixItems" => {
                    field[key] = self.subschemas(value, path, depth)?;
                }
                "items"
                | "additionalProperties"
                | "contains"
                | "propertyNames"
                | "not"
                | "if"
                | "then"
                | "else" => field[key] = self.subschema(value, path, depth)?,
                "ui:widget" => field["widget"] = value.clone(),
                "ui" | "uiSchema" if value["widget"].is_string() => {
                    field["widget"] = value["widget"].clone();
                }
                "$defs" | "definitions" | "$id" | "$schema" => {}
                known if is_field_keyword(known) => field[key] = value.clone(),
                _ => self.notes.push(format!("{path}: \"{key}\" is left out")),
            }
        }
        Ok(field)
    }

    /// A boolean schema stays as it is.
    fn subschema(&mut self, schema: &Value, path: &str, parent_depth: usize) -> Result<Value> {
        if schema.is_object() {
            self.field(schema, path, parent_depth + 1)
        } else {
            Ok(schema.clone())
        }
    }

    fn subschemas(&mut self, list: &Value, path: &str, parent_depth: usize) -> Result<Value> {
        items(list)
            .iter()
            .map(|schema| self.subschema(schema, path, parent_depth))
            .collect()
    }

    /// A descriptor takes no boolean schema here, so one becomes the empty schema.
    fn named_subschemas(&mut self, map: &Value, path: &str, parent_depth: usize) -> Result<Value> {
        let mut named = json!({});

        for (name, schema) in entries(map) {
            named[name] = match schema {
                Value::Object(_) => self.field(schema, path, parent_depth + 1)?,
                _ => json!({}),
            };
        }
        Ok(named)
    }

    /// The schema with its `$ref` followed. Keys beside a reference win over the target's.
    fn resolve(&mut self, schema: &Value, path: &str) -> Result<Value> {
        let mut schema = schema.clone();

        for _ in 0..MAX_DEPTH {
            self.schemas += 1 + entries(&schema["properties"]).count();
            if self.schemas > MAX_SCHEMAS {
                return Err(ImportError::TooManySchemas);
            }

            let keys = schema.as_object_mut();
            let Some(reference) = keys.and_then(|keys| keys.shift_remove("$ref")) else {
                return Ok(schema);
            };
            let Some(target) = self.target_of(&reference, &schema) else {
                return Err(ImportError::UnresolvedReference {
                    path: path.into(),
                    reference: reference.to_string(),
                });
            };

            for (key, value) in entries(&target) {
                let holds_definitions = key == "definitions" || key == "$defs";
                if !holds_definitions && schema.get(key).is_none() {
                    schema[key] = value.clone();
                }
            }
        }

        Err(ImportError::CircularReference { path: path.into() })
    }

    /// A pointer starts at the document, or else at the referring schema, since an exported field
    /// keeps its own `$defs`.
    fn target_of(&self, reference: &Value, referrer: &Value) -> Option<Value> {
        let fragment = reference.as_str()?.strip_prefix('#')?;
        let pointer = percent_decode_str(fragment).decode_utf8_lossy();

        let target = self.document.pointer(&pointer);
        target.or(referrer.pointer(&pointer)).cloned()
    }
}
