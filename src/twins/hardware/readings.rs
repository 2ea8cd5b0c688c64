//! The path of every reading: into its slot, and on to site logic, the log and subscribers.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;

use super::echoes::Echoes;
use super::slot::Slot;
use crate::devices::{ComputedPoint, Point, PointIndex};
use crate::identity::TwinId;
use crate::site::Decision;
use crate::twins::outbox::Outbox;
use crate::twins::port::Change;
use crate::twins::quality::Quality;
use crate::values::Reading;

/// The readings of one reply or message, by point.
pub trait Readings: ExactSizeIterator<Item = (PointIndex, Reading)> {}

impl<T: ExactSizeIterator<Item = (PointIndex, Reading)>> Readings for T {}

/// Takes the readings of one reply or message into one twin.
pub(super) struct Intake<'a> {
    pub decision: &'a Decision,
    pub slots: &'a mut [Slot],
    pub echoes: &'a mut Echoes,
    pub online: bool,
    /// When the device gave the readings.
    pub time: Timestamp,
    pub now: Instant,
}

/// What a set of readings held.
#[derive(Default)]
pub(super) struct Summary {
    pub any_changed: bool,
    /// A setting depends on one of them, changed or not.
    pub any_watched: bool,
}

impl Intake<'_> {
    /// The changes wait in the outbox until they are flushed.
    pub fn take(mut self, readings: impl Readings, outbox: &mut Outbox) -> Summary {
        let mut summary = Summary::default();
        outbox.counts_mut().readings += readings.len() as u64;

        let computed = &self.decision.device.computed;
        let mut changed = BTreeSet::new();
        for (index, reading) in readings {
            if self.put(index, reading, &mut summary, outbox) && !computed.is_empty() {
                changed.insert(index);
            }
        }

        for each in computed {
            if !each.inputs().any(|input| changed.contains(&input)) {
                self.refresh(each);
            } else if self.compute(each, &mut summary, outbox) {
                changed.insert(each.index);
            }
        }

        summary
    }

    /// Returns whether the value or its quality has changed.
    #[inline]
    fn put(
        &mut self,
        index: PointIndex,
        reading: Reading,
        summary: &mut Summary,
        outbox: &mut Outbox,
    ) -> bool {
        let Some((name, point)) = self.decision.device.points.get_index(index) else {
            return false;
        };
        let Some(slot) = self.slots.get_mut(index) else {
            return false;
        };

        let was_never_read = slot.time.is_none();
        let had_problem = slot.problem.is_some();
        let is_changed = slot.update(reading, self.time, self.online, point);

        summary.any_watched |= slot.watched;
        if !is_changed {
            return false;
        }
        summary.any_changed = true;

        if was_never_read && slot.time.is_some() {
            outbox.mark_shape_unsaved();
        }
        if slot.watched {
            let depth = self.echoes.take_change(index, self.now);
            outbox.trace().echo(&self.decision.id, name, depth);
        }
        if !had_problem {
            log_problem(&self.decision.id, name, slot, outbox);
        }
        publish(name, point, slot, outbox);
        true
    }

    /// As [`Self::put`]. An input that is not good makes it stale, with its last value.
    fn compute(
        &mut self,
        computed: &ComputedPoint,
        summary: &mut Summary,
        outbox: &mut Outbox,
    ) -> bool {
        let points = &self.decision.device.points;
        let unknown = computed
            .inputs()
            .find(|input| self.slots[*input].quality != Quality::Good);
        let Some((input, _)) = unknown.and_then(|input| points.get_index(input)) else {
            let reading = computed.evaluate(&|input| self.slots[input].value.clone());
            return self.put(computed.index, reading, summary, outbox);
        };

        let slot = &mut self.slots[computed.index];
        let was = std::mem::replace(&mut slot.quality, Quality::Stale);
        slot.problem = Some(format!("its input {input} is not good").into());

        if !matches!(was, Quality::Stale | Quality::Missing)
            && let Some((name, point)) = points.get_index(computed.index)
        {
            publish(name, point, slot, outbox);
        }
        was != Quality::Stale
    }

    /// Its inputs have not changed, so it holds as of their latest reading.
    fn refresh(&mut self, computed: &ComputedPoint) {
        if self.slots[computed.index].quality.is_current() {
            let times = computed.inputs().map(|input| self.slots[input].time);
            self.slots[computed.index].time = times.max().flatten();
        }
    }
}

fn log_problem(id: &TwinId, name: &str, slot: &Slot, outbox: &mut Outbox) {
    let Some(why) = &slot.problem else {
        return;
    };

    let what = match slot.quality {
        Quality::Error => "cannot be read",
        _ => "breaks its descriptor",
    };
    outbox.warn(format!("{id}: {name} {what}: {why}"));
}

/// A value that breaks its descriptor is delivered all the same, and counted.
pub(super) fn publish(name: &Arc<str>, point: &Point, slot: &Slot, outbox: &mut Outbox) {
    if slot.problem.is_some() && slot.quality.is_current() {
        outbox.counts_mut().invalid += 1;
    }

    if !outbox.is_listening() {
        return;
    }

    let change = Change {
        name: name.clone(),
        value: point.shown(&slot.value),
        quality: slot.quality,
    };
    match point.reported {
        Some(_) => outbox.add_change(change),
        None if point.secret => {}
        None => outbox.add_unreported(change),
    }
}
