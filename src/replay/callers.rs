//! What operators and apps did, done again. What the files no longer allow is dropped, as the
//! gateway would have refused it.

use std::time::Duration;

use serde_json::{Map, Value};

use super::engine::Replay;
use crate::devices::STARRED_OUT;
use crate::identity::TwinId;
use crate::scenarios::{Simulation, Surroundings};
use crate::twins::{Call, Cause, Term};

impl Replay<'_> {
    pub(super) fn patch(&mut self, id: &TwinId, patch: &Value, term: Term, by: &str) {
        let id = self.present_id(id);
        let simulation = &mut self.simulation;

        if simulation
            .desire(&id, patch, term, &Cause::caller(by))
            .is_ok()
        {
            let values = simulation.twins.directory().patch_by_property(&id, patch);
            self.script.set(&id, values, term, simulation.now);
        }
    }

    pub(super) fn call(
        &mut self,
        id: &TwinId,
        action: String,
        params: Map<String, Value>,
        by: &str,
    ) {
        let has_all_params = !params.values().any(|value| value == STARRED_OUT);
        let call = Call {
            twin: self.present_id(id),
            action,
            params,
            cause: Cause::caller(by),
            source: None,
        };

        let simulation = &mut self.simulation;
        let (twins, now) = (&simulation.twins, simulation.now);
        let twin = twins.hardware().get(call.twin.as_str());

        // Its handlers would take the stars for the text.
        if !has_all_params && twin.is_some_and(|twin| !twin.device().has_hardware()) {
            simulation.around.take_call(&call, twins, now);
            self.doubts.note_hidden_params(call.twin, call.action);
        } else if simulation.call(&call).is_ok() && has_all_params {
            self.script.call(&call, now);
        }
    }

    pub(super) fn acknowledge(&mut self, id: &TwinId, alarm: &str) {
        let id = self.present_id(id);
        let Simulation { twins, now, .. } = &mut self.simulation;

        if twins
            .acknowledge(id.as_str(), alarm, &operator(), *now)
            .is_ok()
        {
            self.script.acknowledge(&id, alarm, *now);
        }
    }

    pub(super) fn shelve(&mut self, id: &TwinId, alarm: &str, time: Option<Duration>) {
        let id = self.present_id(id);
        let Simulation { twins, now, .. } = &mut self.simulation;

        let shelved = twins.shelve(id.as_str(), alarm, time, &operator(), *now);
        if let (Ok(()), Some(time)) = (shelved, time) {
            self.script.shelve(&id, alarm, time, *now);
        }
    }

    pub(super) fn forget(&mut self, id: &TwinId) {
        let id = self.present_id(id);
        let Simulation { twins, now, .. } = &mut self.simulation;

        if let Ok(update) = twins.forgetting(id.as_str()) {
            twins.apply(update, &operator(), *now);
        }
    }
}

fn operator() -> Cause {
    Cause::caller("an operator")
}
