//! The actions and events of a descriptor.

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::field::FieldError;
use super::fields::{self, Fields};
use super::keys::{DESCRIPTION, RETURNS, TITLE};
use super::names::check_name;
use crate::files::{Faults, Key, Node, suggest};

pub type Messages = IndexMap<String, Message>;

/// An action with its parameters, or an event with its payload.
#[derive(Clone, Debug)]
pub struct Message {
    pub title: Option<String>,
    pub description: Option<String>,
    pub fields: Fields,
    pub returns: Fields,
}

/// Why the parameters of an action, or the payload of an event, are refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MessageError {
    #[error("unknown field \"{name}\"; {hint}")]
    Unknown { name: String, hint: String },
    #[error("{name}: {cause}")]
    Invalid { name: String, cause: FieldError },
    #[error("\"{name}\" is missing")]
    Missing { name: String },
}

impl Message {
    /// `fields_key` is the key under which each message has its fields.
    pub(super) fn compile_all(node: &Node, fields_key: &Key, faults: &mut Faults) -> Messages {
        let mut messages = Messages::with_capacity(node.entries().count());

        for (name, span, node) in node.entries() {
            check_name(name, span, faults);

            let message = Self {
                title: TITLE.read(node),
                description: DESCRIPTION.read(node),
                fields: fields::compile(node.at(fields_key), faults),
                returns: fields::compile(node.at(RETURNS), faults),
            };
            messages.insert(name.to_owned(), message);
        }
        messages
    }

    /// Refuses unknown and missing fields, and values that their field does not allow.
    pub fn validate(&self, values: &Map<String, Value>) -> Result<(), MessageError> {
        for (name, value) in values {
            let Some(field) = self.fields.get(name.as_str()) else {
                return Err(MessageError::Unknown {
                    name: name.clone(),
                    hint: suggest(name, self.fields.keys()),
                });
            };

            if let Err(cause) = field.validate(value) {
                let name = name.clone();
                return Err(MessageError::Invalid { name, cause });
            }
        }

        for (name, field) in &self.fields {
            if !field.optional && !values.contains_key(name.as_ref()) {
                let name = name.to_string();
                return Err(MessageError::Missing { name });
            }
        }
        Ok(())
    }
}
