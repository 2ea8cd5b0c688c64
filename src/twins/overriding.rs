//! The way of overrides between the part that keeps them and the twins that they are for.

use std::time::Duration;

use serde_json::Value;

use super::call::{Cause, EffectId};
use super::coordinator::Twins;
use super::desired::{Ending, Overrides, hardware_key};
use super::hardware::{Record, Twin};
use super::port::Now;
use crate::identity::TwinId;
use crate::rules::Rule;

/// A handler that was edited fires again at once if its condition holds. The value that it had set
/// stays this long, so that the device does not go to the rule's value in between.
const HANDLER_GRACE: Duration = Duration::from_secs(1);

impl Twins {
    /// Takes the overrides that `patch` gave, now that they are stored.
    pub(super) fn apply_overrides(
        &mut self,
        id: &TwinId,
        overrides: Overrides,
        patch: &Value,
        cause: &Cause,
        now: Now,
    ) {
        let is_repeat = *self.desired.overrides(id.as_str()) == overrides;
        let set_on = overrides.owner.clone().and_then(|owner| owner.hardware);

        self.desired.set(id, overrides, now);
        self.desired.expire(id, now, &mut self.outbox);

        let Some(twin) = self.hardware.get(id.as_str()) else {
            return;
        };
        // A caller who repeats a value has it tried again. A handler that does so might never stop.
        if is_repeat && cause.is_handler() && !sets_command(twin, patch) {
            return;
        }

        // While the store was busy, the id may have passed to other hardware.
        let is_same_hardware = set_on.is_none_or(|key| key == hardware_key(&twin.sighting));
        let patch = if is_same_hardware {
            patch
        } else {
            &Value::Null
        };

        let outbox = &mut self.outbox;
        self.desired.adopt(&twin.decision, &twin.sighting, outbox);
        let in_force = self.desired.in_force(&twin.decision, &twin.sighting);

        self.hardware
            .apply_patch(id, in_force, patch, cause, now, outbox);
        self.hardware.mark_due(id);
    }

    pub(super) fn restore_overrides(
        &mut self,
        stored: Vec<(TwinId, Overrides)>,
        records: &[Record],
        now: Now,
    ) {
        for (id, overrides) in stored {
            let needs_record = overrides.owner.is_none();
            let record = needs_record.then(|| records.iter().find(|record| record.id == id));
            let sighting = record.flatten().map(|record| &record.sighting);

            self.desired
                .restore(&id, overrides, sighting, &self.site, now);
        }

        self.desired.expire_all(now, &mut self.outbox);
    }

    /// For a site that has just been loaded.
    pub(super) fn review_overrides(&mut self, now: Now) {
        self.desired.mark_orphans(&self.site, &mut self.outbox);

        if self.is_dry {
            self.end_overrides_of_deleted_handlers(now);
        } else {
            self.handlers_reviewed_at = Some(now.mono + HANDLER_GRACE);
        }
    }

    pub(super) fn end_due_overrides(&mut self, now: Now) {
        if self.handlers_reviewed_at.is_some_and(|at| at <= now.mono) {
            self.handlers_reviewed_at = None;
            self.end_overrides_of_deleted_handlers(now);
        }

        for id in self.desired.expire_all(now, &mut self.outbox) {
            self.reconfigure(&id, now);
        }
    }

    pub(super) fn end_overrides_of_deleted_handlers(&mut self, now: Now) {
        let exists = |id: &EffectId| {
            let has_it = |rule: &Rule| rule.effects().any(|effect| effect.id == id.effect);

            let Some(name) = &id.rule else {
                let handlers = self.site.automation.handlers.iter();
                return handlers
                    .flat_map(|each| &each.handler.effects)
                    .any(|effect| effect.id == id.effect);
            };

            // The twin's rule counts, whatever its name is now.
            match self.hardware.get(id.twin.as_str()) {
                Some(twin) => has_it(&twin.decision.rule),
                None => self
                    .site
                    .rules
                    .iter()
                    .any(|rule| rule.name == *name && has_it(rule)),
            }
        };

        let outbox = &mut self.outbox;
        for id in self.desired.end_of_deleted_handlers(exists, outbox) {
            self.reconfigure(&id, now);
        }
    }

    /// Ends the twin's commands from which its device has moved on, and its overrides that waited for
    /// the value below them to change. Returns whether there was one.
    pub(super) fn end_finished_overrides(&mut self, id: &TwinId, now: Now) -> bool {
        let outbox = &mut self.outbox;
        let (over, needs_review) = self.hardware.review(id, now, outbox);
        if over.is_empty() && !needs_review {
            return false;
        }

        let twin = self.hardware.get(id.as_str());
        let Some(twin) = twin.filter(|twin| {
            !self
                .desired
                .in_force(&twin.decision, &twin.sighting)
                .is_empty()
        }) else {
            return false;
        };

        let is_over = |key: &str, _: &_| over.iter().any(|each| **each == *key);
        let has_moved_on = self.desired.end(id, Ending::MovedOn, outbox, is_over);
        let has_ended = self.desired.end_where_below_changed(twin.below(), outbox) || has_moved_on;

        if has_ended {
            self.reconfigure(id, now);
        }
        has_ended
    }

    fn reconfigure(&mut self, id: &TwinId, now: Now) {
        let Some(twin) = self.hardware.get(id.as_str()) else {
            return;
        };

        let in_force = self.desired.in_force(&twin.decision, &twin.sighting);
        self.hardware.configure(id, in_force, now, &mut self.outbox);
        self.hardware.mark_due(id);
    }
}

fn sets_command(twin: &Twin, patch: &Value) -> bool {
    let is_set = |key: &str| {
        let mut parts = twin.descriptors().iter();
        parts.any(|part| !patch[&part.name][key].is_null())
    };

    twin.settings()
        .any(|(setting, _)| setting.is_command && is_set(&setting.key))
}
