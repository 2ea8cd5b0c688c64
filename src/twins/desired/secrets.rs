//! Takes secret overrides out of a copy on which a draft is tried.

use std::collections::{HashMap, HashSet};

use super::register::Desired;
use crate::identity::TwinId;

impl Desired {
    /// The twin, the descriptor and the property of each override.
    pub(in crate::twins) fn keys(&self) -> Vec<(&TwinId, &str, &str)> {
        let mut keys = Vec::new();

        for (id, overrides) in &self.overrides {
            let each = overrides.iter();
            keys.extend(each.map(|(descriptor, name, _)| (id, descriptor, name)));
        }

        keys
    }

    /// These overrides stay, so that a plan lists them, but all have the same value.
    pub(in crate::twins) fn blank_out(&mut self, hidden: &HashMap<TwinId, HashSet<String>>) {
        for (id, overrides) in &mut self.overrides {
            let Some(names) = hidden.get(id) else {
                continue;
            };

            for (name, given) in overrides.iter_mut() {
                if names.contains(name) {
                    given.value = "".into();
                }
            }
        }
    }
}
