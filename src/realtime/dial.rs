//! A request to open a data channel or a stream, and whether its caller may have it.

use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use webrtc::peer_connection::RTCIceCandidateInit;

use crate::files::suggest;
use crate::hub::{Hub, Right, SessionId, TwinView};
use crate::identity::TwinId;
use crate::site::Protocol;
use crate::twins::{AnyTwin, Cause, Refusal};

/// A peer whose caller has lost its right ends within this time.
pub const REAUTHORIZE_INTERVAL: Duration = Duration::from_millis(500);

/// The caller's ICE candidates. They close when it hangs up, or sends a new offer.
pub type Candidates = mpsc::Receiver<RTCIceCandidateInit>;
/// Takes the SDP answer to the caller.
pub type Reply = oneshot::Sender<Result<String, Refusal>>;

pub struct Dial {
    pub twin: TwinId,
    pub service: Service,
    pub caller: Caller,
    /// As SDP.
    pub offer: String,
}

/// What is asked for, with its name.
#[derive(Debug, PartialEq)]
pub enum Service {
    Channel(String),
    Stream(String),
}

pub enum Caller {
    App(SessionId),
    /// A caller by HTTP or through the uplink, which has been found to have the right to read.
    Other {
        cause: Cause,
        /// It may also command the twin.
        commands: bool,
        /// Whether its rights still stand.
        holds: Box<dyn Fn() -> bool + Send + Sync>,
    },
}

/// The data channels of a hardware twin.
#[derive(Clone, Copy, PartialEq)]
pub enum ChannelKind {
    /// Telemetry and control in one.
    Default,
    Telemetry,
    Control,
    Raw,
}

impl ChannelKind {
    const NAMED: [(&str, Self); 4] = [
        ("default", Self::Default),
        ("telemetry", Self::Telemetry),
        ("control", Self::Control),
        ("raw", Self::Raw),
    ];

    fn named(name: &str) -> Option<Self> {
        let (_, kind) = Self::NAMED.into_iter().find(|(known, _)| *known == name)?;
        Some(kind)
    }
}

/// Why a twin does not have the service.
#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error("{twin} is no camera")]
    NoCamera { twin: TwinId },
    #[error("{twin} has no channel \"{name}\"; {hint}")]
    UnknownChannel {
        twin: TwinId,
        name: String,
        hint: String,
    },
    #[error("{twin} has no raw channel; only a serial twin whose rule says raw: true has")]
    NoRawChannel { twin: TwinId },
}

impl From<ServiceError> for Refusal {
    fn from(error: ServiceError) -> Self {
        Self::Unknown(error.to_string())
    }
}

impl Dial {
    /// Who the caller is, if it has that right to the twin.
    pub(super) fn require(&self, right: Right, hub: &Hub) -> Result<Cause, Refusal> {
        match &self.caller {
            Caller::App(session) => hub.authorize(*session, &self.twin, right),
            Caller::Other {
                cause,
                commands,
                holds,
            } => {
                if !holds() {
                    let reason = "the caller's right has ended".to_owned();
                    return Err(Refusal::Forbidden(reason));
                }
                if right != Right::Read && !commands {
                    let reason = format!("{} may not command {}", cause.by, self.twin);
                    return Err(Refusal::Forbidden(reason));
                }

                Ok(cause.clone())
            }
        }
    }

    /// Who the caller is, if it may have the service and the twin has it.
    pub(super) fn authorize(&self, hub: &Hub) -> Result<Cause, Refusal> {
        let cause = self.require(self.needed_right(), hub)?;
        hub.with_twin(self.twin.as_str(), |view| self.check_service(view))??;

        Ok(cause)
    }

    pub(super) fn channel_kind(&self, name: &str) -> Result<ChannelKind, ServiceError> {
        ChannelKind::named(name).ok_or_else(|| ServiceError::UnknownChannel {
            twin: self.twin.clone(),
            name: name.to_owned(),
            hint: suggest(name, ChannelKind::NAMED.map(|(known, _)| known)),
        })
    }

    /// On the `default` channel, each action is authorised by itself.
    fn needed_right(&self) -> Right {
        let Service::Channel(name) = &self.service else {
            return Right::Read;
        };

        match ChannelKind::named(name) {
            Some(ChannelKind::Control | ChannelKind::Raw) => Right::Command,
            Some(ChannelKind::Default | ChannelKind::Telemetry) | None => Right::Read,
        }
    }

    fn check_service(&self, view: TwinView) -> Result<(), ServiceError> {
        // What a remote twin offers is for its own gateway to say.
        if matches!(view.twin, AnyTwin::Remote(_)) {
            return Ok(());
        }

        let twin = || self.twin.clone();
        match &self.service {
            Service::Stream(_) if is_camera(view) => Ok(()),
            Service::Stream(_) => Err(ServiceError::NoCamera { twin: twin() }),
            Service::Channel(name) => match self.channel_kind(name)? {
                ChannelKind::Raw if !offers_raw(view) => {
                    Err(ServiceError::NoRawChannel { twin: twin() })
                }
                _ => Ok(()),
            },
        }
    }
}

fn protocol_of(view: TwinView) -> Option<&'static Protocol> {
    let AnyTwin::Hardware(twin) = view.twin else {
        return None;
    };
    let name = twin.device().protocol_name()?;

    let protocols = view.settings().protocols.list();
    protocols
        .iter()
        .copied()
        .find(|protocol| protocol.name == name)
}

fn is_camera(view: TwinView) -> bool {
    protocol_of(view).is_some_and(|protocol| protocol.offers_video)
}

/// Both the twin's rule and its protocol must allow it.
fn offers_raw(view: TwinView) -> bool {
    let is_allowed = matches!(view.twin, AnyTwin::Hardware(twin) if twin.decision.rule.offers_raw);
    is_allowed && protocol_of(view).is_some_and(|protocol| protocol.offers_raw)
}

/// Answers the caller, unless it has hung up or sent a newer offer meanwhile. Returns whether the
/// call goes on.
pub fn send_answer(reply: Reply, answer: Result<String, Refusal>, candidates: &Candidates) -> bool {
    if candidates.is_closed() {
        return false;
    }

    let is_accepted = answer.is_ok();
    let sent = reply.send(answer);
    is_accepted && sent.is_ok()
}
