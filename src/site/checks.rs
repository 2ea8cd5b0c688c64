//! Checks that several tables of `twinbridge.toml` need.

use crate::files::{Faults, KeyName, Node, Span};
use crate::identity::TwinId;

pub fn check_id(text: &str, span: Span, faults: &mut Faults) {
    if TwinId::new(text).is_none() {
        faults.error(span, format!("\"{text}\" cannot be an id"), TwinId::RULE);
    }
}

/// It is an error if `table` has the key `given` without the key `needed`.
pub fn needs(table: &Node, given: impl KeyName, needed: impl KeyName, faults: &mut Faults) {
    let given = given.key_name();
    let needed = needed.key_name();

    if table.has(given) && !table.has(needed) {
        let message = format!("\"{given}\" needs \"{needed}\"");
        faults.error(table.key_span(given), message, "add it");
    }
}
