//! Names that only one rule, or only one device file, may have.

use std::collections::HashMap;

use crate::files::{Faults, Node};

pub struct UniqueNames {
    /// What has these names, such as "rule".
    noun: &'static str,
    /// The `file:line` of each.
    places: HashMap<String, String>,
}

/// A name, and where it is written.
pub struct Claim {
    name: String,
    place: String,
}

impl UniqueNames {
    pub fn new(noun: &'static str) -> Self {
        Self {
            noun,
            places: HashMap::new(),
        }
    }

    /// It is an error if the name is taken. `None` if `node` holds no name.
    pub fn check(&self, node: &Node, faults: &mut Faults) -> Option<Claim> {
        let name = node.string()?;

        if let Some(earlier) = self.places.get(&name) {
            faults.error(
                node.span,
                format!("there is another {} \"{name}\"", self.noun),
                format!("it is at {earlier}; rename one"),
            );
        }

        let place = faults.place(node.span);
        Some(Claim { name, place })
    }

    pub fn take(&mut self, claim: Claim) {
        self.places.insert(claim.name, claim.place);
    }
}
