//! A computed value's turn.

use super::entry::Entry;
use super::watch::Outcome;
use super::world::World;
use crate::twins::hardware::ComputedValue;

pub(super) fn take_turn(entry: &Entry, world: &mut World) {
    let (Some(id), [watch]) = (entry.twin(), entry.values.as_slice()) else {
        return;
    };

    let value = match watch.outcome.as_result() {
        Ok(value) => ComputedValue::Known(value.clone()),
        Err(lack) => ComputedValue::Stale {
            why: lack.to_string(),
            is_awaited: matches!(watch.outcome, Outcome::Awaited(_)),
        },
    };

    // A loop through controls is found by its depth, which passes through computed values.
    let name = &entry.key.name;
    world.outbox.trace().echo(id, name, entry.depth);
    world
        .hardware
        .take_computed(id, name, value, world.now, world.outbox);
}
