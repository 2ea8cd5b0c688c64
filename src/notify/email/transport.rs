//! The stream that lettre speaks SMTP on. TLS is ours and not lettre's, so that mail trusts what
//! every other connection trusts, and fails with the same words.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll};

use lettre::transport::smtp::client::AsyncTokioStream;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf, Take};

use crate::notify::connection::Stream;

/// lettre reads a line whole before it looks at its length.
const MAX_RECEIVED_BYTES: u64 = 256 << 10;

#[derive(Debug)]
pub struct Transport {
    /// What is read before the stream.
    preface: &'static [u8],
    stream: Take<Box<dyn Stream>>,
}

impl Transport {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        Self {
            preface: b"",
            stream: stream.take(MAX_RECEIVED_BYTES),
        }
    }

    /// After STARTTLS a server does not greet again, but lettre begins each session by waiting
    /// for that.
    pub fn already_greeted(stream: Box<dyn Stream>) -> Self {
        Self {
            preface: b"220 ready\r\n",
            ..Self::new(stream)
        }
    }

    fn writer(&mut self) -> Pin<&mut Box<dyn Stream>> {
        Pin::new(self.stream.get_mut())
    }
}

impl AsyncTokioStream for Transport {
    /// lettre asks only when it does TLS itself.
    fn peer_addr(&self) -> io::Result<SocketAddr> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

impl AsyncRead for Transport {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.preface.is_empty() {
            Pin::new(&mut self.stream).poll_read(context, buffer)
        } else {
            Pin::new(&mut self.preface).poll_read(context, buffer)
        }
    }
}

impl AsyncWrite for Transport {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.writer().poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.writer().poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.writer().poll_shutdown(context)
    }
}
