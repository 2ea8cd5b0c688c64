//! What handlers, and controls that wait out a delay, would write. It is for a plan.
//! They run as they really would, but on a copy.

use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value;

use super::call::Cause;
use super::coordinator::Twins;
use super::desired::{Setting, Source, Stamp, Term, settings};
use super::hardware::{Foreseen, ForeseenOrder};
use super::logic::Logic;
use super::port::{Now, Output};
use super::update::Update;
use crate::identity::TwinId;

/// Each with the twin that it would be done to.
pub struct Foresight(Vec<(TwinId, Foreseen)>);

impl Twins {
    /// Fires the handlers whose condition is true and that are not spent, without waiting for
    /// their `for`. What they would cause in turn, once the hardware has obeyed, is not known.
    pub fn foresee(mut self, now: Now) -> Foresight {
        let mut foresight = Foresight(Vec::new());

        self.is_dry = false;
        self.outbox.take_outputs();
        self.with_logic(now, Logic::delegate_all);
        for output in self.outbox.take_outputs() {
            self.note_order(output, Duration::ZERO, now, &mut foresight);
        }

        for entry in 0..self.logic.count() {
            let after = self.with_logic(now, |logic, world| logic.fire_early(entry, world));

            for output in self.outbox.take_outputs() {
                self.note_order(output, after.unwrap_or_default(), now, &mut foresight);
            }
        }

        if self.site.automation.controls.is_empty() {
            return foresight;
        }

        self.is_dry = true;
        let waiting = self.clone();
        self.with_logic(now, |logic, world| logic.skip_waits(false, world));
        self.settle(now);
        self.note_delayed_controls(&waiting, now, &mut foresight);

        foresight
    }

    /// Takes a preview on to `time`, as if all values stayed as they are and all delays had passed.
    pub fn move_to(&mut self, time: Timestamp, now: Now) -> Now {
        let ahead = time.duration_since(now.wall).try_into().unwrap_or_default();
        let then = Now {
            mono: now.mono.checked_add(ahead).unwrap_or(now.mono),
            wall: time,
        };

        self.with_logic(then, |logic, world| logic.skip_waits(true, world));
        self.end_due_overrides(then);
        self.settle(then);
        then
    }

    /// `waiting` is how the twins stood before their delays were skipped.
    fn note_delayed_controls(&self, waiting: &Twins, now: Now, foresight: &mut Foresight) {
        for twin in self.hardware.all() {
            let Some(before) = waiting.hardware.get(twin.id().as_str()) else {
                continue;
            };

            for (setting, _) in twin.settings() {
                if before.settings().any(|(old, _)| old.asks_the_same(setting)) {
                    continue;
                }

                let control = setting.control.as_ref().map(|each| &*each.control);
                let foreseen = Foreseen {
                    by: setting.author(&twin.decision.rule).unwrap_or_default(),
                    after: waiting.logic.longest_wait(twin.id(), control, now.mono),
                    order: ForeseenOrder::Set(Box::new(setting.clone())),
                };
                foresight.0.push((twin.id().clone(), foreseen));
            }
        }
    }

    /// Makes it part of the plans of the twins that hardware was found for. Returns the rest.
    pub fn add_foresight(&mut self, foresight: Foresight) -> Vec<(TwinId, Foreseen)> {
        let mut rest = Vec::new();

        for (id, foreseen) in foresight.0 {
            if self
                .hardware
                .get(id.as_str())
                .is_some_and(|twin| !twin.is_computed())
            {
                self.hardware.add_foreseen(&id, foreseen);
            } else {
                rest.push((id, foreseen));
            }
        }

        rest
    }

    fn note_order(&self, output: Output, after: Duration, now: Now, foresight: &mut Foresight) {
        let mut note = |twin: &TwinId, cause: &Cause, order| {
            let by = cause.by.clone();
            foresight
                .0
                .push((twin.clone(), Foreseen { by, after, order }));
        };

        match output {
            Output::Desire { twin, patch, cause } | Output::Control { twin, patch, cause }
                if !self.hardware.contains(twin.as_str()) =>
            {
                for (key, value) in patch.as_object().cloned().unwrap_or_default() {
                    note(&twin, &cause, ForeseenOrder::Patch { key, value });
                }
            }
            Output::Desire { twin, patch, cause } => {
                for setting in self.settings_after(&twin, &patch, &cause, now) {
                    note(&twin, &cause, ForeseenOrder::Set(Box::new(setting)));
                }
            }
            Output::Call(call) => {
                let order = ForeseenOrder::Call {
                    action: call.action.clone(),
                    params: self.directory().shown_params(&call).into(),
                };
                note(&call.twin, &call.cause, order);
            }
            _ => {}
        }
    }

    /// The settings that `patch` names, as it would leave them.
    fn settings_after(&self, id: &TwinId, patch: &Value, cause: &Cause, now: Now) -> Vec<Setting> {
        let stamp = Stamp {
            cause,
            term: Term::default(),
            now,
        };
        let update = self.validator().patch(id.as_str(), patch, stamp);
        let (Some(twin), Ok(Update::Overrides { overrides, .. })) =
            (self.hardware.get(id.as_str()), update)
        else {
            return Vec::new();
        };

        let is_named = |key: &str| {
            let mut parts = twin.descriptors().iter();
            parts.any(|part| patch[&part.name].get(key).is_some())
        };

        let mut after = settings(twin.below(), &overrides);
        after.retain(|setting| is_named(&setting.key) && setting.source() != Source::Interlock);
        after
    }
}
