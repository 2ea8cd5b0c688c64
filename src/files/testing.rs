//! What the tests of other folders need of files.

use std::collections::HashSet;

use super::conform::conform;
use super::fault::Faults;
use super::node::Node;
use super::read_yaml;
use super::shape::{KeySpec, Shape};
use super::span::Span;

/// The one document of a YAML text that must be sound.
pub fn sound_yaml(text: &str, shape: &'static Shape) -> (Node, Faults) {
    let mut faults = Faults::default();
    let documents = read_yaml("test.yaml", text.as_bytes(), shape, &mut faults);

    assert!(!faults.has_errors(), "{}", faults.render());
    (documents.unwrap().remove(0), faults)
}

/// Panics unless each default anywhere in `shape` is a value that a file could give for its key.
pub fn assert_defaults_fit(shape: &'static Shape) {
    let mut pending = vec![shape];
    let mut definitions_seen = HashSet::new();

    while let Some(shape) = pending.pop() {
        match shape {
            Shape::Keys(groups) => {
                for key in groups.iter().copied().flatten() {
                    assert_default_fits(key);
                    pending.push(&key.shape);
                }
            }
            Shape::List(inner) | Shape::OneOrList(inner) | Shape::Named(inner) => {
                pending.push(inner);
            }
            Shape::OrMap(other, map) => pending.extend([other, map]),
            Shape::ByType(variants) => pending.extend(variants.iter().map(|(_, shape)| shape)),
            Shape::Defined(name, inner) => {
                let is_new = definitions_seen.insert(name);
                if is_new {
                    pending.push(inner);
                }
            }
            Shape::Any
            | Shape::Text
            | Shape::Boolean
            | Shape::Number
            | Shape::Integer(..)
            | Shape::Duration(_)
            | Shape::Age
            | Shape::Choice(_) => {}
        }
    }
}

fn assert_default_fits(key: &'static KeySpec) {
    let Some(default) = key.default else {
        return;
    };

    let mut faults = Faults::default();
    conform(
        &mut Node::plain(Span::NOWHERE, default),
        &key.shape,
        &mut faults,
    );

    assert!(
        !faults.has_errors(),
        "the default {default} does not fit the key \"{}\"",
        key.name
    );
}
