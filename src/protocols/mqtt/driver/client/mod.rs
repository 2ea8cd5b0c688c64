//! A connection to a broker, on rumqttc's codecs: MQTT 5, or 3.1.1 if the broker has no other.
//! rumqttc's clients are not used, since a command could wait in their queues beyond its deadline.

mod prompt;
mod v311;

use std::io;
use std::pin::Pin;
use std::time::Duration;

use bytes::BytesMut;
use rumqttc::v5::mqttbytes;
use rumqttc::v5::mqttbytes::v5::{
    ConnAck, ConnAckProperties, Connect, ConnectProperties, ConnectReturnCode, Login, Packet,
    PingReq,
};
use rustls::pki_types::{InvalidDnsNameError, ServerName};
use tokio::io::{AsyncReadExt, ReadHalf};
use tokio::net::TcpStream;
use tokio::time::{Instant, Sleep, sleep, timeout};
use tokio_rustls::TlsConnector;

use crate::links::{Stream, Writer};
use crate::site::Secret;
use prompt::PromptStream;

/// For the socket with its TLS, and again for the CONNACK.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How many of our messages may await the broker's acknowledgement, unless it allows fewer.
const MAX_IN_FLIGHT: u16 = 100;
/// How many of the broker's messages may await ours. Unless it is told, Mosquitto sends 20, and
/// drops what is beyond a queue of 1,000.
const RECEIVE_MAXIMUM: u16 = 1000;
const LARGE_PACKET_BYTES: usize = 1 << 20;
/// The least room that a read is given.
const READ_BYTES: usize = 8192;
/// How a CONNACK of MQTT 3.1.1 begins. One of MQTT 5 is longer.
const V311_CONNACK: [u8; 2] = [0x20, 2];

/// Why a connection ended, or was never made.
#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("the broker refused the username or password")]
    LoginRefused,
    #[error("the broker refused the connection: {code:?}")]
    Refused { code: ConnectReturnCode },
    #[error("the broker has neither MQTT 5 nor 3.1.1")]
    UnsupportedVersion,
    #[error(
        "the broker closed the connection; if that repeats, another client may have the same id"
    )]
    Closed,
    #[error(
        "the broker closed the connection after the subscription {filters}; if that repeats, it refuses a topic, so name the link's devices, or another client may have the same id"
    )]
    ClosedOnSubscription { filters: String },
    #[error(
        "the broker closed the connection after a message on {topic}; if that repeats, it refuses that topic, or another client may have the same id"
    )]
    ClosedOnMessage { topic: String },
    #[error("the broker does not answer")]
    Timeout,
    #[error("the broker sent a malformed packet: {0}")]
    Malformed(mqttbytes::Error),
    #[error("the broker sent a malformed packet: {0}")]
    MalformedV311(rumqttc::mqttbytes::Error),
    #[error("TLS: {0}")]
    Tls(io::Error),
    #[error(transparent)]
    HostName(#[from] InvalidDnsNameError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// A packet was not sent, since it is larger than the broker takes.
pub struct PacketTooLarge;

/// Where a broker is, and how the gateway signs in there.
pub struct Endpoint {
    pub host: String,
    pub port: u16,
    pub login: Option<(String, Secret)>,
    pub tls: Option<TlsConnector>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Version {
    V5,
    V311,
}

/// Pings are answered in order, so both are known by their number.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct PingNumber(u64);

pub struct Client {
    pub version: Version,
    /// How many messages may await their acknowledgements.
    pub max_in_flight: usize,
    /// False if the broker has only QoS 0.
    pub has_qos_1: bool,
    max_packet_bytes: Option<u32>,
    reader: ReadHalf<Box<dyn Stream>>,
    incoming: BytesMut,
    writer: Writer,
    keep_alive: Duration,
    keep_alive_timer: Pin<Box<Sleep>>,
    /// Nothing has come since the last keep-alive ping.
    is_silent: bool,
    last_ping: PingNumber,
    last_answered_ping: PingNumber,
}

impl Client {
    /// Each connection has a clean session, so that no command from before is sent late.
    pub async fn connect(
        endpoint: &Endpoint,
        client_id: &str,
        keep_alive: Duration,
    ) -> Result<Self, ClientError> {
        let connect = connect_packet(endpoint, client_id, keep_alive);

        // Older brokers turn MQTT 5 down in many ways: by a code, by closing, or by silence.
        let client = Self::new(open_stream(endpoint).await?, Version::V5, keep_alive);
        match client.handshake(connect.clone()).await {
            Err(error @ (ClientError::LoginRefused | ClientError::Refused { .. })) => Err(error),
            Err(_) => {
                let client = Self::new(open_stream(endpoint).await?, Version::V311, keep_alive);
                client.handshake(connect).await
            }
            Ok(client) => Ok(client),
        }
    }

    fn new(stream: Box<dyn Stream>, version: Version, keep_alive: Duration) -> Self {
        let (reader, writer) = tokio::io::split(stream);

        Self {
            version,
            max_in_flight: MAX_IN_FLIGHT.into(),
            has_qos_1: true,
            max_packet_bytes: None,
            reader,
            incoming: BytesMut::new(),
            writer: Writer::new(writer),
            keep_alive,
            keep_alive_timer: Box::pin(sleep(2 * CONNECT_TIMEOUT)),
            is_silent: false,
            last_ping: PingNumber::default(),
            last_answered_ping: PingNumber::default(),
        }
    }

    async fn handshake(mut self, connect: Packet) -> Result<Self, ClientError> {
        let _ = self.send(connect);
        let connack = timeout(CONNECT_TIMEOUT, self.connack()).await;
        let connack = connack.unwrap_or(Err(ClientError::Timeout))?;

        match connack.code {
            ConnectReturnCode::Success => {}
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => {
                return Err(ClientError::LoginRefused);
            }
            ConnectReturnCode::UnsupportedProtocolVersion => {
                return Err(ClientError::UnsupportedVersion);
            }
            code => return Err(ClientError::Refused { code }),
        }

        if let Some(limits) = &connack.properties {
            self.adopt_limits(limits);
        }
        self.restart_keep_alive();
        Ok(self)
    }

    async fn connack(&mut self) -> Result<ConnAck, ClientError> {
        loop {
            if self.version == Version::V5 && self.incoming.starts_with(&V311_CONNACK) {
                return Err(ClientError::UnsupportedVersion);
            }

            match self.next_packet()? {
                Some(Packet::ConnAck(connack)) => return Ok(connack),
                Some(_) => return Err(ClientError::UnsupportedVersion),
                None => self.exchange().await?,
            }
        }
    }

    fn adopt_limits(&mut self, limits: &ConnAckProperties) {
        let receive_maximum = limits.receive_max.unwrap_or(u16::MAX);
        self.max_in_flight = receive_maximum.clamp(1, MAX_IN_FLIGHT).into();
        self.has_qos_1 = limits.max_qos != Some(0);
        self.max_packet_bytes = limits.max_packet_size;

        if let Some(seconds @ 1..) = limits.server_keep_alive {
            self.keep_alive = Duration::from_secs(seconds.into());
        }
    }

    /// Only buffers the packet. [`Self::receive`] writes it.
    pub fn send(&mut self, packet: Packet) -> Result<(), PacketTooLarge> {
        let buffer = &mut self.writer.outgoing;
        let is_written = match self.version {
            Version::V5 => packet.write(buffer, self.max_packet_bytes).is_ok(),
            Version::V311 => v311::write(packet, buffer).is_ok(),
        };

        is_written.then_some(()).ok_or(PacketTooLarge)
    }

    pub fn ping(&mut self) -> PingNumber {
        let _ = self.send(Packet::PingReq(PingReq));

        self.last_ping.0 += 1;
        self.last_ping
    }

    /// The ping that the last PINGRESP was for.
    pub fn last_answered_ping(&self) -> PingNumber {
        self.last_answered_ping
    }

    /// Writes and pings while it waits. Loses nothing if it is cancelled.
    pub async fn receive(&mut self) -> Result<Packet, ClientError> {
        loop {
            let buffered = self.incoming.len();
            let packet = self.next_packet()?;
            // The buffer would otherwise stay as large as the largest packet.
            if buffered - self.incoming.len() > LARGE_PACKET_BYTES {
                self.incoming = self.incoming[..].into();
            }

            match packet {
                Some(Packet::Disconnect(_)) => return Err(ClientError::Closed),
                Some(packet @ Packet::PingResp(_)) => {
                    self.last_answered_ping.0 += 1;
                    return Ok(packet);
                }
                Some(packet) => return Ok(packet),
                None => self.exchange().await?,
            }
        }
    }

    /// No size is refused: a large retained message would end every connection in turn.
    fn next_packet(&mut self) -> Result<Option<Packet>, ClientError> {
        if self.version == Version::V311 {
            return v311::read(&mut self.incoming);
        }

        match Packet::read(&mut self.incoming, None) {
            Ok(packet) => Ok(Some(packet)),
            Err(mqttbytes::Error::InsufficientBytes(_)) => Ok(None),
            Err(error) => Err(ClientError::Malformed(error)),
        }
    }

    /// Reads or writes some bytes, or pings.
    async fn exchange(&mut self) -> Result<(), ClientError> {
        let must_write = self.writer.unwritten_bytes() > 0;
        if self.incoming.capacity() - self.incoming.len() < READ_BYTES / 2 {
            self.incoming.reserve(READ_BYTES);
        }

        // The timer goes first, since a stream of messages may never pause.
        tokio::select! {
            biased;
            () = &mut self.keep_alive_timer => {
                if self.is_silent {
                    return Err(ClientError::Timeout);
                }
                self.is_silent = true;
                self.ping();
                self.restart_keep_alive();
            }
            written = self.writer.write_some(), if must_write => written?,
            read = self.reader.read_buf(&mut self.incoming) => match read? {
                0 => return Err(ClientError::Closed),
                _ => self.is_silent = false,
            },
        }

        Ok(())
    }

    fn restart_keep_alive(&mut self) {
        let due = Instant::now() + self.keep_alive;
        self.keep_alive_timer.as_mut().reset(due);
    }
}

async fn open_stream(endpoint: &Endpoint) -> Result<Box<dyn Stream>, ClientError> {
    let opening = async {
        let host = endpoint.host.trim_matches(['[', ']']);
        let stream = PromptStream::new(TcpStream::connect((host, endpoint.port)).await?)?;

        let Some(connector) = &endpoint.tls else {
            return Ok(Box::new(stream) as Box<dyn Stream>);
        };
        let name = ServerName::try_from(host.to_owned())?;
        let secured = connector.connect(name, stream).await;
        Ok(Box::new(secured.map_err(ClientError::Tls)?) as Box<dyn Stream>)
    };

    let opened = timeout(CONNECT_TIMEOUT, opening).await;
    opened.unwrap_or(Err(ClientError::Timeout))
}

fn connect_packet(endpoint: &Endpoint, client_id: &str, keep_alive: Duration) -> Packet {
    let connect = Connect {
        keep_alive: keep_alive.as_secs().try_into().unwrap_or(u16::MAX),
        client_id: client_id.to_owned(),
        clean_start: true,
        properties: Some(ConnectProperties {
            receive_maximum: Some(RECEIVE_MAXIMUM),
            ..ConnectProperties::default()
        }),
    };

    let login = endpoint.login.as_ref();
    let login = login.map(|(user, password)| Login::new(user, password.expose()));
    Packet::Connect(connect, None, login)
}
