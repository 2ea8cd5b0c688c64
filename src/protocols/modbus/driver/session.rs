//! An open TCP connection, UDP socket or serial port.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_modbus::client::{Client, Context};
use tokio_modbus::slave::SlaveContext;
use tokio_modbus::{Request, Response, Slave};

use super::carrier::Carrier;
use super::response::response_of;
use super::rtu::Rtu;
use super::tcp::Matched;
use super::udp::{self, Udp};
use crate::links::port::{self, PortError};
use crate::protocols::modbus::address::{RegisterSize, UnitId};
use crate::protocols::modbus::failure::{Failure, Unreachable};
use crate::protocols::modbus::settings::{Framing, ModbusSettings};
use crate::site::{LineFormat, PortSettings};

const LEAST_CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

pub enum Session {
    Tcp {
        client: Context,
        stream: Arc<TcpStream>,
    },
    Udp(Udp),
    Rtu(Box<Rtu>),
    #[cfg(test)]
    Simulated(super::tests::Wire),
}

pub struct Exchanged {
    pub result: Result<Response, Failure>,
    /// The session is of no further use.
    pub is_broken: bool,
}

impl From<Result<Response, Failure>> for Exchanged {
    fn from(result: Result<Response, Failure>) -> Self {
        Self {
            is_broken: matches!(result, Err(Failure::Closed | Failure::Unreachable(_))),
            result,
        }
    }
}

impl Session {
    pub async fn open_port(settings: &PortSettings) -> Result<Self, Unreachable> {
        let unusable = |error: PortError| Unreachable::Port {
            cause: error.to_string().into(),
        };

        let paths = port::present(settings);
        let stream = match paths.as_slice() {
            [path] => port::open(path, settings).await.map_err(unusable)?,
            [] => return Err(unusable(PortError::no_match(settings))),
            _ => return Err(Unreachable::SeveralPorts { paths }),
        };

        Ok(Self::Rtu(Box::new(Rtu::new(
            Carrier::Port(stream),
            Some(settings.first_format()),
        ))))
    }

    pub async fn connect(host: &str, settings: &ModbusSettings) -> Result<Self, Unreachable> {
        #[cfg(test)]
        if let Some(wire) = super::tests::Wire::connect(host) {
            return wire.map(Self::Simulated);
        }

        let limit = settings.timeout.max(LEAST_CONNECT_TIMEOUT);
        let opened = match timeout(limit, Self::open(host, settings.transport.framing())).await {
            Ok(opened) => opened,
            Err(_) => Err(io::Error::other("no answer in time")),
        };

        opened.map_err(|error| Unreachable::Host {
            host: host.into(),
            cause: error.to_string().into(),
        })
    }

    async fn open(host: &str, framing: Framing) -> io::Result<Self> {
        let converter = |carrier| Self::Rtu(Box::new(Rtu::new(carrier, None)));

        Ok(match framing {
            Framing::Tcp => {
                let stream = Arc::new(connect_tcp(host).await?);
                let client = tokio_modbus::client::tcp::attach(Matched::new(stream.clone()));
                Self::Tcp { client, stream }
            }
            Framing::Udp => Self::Udp(Udp::new(udp::socket_to(host).await?)),
            Framing::Rtu | Framing::Ascii => converter(Carrier::Tcp(connect_tcp(host).await?)),
            Framing::RtuOverUdp => converter(Carrier::Udp(udp::socket_to(host).await?)),
        })
    }

    pub fn is_closed_by_peer(&self) -> bool {
        match self {
            Self::Tcp { stream, .. } => {
                matches!(stream.peek(&mut [0]).now_or_never(), Some(Ok(0) | Err(_)))
            }
            Self::Udp(_) | Self::Rtu(_) => false,
            #[cfg(test)]
            Self::Simulated(wire) => wire.is_closed(),
        }
    }

    /// `format` is the unit's, on a serial port.
    pub async fn exchange(
        &mut self,
        unit: UnitId,
        request: Request<'_>,
        size: RegisterSize,
        format: Option<LineFormat>,
        settings: &ModbusSettings,
    ) -> Exchanged {
        match self {
            Self::Tcp { client, .. } => {
                client.set_slave(Slave(unit.0));
                match timeout(settings.timeout, client.call(request)).await {
                    Ok(result) => Exchanged {
                        is_broken: matches!(result, Err(tokio_modbus::Error::Transport(_))),
                        result: response_of(result),
                    },
                    Err(_) => Exchanged {
                        result: Err(Failure::Timeout),
                        is_broken: false,
                    },
                }
            }
            // Boxed, so that the task of a TCP host does not carry their buffers.
            Self::Udp(udp) => Box::pin(udp.call(unit, request, settings.timeout))
                .await
                .into(),
            Self::Rtu(rtu) => Box::pin(rtu.call(unit, request, size, format, settings))
                .await
                .into(),
            #[cfg(test)]
            Self::Simulated(wire) => wire.exchange(unit, &request, settings.timeout).await,
        }
    }
}

async fn connect_tcp(host: &str) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(host).await?;
    stream.set_nodelay(true)?;
    Ok(stream)
}
