//! An MQTT 5 connection, on rumqttc's codec. Its client is not used: it gives a subscription the id
//! of a message that is in flight, hides which message was acknowledged, and writes each packet
//! alone.

use std::sync::Arc;
use std::time::Duration;

use bytes::BytesMut;
use rumqttc::v5::mqttbytes;
use rumqttc::v5::mqttbytes::v5::{
    ConnAck, ConnAckProperties, Connect, ConnectProperties, ConnectReturnCode, LastWill, Login,
    Packet, PingReq,
};
use rustls::pki_types::ServerName;
use tokio::io::{AsyncReadExt, ReadHalf};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_rustls::TlsConnector;

use super::error::ConnectionError;
use crate::links::{Stream, Writer, tls};
use crate::site::UplinkSettings;
use crate::site::broker::RemoteBroker;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
/// How long the broker keeps desired changes for a gateway that is away.
const SESSION_EXPIRY_SECONDS: u32 = 30 * 24 * 3600;
/// The broker is told not to send a larger packet.
const MAX_PACKET_BYTES: u32 = 2 << 20;
/// How many of the broker's messages may await our PUBACK.
const RECEIVE_MAXIMUM: u16 = 64;
/// How many of our messages may await the broker's PUBACK, unless it allows fewer.
const MAX_IN_FLIGHT: u16 = 512;
/// The least room that a read is given.
const READ_BYTES: usize = 4096;

/// Ties an acknowledgement to its packet. Zero is for packets that get none.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct PacketId(pub u16);

impl PacketId {
    /// Wraps around, past zero.
    pub fn next(self) -> Self {
        Self(self.0 % u16::MAX + 1)
    }
}

/// A packet was not sent, since it is larger than the broker takes.
pub struct PacketTooLarge;

pub struct Connection {
    reader: ReadHalf<Box<dyn Stream>>,
    incoming: BytesMut,
    writer: Writer,
    keep_alive: Duration,
    received_at: Instant,
    pinged_at: Instant,
    /// The broker's limit, if it has stated one.
    max_packet_bytes: Option<u32>,
    max_in_flight: usize,
}

impl Connection {
    /// `default_id` is the client id, unless the settings give one.
    pub async fn open(
        settings: &UplinkSettings,
        default_id: String,
        will: LastWill,
    ) -> Result<Self, ConnectionError> {
        let opening = async {
            let stream = open_stream(&settings.broker).await?;
            let mut connection = Self::new(stream, settings.client.keep_alive);

            let connect = connect_packet(settings, default_id, will);
            connection.handshake(&connect).await?;
            Ok(connection)
        };

        timeout(CONNECT_TIMEOUT, opening)
            .await
            .unwrap_or(Err(ConnectionError::ConnectTimeout))
    }

    fn new(stream: Box<dyn Stream>, keep_alive: Duration) -> Self {
        let (reader, writer) = tokio::io::split(stream);
        let now = Instant::now();

        Self {
            reader,
            incoming: BytesMut::new(),
            writer: Writer::new(writer),
            keep_alive,
            received_at: now,
            pinged_at: now,
            max_packet_bytes: None,
            max_in_flight: MAX_IN_FLIGHT.into(),
        }
    }

    async fn handshake(&mut self, connect: &Packet) -> Result<(), ConnectionError> {
        let _ = self.send(connect);
        let connack = self.connack().await?;

        match connack.code {
            ConnectReturnCode::Success => {}
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => {
                return Err(ConnectionError::LoginRefused);
            }
            code => return Err(ConnectionError::Refused { code }),
        }

        if let Some(limits) = &connack.properties {
            self.adopt_limits(limits);
        }
        Ok(())
    }

    async fn connack(&mut self) -> Result<ConnAck, ConnectionError> {
        loop {
            match self.next_packet() {
                Ok(Some(Packet::ConnAck(connack))) => return Ok(connack),
                Ok(None) => self.exchange().await?,
                Ok(Some(_)) | Err(_) => return Err(ConnectionError::NoConnAck),
            }
        }
    }

    fn adopt_limits(&mut self, limits: &ConnAckProperties) {
        let receive_maximum = limits.receive_max.unwrap_or(u16::MAX);
        self.max_in_flight = receive_maximum.clamp(1, MAX_IN_FLIGHT).into();
        self.max_packet_bytes = limits.max_packet_size;

        if let Some(seconds @ 1..) = limits.server_keep_alive {
            self.keep_alive = Duration::from_secs(seconds.into());
        }
    }

    /// How many messages may await their PUBACKs.
    pub fn max_in_flight(&self) -> usize {
        self.max_in_flight
    }

    /// Only buffers the packet. [`Self::exchange`] writes it.
    pub fn send(&mut self, packet: &Packet) -> Result<(), PacketTooLarge> {
        match packet.write(&mut self.writer.outgoing, self.max_packet_bytes) {
            Ok(_) => Ok(()),
            Err(_) => Err(PacketTooLarge),
        }
    }

    /// Zero only once all is written and flushed.
    pub fn unwritten_bytes(&self) -> usize {
        self.writer.unwritten_bytes()
    }

    /// The next packet that has arrived whole.
    pub fn next_packet(&mut self) -> Result<Option<Packet>, ConnectionError> {
        match Packet::read(&mut self.incoming, Some(MAX_PACKET_BYTES)) {
            Ok(packet) => Ok(Some(packet)),
            Err(mqttbytes::Error::InsufficientBytes(_)) => Ok(None),
            Err(source) => Err(ConnectionError::MalformedPacket { source }),
        }
    }

    /// Reads or writes some bytes, or pings. Loses nothing if it is cancelled.
    pub async fn exchange(&mut self) -> Result<(), ConnectionError> {
        let must_write = self.unwritten_bytes() > 0;
        let ping_at = self.pinged_at + self.keep_alive;
        let dead_at = self.received_at + 2 * self.keep_alive;
        self.incoming.reserve(READ_BYTES);

        tokio::select! {
            biased;
            written = self.writer.write_some(), if must_write => written?,
            read = self.reader.read_buf(&mut self.incoming) => match read? {
                0 => return Err(ConnectionError::Closed),
                _ => self.received_at = Instant::now(),
            },
            () = sleep_until(ping_at.min(dead_at)) => {
                if dead_at <= ping_at {
                    return Err(ConnectionError::KeepAliveTimeout);
                }
            }
        }

        if ping_at <= Instant::now() {
            self.pinged_at = Instant::now();
            let _ = self.send(&Packet::PingReq(PingReq));
        }
        Ok(())
    }
}

async fn open_stream(broker: &RemoteBroker) -> Result<Box<dyn Stream>, ConnectionError> {
    let host = broker.host.trim_matches(['[', ']']);
    let stream = TcpStream::connect((host, broker.port)).await?;
    stream.set_nodelay(true)?;

    let Some(files) = &broker.tls else {
        return Ok(Box::new(stream));
    };

    let certificate = files.certificate.as_ref().map(Into::into);
    let config = tls::client(files.ca_file.as_deref(), certificate)?;
    let name = ServerName::try_from(host.to_owned())?;

    let connector = TlsConnector::from(Arc::new(config));
    Ok(Box::new(connector.connect(name, stream).await?))
}

fn connect_packet(settings: &UplinkSettings, default_id: String, will: LastWill) -> Packet {
    let client = &settings.client;
    let connect = Connect {
        keep_alive: client.keep_alive.as_secs().try_into().unwrap_or(u16::MAX),
        client_id: client.id.clone().unwrap_or(default_id),
        clean_start: false,
        properties: Some(ConnectProperties {
            session_expiry_interval: Some(SESSION_EXPIRY_SECONDS),
            receive_maximum: Some(RECEIVE_MAXIMUM),
            max_packet_size: Some(MAX_PACKET_BYTES),
            ..ConnectProperties::new()
        }),
    };

    let login = settings.broker.login.as_ref();
    let login = login.map(|(user, password)| Login::new(user, password.expose()));
    Packet::Connect(connect, Some(will), login)
}
