//! Old signatures, until their callers have moved.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::{Descriptor, DescriptorEntry, Descriptors, Field, Message};

impl Descriptors {
    #[deprecated = "use each() or entries(); this keeps every descriptor compiled for ever"]
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Descriptor>> {
        self.entries().map(|entry| pin(entry))
    }
}

fn pin(entry: &DescriptorEntry) -> &Arc<Descriptor> {
    entry.pinned.get_or_init(|| entry.descriptor())
}

impl Field {
    #[deprecated = "use validate_v2"]
    pub fn validate(&self, value: &Value) -> Result<(), String> {
        self.validate_v2(value).map_err(|error| error.to_string())
    }
}

impl Message {
    #[deprecated = "use validate_v2"]
    pub fn validate(&self, values: &Map<String, Value>) -> Result<(), String> {
        self.validate_v2(values).map_err(|error| error.to_string())
    }
}
