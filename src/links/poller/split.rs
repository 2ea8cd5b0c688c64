//! Blocks that a unit has rejected and now gets in parts. The cause may pass, as when the unit was
//! booting, so each is tried whole again, less and less often.

use std::time::{Duration, Instant};

use super::Poller;
use super::poll::{Block, Outcome, Poll, Split};
use super::unit::Transition;
use crate::links::back_off;

const FIRST_REJOIN: Duration = Duration::from_secs(15);
const LONGEST_REJOIN: Duration = Duration::from_secs(3600);

impl<K: Copy + Ord, B: Block> Poller<K, B> {
    /// In place of [`Self::polled`], for a block that the unit rejected but may take in parts.
    pub fn split(&mut self, unit: K, block: usize, parts: [B; 2], now: Instant) {
        let Some(unit) = self.units.get_mut(&unit) else {
            return;
        };
        if block >= unit.polls.len() {
            return;
        }

        let whole = unit.polls.remove(block);
        if whole.was_answered() {
            unit.disturb();
        }
        unit.misses = 0;
        unit.last_split += 1;

        let id = unit.last_split;
        let parts = parts.map(|part| whole.part(part, id));
        unit.polls.splice(block..block, parts);
        unit.splits.push(Split {
            id,
            whole,
            due: now + FIRST_REJOIN,
            rejections: 0,
        });
        unit.mark_blocks_with_settings();
    }

    /// The block that [`super::Job::Rejoin`] asks for.
    pub fn whole(&self, unit: K, split: usize) -> Option<&B> {
        Some(&self.units.get(&unit)?.splits.get(split)?.whole.block)
    }

    /// If the whole was answered, it takes the place of its parts. Otherwise they go on as they
    /// were.
    pub fn rejoined(
        &mut self,
        unit: K,
        split: usize,
        outcome: Outcome,
        now: Instant,
    ) -> Transition {
        let Some(unit) = self.units.get_mut(&unit) else {
            return Transition::None;
        };
        let Some(tried) = unit.splits.get_mut(split) else {
            return Transition::None;
        };

        tried.rejections += u32::from(outcome == Outcome::Rejected);
        tried.due = now + back_off(tried.rejections, FIRST_REJOIN, LONGEST_REJOIN);

        if outcome == Outcome::Answered {
            let Split { id, mut whole, .. } = unit.splits.remove(split);
            let is_part = |poll: &Poll<B>| poll.part_of.contains(&id);
            let position = unit.polls.iter().position(is_part).unwrap_or_default();

            unit.polls.retain(|poll| !is_part(poll));
            unit.splits.retain(|split| !is_part(&split.whole));
            whole.resume(now);
            unit.polls.insert(position, whole);
        }

        match outcome {
            Outcome::Missed => unit.miss(&self.timing, now),
            Outcome::Answered | Outcome::Declined | Outcome::Rejected => unit.hear(now),
        }
    }
}
