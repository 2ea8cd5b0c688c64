//! Fields by name: the properties of a descriptor, or the parts of a message.

use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::Value;

use super::field::Field;
use super::names::check_name;
use crate::files::{Faults, Node};

pub type Fields = IndexMap<Arc<str>, Arc<Field>>;

pub fn compile(node: &Node, faults: &mut Faults) -> Fields {
    let mut fields = Fields::with_capacity(node.entries().count());

    for (name, span, field) in node.entries() {
        check_name(name, span, faults);
        fields.insert(name.into(), Arc::new(Field::compile(field, faults)));
    }
    fields
}

/// An object with the schema of each field.
pub fn schemas(fields: &Fields) -> Value {
    fields
        .iter()
        .map(|(name, field)| (name.as_ref(), field.schema.clone()))
        .collect()
}

/// Whether both have the same names, and each name has one [meaning](Field::meaning) in both.
pub fn agree(ours: &Fields, theirs: &Fields) -> bool {
    let has_same = |(name, field): (&Arc<str>, &Arc<Field>)| {
        theirs
            .get(name)
            .is_some_and(|other| other.meaning() == field.meaning())
    };

    ours.len() == theirs.len() && ours.iter().all(has_same)
}
