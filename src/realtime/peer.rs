//! One peer of a twin of this gateway, from its offer to its end.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::DuplexStream;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use webrtc::data_channel::DataChannel;
use webrtc::peer_connection::{MediaEngine, RTCSessionDescription};

use super::connection::Connection;
use super::dial::{
    Candidates, ChannelKind, Dial, REAUTHORIZE_INTERVAL, Reply, Service, send_answer,
};
use super::offer::{OfferError, has_data_channel, parse_offer};
use super::viewer::Viewer;
use super::{channel, raw};
use crate::hub::Hub;
use crate::twins::Refusal;

pub const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
pub const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

/// The data channels that the caller opens. Only the first is served.
type Channels = mpsc::Receiver<Arc<dyn DataChannel>>;

/// What a peer serves, with whatever has been reserved for it.
enum Source {
    Messages(ChannelKind),
    Raw(DuplexStream),
    Video(Box<Viewer>),
}

/// An offer that has been admitted, and is yet to be answered.
struct Admitted {
    source: Source,
    offer: RTCSessionDescription,
    channels: Channels,
}

struct Peer<'a> {
    hub: &'a Hub,
    dial: &'a Dial,
    connection: Connection,
}

/// Ends when `candidates` closes, if not before.
pub async fn run(hub: &Hub, dial: &Dial, mut candidates: Candidates, reply: Reply) {
    let (peer, admitted) = match Peer::start(hub, dial).await {
        Ok(started) => started,
        Err(refusal) => {
            let _ = reply.send(Err(refusal));
            return;
        }
    };

    // The library keeps its sockets until it is told to close, even if an offer made it panic.
    let call = Box::pin(peer.answer_and_serve(admitted, &mut candidates, reply));
    let _ = AssertUnwindSafe(call).catch_unwind().await;
    let _ = timeout(CLOSE_TIMEOUT, peer.connection.close()).await;
}

impl<'a> Peer<'a> {
    async fn start(hub: &'a Hub, dial: &'a Dial) -> Result<(Self, Admitted), Refusal> {
        let cause = dial.authorize(hub)?;
        let offer = parse_offer(&dial.offer)?;

        let source = match &dial.service {
            Service::Stream(name) => {
                let viewer = Viewer::admit(hub, &dial.twin, name, &offer).await?;
                Source::Video(Box::new(viewer))
            }
            Service::Channel(_) if !has_data_channel(&offer) => {
                return Err(OfferError::NoDataChannel.into());
            }
            Service::Channel(name) => match dial.channel_kind(name)? {
                ChannelKind::Raw => Source::Raw(raw::open(hub, &dial.twin, &cause).await?),
                kind => Source::Messages(kind),
            },
        };
        let media = match &source {
            Source::Video(viewer) => viewer.media_engine()?,
            Source::Messages(_) | Source::Raw(_) => MediaEngine::default(),
        };

        let settings = hub.site().settings.webrtc.clone();
        let (opened, channels) = mpsc::channel(1);
        // Boxed, or the task would keep the memory of this large future for the whole call.
        let connection = Box::pin(Connection::new(&settings, media, opened)).await?;

        let peer = Self {
            hub,
            dial,
            connection,
        };
        let admitted = Admitted {
            source,
            offer,
            channels,
        };
        Ok((peer, admitted))
    }

    async fn answer_and_serve(&self, call: Admitted, candidates: &mut Candidates, reply: Reply) {
        let answer = self.answer(&call.source, call.offer).await;
        let goes_on = send_answer(reply, answer, candidates);
        if !goes_on {
            return;
        }

        tokio::select! {
            () = self.take_candidates(candidates) => {}
            () = self.until_unauthorized_or_left() => {}
            () = self.connection.until_lost() => {}
            _ = self.serve(call.source, call.channels) => {}
        }
    }

    async fn answer(
        &self,
        source: &Source,
        offer: RTCSessionDescription,
    ) -> Result<String, Refusal> {
        if let Source::Video(viewer) = source {
            viewer.add_tracks(&self.connection).await?;
        }

        Ok(self.connection.answer(offer).await?)
    }

    async fn take_candidates(&self, candidates: &mut Candidates) {
        while let Some(candidate) = candidates.recv().await {
            self.connection.add_candidate(candidate).await;
        }
    }

    async fn until_unauthorized_or_left(&self) {
        while self.dial.authorize(self.hub).is_ok() && !self.connection.has_left().await {
            sleep(REAUTHORIZE_INTERVAL).await;
        }
    }

    async fn serve(&self, source: Source, mut channels: Channels) -> Option<()> {
        match source {
            Source::Video(viewer) => {
                let connected = self.connection.until_connected();
                timeout(CONNECT_TIMEOUT, connected).await.ok()??;
                viewer.play().await
            }
            Source::Raw(port) => {
                let channel = first_channel(&mut channels).await?;
                raw::serve(&*channel, port).await;
                channel.close().await.ok()
            }
            Source::Messages(kind) => {
                let channel = first_channel(&mut channels).await?;
                channel::serve(&*channel, kind, self.hub, self.dial).await;
                channel.close().await.ok()
            }
        }
    }
}

async fn first_channel(channels: &mut Channels) -> Option<Arc<dyn DataChannel>> {
    timeout(CONNECT_TIMEOUT, channels.recv()).await.ok()?
}
