//! What callers have set on one twin.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Map, Value};

use crate::descriptors::Descriptor;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Overrides {
    pub name: Option<String>,
    /// By descriptor, so that a twin which changes its descriptor takes no value along.
    pub values: BTreeMap<String, Map<String, Value>>,
}

impl Overrides {
    pub(super) const fn none() -> Self {
        Self {
            name: None,
            values: BTreeMap::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.name.is_none() && self.values.is_empty()
    }

    /// The properties that are set under `descriptor`, or under those that it joins.
    pub(super) fn under(
        &self,
        descriptor: &Arc<Descriptor>,
    ) -> impl Iterator<Item = (&String, &Value)> {
        Descriptor::parts(descriptor)
            .iter()
            .filter_map(|part| self.values.get(&part.name))
            .flatten()
    }
}
