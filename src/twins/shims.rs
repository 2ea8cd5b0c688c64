//! The old methods of `Twins`, until their callers have moved to its parts.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::Value;

use super::{AnyTwin, Quality};

impl<'a> AnyTwin<'a> {
    #[deprecated = "use properties()"]
    pub fn values(self) -> Vec<(&'a Arc<str>, Cow<'a, Value>, Quality)> {
        self.properties()
            .into_iter()
            .map(|each| (each.name, each.value, each.quality))
            .collect()
    }
}
