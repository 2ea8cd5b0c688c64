//! Actions and messages: from any caller, to hardware, to an app or to another gateway.
//!
//! Each is under way when the operation that takes it returns, which keeps a sender's order.

use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Map, Value};
use tokio::sync::oneshot;
use tokio::task::AbortHandle;

use super::Hub;
use super::answer::{Answer, CallError, TIMEOUT, answered};
use super::apps::cause_of;
use super::delivery::{Body, Content};
use super::requests::outcome_of;
use super::sessions::{RequestKey, SessionId, Unanswered, Waiter};
use super::state::State;
use super::uplink::CallKind;
use crate::identity::{Place, TwinId};
use crate::twins::{AnyTwin, Binding, Call, Cause, Executor, Now, Operation, Refusal, Twins};

/// Actions that one connection has yet to answer.
const MAX_UNANSWERED: usize = 10_000;

/// An event or an action that an app sends.
pub struct AppMessage {
    pub to: TwinId,
    /// The app itself, or a peripheral that it owns.
    pub source: TwinId,
    pub name: String,
    pub payload: Map<String, Value>,
    /// Makes it an action.
    pub request: Option<ActionRequest>,
    /// What another app gets, as it is.
    pub envelope: Value,
}

pub struct ActionRequest {
    pub id: Value,
    /// The twin under which the app awaits the answer.
    pub reply_to: TwinId,
}

/// Where a call comes from.
struct Origin<'a> {
    /// `None` unless an app here sent it.
    message: Option<&'a AppMessage>,
    /// Taken by whoever will answer, so it is still here if the call could not start.
    waiter: Option<Waiter>,
}

impl Origin<'_> {
    fn of_task(task: oneshot::Sender<Answer>) -> Self {
        Self {
            message: None,
            waiter: Some(Waiter::Task(task)),
        }
    }
}

/// For callers that are no app of this gateway.
impl Hub {
    /// Checks an action against the twin's descriptor, and starts it.
    pub fn act(
        &self,
        id: &str,
        action: &str,
        params: Map<String, Value>,
        cause: Cause,
    ) -> Result<impl Future<Output = Answer> + use<>, Refusal> {
        self.modify(|state, now| {
            let call = state.twins.validator().call(id, action, params, cause)?;
            Ok(self.start_for_task(state, &call, now))
        })
    }

    /// The first half of [`Self::act`], for a caller that has more to do before the action starts.
    pub fn check_call(
        &self,
        id: &str,
        action: &str,
        params: Map<String, Value>,
        cause: Cause,
    ) -> Result<Call, Refusal> {
        self.read(|state| state.twins.validator().call(id, action, params, cause))
    }

    /// Starts an action that has been checked.
    pub fn call(&self, call: Call) -> impl Future<Output = Answer> + use<> {
        self.modify(|state, now| self.start_for_task(state, &call, now))
    }

    /// Sends a message that asks for no answer, from an app of another gateway.
    pub fn tell(&self, call: &Call) -> Result<(), CallError> {
        let mut origin = Origin {
            message: None,
            waiter: None,
        };

        self.modify(|state, now| self.start(state, call, &mut origin, now))
    }

    fn start_for_task(
        &self,
        state: &mut State,
        call: &Call,
        now: Now,
    ) -> impl Future<Output = Answer> + use<> {
        let (task, answer) = oneshot::channel();
        let started = self.start(state, call, &mut Origin::of_task(task), now);

        async move {
            match started {
                Ok(()) => answer.await.unwrap_or_else(|_| CallError::Stopping.into()),
                Err(error) => error.into(),
            }
        }
    }
}

/// For apps.
impl Hub {
    /// Takes an app's event or action. An action that is refused, here or for a `fault` that the
    /// transport found, is answered so as well.
    pub fn send(
        &self,
        session: SessionId,
        message: AppMessage,
        fault: Option<Refusal>,
    ) -> Result<(), Refusal> {
        let waiter = message.request.as_ref().map(|request| Waiter::Session {
            session,
            reply_to: request.reply_to.clone(),
            target: message.to.clone(),
            request: request.id.clone(),
        });
        let mut origin = Origin {
            message: Some(&message),
            waiter,
        };

        self.modify(|state, now| {
            let result = match fault {
                Some(fault) => Err(fault),
                None => self.route(state, session, &message, &mut origin, now),
            };

            if let Err(refusal) = &result {
                answer(state, origin.waiter, Answer::error(refusal.to_string()));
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
        given: Answer,
    ) -> Result<(), Refusal> {
        let key = RequestKey::new(to, request);

        self.modify(|state, _| {
            let session = state.sinks.sessions.get_mut(session);
            let unanswered = session.and_then(|session| session.unanswered.remove(&key));
            let Some(Unanswered { waiter, timer }) = unanswered else {
                let why = "no action awaits this response".to_owned();
                return Err(Refusal::Unknown(why));
            };

            timer.abort();
            answer(state, Some(waiter), given);
            Ok(())
        })
    }

    fn route(
        &self,
        state: &mut State,
        session: SessionId,
        message: &AppMessage,
        origin: &mut Origin,
        now: Now,
    ) -> Result<(), Refusal> {
        let twins = &state.twins;
        let app = state.sinks.sessions.app(session)?;
        let to = message.to.as_str();
        if !twins.apps().is_owner(&app.id, message.source.as_str()) {
            let why = format!("{} may not speak as {}", app.id, message.source);
            return Err(Refusal::Forbidden(why));
        }

        if message.request.is_none() && twins.apps().is_owner(&app.id, to) {
            publish_event(state, session, message, now);
            return Ok(());
        }

        twins.apps().may_command(app, to)?;
        let params = message.payload.clone();
        let mut call = twins
            .validator()
            .call(to, &message.name, params, cause_of(app))?;
        call.source = Some(message.source.clone());

        Ok(self.start(state, &call, origin, now)?)
    }
}

/// The ways to whoever carries out a call.
impl Hub {
    fn start(
        &self,
        state: &mut State,
        call: &Call,
        origin: &mut Origin,
        now: Now,
    ) -> Result<(), CallError> {
        let executor = state.twins.start_call(call, now)?;
        state.sinks.history.note_call(call, &executor, &state.twins);

        match executor {
            Executor::Link(place, binding) => {
                self.call_link(state, place, binding, call, origin, now)
            }
            Executor::App(app) => self.call_app(state, app, call, origin),
            Executor::Gateway(gateway) => self.call_gateway(state, &gateway, call, origin),
            Executor::Done => {
                answer(state, origin.waiter.take(), Answer::done(Value::Null));
                Ok(())
            }
        }
    }

    fn call_link(
        &self,
        state: &mut State,
        place: Place,
        binding: Binding,
        call: &Call,
        origin: &mut Origin,
        now: Now,
    ) -> Result<(), CallError> {
        if state.links.get(&place.link).is_none() {
            return Err(CallError::LinkNotRunning);
        }

        let operation = Operation::Act(call.action.clone(), call.params.clone());
        let entry = state.twins.log_call(call, now);
        let outcome = state.request(place, binding, operation);

        let hub = self.this.clone();
        let waiter = origin.waiter.take();
        tokio::spawn(async move {
            let outcome = outcome.await;
            let logged = outcome_of(&outcome);
            let given = outcome.map_or_else(Answer::from, Answer::done);

            let Some(hub) = hub.upgrade() else { return };
            hub.modify(|state, _| {
                state.twins.log_outcome(entry, &logged);
                answer(state, waiter, given);
            });
        });

        Ok(())
    }

    fn call_gateway(
        &self,
        state: &State,
        gateway: &str,
        call: &Call,
        origin: &mut Origin,
    ) -> Result<(), CallError> {
        let uplink = state.sinks.uplink.get()?;
        let Some(waiter) = origin.waiter.take() else {
            uplink.call(gateway, call, CallKind::Message);
            return Ok(());
        };

        let pending = uplink.call(gateway, call, CallKind::Action);
        let hub = self.this.clone();
        tokio::spawn(async move {
            let given = answered(pending).await;
            if let Some(hub) = hub.upgrade() {
                hub.modify(|state, _| answer(state, Some(waiter), given));
            }
        });

        Ok(())
    }

    fn call_app(
        &self,
        state: &mut State,
        app: TwinId,
        call: &Call,
        origin: &mut Origin,
    ) -> Result<(), CallError> {
        let is_awaited = origin.waiter.is_some();
        let mut recipients = state.sinks.sessions.recipients(&app);
        let Some(&newest) = recipients.last() else {
            return Err(CallError::Offline { twin: app });
        };
        // An action must run once, so only one connection gets it.
        if is_awaited || is_declared_action(call, &state.twins) {
            recipients.retain(|recipient| *recipient == newest);
        }

        let source = match &call.source {
            Some(source) => source.clone(),
            None => TwinId::from_any(&state.twins.site().settings.gateway),
        };
        let request = self.request_id(origin);
        let key = RequestKey::new(source.clone(), &request);
        if is_awaited && let Some(session) = state.sinks.sessions.get(newest) {
            if session.unanswered.contains_key(&key) {
                return Err(CallError::DuplicateRequest);
            }
            if session.unanswered.len() >= MAX_UNANSWERED {
                return Err(CallError::AppTooBusy { app });
            }
        }

        let content = Content::Message {
            twin: &call.twin,
            source: &source,
            body: body_for_app(call, origin, &request),
        };
        let sessions = &mut state.sinks.sessions;
        let has_arrived = sessions.deliver(recipients, content, &state.twins);
        if !has_arrived {
            return Err(CallError::AppTooSlow { app });
        }

        let waiter = origin.waiter.take();
        if let (Some(waiter), Some(session)) = (waiter, sessions.get_mut(newest)) {
            let timer = self.answer_at_timeout(newest, source, request);
            session.unanswered.insert(key, Unanswered { waiter, timer });
        }
        Ok(())
    }

    /// The id that the sending app gave, or else a new one.
    fn request_id(&self, origin: &Origin) -> Value {
        match origin.message.and_then(|message| message.request.as_ref()) {
            Some(request) => request.id.clone(),
            None => format!("gateway-{}", self.next_request.fetch_add(1, Relaxed)).into(),
        }
    }

    fn answer_at_timeout(&self, session: SessionId, to: TwinId, request: Value) -> AbortHandle {
        let hub = self.this.clone();

        let timer = tokio::spawn(async move {
            tokio::time::sleep(TIMEOUT).await;
            if let Some(hub) = hub.upgrade() {
                // It is refused only if the app has just answered.
                let _ = hub.answer(session, to, &request, CallError::Timeout.into());
            }
        });
        timer.abort_handle()
    }
}

fn answer(state: &mut State, waiter: Option<Waiter>, answer: Answer) {
    if let Some(waiter) = waiter {
        state.sinks.sessions.answer(waiter, answer, &state.twins);
    }
}

/// Sends an event of a twin that the sender owns to that twin's other subscribers.
fn publish_event(state: &mut State, sender: SessionId, event: &AppMessage, now: Now) {
    let twins = &mut state.twins;
    let sessions = &mut state.sinks.sessions;

    let mut audience = sessions.audience(&event.to, twins);
    audience.retain(|session| *session != sender);
    let content = Content::Message {
        twin: &event.to,
        source: &event.source,
        body: Body::Relayed(&event.envelope),
    };
    sessions.deliver(audience, content, twins);

    twins.note_event(&event.to, &event.name, &event.payload, now);
}

fn is_declared_action(call: &Call, twins: &Twins) -> bool {
    match twins.find(call.twin.as_str()) {
        Ok(AnyTwin::App(twin)) => twin.action(&call.action).is_some(),
        _ => false,
    }
}

fn body_for_app<'a>(call: &'a Call, origin: &Origin<'a>, request: &'a Value) -> Body<'a> {
    match origin.message {
        Some(message) => Body::Relayed(&message.envelope),
        None => Body::Named {
            name: &call.action,
            payload: &call.params,
            request: origin.waiter.is_some().then_some(request),
        },
    }
}
