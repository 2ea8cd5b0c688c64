//! What follows from a damaged store. The settings of a twin whose overrides may be lost are not
//! written until an operator says so, since the rule's value in their place could thaw a freezer.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use crate::identity::TwinId;

/// The time that the hardware of lost twins is given to be found again.
const FIRST_SCANS: Duration = Duration::from_secs(300);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Hold {
    /// Every twin is held, also one that is found later, except those in `twins`.
    pub is_of_all: bool,
    pub twins: BTreeSet<TwinId>,
    /// The properties of held twins that callers have set since. They are written.
    pub renewed: BTreeMap<TwinId, BTreeSet<String>>,
}

impl Hold {
    pub const REASON: &str = "the store was damaged, and what operators had set may be lost";

    pub fn of_all() -> Self {
        Self {
            is_of_all: true,
            ..Self::default()
        }
    }

    pub fn is_in_force(&self) -> bool {
        self.is_of_all || !self.twins.is_empty()
    }

    pub fn covers(&self, id: &str) -> bool {
        self.is_of_all != self.twins.contains(id)
    }

    pub fn add(&mut self, id: TwinId) {
        self.renewed.remove(&id);

        if self.is_of_all {
            self.twins.remove(&id);
        } else {
            self.twins.insert(id);
        }
    }

    pub(super) fn release(&mut self, id: &TwinId) {
        self.renewed.remove(id);

        if self.is_of_all {
            self.twins.insert(id.clone());
        } else {
            self.twins.remove(id);
        }
    }

    /// `None` unless the twin is held.
    pub(super) fn renewed_of(&self, id: &TwinId) -> Option<BTreeSet<String>> {
        let renewed = || self.renewed.get(id).cloned().unwrap_or_default();
        self.covers(id.as_str()).then(renewed)
    }
}

/// Twins of which it is not known whether their handlers have fired: an earlier release stored them,
/// or their state was lost. One that fired again would replace what an operator has set since.
#[derive(Clone, Debug, Default)]
pub struct LostTwins {
    ids: BTreeSet<TwinId>,
    /// Until then any twin may be one of them, and its handlers may set values on another.
    any_until: Option<Instant>,
}

impl LostTwins {
    /// With `may_lack_twins`, more than `ids` may be lost.
    pub(super) fn new(ids: BTreeSet<TwinId>, may_lack_twins: bool, start: Instant) -> Self {
        Self {
            ids,
            any_until: may_lack_twins.then(|| start + FIRST_SCANS),
        }
    }

    pub(super) fn may_have(&self, id: Option<&TwinId>, now: Instant) -> bool {
        id.is_some_and(|id| self.ids.contains(id))
            || self.any_until.is_some_and(|until| now < until)
    }
}
