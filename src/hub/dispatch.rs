//! Carries out what the core asks for: orders to links, handlers' effects, notices and log lines.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use serde_json::Value;

use super::Hub;
use super::answer::{CallError, TIMEOUT};
use super::requests::outcome_of;
use super::state::State;
use crate::identity::TwinId;
use crate::links::{Order, Request};
use crate::twins::{Binding, Cause, Level, Output, Report, Term, Ticket, WriteOutcome};

/// Handlers' calls and changes under way. One more is dropped and logged.
pub(super) const MAX_HANDLER_TASKS: usize = 1024;

impl Hub {
    pub(super) fn dispatch(&self, output: Output, state: &mut State) {
        match output {
            Output::Notice(notice) => state.sinks.publish(notice, &state.twins),
            Output::Record(entry) => {
                state.sinks.history.note_write(&entry);
                state.sinks.recorder.record(*entry, state.twins.writes());
            }
            Output::Unreported {
                twin,
                time,
                changes,
            } => state
                .sinks
                .history
                .take_unreported(&twin, time, &changes, &state.twins),
            Output::Log(Level::Info, line) => tracing::info!("{line}"),
            Output::Log(Level::Warn, line) => tracing::warn!("{line}"),

            Output::Attach(attachment) => {
                state
                    .sinks
                    .history
                    .note_binding(attachment.binding, &state.twins);

                let link = attachment.sighting.place.link.clone();
                state.links.order(&link, Order::Attach(attachment));
            }
            Output::Detach(place) => {
                let link = place.link.clone();
                state.links.order(&link, Order::Detach(place));
            }
            Output::Operate {
                place,
                binding,
                operation,
                ticket: Some(ticket),
            } => {
                let outcome = state.request(place, binding, operation);
                self.report_write(binding, ticket, outcome);
            }
            Output::Operate {
                place,
                binding,
                operation,
                ticket: None,
            } => {
                let link = place.link.clone();
                let request = Request {
                    place,
                    binding,
                    operation,
                    deadline: Instant::now() + TIMEOUT,
                    reply: None,
                };
                state.links.order(&link, Order::Request(request));
            }

            Output::Call(call) => self.spawn_effect(call.cause.by.clone(), async |hub| {
                hub.call(call).await.into_result()
            }),
            Output::Control { twin, patch, cause } => {
                state
                    .sinks
                    .history
                    .note_patch(&twin, &patch, &cause, &state.twins);
                self.send_control_patch(twin, patch, cause);
            }
            Output::NoticeQueued => self.notices.notify_waiters(),
            Output::WatchesMore => state.sinks.uplink.watch_changed(),
            Output::Release(twin) => {
                let name = format!("{twin}: a command that has waited cannot be sent");
                self.spawn_effect(name, async move |hub| hub.release(&twin).await);
            }
            Output::Desire { twin, patch, cause } => {
                state
                    .sinks
                    .history
                    .note_patch(&twin, &patch, &cause, &state.twins);
                self.spawn_effect(cause.by.clone(), async move |hub| {
                    hub.desire_nested(&twin, &patch, cause).await
                });
            }
        }
    }

    /// Whether a call or a change of a handler has yet to end.
    pub(super) fn has_effects_under_way(&self) -> bool {
        self.handler_tasks.available_permits() < MAX_HANDLER_TASKS
    }

    /// Tells the core how a write of its reconciler ends. Each twin has at most one under way.
    fn report_write(
        &self,
        binding: Binding,
        ticket: Ticket,
        outcome: impl Future<Output = Result<Value, CallError>> + Send + 'static,
    ) {
        let hub = self.this.clone();

        tokio::spawn(async move {
            let outcome = match outcome.await {
                Ok(value @ Value::Number(_)) => WriteOutcome::Rounded { value },
                other => outcome_of(&other),
            };
            let report = Report::Written {
                binding,
                ticket,
                outcome,
            };

            if let Some(hub) = hub.upgrade() {
                hub.modify(|state, now| state.twins.report(report, now));
            }
        });
    }

    /// Each twin has at most one under way.
    fn send_control_patch(&self, twin: TwinId, patch: Value, cause: Cause) {
        let Some(hub) = self.this.upgrade() else {
            return;
        };

        tokio::spawn(async move {
            let sent = hub
                .desire(twin.as_str(), &patch, Term::default(), cause)
                .await;
            let failure = sent.err().map(|error| error.to_string());

            hub.modify(|state, now| state.twins.end_control_patch(&twin, failure, now));
        });
    }

    /// Runs a handler's effect as a task, since it needs the lock that is held now. A failure is
    /// logged under the handler's name.
    fn spawn_effect<F, T, E>(&self, handler: String, effect: impl FnOnce(Arc<Hub>) -> F)
    where
        F: Future<Output = Result<T, E>> + Send + 'static,
        E: Display,
    {
        let Some(hub) = self.this.upgrade() else {
            return;
        };
        let Ok(permit) = self.handler_tasks.clone().try_acquire_owned() else {
            tracing::warn!("{handler}: dropped, since {MAX_HANDLER_TASKS} effects are under way");
            return;
        };

        let effect = effect(hub);
        tokio::spawn(async move {
            let _permit = permit;
            if let Err(error) = effect.await {
                tracing::warn!("{handler}: {error}");
            }
        });
    }
}
