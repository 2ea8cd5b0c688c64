//! The old methods of `Twins`, until their callers have moved to its parts.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::Value;

use super::directory::Directory;
use super::{AnyTwin, Quality, Twins};
use crate::descriptors::Descriptor;
use crate::site::Site;

impl Twins {
    #[deprecated = "use Twins::live or Twins::dry"]
    pub fn new(site: Arc<Site>, dry: bool) -> Self {
        if dry {
            Self::dry(site)
        } else {
            Self::live(site)
        }
    }
}

impl<'a> Directory<'a> {
    #[deprecated = "use each_descriptor(); this keeps every descriptor compiled for ever"]
    #[allow(deprecated)]
    pub fn descriptors(self) -> impl Iterator<Item = &'a Descriptor> {
        let all = self
            .site
            .descriptors
            .iter()
            .chain(self.foreign_descriptors());
        all.map(|descriptor| &**descriptor)
    }
}

impl<'a> AnyTwin<'a> {
    #[deprecated = "use properties()"]
    pub fn values(self) -> Vec<(&'a Arc<str>, Cow<'a, Value>, Quality)> {
        self.properties()
            .into_iter()
            .map(|each| (each.name, each.value, each.quality))
            .collect()
    }
}
