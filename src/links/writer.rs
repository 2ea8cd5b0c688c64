//! Packets that wait to be written to a connection, plain or with TLS.

use std::io;

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, WriteHalf};

pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub struct Writer {
    stream: WriteHalf<Box<dyn Stream>>,
    pub outgoing: BytesMut,
    /// TLS may hold back written bytes until it is flushed.
    is_flushed: bool,
}

impl Writer {
    pub fn new(stream: WriteHalf<Box<dyn Stream>>) -> Self {
        Self {
            stream,
            outgoing: BytesMut::new(),
            is_flushed: true,
        }
    }

    /// A flush that is still due counts as one byte.
    pub fn unwritten_bytes(&self) -> usize {
        self.outgoing.len() + usize::from(!self.is_flushed)
    }

    pub async fn write_some(&mut self) -> io::Result<()> {
        if !self.outgoing.is_empty() {
            self.is_flushed = false;
            self.stream.write_buf(&mut self.outgoing).await?;
        }

        if self.outgoing.is_empty() {
            self.stream.flush().await?;
            self.is_flushed = true;
        }
        Ok(())
    }
}
