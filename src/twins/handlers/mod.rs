//! What handlers do once they have fired, and the effects that wait for a twin. When a handler
//! fires is the job of `triggers`.

mod effect;

use std::collections::HashMap;

pub use effect::{DueEffect, Resolved};

use super::triggers::Fired;
use crate::identity::TwinId;

#[derive(Clone, Debug, Default)]
pub(super) struct Handlers {
    /// Each `set` that found no twin, by that twin. Links find their hardware in any order.
    awaited: HashMap<TwinId, Vec<DueEffect>>,
}

impl Handlers {
    /// Keeps an effect that has failed for want of `target`.
    pub fn await_twin(&mut self, target: TwinId, failed: DueEffect) {
        let awaited = self.awaited.entry(target).or_default();
        awaited.retain(|earlier| !earlier.is_same(&failed));

        // When it runs, the twin's coming is its cause, so it begins a new chain.
        awaited.push(DueEffect { depth: 1, ..failed });
    }

    pub fn take_awaited(&mut self, twin: &TwinId) -> Vec<DueEffect> {
        self.awaited.remove(twin).unwrap_or_default()
    }
}

/// The effects of a firing on the twin `source`, in the order of its file.
pub(super) fn effects_of(source: &TwinId, fired: Fired) -> impl Iterator<Item = DueEffect> {
    (0..fired.handler.effects.len()).map(move |index| DueEffect {
        source: source.clone(),
        handler: fired.handler.clone(),
        index,
        depth: fired.depth,
    })
}
