//! A change to what callers have stored.

use serde_json::Value;

use super::apps::{AppKey, Registration};
use super::desired::{Overrides, Term};
use crate::identity::TwinId;

/// A change that a caller asked for. It must be on disk before it is applied.
#[derive(Clone, Debug)]
pub enum Update {
    /// `patch` is what gave these overrides.
    Overrides {
        id: TwinId,
        overrides: Overrides,
        patch: Value,
    },
    /// `None` deletes the twin.
    Registration(AppKey, Option<Registration>),
    /// A patch for a twin of another gateway, which stores it.
    Remote(TwinId, Value, Term),
    /// A hardware twin goes, with its sighting, values and overrides.
    Forget(TwinId),
    /// All are stored, or none.
    Several(Vec<Update>),
}
