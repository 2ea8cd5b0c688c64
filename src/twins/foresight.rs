//! What handlers would write, for a plan. They run as they really would, but on a copy.

use std::time::Duration;

use serde_json::{Map, Value};

use super::call::Cause;
use super::coordinator::Twins;
use super::desired::{Setting, Stamp, Term, settings};
use super::executor::log_entry;
use super::hardware::{Foreseen, ForeseenOrder};
use super::port::{Now, Output};
use super::stored::Update;
use crate::identity::TwinId;

/// Each with the twin that it would be done to.
pub struct Foresight(Vec<(TwinId, Foreseen)>);

impl Twins {
    /// Fires the handlers whose condition is true and that are not spent, without waiting for
    /// their `for`. What they would cause in turn, once the hardware has obeyed, is not known.
    pub fn foresee(mut self, now: Now) -> Foresight {
        self.is_dry = false;

        let twins = self.hardware.all().into_iter();
        let ids: Vec<TwinId> = twins.map(|twin| twin.id().clone()).collect();

        let mut foresight = Foresight(Vec::new());
        self.outbox.take_outputs();

        for id in ids {
            for fired in self.hardware.foresee(&id, now, &mut self.outbox) {
                let after = fired.handler.hold;
                self.handlers(now).run(&id, vec![fired], &Map::new());

                for output in self.outbox.take_outputs() {
                    self.note_order(output, after, now, &mut foresight);
                }
            }
        }

        foresight
    }

    /// Makes it part of the twins' plans.
    pub fn add_foresight(&mut self, foresight: Foresight) {
        for (id, foreseen) in foresight.0 {
            self.hardware.add_foreseen(&id, foreseen);
        }
    }

    fn note_order(&self, output: Output, after: Duration, now: Now, foresight: &mut Foresight) {
        let mut note = |twin: &TwinId, cause: &Cause, order| {
            let by = cause.by.clone();
            foresight
                .0
                .push((twin.clone(), Foreseen { by, after, order }));
        };

        match output {
            Output::Desire { twin, patch, cause } => {
                for setting in self.settings_after(&twin, &patch, &cause, now) {
                    note(&twin, &cause, ForeseenOrder::Set(Box::new(setting)));
                }
            }
            Output::Call(call) => {
                let order = ForeseenOrder::Call {
                    action: call.action.clone(),
                    params: log_entry(&call, &self.hardware, now.wall).to,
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

        let mut after = settings(&twin.decision, &twin.sighting.identity, &overrides);
        after.retain(|setting| is_named(&setting.key));
        after
    }
}
