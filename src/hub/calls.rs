//! Actions and messages: from any caller, to hardware or to an app.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use serde_json::{Map, Value};
use tokio::sync::oneshot;

use super::sessions::{Body, Content, SessionId, Waiter};
use super::{Hub, State, answered};
use crate::identity::TwinId;
use crate::links::{Order, Request};
use crate::twins::{
    AnyTwin, Binding, Call, Cause, Executor, Now, Operation, Refusal, Report, Ticket, Written,
};

pub(super) const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_UNANSWERED: usize = 10_000;

/// A link's data, or why it failed.
type Outcome = Result<Value, String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Success,
    Warning,
    Error,
}

/// How an action ended.
#[derive(Clone, Debug)]
pub struct Answer {
    pub status: Status,
    pub message: String,
    pub data: Value,
}

impl Answer {
    pub fn error(message: String) -> Self {
        Self {
            status: Status::Error,
            message,
            data: Value::Null,
        }
    }

    pub(super) fn of(outcome: Outcome) -> Self {
        outcome.map_or_else(Self::error, |data| Self {
            status: Status::Success,
            message: "done".to_owned(),
            data,
        })
    }
}

/// A message of an app.
pub struct Sent {
    pub to: TwinId,
    /// The app itself, or a peripheral that it owns.
    pub source: TwinId,
    pub name: String,
    pub payload: Map<String, Value>,
    /// Makes it an action: the request's id, and the twin under which the app awaits the answer.
    pub request: Option<(Value, TwinId)>,
    /// What another app gets, as it is.
    pub envelope: Value,
}

pub(super) fn timed_out() -> String {
    format!("timed out after {} s", TIMEOUT.as_secs())
}

async fn outcome(reply: oneshot::Receiver<Outcome>) -> Outcome {
    match tokio::time::timeout(TIMEOUT, reply).await {
        Ok(Ok(outcome)) => outcome,
        Ok(Err(_)) => Err("the link lost its connection".to_owned()),
        Err(_) => Err(timed_out()),
    }
}

impl Hub {
    /// For callers that are no app of this gateway. It is under way when this returns.
    pub fn call(&self, call: Call) -> impl Future<Output = Answer> + use<> {
        let (task, answer) = oneshot::channel();
        let started = self.update(|state, now| {
            self.start(state, &call, None, &mut Some(Waiter::Task(task)), now)
        });
        async {
            match started {
                Ok(()) => answer
                    .await
                    .unwrap_or_else(|_| Answer::error("the gateway is stopping".to_owned())),
                Err(why) => Answer::error(why),
            }
        }
    }

    /// A message that asks for no answer, from an app of another gateway.
    pub fn tell(&self, call: &Call) -> Result<(), String> {
        self.update(|state, now| self.start(state, call, None, &mut None, now))
    }

    /// Takes an app's event or action. An action that is refused, here or for a `fault` that the
    /// transport found, is answered so as well.
    pub fn send(
        &self,
        session: SessionId,
        sent: Sent,
        fault: Option<Refusal>,
    ) -> Result<(), Refusal> {
        let mut waiter = sent
            .request
            .clone()
            .map(|(request, under)| Waiter::Session {
                session,
                under,
                target: sent.to.clone(),
                request,
            });
        self.update(|state, now| {
            let result =
                fault.map_or_else(|| self.route(state, session, &sent, &mut waiter, now), Err);
            if let (Err(refusal), Some(waiter)) = (&result, waiter) {
                state
                    .sessions
                    .answer(waiter, Answer::error(refusal.to_string()), &state.twins);
            }
            result
        })
    }

    /// Takes an app's answer. Only the connection that was asked can give it, and only once.
    pub fn answer(
        &self,
        session: SessionId,
        to: TwinId,
        request: &Value,
        answer: Answer,
    ) -> Result<(), Refusal> {
        self.update(|state, _| {
            let unanswered = state
                .sessions
                .open
                .get_mut(&session)
                .and_then(|session| session.unanswered.remove(&(to, request.to_string())));
            let (waiter, timer) = unanswered
                .ok_or_else(|| Refusal::Unknown("no action awaits this response".to_owned()))?;
            timer.abort();
            state.sessions.answer(waiter, answer, &state.twins);
            Ok(())
        })
    }

    fn route(
        &self,
        state: &mut State,
        session: SessionId,
        sent: &Sent,
        waiter: &mut Option<Waiter>,
        now: Now,
    ) -> Result<(), Refusal> {
        let State {
            twins, sessions, ..
        } = state;
        let app = sessions.app(session)?.clone();
        if !twins.is_owner(&app.id, sent.source.as_str()) {
            return Err(Refusal::Forbidden(format!(
                "{} may not speak as {}",
                app.id, sent.source
            )));
        }
        if waiter.is_none() && twins.is_owner(&app.id, sent.to.as_str()) {
            let others = sessions
                .audience(&sent.to, twins)
                .into_iter()
                .filter(|other| *other != session);
            sessions.deliver(
                others,
                Content::Message {
                    twin: &sent.to,
                    source: &sent.source,
                    body: Body::Relayed(&sent.envelope),
                },
                twins,
            );
            twins.note_event(&sent.to, &sent.name, &sent.payload, now);
            return Ok(());
        }
        twins.may_command(&app, sent.to.as_str())?;
        let call = twins.check_call(
            sent.to.as_str(),
            &sent.name,
            sent.payload.clone(),
            Cause::caller(&format!("the app {}", app.id)),
        )?;
        let call = Call {
            source: Some(sent.source.clone()),
            ..call
        };
        self.start(state, &call, Some(sent), waiter, now)
            .map_err(Refusal::Unreachable)
    }

    /// Takes the waiter unless it fails. All is sent before this returns, which keeps a sender's
    /// order.
    fn start(
        &self,
        state: &mut State,
        call: &Call,
        sent: Option<&Sent>,
        waiter: &mut Option<Waiter>,
        now: Now,
    ) -> Result<(), String> {
        let Call { action, params, .. } = call;
        let (place, binding) = match state.twins.start_call(call, now)? {
            Executor::Link(place, binding) => (place, binding),
            Executor::App(app) => return self.ask_app(state, &app, call, sent, waiter),
            Executor::Gateway(gateway) => {
                let pending = state.uplink().map_err(|why| why.to_string())?.call(
                    &gateway,
                    call,
                    waiter.is_some(),
                );
                if let Some((hub, waiter)) = self.this.upgrade().zip(waiter.take()) {
                    tokio::spawn(async move {
                        let answer = answered(pending).await;
                        hub.update(|state, _| state.sessions.answer(waiter, answer, &state.twins));
                    });
                }
                return Ok(());
            }
            Executor::Done => {
                waiter.take().into_iter().for_each(|waiter| {
                    state
                        .sessions
                        .answer(waiter, Answer::of(Ok(Value::Null)), &state.twins)
                });
                return Ok(());
            }
        };
        let link = state
            .links
            .get(&place.link)
            .ok_or("its link is not running")?;
        let (reply, answer) = oneshot::channel();
        link.inbox.send(Order::Request(Request {
            place,
            binding,
            operation: Operation::Act(action.clone(), params.clone()),
            reply: Some(reply),
        }));
        let (hub, waiter, written) = (
            self.this.clone(),
            waiter.take(),
            state.twins.call_to_log(call, now),
        );
        tokio::spawn(async move {
            let outcome = outcome(answer).await;
            let Some(hub) = hub.upgrade() else { return };
            hub.update(|state, _| {
                state.twins.outbox.wrote(
                    Written {
                        error: outcome.clone().err(),
                        ..written
                    },
                    false,
                );
                if let Some(waiter) = waiter {
                    state
                        .sessions
                        .answer(waiter, Answer::of(outcome), &state.twins);
                }
            });
        });
        Ok(())
    }

    fn ask_app(
        &self,
        state: &mut State,
        app: &TwinId,
        call: &Call,
        sent: Option<&Sent>,
        waiter: &mut Option<Waiter>,
    ) -> Result<(), String> {
        let State {
            twins, sessions, ..
        } = state;
        let source = call
            .source
            .clone()
            .unwrap_or_else(|| TwinId::from_any(&twins.site().settings.gateway));
        let own_request = || format!("gateway-{}", self.requests.fetch_add(1, Relaxed)).into();
        let request: Value = sent
            .and_then(|sent| sent.request.as_ref())
            .map_or_else(own_request, |(request, _)| request.clone());
        let key = (source.clone(), request.to_string());
        // An action must run once, so only the app's newest connection in use gets it.
        let mut recipients = sessions.of_app(app);
        let is_in_use = |id: &SessionId| {
            sessions
                .open
                .get(id)
                .is_some_and(|session| session.has_spoken)
        };
        if recipients.iter().any(is_in_use) {
            recipients.retain(is_in_use);
        }
        let is_action = waiter.is_some()
            || matches!(twins.find(call.twin.as_str()), Ok(AnyTwin::App(twin)) if twin.action(&call.action).is_some());
        recipients.drain(
            ..if is_action {
                recipients.len().saturating_sub(1)
            } else {
                0
            },
        );
        let newest = *recipients
            .last()
            .ok_or_else(|| format!("{app} is offline"))?;
        match sessions
            .open
            .get(&newest)
            .map(|session| &session.unanswered)
            .filter(|_| waiter.is_some())
        {
            Some(unanswered) if unanswered.contains_key(&key) => {
                return Err("an action with this requestId is under way".to_owned());
            }
            Some(unanswered) if unanswered.len() >= MAX_UNANSWERED => {
                return Err(format!("{app} has too many actions to answer"));
            }
            _ => {}
        }
        let body = sent.map_or(
            Body::Named {
                name: &call.action,
                payload: &call.params,
                request: waiter.as_ref().map(|_| &request),
            },
            |sent| Body::Relayed(&sent.envelope),
        );
        if !sessions.deliver(
            recipients,
            Content::Message {
                twin: &call.twin,
                source: &source,
                body,
            },
            twins,
        ) {
            return Err(format!("{app} does not keep up"));
        }
        if let Some((session, waiter)) = sessions.open.get_mut(&newest).zip(waiter.take()) {
            let hub = self.this.clone();
            let timer = tokio::spawn(async move {
                tokio::time::sleep(TIMEOUT).await;
                hub.upgrade()
                    .map(|hub| hub.answer(newest, source, &request, Answer::error(timed_out())));
            });
            session
                .unanswered
                .insert(key, (waiter, timer.abort_handle()));
        }
        Ok(())
    }

    /// Tells the core how a write of its reconciler ends. Each twin has at most one under way.
    pub(super) fn await_write(&self, binding: Binding, ticket: Ticket) -> oneshot::Sender<Outcome> {
        let (reply, answer) = oneshot::channel();
        let hub = self.this.clone();
        tokio::spawn(async move {
            let result = outcome(answer).await.map(drop);
            if let Some(hub) = hub.upgrade() {
                hub.update(|state, now| {
                    state.twins.report(
                        Report::Written {
                            binding,
                            ticket,
                            result,
                        },
                        now,
                    )
                });
            }
        });
        reply
    }
}
