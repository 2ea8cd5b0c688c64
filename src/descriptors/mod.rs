//! Descriptors: versioned, hardware-free interfaces of properties, actions and events.
//!
//! May import `files` and `identity`.

mod catalogue;
mod field;
pub mod keys;
mod shims;

use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, Value, json};

pub use catalogue::Descriptors;
pub use field::{Field, FieldError, is_field_keyword};
pub use keys::DESCRIPTOR_FILE;

use crate::files::{Faults, Node, Span, suggest};

/// Keys that a twin's properties have beside its descriptors' names.
pub const RESERVED_NAMES: [&str; 5] = ["name", "hardwareId", "instanceId", "settings", "status"];

pub type Fields = IndexMap<Arc<str>, Arc<Field>>;

#[derive(Debug, Default)]
pub struct Descriptor {
    pub name: String,
    pub version: String,
    pub title: Option<String>,
    pub description: Option<String>,
    pub reported: Fields,
    pub desired: Fields,
    pub actions: IndexMap<String, Message>,
    pub events: IndexMap<String, Message>,
    pub fingerprint: u64,
    pub from_library: bool,
    /// Where its version is written.
    pub span: Span,
    /// The descriptors that it is joined from, for a twin that has several.
    joined: Vec<Arc<Descriptor>>,
}

/// An action with its parameters, or an event with its payload.
#[derive(Clone, Debug)]
pub struct Message {
    pub title: Option<String>,
    pub description: Option<String>,
    pub fields: Fields,
    pub returns: Fields,
}

impl Descriptor {
    pub fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let messages = |key: &str, inner: &str, faults: &mut Faults| {
            let message = |(name, span, node): (&str, Span, &Node)| {
                check_name(name, span, faults);
                let (title, description) =
                    (node.at("title").string(), node.at("description").string());
                (
                    name.to_owned(),
                    Message {
                        title,
                        description,
                        fields: fields(node.at(inner), faults),
                        returns: fields(node.at("returns"), faults),
                    },
                )
            };
            node.at(key).entries().map(message).collect()
        };
        let descriptor = Self {
            reported: fields(node.at("reported"), faults),
            desired: fields(node.at("desired"), faults),
            actions: messages("actions", "params", faults),
            events: messages("events", "payload", faults),
            title: node.at("title").string(),
            description: node.at("description").string(),
            name: qualified_name(node.at("descriptor"), faults)?,
            version: node.at("version").string().unwrap_or_default(),
            fingerprint: node.fingerprint(),
            span: node.at("version").span,
            ..Self::default()
        };
        if RESERVED_NAMES.contains(&descriptor.name.as_str()) {
            let message = format!("\"{}\" is a key of every twin", descriptor.name);
            faults.error(
                node.at("descriptor").span,
                message,
                "use a name such as acme/climate",
            );
        }
        if node.at("version").text().is_some_and(|text| {
            !text.starts_with(|c: char| c.is_ascii_digit())
                || !text
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || ".-+".contains(c))
        }) {
            faults.error(
                node.at("version").span,
                "this is not a version",
                "write it like 1.0.0",
            );
        }
        Some(descriptor)
    }

    /// One descriptor with the fields of all. A name that several have is one property, action or
    /// event.
    fn joined(parts: &[Arc<Descriptor>]) -> Result<Self, String> {
        let names: Vec<&str> = parts.iter().map(|part| part.name.as_str()).collect();
        if names.is_empty() || (1..names.len()).any(|at| names[..at].contains(&names[at])) {
            return Err(
                "a twin needs at least one descriptor, and can have one version of each".to_owned(),
            );
        }
        let mut whole = Self {
            name: names.join(" + "),
            joined: parts.to_vec(),
            ..Self::default()
        };
        // Labels may differ; nothing that decides what a value is or may be.
        let meaning = |field: &Field| {
            field
                .schema
                .as_object()
                .into_iter()
                .flatten()
                .filter(|(key, _)| {
                    !["title", "description", "widget", "optional"].contains(&key.as_str())
                })
                .map(|(key, value)| (key.clone(), value.clone()))
                .collect::<Value>()
        };
        let meanings = |fields: &Fields| {
            fields
                .iter()
                .map(|(name, field)| (name.to_string(), meaning(field)))
                .collect::<Value>()
        };
        for part in parts {
            let mut properties =
                part.reported
                    .iter()
                    .chain(&part.desired)
                    .filter(|(name, field)| {
                        whole
                            .property(name)
                            .is_some_and(|other| meaning(other) != meaning(field))
                    });
            let messages = [
                (&part.actions, &whole.actions),
                (&part.events, &whole.events),
            ];
            let mut messages = messages.into_iter().flat_map(|(own, others)| {
                own.iter().filter(move |(name, message)| {
                    others
                        .get(*name)
                        .is_some_and(|other| meanings(&other.fields) != meanings(&message.fields))
                })
            });
            let clash = properties
                .next()
                .map(|(name, _)| &**name)
                .or(messages.next().map(|(name, _)| name.as_str()));
            if let Some(name) = clash {
                return Err(format!(
                    "\"{name}\" means something else in {} than in a descriptor before it",
                    part.name
                ));
            }
            drop(messages);
            whole.reported.extend(part.reported.clone());
            whole.desired.extend(part.desired.clone());
            whole.actions.extend(part.actions.clone());
            whole.events.extend(part.events.clone());
            whole.fingerprint = whole.fingerprint.rotate_left(1) ^ part.fingerprint;
        }
        Ok(whole)
    }

    /// The descriptors as their files have them.
    pub fn parts(descriptor: &Arc<Descriptor>) -> &[Arc<Descriptor>] {
        if descriptor.joined.is_empty() {
            std::slice::from_ref(descriptor)
        } else {
            &descriptor.joined
        }
    }

    /// Whether each descriptor of `wanted` is one of those of `given`.
    pub fn fulfils(given: &Arc<Descriptor>, wanted: &Arc<Descriptor>) -> bool {
        Self::parts(wanted).iter().all(|wanted| {
            Self::parts(given)
                .iter()
                .any(|given| given.reference() == wanted.reference())
        })
    }

    /// What it promises, with the keys of its file and in one spelling.
    pub fn contract(&self) -> Value {
        let given = |mut object: Value| {
            object
                .as_object_mut()
                .into_iter()
                .for_each(|keys| keys.retain(|_, value| !value.is_null() && *value != json!({})));
            object
        };
        let schemas = |fields: &Fields| {
            fields
                .iter()
                .map(|(name, field)| (&**name, field.schema.clone()))
                .collect::<Value>()
        };
        let messages = |all: &IndexMap<String, Message>, key: &str| {
            let message = |each: &Message| {
                given(
                    json!({"title": each.title, "description": each.description, key: schemas(&each.fields), "returns": schemas(&each.returns)}),
                )
            };
            all.iter()
                .map(|(name, each)| (name, message(each)))
                .collect::<Value>()
        };
        given(json!({
            "descriptor": self.name,
            "version": self.version,
            "title": self.title,
            "description": self.description,
            "reported": schemas(&self.reported),
            "desired": schemas(&self.desired),
            "actions": messages(&self.actions, "params"),
            "events": messages(&self.events, "payload"),
        }))
    }

    /// The field under which a point of this name is reported.
    pub fn property(&self, name: &str) -> Option<&Arc<Field>> {
        self.reported.get(name).or_else(|| self.desired.get(name))
    }

    pub fn reference(&self) -> String {
        if self.joined.is_empty() {
            format!("{}@{}", self.name, self.version)
        } else {
            self.name.clone()
        }
    }
}

/// Why the parameters of an action, or the payload of an event, are refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MessageError {
    #[error("unknown field \"{name}\"; {hint}")]
    UnknownField { name: String, hint: String },
    #[error("{name}: {cause}")]
    InvalidField { name: String, cause: FieldError },
    #[error("\"{name}\" is missing")]
    MissingField { name: String },
}

impl Message {
    /// Refuses unknown and missing fields, and values that their field does not allow.
    pub fn validate_v2(&self, values: &Map<String, Value>) -> Result<(), MessageError> {
        for (name, value) in values {
            let Some(field) = self.fields.get(name.as_str()) else {
                return Err(MessageError::UnknownField {
                    name: name.clone(),
                    hint: suggest(name, self.fields.keys()),
                });
            };

            if let Err(cause) = field.validate_v2(value) {
                let name = name.clone();
                return Err(MessageError::InvalidField { name, cause });
            }
        }

        for (name, field) in &self.fields {
            if !field.optional && !values.contains_key(name.as_ref()) {
                let name = name.to_string();
                return Err(MessageError::MissingField { name });
            }
        }
        Ok(())
    }
}

fn fields(node: &Node, faults: &mut Faults) -> Fields {
    let field = |(name, span, node): (&str, Span, &Node)| {
        check_name(name, span, faults);
        (name.into(), Arc::new(Field::compile(node, faults)))
    };
    node.entries().map(field).collect()
}

/// Names of properties, points, actions and events end up in routes, topics and placeholders.
pub fn check_name(name: &str, span: Span, faults: &mut Faults) {
    let allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-');
    if name.is_empty() || name.len() > 128 || !name.chars().all(allowed) {
        faults.error(
            span,
            format!("\"{name}\" cannot be a name"),
            "use 1 to 128 of A-Z a-z 0-9 _ -",
        );
    }
}

/// The name of a descriptor or a device file.
pub fn qualified_name(node: &Node, faults: &mut Faults) -> Option<String> {
    let name = node.string()?;
    let allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-' | '.' | '/');
    if name.is_empty() || name.len() > 128 || !name.chars().all(allowed) {
        faults.error(
            node.span,
            format!("\"{name}\" cannot be a name"),
            "use 1 to 128 of A-Z a-z 0-9 _ - . /",
        );
    }
    Some(name)
}
