//! WebRTC signalling between apps, and the ways to hardware that the gateway's own peers use.

use std::collections::VecDeque;
use std::time::Duration;

use serde_json::Value;
use tokio::sync::oneshot;

use super::{Body, Content, Hub, SessionId, State};
use crate::identity::TwinId;
use crate::links::{Opening, Order, Way};
use crate::twins::{AnyTwin, Refusal};

/// Of one connection, and of all other gateways together. The oldest is forgotten, and can no
/// longer be answered.
const MAX_DIALS: usize = 512;
const OPEN_TIME: Duration = Duration::from_secs(10);

/// An offer, an answer, a candidate, or the end of a call.
pub struct Signal {
    pub to: TwinId,
    pub source: TwinId,
    pub peer_id: Option<String>,
    pub is_offer: bool,
    pub envelope: Value,
}

/// What a connection has dialled, and under which twin it listens for the other side.
#[derive(PartialEq)]
pub(super) struct Dialled {
    target: TwinId,
    under: TwinId,
    peer_id: Option<String>,
}

impl Dialled {
    fn is_answered_by(&self, signal: &Signal) -> bool {
        let is_same_call = match (&self.peer_id, &signal.peer_id) {
            (Some(own), Some(given)) => own == given,
            _ => !signal.is_offer,
        };
        self.target == signal.source && self.under == signal.to && is_same_call
    }
}

impl Signal {
    fn dial(&self) -> Dialled {
        Dialled {
            target: self.to.clone(),
            under: self.source.clone(),
            peer_id: self.peer_id.clone(),
        }
    }

    fn deliver(
        &self,
        to: Vec<SessionId>,
        State {
            sessions, twins, ..
        }: &mut State,
    ) -> Result<(), Refusal> {
        let content = Content::Message {
            twin: &self.to,
            source: &self.source,
            body: Body::Relayed(&self.envelope),
        };
        sessions
            .deliver(to, content, twins)
            .then_some(())
            .ok_or_else(|| Refusal::Unreachable(format!("{} is offline", self.to)))
    }

    /// The connections here whose call it answers.
    fn callers(&self, state: &State) -> Vec<SessionId> {
        let callers = state
            .sessions
            .open
            .iter()
            .filter(|(_, each)| each.dialled.iter().any(|dial| dial.is_answered_by(self)));
        callers.map(|(id, _)| *id).collect()
    }
}

fn remember<T: PartialEq>(dialled: &mut VecDeque<T>, dial: T) {
    dialled.retain(|earlier| *earlier != dial);
    dialled.truncate(MAX_DIALS - 1);
    dialled.push_front(dial);
}

impl Hub {
    /// Carries a signal to another app. Returns `false` if it is for hardware, whose peer is a
    /// gateway.
    pub fn signal(&self, session: SessionId, signal: &Signal) -> Result<bool, Refusal> {
        self.update(|state, _| {
            let (Signal { to, source, .. }, twins) = (signal, &state.twins);
            let app = state.sessions.app(session)?;
            if twins.is_owner(&app.id, source.as_str()) {
                let callers: Vec<SessionId> = signal
                    .callers(state)
                    .into_iter()
                    .filter(|other| *other != session)
                    .collect();
                if !callers.is_empty() {
                    return signal.deliver(callers, state).map(|()| true);
                }
                if let Some((gateway, _)) = state
                    .dialled
                    .iter()
                    .find(|(_, dial)| dial.is_answered_by(signal))
                {
                    state.uplink()?.signal(gateway, signal, true);
                    return Ok(true);
                }
            // PhyStack's npm client dials a peripheral under that peripheral's own id.
            } else if source != to || twins.find(to.as_str()).is_ok_and(AnyTwin::is_app) {
                return Err(Refusal::Forbidden(format!(
                    "{} may not speak as {source}",
                    app.id
                )));
            }
            twins
                .may_read(app, to.as_str())
                .or_else(|_| twins.may_command(app, to.as_str()))?;
            let target = twins.find(to.as_str())?;
            if target.is_hardware() {
                return Ok(false);
            }
            twins.may_command(app, to.as_str())?;
            let owner = if let AnyTwin::App(target) = target {
                state.sessions.of_app(target.owner())
            } else {
                Vec::new()
            };
            match target.gateway().filter(|_| target.is_online()) {
                Some(gateway) => drop(state.uplink()?.signal(gateway, signal, false)),
                None => signal.deliver(
                    owner
                        .into_iter()
                        .filter(|other| *other != session)
                        .collect(),
                    state,
                )?,
            }
            state
                .sessions
                .open
                .entry(session)
                .and_modify(|session| remember(&mut session.dialled, signal.dial()));
            Ok(true)
        })
    }

    /// A signal of an app of another gateway, which has checked that app's rights.
    pub fn signal_from(
        &self,
        gateway: &str,
        signal: &Signal,
        is_reply: bool,
    ) -> Result<(), Refusal> {
        self.update(|state, _| {
            if is_reply {
                return signal.deliver(signal.callers(state), state);
            }
            let AnyTwin::App(target) = state.twins.find(signal.to.as_str())? else {
                return Err(Refusal::Unknown(format!(
                    "no app here stands behind {}",
                    signal.to
                )));
            };
            let owner = state.sessions.of_app(target.owner());
            remember(&mut state.dialled, (gateway.into(), signal.dial()));
            signal.deliver(owner, state)
        })
    }

    /// A signal of the gateway's, which is the peer of the hardware twin `source`.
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
        self.update(|state, _| state.sessions.deliver([session], content, &state.twins));
    }

    /// Asks a twin's link for a lasting way to its hardware.
    pub async fn open<T>(
        &self,
        id: &TwinId,
        way: impl FnOnce(oneshot::Sender<T>) -> Way,
    ) -> Result<T, Refusal> {
        let (reply, answer) = oneshot::channel();
        self.read(|state| {
            let place = state.twins.get(id.as_str())?.sighting.place.clone();
            state.links.get(&place.link).map(|link| {
                link.inbox.send(Order::Open(Opening {
                    place,
                    way: way(reply),
                }))
            })
        });
        let answer = tokio::time::timeout(OPEN_TIME, answer)
            .await
            .ok()
            .and_then(Result::ok);
        answer.ok_or_else(|| Refusal::Unreachable(format!("{id} is offline")))
    }
}
