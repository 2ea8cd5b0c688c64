//! How a twin takes what its controls want, and when a control's command is sent.

use std::sync::Arc;

use super::twin::Twin;
use crate::twins::desired::{Below, Controlled, Desired, Ending, Setting, is_sent_once};
use crate::twins::outbox::Outbox;
use crate::twins::port::Now;

impl Twin {
    pub(in crate::twins) fn below(&self) -> Below<'_> {
        Below {
            decision: &self.decision,
            identity: &self.sighting.identity,
            controlled: &self.controlled,
        }
    }

    pub(in crate::twins) fn is_controlled(&self) -> bool {
        !self.controlled.is_empty()
    }

    /// Under this binding. A new device file may give a control's values other types.
    pub(in crate::twins) fn has_taken_controls(&self) -> bool {
        self.has_taken_controls
    }

    /// `depth` is how many handlers and controls in a row led to `wants`. Returns whether they are new.
    pub(super) fn control(
        &mut self,
        wants: Vec<Controlled>,
        depth: u8,
        desired: &mut Desired,
        now: Now,
        outbox: &mut Outbox,
    ) -> bool {
        self.has_taken_controls = true;
        if wants == self.controlled {
            return false;
        }

        let changed = changed_keys(&self.controlled, &wants);
        self.controlled = wants;
        outbox.trace().desired(&self.decision.id, depth);

        for key in &changed {
            if let Some(point) = self.device().points.get_index_of(key) {
                self.echoes.expect_change(point, depth, now.mono);
            }
        }

        let mut commands = changed;
        commands.retain(|key| is_sent_once(&self.decision, key));
        if !commands.is_empty() && !desired.in_force(&self.decision, &self.sighting).is_empty() {
            // A lamp that was switched by hand in the afternoon still goes off at night.
            let is_replaced = |key: &str, _: &_| commands.iter().any(|each| **each == *key);
            desired.end(self.id(), Ending::BelowChanged, outbox, is_replaced);
        }

        let controlled = &self.controlled;
        self.unsent.extend(commands);
        self.unsent
            .retain(|key| first_for(controlled, key).is_some());

        self.configure(
            desired.in_force(&self.decision, &self.sighting),
            &[],
            now,
            outbox,
        );
        true
    }

    /// Returns the keys of `settings` that are controls' commands which must now be sent.
    pub(super) fn commands_to_send(
        &mut self,
        settings: &[Setting],
        outbox: &mut Outbox,
    ) -> Vec<Arc<str>> {
        let mut to_send = Vec::new();

        for setting in settings {
            if !setting.is_command_of_control() {
                if setting.given.is_some() || setting.control.is_some() {
                    self.unsent.remove(&setting.key);
                }
                continue;
            }

            // It takes over from an override that has ended, unless someone has moved the device.
            let was_overridden = self
                .settings()
                .any(|(old, _)| old.key == setting.key && old.given.is_some());
            if was_overridden {
                self.unsent.insert(setting.key.clone());
            }
            if self.unsent.contains(&setting.key) {
                to_send.push(setting.key.clone());
            }
        }

        // It must outlast a restart if it has to wait.
        if !to_send.is_empty() && !self.is_online() {
            self.mark_unsaved(outbox);
        }
        to_send
    }

    pub(super) fn mark_unsaved(&mut self, outbox: &mut Outbox) {
        self.unsaved = true;
        outbox.mark_shape_unsaved();
    }
}

fn first_for<'a>(controlled: &'a [Controlled], key: &str) -> Option<&'a Controlled> {
    controlled.iter().find(|each| *each.key == *key)
}

/// The properties to which the controls give another value, or the same by another control.
fn changed_keys(old: &[Controlled], new: &[Controlled]) -> Vec<Arc<str>> {
    let mut keys: Vec<Arc<str>> = new.iter().map(|each| each.key.clone()).collect();
    keys.sort();
    keys.dedup();

    keys.retain(|key| {
        let Some(new) = first_for(new, key).filter(|new| new.value.is_some()) else {
            return false;
        };

        match first_for(old, key).filter(|old| old.value.is_some()) {
            Some(old) => (&old.control, &old.value) != (&new.control, &new.value),
            None => !new.is_restored,
        }
    });
    keys
}
