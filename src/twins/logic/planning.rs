//! What a plan asks of site logic: to go on as if all waiting were over.

use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde_json::Map;

use super::engine::Logic;
use super::entry::EntryId;
use super::switch::Want;
use super::world::World;
use crate::identity::TwinId;
use crate::rules::Trigger;

impl Logic {
    /// For a plan: an input that has not come by now is not known.
    pub(in crate::twins) fn stop_waiting(&mut self, world: &mut World) {
        self.grace.end();
        self.wake_all(world);
    }

    /// For a plan: every delay counts as over, and the clock is taken at its word.
    pub(in crate::twins) fn skip_waits(&mut self, resets_clock: bool, world: &mut World) {
        self.skips_waits = true;

        if resets_clock {
            self.clock.set_latest(Timestamp::UNIX_EPOCH);
            self.clock.advance(world.now);
        }
        self.wake_all(world);
    }

    /// For a plan: how long until the twin's controls have done their waiting.
    pub(in crate::twins) fn longest_wait(
        &self,
        id: &TwinId,
        control: Option<&str>,
        now: Instant,
    ) -> Duration {
        let waits = |named: bool| {
            let own = self
                .controls_of(id)
                .filter(move |(_, each)| !named || Some(&*each.name) == control);
            own.filter_map(|(entry, _)| entry.waits_until).max()
        };

        waits(true)
            .or_else(|| waits(false))
            .map_or(Duration::ZERO, |at| at.saturating_duration_since(now))
    }

    /// For a plan: orders the patches that controls have for apps' and other gateways' twins.
    pub(in crate::twins) fn delegate_all(&mut self, world: &mut World) {
        let mut ids: Vec<TwinId> = self
            .twins()
            .chain(self.delegation.twins.keys())
            .cloned()
            .collect();
        ids.retain(|id| !world.hardware.contains(id.as_str()));
        ids.sort();

        for id in ids {
            self.control(&id, 0, world);
        }
    }

    pub(in crate::twins) fn count(&self) -> usize {
        self.entries.len()
    }

    /// For a plan: fires entry `id` if it is a handler whose condition is true and that has not
    /// fired. Returns how long its `for` would still hold it back.
    pub(in crate::twins) fn fire_early(
        &mut self,
        id: EntryId,
        world: &mut World,
    ) -> Option<Duration> {
        let now = world.now;
        let mut turn = self.handler_turn(id, world)?;
        let state = &turn.entry.state;

        let is_armed = !turn.entry.is_on() && !state.may_have_fired;
        if !matches!(turn.handler.trigger, Trigger::Condition)
            || !is_armed
            || turn.want() != Want::On
        {
            return None;
        }

        let hold = turn.handler.hold;
        let after = match state.switch.pending {
            Some(pending) => pending
                .waits_until(hold, now.mono)
                .map_or(Duration::ZERO, |at| at - now.mono),
            None => hold,
        };
        turn.fire(&Map::new(), 0);

        while let Some(event) = world.outbox.trace().next_event() {
            self.take_event(&event, world);
        }
        Some(after)
    }
}
