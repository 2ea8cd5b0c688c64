//! A TCP stream that passes on only the reply to the latest request.
//!
//! tokio-modbus takes the next frame for the answer, so after one timeout it would stay one reply
//! behind. Reconnecting instead would cost every unit behind a gateway for one that is dead.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};
use tokio::net::TcpStream;

use crate::protocols::modbus::address::UnitId;
use crate::protocols::modbus::failure::Garbled;

/// Transaction id, protocol id and length.
pub const HEADER: usize = 6;
/// The unit and the longest PDU.
pub const MAX_LENGTH: usize = 254;
/// A server that is no gateway may give one of these as its unit, whichever was asked for.
const OWN_UNITS: [u8; 2] = [0, 0xFF];

/// Makes the `unit` of a reply with the right transaction id the `asked` one, if it may stand for it.
pub fn accept_own_unit(unit: &mut u8, asked: u8) -> Result<(), Garbled> {
    if *unit != asked && !OWN_UNITS.contains(unit) {
        return Err(Garbled::OtherUnit(UnitId(*unit)));
    }

    *unit = asked;
    Ok(())
}

#[derive(Debug)]
pub struct Matched {
    stream: Arc<TcpStream>,
    transaction: [u8; 2],
    unit: u8,
    received: Vec<u8>,
    /// How many bytes at the front of `received` belong to a reply that is being passed on.
    passing: usize,
}

impl Matched {
    pub fn new(stream: Arc<TcpStream>) -> Self {
        Self {
            stream,
            transaction: [0; 2],
            unit: 0,
            received: Vec::new(),
            passing: 0,
        }
    }

    /// Drops whole frames until the awaited one is at the front, or more bytes are needed.
    fn seek(&mut self) -> io::Result<()> {
        while self.passing == 0
            && let Some(header) = self.received.first_chunk::<HEADER>()
        {
            let length = usize::from(u16::from_be_bytes([header[4], header[5]]));
            if header[2..4] != [0, 0] || !(2..=MAX_LENGTH).contains(&length) {
                return Err(io::Error::new(
                    io::ErrorKind::InvalidData,
                    "the reply is not Modbus TCP",
                ));
            }

            if self.received.len() < HEADER + length {
                break;
            }

            if header[..2] == self.transaction {
                accept_own_unit(&mut self.received[HEADER], self.unit)
                    .map_err(|cause| io::Error::new(io::ErrorKind::InvalidData, cause))?;
                self.passing = HEADER + length;
            } else {
                self.received.drain(..HEADER + length);
            }
        }

        Ok(())
    }

    /// Takes what the socket has, if anything.
    fn receive(&mut self) -> io::Result<()> {
        let mut chunk = [0; 512];
        let count = match self.stream.try_read(&mut chunk) {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(count) => count,
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
            Err(error) => return Err(error),
        };
        self.received.extend_from_slice(&chunk[..count]);

        // A short read took all there was. Saying so spares a second call to find that out.
        if count < chunk.len() {
            let drained = || Err::<(), _>(io::ErrorKind::WouldBlock.into());
            let _ = self.stream.try_io(Interest::READABLE, drained);
        }
        Ok(())
    }
}

impl AsyncRead for Matched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        out: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        loop {
            self.seek()?;
            if self.passing > 0 {
                let count = self.passing.min(out.remaining());
                out.put_slice(self.received.drain(..count).as_slice());
                self.passing -= count;
                return Poll::Ready(Ok(()));
            }

            ready!(self.stream.poll_read_ready(context))?;
            self.receive()?;
        }
    }
}

impl AsyncWrite for Matched {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        frame: &[u8],
    ) -> Poll<io::Result<usize>> {
        loop {
            ready!(self.stream.poll_write_ready(context))?;

            return Poll::Ready(match (self.stream.try_write(frame), frame.first_chunk()) {
                (Ok(count), Some(&[high, low, _, _, _, _, unit])) if count == frame.len() => {
                    self.transaction = [high, low];
                    self.unit = unit;
                    Ok(count)
                }
                (Ok(_), _) => Err(io::Error::other("the device takes no more data")),
                (Err(error), _) if error.kind() == io::ErrorKind::WouldBlock => continue,
                (Err(error), _) => Err(error),
            });
        }
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
