//! An MQTT 5 connection, on rumqttc's codec. Its client is not used: it gives a subscription the id
//! of a message that is in flight, hides which message was acknowledged, and writes each packet
//! alone.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::BytesMut;
use rumqttc::v5::mqttbytes::Error;
use rumqttc::v5::mqttbytes::v5::{
    Connect, ConnectProperties, ConnectReturnCode, LastWill, Login, Packet, PingReq,
};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_rustls::TlsConnector;

use crate::links::tls;
use crate::site::{MqttServer, MqttSettings};

const CONNECT_TIME: Duration = Duration::from_secs(15);
/// How long the broker keeps desired changes for a gateway that is away.
const SESSION_SECONDS: u32 = 30 * 24 * 3600;
/// The broker is told not to send a larger one.
const MAX_PACKET: u32 = 2 << 20;
const MAX_INCOMING: u16 = 64;
const MAX_IN_FLIGHT: u16 = 512;

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub struct Connection {
    reader: ReadHalf<Box<dyn Stream>>,
    writer: WriteHalf<Box<dyn Stream>>,
    incoming: BytesMut,
    outgoing: BytesMut,
    is_flushed: bool,
    keep_alive: Duration,
    heard_at: Instant,
    pinged_at: Instant,
    max_packet: Option<u32>,
    /// How many messages may await their acknowledgements.
    pub window: usize,
}

impl Connection {
    pub async fn open(
        settings: &MqttSettings,
        default_id: String,
        will: LastWill,
    ) -> Result<Self, String> {
        let MqttServer::Remote {
            host,
            port,
            tls,
            ca_file,
            login,
        } = &settings.server
        else {
            return Err("it needs a url".to_owned());
        };
        let opening = async {
            let host = host.trim_matches(['[', ']']);
            let stream = TcpStream::connect((host, *port)).await?;
            stream.set_nodelay(true)?;
            let stream: Box<dyn Stream> = if *tls {
                let config = tls::client(ca_file.as_deref(), settings.certificate.as_ref())
                    .map_err(io::Error::other)?;
                let name = host.to_owned().try_into().map_err(io::Error::other)?;
                Box::new(
                    TlsConnector::from(Arc::new(config))
                        .connect(name, stream)
                        .await?,
                )
            } else {
                Box::new(stream)
            };
            let properties = ConnectProperties {
                session_expiry_interval: Some(SESSION_SECONDS),
                receive_maximum: Some(MAX_INCOMING),
                max_packet_size: Some(MAX_PACKET),
                ..ConnectProperties::new()
            };
            let connect = Connect {
                keep_alive: settings.keep_alive.as_secs().try_into().unwrap_or(u16::MAX),
                client_id: settings
                    .client_id
                    .clone()
                    .filter(|id| !id.is_empty())
                    .unwrap_or(default_id),
                clean_start: false,
                properties: Some(properties),
            };
            let login = login
                .as_ref()
                .map(|(user, password)| Login::new(user, password.expose()));
            Self::greet(
                stream,
                settings.keep_alive,
                Packet::Connect(connect, Some(will), login),
            )
            .await
        };
        let opened = timeout(CONNECT_TIME, opening)
            .await
            .unwrap_or(Err(io::Error::other("it does not answer")));
        opened.map_err(|error| format!("{host}:{port}: {error}"))
    }

    async fn greet(
        stream: Box<dyn Stream>,
        keep_alive: Duration,
        connect: Packet,
    ) -> io::Result<Self> {
        let (reader, writer) = tokio::io::split(stream);
        let (incoming, outgoing, now) = (BytesMut::new(), BytesMut::new(), Instant::now());
        let mut connection = Self {
            reader,
            writer,
            incoming,
            outgoing,
            is_flushed: true,
            keep_alive,
            heard_at: now,
            pinged_at: now,
            max_packet: None,
            window: MAX_IN_FLIGHT.into(),
        };
        connection.send(&connect);
        let answer = loop {
            match connection.received() {
                Ok(Some(Packet::ConnAck(answer))) => break answer,
                Ok(None) => connection.exchange().await?,
                _ => return Err(io::Error::other("it does not speak MQTT 5")),
            }
        };
        match answer.code {
            ConnectReturnCode::Success => {}
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => {
                return Err(io::Error::other(
                    "the broker refused the username or password",
                ));
            }
            other => {
                return Err(io::Error::other(format!(
                    "the broker refused the connection: {other:?}"
                )));
            }
        }
        if let Some(limits) = answer.properties {
            connection.window = limits
                .receive_max
                .unwrap_or(u16::MAX)
                .clamp(1, MAX_IN_FLIGHT)
                .into();
            connection.max_packet = limits.max_packet_size;
            let asked = limits.server_keep_alive.filter(|seconds| *seconds > 0);
            connection.keep_alive =
                asked.map_or(keep_alive, |seconds| Duration::from_secs(seconds.into()));
        }
        Ok(connection)
    }

    /// `false` if it is larger than the broker takes.
    pub fn send(&mut self, packet: &Packet) -> bool {
        packet.write(&mut self.outgoing, self.max_packet).is_ok()
    }

    pub fn unwritten(&self) -> usize {
        self.outgoing.len() + usize::from(!self.is_flushed)
    }

    /// The next packet that has come whole.
    pub fn received(&mut self) -> io::Result<Option<Packet>> {
        match Packet::read(&mut self.incoming, Some(MAX_PACKET)) {
            Ok(packet) => Ok(Some(packet)),
            Err(Error::InsufficientBytes(_)) => Ok(None),
            Err(error) => Err(io::Error::other(format!(
                "the broker sent what is not MQTT 5: {error}"
            ))),
        }
    }

    /// Reads or writes some bytes, or pings. Loses nothing if it is cancelled.
    pub async fn exchange(&mut self) -> io::Result<()> {
        let Self {
            reader,
            writer,
            incoming,
            outgoing,
            is_flushed,
            ..
        } = self;
        let must_write = !outgoing.is_empty() || !*is_flushed;
        let write = async {
            if !outgoing.is_empty() {
                *is_flushed = false;
                writer.write_buf(outgoing).await?;
            }
            if outgoing.is_empty() {
                writer.flush().await?;
                *is_flushed = true;
            }
            io::Result::Ok(())
        };
        incoming.reserve(4096);
        let (ping_at, dead_at) = (
            self.pinged_at + self.keep_alive,
            self.heard_at + 2 * self.keep_alive,
        );
        tokio::select! {
            biased;
            written = write, if must_write => written?,
            read = reader.read_buf(incoming) => match read? {
                0 => return Err(io::Error::other("the broker closed the connection")),
                _ => self.heard_at = Instant::now(),
            },
            () = sleep_until(ping_at.min(dead_at)) => {
                if dead_at <= ping_at {
                    return Err(io::Error::other("the broker has gone silent"));
                }
            }
        }
        if ping_at <= Instant::now() {
            self.pinged_at = Instant::now();
            self.send(&Packet::PingReq(PingReq));
        }
        Ok(())
    }
}
