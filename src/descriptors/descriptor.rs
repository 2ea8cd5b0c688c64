//! One descriptor, or several that are joined for one twin.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::field::Field;
use super::fields::{self, Fields};
use super::keys::{
    ACTIONS, BLOCKS, DESCRIPTION, DESCRIPTOR, DESCRIPTOR_FILE, DESIRED, EVENTS, PARAMS, PAYLOAD,
    REPEAT, REPORTED, RETURNS, TITLE, VERSION,
};
use super::message::{Message, Messages};
use super::names::{RESERVED_NAMES, qualified_name};
use crate::files::repeat::Repeats;
use crate::files::{Faults, Key, Node, Span, conform};

#[derive(Debug, Default)]
pub struct Descriptor {
    pub name: String,
    pub version: String,
    pub title: Option<String>,
    pub description: Option<String>,
    pub reported: Fields,
    pub desired: Fields,
    pub actions: Messages,
    pub events: Messages,
    pub fingerprint: u64,
    pub from_library: bool,
    /// Where its version is written.
    pub span: Span,
    /// The descriptors that it is joined from, for a twin that has several.
    joined: Vec<Arc<Descriptor>>,
}

/// Why descriptors cannot be those of one twin.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JoinError {
    #[error("a twin needs at least one descriptor, and can have one version of each")]
    NoneOrRepeated,
    #[error("\"{name}\" means something else in {descriptor} than in a descriptor before it")]
    Conflict { name: String, descriptor: String },
}

impl Descriptor {
    pub fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        if node.has(REPEAT) {
            return Self::compile(&unrolled(node, faults), faults);
        }

        // The name comes last, so that a file without one still has all its faults reported.
        let descriptor = Self {
            reported: fields::compile(node.at(REPORTED), faults),
            desired: fields::compile(node.at(DESIRED), faults),
            actions: Message::compile_all(node.at(ACTIONS), &PARAMS, faults),
            events: Message::compile_all(node.at(EVENTS), &PAYLOAD, faults),
            title: TITLE.read(node),
            description: DESCRIPTION.read(node),
            version: VERSION.read(node).unwrap_or_default(),
            fingerprint: node.fingerprint(),
            span: node.at(VERSION).span,
            name: qualified_name(node.at(DESCRIPTOR), faults)?,
            ..Self::default()
        };

        if RESERVED_NAMES.contains(&descriptor.name.as_str()) {
            faults.error(
                node.at(DESCRIPTOR).span,
                format!("\"{}\" is a key of every twin", descriptor.name),
                "use a name such as acme/climate",
            );
        }

        if VERSION.read(node).is_some_and(|text| !is_version(&text)) {
            faults.error(
                descriptor.span,
                "this is not a version",
                "write it like 1.0.0",
            );
        }
        Some(descriptor)
    }

    /// One descriptor with the fields of all. A name that several have is one property, action or
    /// event.
    pub(super) fn join(parts: &[Arc<Descriptor>]) -> Result<Self, JoinError> {
        let names: Vec<&str> = parts.iter().map(|part| part.name.as_str()).collect();
        let distinct: HashSet<&str> = names.iter().copied().collect();
        if names.is_empty() || distinct.len() < names.len() {
            return Err(JoinError::NoneOrRepeated);
        }

        let mut whole = Self {
            name: names.join(" + "),
            joined: parts.to_vec(),
            ..Self::default()
        };
        for part in parts {
            if let Some(name) = whole.first_conflict(part) {
                return Err(JoinError::Conflict {
                    name: name.to_owned(),
                    descriptor: part.name.clone(),
                });
            }

            whole.reported.extend(part.reported.clone());
            whole.desired.extend(part.desired.clone());
            whole.actions.extend(part.actions.clone());
            whole.events.extend(part.events.clone());
            whole.fingerprint = whole.fingerprint.rotate_left(1) ^ part.fingerprint;
        }
        Ok(whole)
    }

    /// The first name that means something else in `other` than it does here.
    fn first_conflict<'a>(&self, other: &'a Descriptor) -> Option<&'a str> {
        for (name, theirs) in other.reported.iter().chain(&other.desired) {
            if let Some(ours) = self.property(name)
                && ours.meaning() != theirs.meaning()
            {
                return Some(name);
            }
        }

        first_conflicting_message(&self.actions, &other.actions)
            .or_else(|| first_conflicting_message(&self.events, &other.events))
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
        let is_given = |wanted: &Arc<Descriptor>| {
            let mut given = Self::parts(given).iter();
            given.any(|given| given.reference() == wanted.reference())
        };

        Self::parts(wanted).iter().all(is_given)
    }

    /// What it promises, with the keys of its file and in one spelling.
    pub fn contract(&self) -> Value {
        object_of_given([
            (DESCRIPTOR.name(), self.name.as_str().into()),
            (VERSION.name(), self.version.as_str().into()),
            (TITLE.name(), self.title.as_deref().into()),
            (DESCRIPTION.name(), self.description.as_deref().into()),
            (REPORTED.name(), fields::schemas(&self.reported)),
            (DESIRED.name(), fields::schemas(&self.desired)),
            (ACTIONS.name(), message_contracts(&self.actions, &PARAMS)),
            (EVENTS.name(), message_contracts(&self.events, &PAYLOAD)),
        ])
    }

    /// The field under which a point of this name is reported.
    pub fn property(&self, name: &str) -> Option<&Arc<Field>> {
        self.reported.get(name).or_else(|| self.desired.get(name))
    }

    /// `name@version`, or the names of its parts if it is joined.
    pub fn reference(&self) -> String {
        if self.joined.is_empty() {
            format!("{}@{}", self.name, self.version)
        } else {
            self.name.clone()
        }
    }
}

/// The file with its repeated blocks written out.
fn unrolled(written: &Node, faults: &mut Faults) -> Node {
    let mut file = written.clone();

    if let Some(mut repeats) = Repeats::take(&mut file, &REPEAT, &BLOCKS, faults) {
        for group in [REPORTED, DESIRED, ACTIONS, EVENTS] {
            repeats.unroll(group.name(), &mut file, &|_, _| {}, faults);
        }
    }

    conform(&mut file, &DESCRIPTOR_FILE, faults);
    file
}

fn is_version(text: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '+');
    text.starts_with(|c: char| c.is_ascii_digit()) && text.chars().all(is_allowed)
}

fn first_conflicting_message<'a>(ours: &Messages, theirs: &'a Messages) -> Option<&'a str> {
    for (name, theirs) in theirs {
        if let Some(ours) = ours.get(name)
            && !fields::agree(&ours.fields, &theirs.fields)
        {
            return Some(name);
        }
    }

    None
}

/// `fields_key` is the key under which each message has its fields.
fn message_contracts(messages: &Messages, fields_key: &Key) -> Value {
    let contract = |message: &Message| {
        object_of_given([
            (TITLE.name(), message.title.as_deref().into()),
            (DESCRIPTION.name(), message.description.as_deref().into()),
            (fields_key.name(), fields::schemas(&message.fields)),
            (RETURNS.name(), fields::schemas(&message.returns)),
        ])
    };

    messages
        .iter()
        .map(|(name, message)| (name, contract(message)))
        .collect()
}

/// An object of the entries that are neither null nor an empty object.
fn object_of_given<const N: usize>(entries: [(&str, Value); N]) -> Value {
    let is_empty = |value: &Value| value.is_null() || value.as_object().is_some_and(Map::is_empty);

    entries
        .into_iter()
        .filter(|(_, value)| !is_empty(value))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::descriptors::keys::DESCRIPTOR_FILE;
    use crate::files::sound_yaml;

    fn descriptor(name: &str, body: &str) -> Arc<Descriptor> {
        let yaml = format!("{{descriptor: {name}, version: 1.0.0, {body}}}");
        let (node, mut faults) = sound_yaml(&yaml, &DESCRIPTOR_FILE);

        Arc::new(Descriptor::compile(&node, &mut faults).unwrap())
    }

    #[test]
    fn joined_descriptors_may_differ_in_labels_but_not_in_meaning() {
        let first = descriptor("a", "reported: {t: {unit: K}}, actions: {go: {}}");
        let join = |body| Descriptor::join(&[first.clone(), descriptor("b", body)]).err();
        let conflict = |name: &str| JoinError::Conflict {
            name: name.to_owned(),
            descriptor: "b".to_owned(),
        };

        assert_eq!(join("desired: {t: {unit: K, title: T}}"), None);
        assert_eq!(join("desired: {t: {unit: V}}"), Some(conflict("t")));
        assert_eq!(
            join("actions: {go: {params: {n: {}}}}"),
            Some(conflict("go"))
        );
    }
}
