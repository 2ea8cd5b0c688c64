//! Carries out the requests of other gateways. The asking gateway has checked its caller's rights.

use futures_util::future::{BoxFuture, FutureExt, ready};
use serde_json::Value;

use crate::hub::{Answer, Direction, Signal};
use crate::identity::TwinId;
use crate::realtime::{Caller, Dial, Label, Service};
use crate::twins::Refusal;
use crate::uplink::admission::{Access, AdmissionError, admit, check_expiry};
use crate::uplink::config::Config;
use crate::uplink::shared::Shared;
use crate::wire::uplink::Request;

type FutureAnswer = BoxFuture<'static, Answer>;

#[derive(Debug, thiserror::Error)]
enum RpcError {
    #[error("the gateway {gateway} does not know this request")]
    UnknownRequest { gateway: String },
    #[error("this is no signal")]
    NotASignal,
    #[error("the call has ended")]
    CallEnded,
}

impl From<RpcError> for Refusal {
    fn from(error: RpcError) -> Self {
        let message = error.to_string();

        match error {
            RpcError::UnknownRequest { .. } | RpcError::NotASignal => Self::Invalid(message),
            RpcError::CallEnded => Self::Unreachable(message),
        }
    }
}

pub struct Server<'a> {
    pub shared: &'a Shared,
    pub config: &'a Config,
    /// The gateway that asks.
    pub from: &'a str,
}

impl Server<'_> {
    /// The request is under way when this returns, which keeps a sender's order. `None` if it needs
    /// no answer.
    pub fn serve(&self, request: Value) -> Option<FutureAnswer> {
        let started = match serde_json::from_value(request) {
            Ok(request) => self.start(request),
            Err(_) => {
                let gateway = self.config.gateway.clone();
                Err(RpcError::UnknownRequest { gateway }.into())
            }
        };

        match started {
            Ok(answer) => answer,
            Err(refusal) => Some(ready(Answer::of_result(Err(refusal))).boxed()),
        }
    }

    fn start(&self, request: Request) -> Result<Option<FutureAnswer>, Refusal> {
        let Shared { hub, realtime, .. } = self.shared;

        match request {
            Request::Call {
                twin,
                name,
                params,
                is_action,
                source,
                asker,
                expires,
            } => {
                self.admit(&twin, Access::Write)?;
                check_expiry(expires)?;

                let mut call = hub.check_call(&twin, &name, params, asker.at(self.from))?;
                call.source = self.source_of_call(source.as_deref());

                if is_action {
                    return Ok(Some(hub.call(call).boxed()));
                }
                hub.tell(&call)?;
            }
            Request::Signal {
                twin,
                source,
                envelope,
                is_reply,
            } => {
                let direction = if is_reply {
                    Direction::Reply
                } else {
                    Direction::FromCaller
                };
                self.signal(&twin, &source, envelope, direction)?;
            }
            Request::Refresh { twin } => {
                let twin = self.admit(&twin, Access::Read)?;
                self.shared.outbox.lock().due_states.insert(twin);
            }
            Request::Dial {
                peer,
                twin,
                name,
                is_stream,
                offer,
                asker,
                commands,
            } => {
                let service = if is_stream {
                    Service::Stream(name)
                } else {
                    Service::Channel(name)
                };
                let may_command = commands && self.admit(&twin, Access::Write).is_ok();

                let dial = Dial {
                    twin: self.admit(&twin, Access::Read)?,
                    service,
                    caller: Caller::Other {
                        cause: asker.at(self.from),
                        commands: may_command,
                        holds: self.until_config_changes(),
                    },
                    offer,
                };
                return Ok(Some(self.dial(&peer, dial)));
            }
            Request::Candidate { peer, candidate } => {
                realtime.add_candidate(self.peer_key(&peer), &candidate);
            }
            Request::Check { peer } => {
                let is_open = realtime.has(&self.peer_key(&peer));
                return Ok(Some(ready(Answer::done(is_open.into())).boxed()));
            }
            Request::HangUp { peer } => realtime.hang_up(&self.peer_key(&peer)),
        }

        Ok(None)
    }

    fn admit(&self, twin: &str, access: Access) -> Result<TwinId, AdmissionError> {
        let twin = TwinId::from_any(twin);

        admit(&self.shared.hub, self.config, &twin, access)?;
        Ok(twin)
    }

    /// An app here must not take the caller for one of this gateway's own twins. The asking gateway
    /// stands in for a source that is missing or has such an id.
    fn source_of_call(&self, claimed: Option<&str>) -> Option<TwinId> {
        match claimed.and_then(TwinId::new) {
            Some(source) if !self.shared.hub.is_local(source.as_str()) => Some(source),
            _ => TwinId::new(self.from),
        }
    }

    fn signal(
        &self,
        twin: &str,
        source: &str,
        envelope: Value,
        direction: Direction,
    ) -> Result<(), Refusal> {
        let Some(label) = envelope["type"].as_str().and_then(Label::of) else {
            return Err(RpcError::NotASignal.into());
        };

        let to = match direction {
            Direction::FromCaller => self.admit(twin, Access::Write)?,
            // The hub passes a reply only to an app that has made the call.
            Direction::Reply => TwinId::from_any(twin),
        };
        let signal = Signal {
            to,
            source: TwinId::from_any(source),
            peer_id: envelope["peerId"].as_str().map(|id| format!("{id:.512}")),
            is_offer: label.is_offer(),
            envelope,
        };

        self.shared.hub.signal_from(self.from, &signal, direction)?;
        Ok(())
    }

    /// Answers with the SDP.
    fn dial(&self, peer: &str, dial: Dial) -> FutureAnswer {
        let answering = self.shared.realtime.dial(self.peer_key(peer), dial);

        Box::pin(async move {
            let result = match answering.await {
                Some(result) => result,
                None => Err(RpcError::CallEnded.into()),
            };
            Answer::of_result(result.map(Value::from))
        })
    }

    /// Whether a peer still has its rights. Any change of the config may have taken them away.
    fn until_config_changes(&self) -> Box<dyn Fn() -> bool + Send + Sync> {
        let phase = self.shared.phase.subscribe();

        Box::new(move || matches!(phase.has_changed(), Ok(false)))
    }

    /// Names a WebRTC connection, so that no gateway reaches another's.
    fn peer_key(&self, peer: &str) -> String {
        format!("uplink {:.100} {peer:.100}", self.from)
    }
}
