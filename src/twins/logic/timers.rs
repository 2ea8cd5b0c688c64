//! When site logic wants its next tick.

use std::time::Instant;

use jiff::Timestamp;

use super::engine::Logic;
use super::entry::EntryId;
use super::world::World;

impl Logic {
    pub(in crate::twins) fn deadline(&self) -> Option<Instant> {
        let all = [
            self.timers.first().map(|(at, _)| *at),
            self.clock_deadline,
            self.notices.deadline(),
            self.delegation.deadline(),
        ];
        all.into_iter().flatten().min()
    }

    pub(super) fn set_timer(&mut self, id: EntryId) {
        let entry = &mut self.entries[id];
        let of_inputs = entry.watches().filter_map(|watch| watch.deadline());
        let timer = of_inputs.chain(entry.waits_until).min();

        if timer != entry.timer {
            if let Some(old) = entry.timer {
                self.timers.remove(&(old, id));
            }
            self.timers.extend(timer.map(|at| (at, id)));
            entry.timer = timer;
        }
    }

    pub(super) fn note_next_at(&mut self, next_at: Option<Timestamp>, world: &World) {
        if let Some(at) = next_at
            && self.next_at.is_none_or(|earliest| at < earliest)
        {
            self.next_at = Some(at);
            self.aim_at_clock(world);
        }
    }

    pub(super) fn set_clock_deadline(&mut self, world: &World) {
        let time = self.clock.time();

        // One that is due already waits for its inputs, by a timer of its own.
        if self
            .next_at
            .is_some_and(|at| time.is_none_or(|time| at <= time))
        {
            let all = self
                .on_clock
                .iter()
                .filter_map(|id| self.entries[*id].next_at);
            self.next_at = all.filter(|at| Some(*at) > time).min();
        }
        self.aim_at_clock(world);
    }

    fn aim_at_clock(&mut self, world: &World) {
        let now = world.now;
        let next = self
            .next_at
            .into_iter()
            .chain(self.clock.next_change())
            .min();

        self.clock_deadline = next.and_then(|at| {
            let wait = at.duration_since(now.wall).try_into().unwrap_or_default();
            now.mono.checked_add(wait)
        });
    }
}
