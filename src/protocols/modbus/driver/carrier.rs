//! What carries the frames of a bus: a serial port, or the way to a converter.

use std::io;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::{TcpStream, UdpSocket};
use tokio::time::timeout;
use tokio_serial::SerialStream;

use crate::links::port::receive;

pub enum Carrier {
    Port(SerialStream),
    Tcp(TcpStream),
    Udp(UdpSocket),
}

impl Carrier {
    pub async fn send(&mut self, frame: &[u8]) -> io::Result<()> {
        match self {
            Self::Port(port) => port.write_all(frame).await,
            Self::Tcp(stream) => stream.write_all(frame).await,
            Self::Udp(socket) => socket.send(frame).await.map(|_| ()),
        }
    }

    /// The next bytes, or `None` after `limit`.
    pub async fn receive<'a>(
        &mut self,
        buffer: &'a mut [u8],
        limit: Duration,
    ) -> io::Result<Option<&'a [u8]>> {
        match self {
            Self::Port(port) => receive(port, buffer, limit).await,
            Self::Tcp(stream) => receive(stream, buffer, limit).await,
            Self::Udp(socket) => match timeout(limit, socket.recv(buffer)).await {
                Ok(count) => Ok(Some(&buffer[..count?])),
                Err(_) => Ok(None),
            },
        }
    }
}
