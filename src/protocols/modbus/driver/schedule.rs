//! Chooses a bus's next request. A look at a unit may cost a whole timeout, so looks go where no
//! poll is due, and beyond that get only a share of the time. No sockets, no clock.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::unit::Unit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Look {
    /// The first scan, or a unit that has just answered.
    Urgent,
    /// A known unit: is it back, and is it still the same?
    Known,
    /// A unit that has never answered.
    Sweep,
}

impl Look {
    /// After a look, others of its kind wait this many times as long: half the bus, or 4% of it.
    fn rest(self) -> u32 {
        if self == Self::Urgent { 1 } else { 24 }
    }

    pub fn of(unit: &Unit) -> Self {
        let has_returned = !unit.online
            && unit
                .interview
                .as_ref()
                .is_some_and(|interview| interview.answered_knock().is_some());
        match unit.is_known() {
            _ if unit.urgent || has_returned || unit.doubted.is_some() => Self::Urgent,
            true => Self::Known,
            false => Self::Sweep,
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Job {
    Poll {
        unit: u8,
        index: usize,
    },
    Look {
        unit: u8,
        kind: Look,
    },
    /// Nothing is due before this.
    Wait(Option<Instant>),
}

/// How early a poll goes if the bus is at work anyway. Polls so run back to back, and one waking
/// serves many.
fn lead(every: Duration) -> Duration {
    (every / 16).min(Duration::from_millis(50))
}

#[derive(Debug, Default)]
pub struct Schedule {
    resting_until: [Option<Instant>; 3],
}

impl Schedule {
    pub fn next(&self, units: &BTreeMap<u8, Unit>, timeout: Duration, now: Instant) -> Job {
        let polls = units
            .iter()
            .filter(|(_, unit)| unit.online)
            .flat_map(|(id, unit)| {
                unit.polls
                    .iter()
                    .enumerate()
                    .map(|(index, poll)| (poll.due, *id, index))
            });
        let poll = polls.min();
        let has_room = poll.is_none_or(|(due, ..)| now + timeout <= due);
        // One that is due after the next poll makes no difference now.
        let horizon = poll.map(|(due, ..)| due.max(now));
        let looks = units
            .iter()
            .filter(|(_, unit)| horizon.is_none_or(|horizon| unit.look_at <= horizon))
            .map(|(id, unit)| {
                let kind = Look::of(unit);
                let rested = self.resting_until[kind as usize].filter(|_| !has_room);
                let allowed = rested.map_or(unit.look_at, |rested| rested.max(unit.look_at));
                // Among those that may go now, an interview under way is finished first.
                (
                    allowed.max(now),
                    kind as usize,
                    unit.interview.is_none(),
                    !unit.is_known(),
                    unit.look_at,
                    *id,
                )
            });
        match (looks.min(), poll) {
            (Some((at, .., unit)), _) if at <= now => Job::Look {
                unit,
                kind: Look::of(&units[&unit]),
            },
            (_, Some((due, unit, index)))
                if due <= now + lead(units[&unit].polls[index].block.every) =>
            {
                Job::Poll { unit, index }
            }
            (look, poll) => Job::Wait(
                look.map(|(at, ..)| at)
                    .into_iter()
                    .chain(poll.map(|(due, ..)| due))
                    .min(),
            ),
        }
    }

    pub fn looked(&mut self, kind: Look, took: Duration, now: Instant) {
        self.resting_until[kind as usize] = Some(now + took * kind.rest());
    }
}
