//! Whose overrides those under a twin's id are. An id can pass to another rule and other hardware,
//! and what an operator set for one device must not be written to the next.

use std::sync::Arc;

use crate::devices::Sighting;
use crate::identity::{Field, Place};
use crate::rules::Rule;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Owner {
    /// `None` if an earlier release stored the overrides, and no rule spells out their id.
    pub rule: Option<Arc<str>>,
    /// See [`hardware_key`]. `None` if an earlier release stored the overrides without their twin.
    pub hardware: Option<String>,
    /// The site has been without that rule since.
    pub is_orphan: bool,
}

impl Owner {
    pub fn of(rule: &Rule, sighting: &Sighting) -> Self {
        Self {
            rule: Some(rule.name.clone()),
            hardware: Some(hardware_key(sighting)),
            is_orphan: false,
        }
    }

    /// Whether the twin that `rule` makes of `sighting` is the one that the overrides were set on.
    /// A rule may be renamed, and hardware may be replaced, but not both.
    pub(super) fn passes_to(&self, rule: &Rule, sighting: &Sighting) -> bool {
        let is_same_hardware = self.hardware == Some(hardware_key(sighting));

        match &self.rule {
            Some(own) if self.is_orphan => *own == rule.name && is_same_hardware,
            Some(own) => *own == rule.name || is_same_hardware,
            // An id that is filled in from the identity names its hardware by itself.
            None => is_same_hardware || rule.literal_id().is_none(),
        }
    }
}

/// Tells one piece of hardware from another: by its serial number, or else by its place. It is
/// stored, so it never changes.
pub fn hardware_key(sighting: &Sighting) -> String {
    let told = |field| sighting.identity.get(field).unwrap_or_default();
    let kind = format!("{}/{}", told(Field::Vendor), told(Field::Model));

    if let Some(serial) = sighting.identity.get(Field::Serial) {
        return format!("{kind}/{serial}");
    }

    let Place {
        link,
        host,
        address,
        ..
    } = &sighting.place;
    let host = host.as_deref().unwrap_or_default();

    format!("{kind} at {link}/{host}/{address}")
}
