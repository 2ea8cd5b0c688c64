//! What descriptors, device files and their parts may be called.

use crate::files::{Faults, Node, Span};

/// Keys that a twin's properties have beside its descriptors' names.
pub const RESERVED_NAMES: [&str; 5] = ["name", "hardwareId", "instanceId", "settings", "status"];

const MAX_NAME_BYTES: usize = 128;

/// Names of properties, points, actions and events end up in routes, topics and placeholders.
pub fn check_name(name: &str, span: Span, faults: &mut Faults) {
    check(name, &["_", "-"], span, faults);
}

/// The name of a descriptor or a device file, such as acme/climate.
pub fn qualified_name(node: &Node, faults: &mut Faults) -> Option<String> {
    let name = node.string()?;

    check(&name, &["_", "-", ".", "/"], node.span, faults);
    Some(name)
}

/// `punctuation` is what the name may have beside letters and digits.
fn check(name: &str, punctuation: &[&str], span: Span, faults: &mut Faults) {
    let is_allowed =
        |c: char| c.is_ascii_alphanumeric() || punctuation.iter().any(|mark| mark.contains(c));
    if (1..=MAX_NAME_BYTES).contains(&name.len()) && name.chars().all(is_allowed) {
        return;
    }

    let punctuation = punctuation.join(" ");
    faults.error(
        span,
        format!("\"{name}\" cannot be a name"),
        format!("use 1 to {MAX_NAME_BYTES} of A-Z a-z 0-9 {punctuation}"),
    );
}
