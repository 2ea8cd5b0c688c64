//! A peer connection: its ports, its candidates and its answer.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use rtc::ice::mdns::MulticastDnsMode;
use rtc::peer_connection::transport::RTCDtlsTransportState;
use tokio::sync::{mpsc, watch};
use webrtc::data_channel::DataChannel;
use webrtc::peer_connection::{
    MediaEngine, PeerConnection, PeerConnectionBuilder, PeerConnectionEventHandler,
    RTCConfigurationBuilder, RTCIceGatheringState, RTCIceServer, RTCPeerConnectionState,
    RTCSessionDescription, Registry, SettingEngineBuilder, configure_nack, configure_rtcp_reports,
};

use super::ice_servers;
use super::ports::PortLease;
use crate::site::WebRtcSettings;
use crate::twins::Refusal;

/// A STUN or TURN server that is slower is left out of the answer.
const GATHER_TIME: Duration = Duration::from_secs(2);
/// A peer that sends nothing is taken for gone after twice this.
const SILENCE: Duration = Duration::from_secs(6);
/// Another program can take a port between our choice and its binding, so others are then tried.
const START_ATTEMPTS: u32 = 5;
const MAX_OFFER_BYTES: usize = 64 << 10;
/// What may wait to be sent on a channel.
pub const SEND_BUFFER: usize = 1 << 20;

pub struct Connection {
    pub inner: Box<dyn PeerConnection>,
    pub state: watch::Receiver<RTCPeerConnectionState>,
    gathered: watch::Receiver<bool>,
    advertised: Vec<SocketAddr>,
    _lease: PortLease,
}

struct Events {
    state: watch::Sender<RTCPeerConnectionState>,
    gathered: watch::Sender<bool>,
    channels: mpsc::Sender<Arc<dyn DataChannel>>,
}

#[async_trait::async_trait]
impl PeerConnectionEventHandler for Events {
    async fn on_ice_gathering_state_change(&self, state: RTCIceGatheringState) {
        self.gathered
            .send_replace(state == RTCIceGatheringState::Complete);
    }

    async fn on_connection_state_change(&self, state: RTCPeerConnectionState) {
        self.state.send_replace(state);
    }

    async fn on_data_channel(&self, channel: Arc<dyn DataChannel>) {
        let _ = self.channels.try_send(channel);
    }
}

/// Browsers hide their addresses behind `.local` names. Their checks reach us all the same, which
/// shows where they are.
pub fn is_usable(candidate: &str) -> bool {
    let words: Vec<&str> = candidate.split_whitespace().collect();
    matches!(words[..], [_, _, transport, _, address, ..] if transport.eq_ignore_ascii_case("udp") && address.parse::<IpAddr>().is_ok())
}

pub fn bad_offer(error: impl std::fmt::Display) -> Refusal {
    Refusal::Invalid(format!("the offer cannot be used: {error}"))
}

pub fn read_offer(sdp: &str) -> Result<RTCSessionDescription, Refusal> {
    if sdp.len() > MAX_OFFER_BYTES {
        return Err(bad_offer(format!(
            "it is larger than {} KiB",
            MAX_OFFER_BYTES >> 10
        )));
    }
    let lines = sdp
        .lines()
        .filter(|line| !line.is_empty() && (!line.starts_with("a=candidate:") || is_usable(line)));
    RTCSessionDescription::offer(lines.flat_map(|line| [line, "\r\n"]).collect()).map_err(bad_offer)
}

fn own_addresses() -> Vec<IpAddr> {
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
    let reachable = interfaces
        .map(|interface| interface.ip())
        .filter(|ip| match ip {
            IpAddr::V4(ip) => !ip.is_loopback(),
            IpAddr::V6(ip) => !ip.is_loopback() && !ip.is_unicast_link_local(),
        });
    Some(reachable.collect::<Vec<_>>())
        .filter(|all| !all.is_empty())
        .unwrap_or(vec![Ipv4Addr::LOCALHOST.into()])
}

impl Connection {
    /// The data channels that the other side opens come on `channels`.
    pub async fn new(
        settings: &WebRtcSettings,
        media: MediaEngine,
        channels: mpsc::Sender<Arc<dyn DataChannel>>,
    ) -> Result<Self, Refusal> {
        let mut attempt = 1;
        loop {
            let Some(lease) = PortLease::acquire(settings.ports.as_ref()).await else {
                return Err(Refusal::Unreachable(
                    "no UDP port is free; widen ports under [webrtc]".to_owned(),
                ));
            };

            match Self::start(lease, settings, media.clone(), channels.clone()).await {
                Ok(connection) => return Ok(connection),
                Err(_) if attempt < START_ATTEMPTS => attempt += 1,
                Err(error) => {
                    return Err(Refusal::Unreachable(format!(
                        "WebRTC cannot start: {error}"
                    )));
                }
            }
        }
    }

    async fn start(
        lease: PortLease,
        settings: &WebRtcSettings,
        mut media: MediaEngine,
        channels: mpsc::Sender<Arc<dyn DataChannel>>,
    ) -> webrtc::error::Result<Self> {
        let port = lease.port();
        let servers = ice_servers(settings, "gateway")
            .into_iter()
            .map(|server| RTCIceServer {
                urls: server.urls,
                username: server.username.unwrap_or_default(),
                credential: server.credential.unwrap_or_default(),
            });
        let engine = SettingEngineBuilder::new()
            .with_multicast_dns_mode(MulticastDnsMode::Disabled)
            .with_ice_timeouts(Some(SILENCE), Some(SILENCE), Some(Duration::from_secs(2)))
            // Most callers are known only from their checks, and waiting for better would only
            // delay the picture.
            .with_prflx_acceptance_min_wait(Some(Duration::ZERO));
        let registry = configure_rtcp_reports(configure_nack(Registry::new(), &mut media));
        let events = Events {
            state: watch::Sender::new(RTCPeerConnectionState::New),
            gathered: watch::Sender::new(false),
            channels,
        };
        let (state, gathered) = (events.state.subscribe(), events.gathered.subscribe());
        let building = PeerConnectionBuilder::new()
            .with_configuration(
                RTCConfigurationBuilder::new()
                    .with_ice_servers(servers.collect())
                    .build(),
            )
            .with_setting_engine(engine.build())
            .with_media_engine(media)
            .with_interceptor_registry(registry)
            .with_handler(Arc::new(events))
            .with_data_channel_send_buffer_limit(SEND_BUFFER)
            .with_udp_addrs(
                own_addresses()
                    .into_iter()
                    .map(|ip| SocketAddr::new(ip, port))
                    .collect(),
            )
            .build();
        let inner = building.await?;
        let advertised = settings
            .advertise
            .iter()
            .map(|ip| SocketAddr::new(*ip, port))
            .collect();
        Ok(Self {
            inner: Box::new(inner),
            state,
            gathered,
            advertised,
            _lease: lease,
        })
    }

    /// A peer that closes says so by DTLS alone, which leaves the connection's own state as it is.
    pub async fn has_left(&self) -> bool {
        let Some(sender) = self.inner.get_senders().await.into_iter().next() else {
            return false;
        };
        let Ok(Some(transport)) = sender.transport().await else {
            return false;
        };
        matches!(transport.state().await, Ok(RTCDtlsTransportState::Closed))
    }

    /// The answer holds all our candidates.
    pub async fn answer(&self, offer: RTCSessionDescription) -> Result<String, Refusal> {
        self.inner
            .set_remote_description(offer)
            .await
            .map_err(bad_offer)?;
        let answer = self.inner.create_answer(None).await.map_err(bad_offer)?;
        self.inner
            .set_local_description(answer)
            .await
            .map_err(bad_offer)?;
        let _ =
            tokio::time::timeout(GATHER_TIME, self.gathered.clone().wait_for(|done| *done)).await;
        let mut sdp = self
            .inner
            .local_description()
            .await
            .ok_or_else(|| bad_offer("it has no answer"))?
            .sdp;
        let advertised = self.advertised.iter().enumerate().map(|(index, address)| {
            format!(
                "a=candidate:advertised{index} 1 udp 2113937151 {} {} typ host\r\n",
                address.ip(),
                address.port()
            )
        });
        if let Some(at) = sdp.find("a=candidate:") {
            sdp.insert_str(at, &advertised.collect::<String>());
        }
        Ok(sdp)
    }
}
