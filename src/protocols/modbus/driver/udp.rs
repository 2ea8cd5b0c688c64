//! Modbus over UDP: the frames of Modbus TCP, one to a datagram. Datagrams may be lost, late or
//! doubled, so only one with the transaction id of the latest request counts.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UdpSocket, lookup_host};
use tokio::time::timeout;
use tokio_modbus::client::Client;
use tokio_modbus::{Request, Response, Slave};

use super::response::response_of;
use super::tcp::{HEADER, MAX_LENGTH, accept_own_unit};
use crate::protocols::modbus::address::UnitId;
use crate::protocols::modbus::failure::{Failure, Garbled};

const MAX_FRAME: usize = HEADER + MAX_LENGTH;

/// The socket takes datagrams from that host and port alone.
pub async fn socket_to(host: &str) -> io::Result<UdpSocket> {
    let remote = lookup_host(host).await?.next();
    let remote = remote.ok_or_else(|| io::Error::other("the name has no address"))?;
    let local: SocketAddr = match remote {
        SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
        SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
    };

    let socket = UdpSocket::bind(local).await?;
    socket.connect(remote).await?;
    Ok(socket)
}

pub struct Udp {
    socket: UdpSocket,
    transaction: u16,
}

impl Udp {
    pub fn new(socket: UdpSocket) -> Self {
        Self {
            socket,
            transaction: 0,
        }
    }

    /// tokio-modbus builds the request and reads the reply, and sees nothing else of the socket.
    pub async fn call(
        &mut self,
        unit: UnitId,
        request: Request<'_>,
        limit: Duration,
    ) -> Result<Response, Failure> {
        let (mut ours, theirs) = tokio::io::duplex(2 * MAX_FRAME);
        let mut client = tokio_modbus::client::tcp::attach_slave(theirs, Slave(unit.0));

        let carry = async {
            let mut frame = [0; MAX_FRAME];
            let length = ours.read(&mut frame).await?;
            let exchanged = timeout(limit, self.exchange(&frame[..length])).await;

            ours.write_all(&exchanged.map_err(|_| Failure::Timeout)??)
                .await?;
            // A frame that the library will not take then ends its wait.
            Ok::<(), Failure>(ours.shutdown().await?)
        };
        let decode = async { Ok(client.call(request).await) };
        let ((), decoded) = tokio::try_join!(carry, decode)?;

        match response_of(decoded) {
            Err(Failure::Closed) => Err(Failure::Garbled(Garbled::Undecodable)),
            result => result,
        }
    }

    /// The reply has the transaction id of `request`, though another went on the wire.
    async fn exchange(&mut self, request: &[u8]) -> Result<Vec<u8>, Failure> {
        self.transaction = self.transaction.wrapping_add(1);
        let id = self.transaction.to_be_bytes();
        self.socket.send(&[&id, &request[2..]].concat()).await?;

        let mut buffer = [0; MAX_FRAME];
        let mut reply = loop {
            let count = self.socket.recv(&mut buffer).await?;
            if count > HEADER && buffer.starts_with(&id) {
                break buffer[..count].to_vec();
            }
        };

        let length = usize::from(u16::from_be_bytes([reply[4], reply[5]]));
        if HEADER + length > reply.len() {
            return Err(Failure::Garbled(Garbled::WrongLength));
        }

        reply[..2].copy_from_slice(&request[..2]);
        accept_own_unit(&mut reply[HEADER], request[HEADER]).map_err(Failure::Garbled)?;
        Ok(reply)
    }
}
