//! A TCP stream that acknowledges at once what it does not answer.
//!
//! After a write, Linux holds an acknowledgement back for 40 ms, in the hope of another write to
//! carry it. A broker with Nagle's algorithm, as Mosquitto has by default, holds its next message
//! until then. So the reading that follows a command would come 40 ms late.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    /// Nothing has been written since the last prompt acknowledgement.
    Listening,
    Written,
    /// Something has been read since the last write.
    Answered,
}

pub struct PromptStream {
    tcp: TcpStream,
    turn: Turn,
}

impl PromptStream {
    pub fn new(tcp: TcpStream) -> io::Result<Self> {
        tcp.set_nodelay(true)?;

        Ok(Self {
            tcp,
            turn: Turn::Listening,
        })
    }
}

impl AsyncRead for PromptStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.tcp).poll_read(context, buffer);

        match (&read, self.turn) {
            (Poll::Ready(_), Turn::Written) => self.turn = Turn::Answered,
            (Poll::Pending, Turn::Answered) => {
                self.turn = Turn::Listening;
                self.tcp.set_quickack(true)?;
            }
            _ => {}
        }
        read
    }
}

impl AsyncWrite for PromptStream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.turn = Turn::Written;
        Pin::new(&mut self.tcp).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.tcp).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.tcp).poll_shutdown(context)
    }
}
