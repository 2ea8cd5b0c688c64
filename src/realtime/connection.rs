//! A peer connection: its ports, its candidates and its answer.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use rtc::ice::mdns::MulticastDnsMode;
use rtc::peer_connection::transport::RTCDtlsTransportState;
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;
use webrtc::data_channel::DataChannel;
use webrtc::media_stream::track_local::TrackLocal;
use webrtc::peer_connection::{
    MediaEngine, PeerConnection, PeerConnectionBuilder, PeerConnectionEventHandler,
    RTCConfiguration, RTCConfigurationBuilder, RTCIceCandidateInit, RTCIceGatheringState,
    RTCIceServer, RTCPeerConnectionState, RTCSessionDescription, Registry, SettingEngine,
    SettingEngineBuilder, configure_nack, configure_rtcp_reports,
};

use super::ice_servers::ice_servers;
use super::offer::{CANDIDATE_PREFIX, OfferError};
use super::ports::PortLease;
use crate::site::WebRtcSettings;
use crate::twins::Refusal;

/// A STUN or TURN server that is slower is left out of the answer.
const GATHER_TIMEOUT: Duration = Duration::from_secs(2);
/// A silent peer counts as disconnected after this, and as failed after as long again.
const ICE_TIMEOUT: Duration = Duration::from_secs(6);
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(2);
/// Another program can take a port between our choice and its binding, so others are then tried.
const START_ATTEMPTS: u32 = 5;
/// What may wait to be sent on a channel.
const SEND_BUFFER_BYTES: usize = 1 << 20;
/// The ICE priority of an address that the site advertises: that of a host candidate.
const ADVERTISED_PRIORITY: u32 = 2_113_937_151;

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("no UDP port is free; widen ports under [webrtc]")]
    NoFreePort,
    #[error("WebRTC cannot start: {source}")]
    Library { source: webrtc::error::Error },
}

impl From<StartError> for Refusal {
    fn from(error: StartError) -> Self {
        Self::Unreachable(error.to_string())
    }
}

pub struct Connection {
    inner: Box<dyn PeerConnection>,
    state: watch::Receiver<RTCPeerConnectionState>,
    has_gathered: watch::Receiver<bool>,
    /// Addresses that reach us but are on no interface, such as a router's.
    advertised: Vec<SocketAddr>,
    _lease: PortLease,
}

struct EventHandler {
    state: watch::Sender<RTCPeerConnectionState>,
    has_gathered: watch::Sender<bool>,
    channels: mpsc::Sender<Arc<dyn DataChannel>>,
}

#[async_trait::async_trait]
impl PeerConnectionEventHandler for EventHandler {
    async fn on_ice_gathering_state_change(&self, state: RTCIceGatheringState) {
        let is_complete = state == RTCIceGatheringState::Complete;
        self.has_gathered.send_replace(is_complete);
    }

    async fn on_connection_state_change(&self, state: RTCPeerConnectionState) {
        self.state.send_replace(state);
    }

    async fn on_data_channel(&self, channel: Arc<dyn DataChannel>) {
        let _ = self.channels.try_send(channel);
    }
}

impl Connection {
    /// The data channels that the other side opens come on `channels`.
    pub async fn new(
        settings: &WebRtcSettings,
        media: MediaEngine,
        channels: mpsc::Sender<Arc<dyn DataChannel>>,
    ) -> Result<Self, StartError> {
        let mut attempt = 1;
        loop {
            let Some(lease) = PortLease::acquire(settings.ports.as_ref()).await else {
                return Err(StartError::NoFreePort);
            };

            match Self::start(lease, settings, media.clone(), channels.clone()).await {
                Ok(connection) => return Ok(connection),
                Err(_) if attempt < START_ATTEMPTS => attempt += 1,
                Err(source) => return Err(StartError::Library { source }),
            }
        }
    }

    async fn start(
        lease: PortLease,
        settings: &WebRtcSettings,
        mut media: MediaEngine,
        channels: mpsc::Sender<Arc<dyn DataChannel>>,
    ) -> webrtc::error::Result<Self> {
        let handler = EventHandler {
            state: watch::Sender::new(RTCPeerConnectionState::New),
            has_gathered: watch::Sender::new(false),
            channels,
        };
        let state = handler.state.subscribe();
        let has_gathered = handler.has_gathered.subscribe();

        let interceptors = configure_rtcp_reports(configure_nack(Registry::new(), &mut media));
        let inner = PeerConnectionBuilder::new()
            .with_configuration(configuration(settings))
            .with_setting_engine(setting_engine())
            .with_media_engine(media)
            .with_interceptor_registry(interceptors)
            .with_handler(Arc::new(handler))
            .with_data_channel_send_buffer_limit(SEND_BUFFER_BYTES)
            .with_udp_addrs(with_port(&own_addresses(), lease.port()))
            .build()
            .await?;

        Ok(Self {
            inner: Box::new(inner),
            state,
            has_gathered,
            advertised: with_port(&settings.advertise, lease.port()),
            _lease: lease,
        })
    }

    /// Before the answer, which describes the track.
    pub async fn add_track(&self, track: Arc<dyn TrackLocal>) -> Result<(), OfferError> {
        self.inner.add_track(track).await?;
        Ok(())
    }

    /// The answer holds all our candidates.
    pub async fn answer(&self, offer: RTCSessionDescription) -> Result<String, OfferError> {
        self.inner.set_remote_description(offer).await?;
        let answer = self.inner.create_answer(None).await?;
        self.inner.set_local_description(answer).await?;

        let mut has_gathered = self.has_gathered.clone();
        let _ = timeout(GATHER_TIMEOUT, has_gathered.wait_for(|done| *done)).await;

        let description = self.inner.local_description().await;
        let mut sdp = description.ok_or(OfferError::NoAnswer)?.sdp;
        if let Some(first_candidate) = sdp.find(CANDIDATE_PREFIX) {
            sdp.insert_str(first_candidate, &self.advertised_candidates());
        }
        Ok(sdp)
    }

    /// As lines of SDP.
    fn advertised_candidates(&self) -> String {
        let mut lines = String::new();
        for (index, address) in self.advertised.iter().enumerate() {
            lines += &format!(
                "{CANDIDATE_PREFIX}advertised{index} 1 udp {ADVERTISED_PRIORITY} \
                 {} {} typ host\r\n",
                address.ip(),
                address.port()
            );
        }

        lines
    }

    /// A malformed one is ignored, since others may still do.
    pub async fn add_candidate(&self, candidate: RTCIceCandidateInit) {
        let _ = self.inner.add_ice_candidate(candidate).await;
    }

    /// `None` if the library gives the connection up first.
    pub async fn until_connected(&self) -> Option<()> {
        self.until(|state| *state == RTCPeerConnectionState::Connected)
            .await
    }

    pub async fn until_lost(&self) {
        use RTCPeerConnectionState::{Closed, Failed};

        self.until(|state| matches!(state, Failed | Closed)).await;
    }

    async fn until(&self, is_reached: fn(&RTCPeerConnectionState) -> bool) -> Option<()> {
        let mut state = self.state.clone();
        state.wait_for(is_reached).await.ok()?;
        Some(())
    }

    /// A peer that closes says so by DTLS alone, which leaves the connection's own state as it is.
    pub async fn has_left(&self) -> bool {
        let senders = self.inner.get_senders().await;
        let Some(sender) = senders.first() else {
            return false;
        };
        let Ok(Some(transport)) = sender.transport().await else {
            return false;
        };

        matches!(transport.state().await, Ok(RTCDtlsTransportState::Closed))
    }

    pub async fn close(&self) {
        let _ = self.inner.close().await;
    }
}

fn configuration(settings: &WebRtcSettings) -> RTCConfiguration {
    let mut servers = Vec::new();
    for server in ice_servers(settings, "gateway") {
        servers.push(RTCIceServer {
            urls: server.urls,
            username: server.username.unwrap_or_default(),
            credential: server.credential.unwrap_or_default(),
        });
    }

    RTCConfigurationBuilder::new()
        .with_ice_servers(servers)
        .build()
}

fn setting_engine() -> SettingEngine {
    SettingEngineBuilder::new()
        .with_multicast_dns_mode(MulticastDnsMode::Disabled)
        .with_ice_timeouts(
            Some(ICE_TIMEOUT),
            Some(ICE_TIMEOUT),
            Some(KEEP_ALIVE_INTERVAL),
        )
        // Most callers are known only from their connectivity checks, and waiting for a better
        // candidate would only delay the picture.
        .with_prflx_acceptance_min_wait(Some(Duration::ZERO))
        .build()
}

/// Those that another machine can reach, or else loopback.
fn own_addresses() -> Vec<IpAddr> {
    let mut addresses = Vec::new();
    for interface in if_addrs::get_if_addrs().unwrap_or_default() {
        let address = interface.ip();
        let is_link_local = matches!(address, IpAddr::V6(v6) if v6.is_unicast_link_local());
        if !address.is_loopback() && !is_link_local {
            addresses.push(address);
        }
    }

    if addresses.is_empty() {
        addresses.push(Ipv4Addr::LOCALHOST.into());
    }
    addresses
}

fn with_port(addresses: &[IpAddr], port: u16) -> Vec<SocketAddr> {
    let sockets = addresses.iter().map(|ip| SocketAddr::new(*ip, port));
    sockets.collect()
}
