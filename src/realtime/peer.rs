//! One peer, from its offer to its end.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::DuplexStream;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};
use webrtc::data_channel::DataChannel;
use webrtc::peer_connection::{
    MediaEngine, RTCIceCandidateInit, RTCPeerConnectionState, RTCSessionDescription,
};

use super::connection::{Connection, bad_offer, read_offer};
use super::viewer::Viewer;
use super::{channel, raw, relay};
use crate::files::suggest;
use crate::hub::{Hub, Right, SessionId};
use crate::identity::TwinId;
use crate::twins::{AnyTwin, Cause, Refusal};

pub const CONNECT_TIME: Duration = Duration::from_secs(20);
pub const CLOSE_TIME: Duration = Duration::from_secs(1);
/// A peer that has lost its right goes within this time.
pub const REVIEW_EVERY: Duration = Duration::from_millis(500);
const CHANNELS: [&str; 4] = ["default", "telemetry", "control", "raw"];

pub struct Dial {
    pub twin: TwinId,
    pub service: Service,
    pub caller: Caller,
    pub offer: String,
}

/// With its name.
#[derive(Debug, PartialEq)]
pub enum Service {
    Channel(String),
    Stream(String),
}

pub enum Caller {
    App(SessionId),
    /// One by HTTP or through the uplink. It may read, and `holds` tells whether that is still so.
    Other {
        cause: Cause,
        commands: bool,
        holds: Box<dyn Fn() -> bool + Send + Sync>,
    },
}

/// What a peer gets.
enum Work {
    Messages { tells: bool, obeys: bool },
    Raw(DuplexStream),
    Video(Box<Viewer>),
}

impl Dial {
    /// Who the caller is, if it has that right to the twin.
    pub(super) fn allowed(&self, right: Right, hub: &Hub) -> Result<Cause, Refusal> {
        match &self.caller {
            Caller::App(session) => hub.authorize(*session, &self.twin, right),
            Caller::Other { holds, .. } if !holds() => Err(Refusal::Forbidden(
                "the caller's right has ended".to_owned(),
            )),
            Caller::Other {
                cause, commands, ..
            } if *commands || right == Right::Read => Ok(cause.clone()),
            Caller::Other { cause, .. } => Err(Refusal::Forbidden(format!(
                "{} may not command {}",
                cause.by, self.twin
            ))),
        }
    }

    pub(super) fn review(&self, hub: &Hub) -> Result<Cause, Refusal> {
        let right = match &self.service {
            Service::Channel(name) if name == "control" || name == "raw" => Right::Command,
            _ => Right::Read,
        };
        let cause = self.allowed(right, hub)?;
        hub.with_twin(self.twin.as_str(), |view| self.check_service(view.twin))??;
        Ok(cause)
    }

    fn check_service(&self, twin: AnyTwin) -> Result<(), Refusal> {
        let id = &self.twin;
        let twin = match twin {
            // What a twin offers is for its own gateway to say.
            AnyTwin::Remote(_) => return Ok(()),
            AnyTwin::Hardware(twin) => Some(twin),
            AnyTwin::App(_) => None,
        };
        let protocol = twin.and_then(|twin| twin.device().protocol_name());
        let why = match &self.service {
            Service::Stream(_) if protocol != Some("rtsp") => format!("{id} is no camera"),
            Service::Channel(name) if !CHANNELS.contains(&name.as_str()) => {
                format!(
                    "{id} has no channel \"{name}\"; {}",
                    suggest(name, CHANNELS)
                )
            }
            Service::Channel(name)
                if name == "raw"
                    && (protocol != Some("serial")
                        || twin.is_none_or(|twin| !twin.decision.rule.offers_raw)) =>
            {
                format!("{id} has no raw channel; only a serial twin whose rule says raw: true has")
            }
            _ => return Ok(()),
        };
        Err(Refusal::Unknown(why))
    }

    async fn prepare(&self, hub: &Hub) -> Result<(Work, RTCSessionDescription), Refusal> {
        let cause = self.review(hub)?;
        let offer = read_offer(&self.offer)?;
        let work = match &self.service {
            Service::Stream(name) => Work::Video(Box::new(
                Viewer::admit(hub, &self.twin, name, &offer).await?,
            )),
            Service::Channel(_) if !offer.sdp.contains("\nm=application") => {
                return Err(bad_offer("it has no data channel"));
            }
            Service::Channel(name) if name == "raw" => {
                Work::Raw(raw::open(hub, &self.twin, &cause).await?)
            }
            Service::Channel(name) => Work::Messages {
                tells: name != "control",
                obeys: name != "telemetry",
            },
        };
        Ok((work, offer))
    }
}

/// Ends when `candidates` closes, if not before.
pub async fn run(
    hub: Arc<Hub>,
    dial: Dial,
    mut candidates: mpsc::Receiver<RTCIceCandidateInit>,
    reply: oneshot::Sender<Result<String, Refusal>>,
) {
    if let Some(gateway) = hub.gateway_of(dial.twin.as_str()) {
        return relay::run(&hub, &gateway, dial, candidates, reply).await;
    }
    let (opened, channels) = mpsc::channel(1);
    let starting = async {
        let (work, offer) = dial.prepare(&hub).await?;
        let media = if let Work::Video(viewer) = &work {
            viewer.media_engine()?
        } else {
            MediaEngine::default()
        };
        let settings = hub.site().settings.webrtc.clone();
        Ok((
            Box::pin(Connection::new(&settings, media, opened)).await?,
            work,
            offer,
        ))
    };
    let (connection, work, offer) = match starting.await {
        Ok(started) => started,
        Err(refusal) => return drop(reply.send(Err(refusal))),
    };
    let living = async {
        let answering = async {
            if let Work::Video(viewer) = &work {
                viewer.add_tracks(&connection).await?;
            }
            connection.answer(offer).await
        };
        let answer = answering.await;
        let is_refused = answer.is_err();
        // A peer that was replaced meanwhile must not answer the newer offer.
        if candidates.is_closed() || reply.send(answer).is_err() || is_refused {
            return;
        }
        let take_candidates = async {
            while let Some(candidate) = candidates.recv().await {
                // One that is malformed leaves the others.
                let _ = connection.inner.add_ice_candidate(candidate).await;
            }
        };
        let review = async {
            while dial.review(&hub).is_ok() && !connection.has_left().await {
                sleep(REVIEW_EVERY).await;
            }
        };
        let mut state = connection.state.clone();
        let lost = async {
            let _ = state
                .wait_for(|state| {
                    matches!(
                        state,
                        RTCPeerConnectionState::Failed | RTCPeerConnectionState::Closed
                    )
                })
                .await;
        };
        tokio::select! {
            () = take_candidates => {}
            () = review => {}
            () = lost => {}
            _ = serve(work, &hub, &dial, &connection, channels) => {}
        }
    };
    // The library keeps its sockets until it is told to close, whatever an offer did to it.
    let _ = AssertUnwindSafe(Box::pin(living)).catch_unwind().await;
    let _ = timeout(CLOSE_TIME, connection.inner.close()).await;
}

async fn serve(
    work: Work,
    hub: &Hub,
    dial: &Dial,
    connection: &Connection,
    mut channels: mpsc::Receiver<Arc<dyn DataChannel>>,
) -> Option<()> {
    let mut state = connection.state.clone();
    let mut first_channel = async || timeout(CONNECT_TIME, channels.recv()).await.ok()?;
    let channel = match work {
        Work::Video(viewer) => {
            timeout(
                CONNECT_TIME,
                state.wait_for(|state| *state == RTCPeerConnectionState::Connected),
            )
            .await
            .ok()?
            .ok()?;
            return viewer.play().await;
        }
        Work::Raw(port) => {
            let channel = first_channel().await?;
            raw::serve(&*channel, port).await;
            channel
        }
        Work::Messages { tells, obeys } => {
            let channel = first_channel().await?;
            channel::serve(&*channel, hub, dial, tells, obeys).await;
            channel
        }
    };
    channel.close().await.ok()
}
