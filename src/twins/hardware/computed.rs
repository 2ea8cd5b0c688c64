//! The values of a computed twin.

use serde_json::Value;

use super::readings::publish;
use super::twin::Twin;
use crate::rules::COMPUTED;
use crate::twins::outbox::Outbox;
use crate::twins::port::Now;
use crate::twins::quality::Quality;

pub enum ComputedValue {
    Known(Value),
    /// `why` names the input that is not good.
    Stale {
        why: String,
        is_awaited: bool,
    },
}

impl Twin {
    pub fn is_computed(&self) -> bool {
        *self.sighting.place.link == *COMPUTED
    }

    pub(in crate::twins) fn awaits_inputs_of(&self, name: &str) -> bool {
        let point = self.device().points.get_index_of(name);
        point.is_some_and(|point| self.slots[point].awaits_inputs)
    }

    pub(super) fn take_computed(
        &mut self,
        name: &str,
        value: ComputedValue,
        now: Now,
        outbox: &mut Outbox,
    ) {
        let Some(index) = self.device().points.get_index_of(name) else {
            return;
        };

        match value {
            ComputedValue::Known(value) => {
                self.slots[index].awaits_inputs = false;
                self.read([(index, Ok(value))].into_iter(), now.wall, now, outbox);
            }
            ComputedValue::Stale { why, is_awaited } => {
                self.slots[index].awaits_inputs = is_awaited;
                self.go_stale(index, &why, now, outbox);
            }
        }
    }

    /// The last value stays, as it does for hardware that is offline.
    fn go_stale(&mut self, index: usize, why: &str, now: Now, outbox: &mut Outbox) {
        let slot = &mut self.slots[index];
        let was_current = slot.quality.is_current();
        if slot.quality == Quality::Stale && slot.problem.as_deref() == Some(why) {
            return;
        }

        slot.quality = Quality::Stale;
        slot.problem = Some(why.into());

        if was_current && let Some((name, point)) = self.decision.device.points.get_index(index) {
            self.version += 1;
            publish(name, point, slot, outbox);
            outbox.flush_changes(&self.decision.id, self.version, now.wall);
        }
        self.announce_change(outbox);
    }
}
