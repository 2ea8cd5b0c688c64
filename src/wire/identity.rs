//! What hardware says of itself, and where it is.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::identity;

/// vendor, model, version, serial, hostname, link, host and address, as far as they are known.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Identity(pub IndexMap<String, String>);

impl Identity {
    pub fn of(identity: &identity::Identity) -> Self {
        let fields = identity.fields();
        let owned = fields.map(|(name, text)| (name.to_owned(), text.to_owned()));

        Self(owned.collect())
    }

    pub fn to_core(&self) -> identity::Identity {
        self.0
            .iter()
            .map(|(name, text)| (name.as_str(), text.as_str()))
            .collect()
    }
}
