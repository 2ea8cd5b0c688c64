//! Each `set` that found no twin. Links find their hardware in any order, so it may yet come.

use std::collections::HashMap;

use super::effect::DueEffect;
use crate::identity::TwinId;

#[derive(Clone, Debug, Default)]
pub struct Awaited {
    by_target: HashMap<TwinId, Vec<DueEffect>>,
}

impl Awaited {
    /// An effect waits once, however often it has failed.
    pub(super) fn add(&mut self, target: TwinId, failed: DueEffect) {
        let effects = self.by_target.entry(target).or_default();
        effects.retain(|earlier| !earlier.is_same(&failed));

        // When it runs, the twin's coming is its cause, so it begins a new chain.
        effects.push(DueEffect { depth: 1, ..failed });
    }

    pub(super) fn take(&mut self, target: &TwinId) -> Vec<DueEffect> {
        self.by_target.remove(target).unwrap_or_default()
    }
}
