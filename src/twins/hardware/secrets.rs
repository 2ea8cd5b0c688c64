//! Takes secret readings and settings out of a copy on which a draft is tried.

use std::collections::{HashMap, HashSet};
use std::mem;

use super::HardwareTwins;
use super::slot::Slot;
use super::twin::Twin;
use crate::identity::TwinId;
use crate::twins::outbox::Outbox;
use crate::twins::port::Now;

impl HardwareTwins {
    pub(in crate::twins) fn remove_secrets(
        &mut self,
        hidden: &HashMap<TwinId, HashSet<String>>,
        now: Now,
    ) {
        for (id, names) in hidden {
            let Some(twin) = self.twins.get_mut(id) else {
                continue;
            };

            for (name, slot) in twin.decision.device.points.keys().zip(&mut twin.slots) {
                if names.contains(&**name) {
                    *slot = Slot::default();
                }
            }

            if twin.settings().any(|(each, _)| names.contains(&*each.key)) {
                forget_settings(twin, now);
            }
        }
    }
}

/// Any setting that changes has the write-only ones written again. So their forecasts, too, would
/// tell whether a draft has the right secret.
fn forget_settings(twin: &mut Twin, now: Now) {
    let mut fresh = Twin::new(twin.decision.clone(), twin.sighting.clone(), twin.binding());
    fresh.set_online(twin.is_online(), now, &mut Outbox::default());

    fresh.slots = mem::take(&mut twin.slots);
    fresh.controlled = mem::take(&mut twin.controlled);
    *twin = fresh;
}
