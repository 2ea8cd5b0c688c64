//! Records what a replay needs beyond values and the timeline: whose hardware a twin is, its points
//! that are no property, and what callers did.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::Value;

use super::checkpoints::{hardware, registration};
use super::{HistorySink, thinning};
use crate::history::{Datum, Intake, Trace, UNREPORTED};
use crate::identity::TwinId;
use crate::store::records;
use crate::twins::{AnyTwin, Binding, Call, Cause, Change, Executor, Quality, Twins, Update};

impl HistorySink {
    pub fn trace(&mut self, twin: Option<&TwinId>, trace: &Trace) {
        if let Some(collector) = &mut self.collector {
            collector.note(&trace.entry(collector.now(), twin));
        }
    }

    pub fn note_binding(&mut self, binding: Binding, twins: &Twins) {
        let twin = twins.hardware().bound(binding);

        if let Some(twin) = twin.filter(|it| self.collector.is_some() && it.device().has_hardware())
        {
            self.trace(Some(twin.id()), &Trace::Changed(hardware(twin.record())));
        }
    }

    /// What callers ask of apps and of other gateways can cause nothing here, and can be much.
    pub fn note_call(&mut self, call: &Call, executor: &Executor, twins: &Twins) {
        let is_of_handler = call.cause.effect.is_some();
        let is_news = match executor {
            Executor::Done => true,
            Executor::Link(..) => !is_of_handler,
            Executor::App(_) | Executor::Gateway(_) => is_of_handler,
        };

        if is_news && self.collector.is_some() {
            let trace = Trace::Call {
                action: call.action.clone(),
                params: twins.directory().shown_params(call),
                by: call.cause.by.clone(),
                is_of_handler,
                is_logged: matches!(executor, Executor::Link(..)),
            };
            self.trace(Some(&call.twin), &trace);
        }
    }

    /// A control or a handler asks for desired values. Of hardware, the writes are in the timeline.
    pub fn note_patch(&mut self, id: &TwinId, patch: &Value, cause: &Cause, twins: &Twins) {
        if self.collector.is_some() && !twins.hardware().contains(id.as_str()) {
            let values = twins.directory().shown_patch(id, patch);
            let by = cause.by.clone();
            self.trace(Some(id), &Trace::Patch { values, by });
        }
    }

    /// For an update that is about to be applied, and that has no entry in the timeline.
    pub(super) fn trace_update(&mut self, update: &Update, cause: &Cause, twins: &Twins) {
        if cause.is_handler() || !twins.validator().changes_store(update) {
            return;
        }

        match update {
            Update::Registration(key, Some(new)) => {
                self.trace(None, &Trace::Changed(registration(key, new.clone(), twins)));
            }
            Update::Registration(key, None) => {
                let key = records::write_app_key(key);
                self.trace(None, &Trace::Unregistered { key });
            }
            Update::Forget(id) => self.trace(Some(id), &Trace::Forgotten),
            Update::Overrides { .. } | Update::Remote(..) | Update::Several(_) => {}
        }
    }

    pub fn take_unreported(
        &mut self,
        id: &TwinId,
        time: Timestamp,
        changes: &[Change],
        twins: &Twins,
    ) {
        let (Some(collector), Some(twin)) =
            (&mut self.collector, twins.directory().get(id.as_str()))
        else {
            return;
        };
        let mut intake = collector.intake(id, time.as_millisecond());

        for change in changes {
            let reading = (&change.value, change.quality);
            state_unreported(&mut intake, twin, twins, &change.name, reading);
        }
    }
}

/// Returns the names of the series that it has stated.
pub(super) fn restate_unreported(
    intake: &mut Intake,
    twin: AnyTwin,
    twins: &Twins,
) -> Vec<Arc<str>> {
    let AnyTwin::Hardware(own) = twin else {
        return Vec::new();
    };

    let mut stated = Vec::new();
    for ((name, point), slot) in own.device().points.iter().zip(&own.slots) {
        if point.reported.is_none() && !point.secret && slot.quality != Quality::Missing {
            let reading = (&slot.value, slot.quality);
            stated.extend(state_unreported(intake, twin, twins, name, reading));
        }
    }
    stated
}

fn state_unreported(
    intake: &mut Intake,
    twin: AnyTwin,
    twins: &Twins,
    point: &str,
    (value, quality): (&Value, Quality),
) -> Option<Arc<str>> {
    let thinning = thinning(twin, twins, point)?;
    let name = [UNREPORTED, point].concat().into();

    intake.state(&name, None, thinning, Datum::of(value, quality));
    Some(name)
}
