//! Carries WebRTC signals between apps, here and on other gateways.

use serde_json::Value;

use super::Hub;
use super::answer::CallError;
use super::delivery::{Body, Content};
use super::sessions::SessionId;
use super::signal::{Direction, PeerCall, RemoteCall, Signal};
use super::state::State;
use crate::identity::TwinId;
use crate::site::AppSettings;
use crate::twins::{AnyTwin, Refusal, Twins};

/// What became of an app's signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Routed {
    ToApp,
    /// It was not sent on, since the peer of hardware is a gateway.
    ForHardware,
}

impl Hub {
    /// Takes a signal of an app here.
    pub fn signal(&self, session: SessionId, signal: &Signal) -> Result<Routed, Refusal> {
        self.modify(|state, _| {
            let app = state.sinks.sessions.app(session)?.clone();

            if state.twins.apps().is_owner(&app.id, signal.source.as_str()) {
                if let Some(replied) = reply(state, session, signal) {
                    replied?;
                    return Ok(Routed::ToApp);
                }
            } else if !is_under_peripherals_id(signal, &state.twins) {
                let why = format!("{} may not speak as {}", app.id, signal.source);
                return Err(Refusal::Forbidden(why));
            }

            call(state, session, &app, signal)
        })
    }

    /// Takes a signal of an app of another gateway, which has checked that app's rights.
    pub fn signal_from(
        &self,
        gateway: &str,
        signal: &Signal,
        direction: Direction,
    ) -> Result<(), Refusal> {
        self.modify(|state, _| {
            if direction == Direction::Reply {
                let callers = state.sinks.sessions.callers(signal);
                return Ok(deliver(state, callers, signal)?);
            }

            let AnyTwin::App(target) = state.twins.find(signal.to.as_str())? else {
                let why = format!("no app here stands behind {}", signal.to);
                return Err(Refusal::Unknown(why));
            };
            let recipients = state.sinks.sessions.of_app(target.owner());

            state.remote_calls.remember(RemoteCall {
                gateway: gateway.into(),
                call: PeerCall::of(signal),
            });
            Ok(deliver(state, recipients, signal)?)
        })
    }

    /// Sends an app a signal of the gateway's, which is the peer of the hardware twin `source`.
    pub fn signal_back(
        &self,
        session: SessionId,
        twin: &TwinId,
        source: &TwinId,
        envelope: &Value,
    ) {
        let content = Content::Message {
            twin,
            source,
            body: Body::Relayed(envelope),
        };

        self.modify(|state, _| {
            let sessions = &mut state.sinks.sessions;
            sessions.deliver([session], content, &state.twins);
        });
    }
}

/// PhyStack's npm client calls a peripheral under that peripheral's own id.
fn is_under_peripherals_id(signal: &Signal, twins: &Twins) -> bool {
    signal.source == signal.to && !twins.find(signal.to.as_str()).is_ok_and(AnyTwin::is_app)
}

/// Sends a signal back to whoever made the call that it answers. `None` if it answers none.
fn reply(state: &mut State, sender: SessionId, signal: &Signal) -> Option<Result<(), CallError>> {
    let mut callers = state.sinks.sessions.callers(signal);
    callers.retain(|caller| *caller != sender);
    if !callers.is_empty() {
        return Some(deliver(state, callers, signal));
    }

    let mut remote_calls = state.remote_calls.iter();
    let remote = remote_calls.find(|remote| remote.call.is_answered_by(signal))?;
    Some(forward(state, &remote.gateway, signal, Direction::Reply))
}

/// Sends a caller's signal to the app behind its target, and remembers the call.
fn call(
    state: &mut State,
    caller: SessionId,
    app: &AppSettings,
    signal: &Signal,
) -> Result<Routed, Refusal> {
    let to = signal.to.as_str();
    if state.twins.apps().may_read(app, to).is_err() {
        state.twins.apps().may_command(app, to)?;
    }

    let target = state.twins.find(to)?;
    if target.is_hardware() {
        return Ok(Routed::ForHardware);
    }
    state.twins.apps().may_command(app, to)?;

    if let AnyTwin::App(target) = target {
        let mut recipients = state.sinks.sessions.of_app(target.owner());
        recipients.retain(|recipient| *recipient != caller);
        deliver(state, recipients, signal)?;
    } else if let Some(gateway) = target.gateway()
        && target.is_online()
    {
        forward(state, gateway, signal, Direction::FromCaller)?;
    } else {
        return Err(offline(signal).into());
    }

    if let Some(session) = state.sinks.sessions.get_mut(caller) {
        session.calls.remember(PeerCall::of(signal));
    }
    Ok(Routed::ToApp)
}

fn deliver(state: &mut State, to: Vec<SessionId>, signal: &Signal) -> Result<(), CallError> {
    let content = Content::Message {
        twin: &signal.to,
        source: &signal.source,
        body: Body::Relayed(&signal.envelope),
    };

    let has_arrived = state.sinks.sessions.deliver(to, content, &state.twins);
    if has_arrived {
        Ok(())
    } else {
        Err(offline(signal))
    }
}

/// Nobody waits for the other gateway's answer.
fn forward(
    state: &State,
    gateway: &str,
    signal: &Signal,
    direction: Direction,
) -> Result<(), CallError> {
    state.sinks.uplink.get()?.signal(gateway, signal, direction);
    Ok(())
}

fn offline(signal: &Signal) -> CallError {
    let twin = signal.to.clone();
    CallError::Offline { twin }
}
