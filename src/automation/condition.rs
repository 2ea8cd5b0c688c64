//! When a control or an alarm is on.

use std::sync::Arc;
use std::time::Duration;

use super::keys::{FOR, IF_UNKNOWN, UNTIL, WHEN};
use super::references::References;
use crate::files::{Faults, Node};
use crate::values::Formula;

#[derive(Debug)]
pub struct Condition {
    /// `None` is always true.
    pub when: Option<Arc<Formula>>,
    pub until: Option<Arc<Formula>>,
    /// How long `when` must stay true first.
    pub hold: Duration,
    /// `None` to stay as it was.
    pub if_unknown: Option<bool>,
}

impl Condition {
    /// `None` if an expression has a fault.
    pub(super) fn compile(
        node: &Node,
        references: &References,
        faults: &mut Faults,
    ) -> Option<Self> {
        for key in [WHEN, UNTIL] {
            if node.has(key.name()) && node.at(key.name()).is_null() {
                let message = format!("\"{}\" has no expression", key.name());
                faults.error(node.key_span(key), message, "write one, or remove the key");
            }
        }

        let when = references.formula(node.at(WHEN), faults);
        let until = references.formula(node.at(UNTIL), faults);
        if when.is_some() != node.has(WHEN) || until.is_some() != node.has(UNTIL) {
            return None;
        }

        Some(Self {
            when,
            until,
            hold: FOR.read(node).unwrap_or_default(),
            if_unknown: IF_UNKNOWN.read(node),
        })
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Arc<Formula>> {
        self.when.iter().chain(&self.until)
    }
}
