//! A connection that ends when it loses its place, or when its peer has stopped reading.
//!
//! Both are done in the stream, since a WebSocket's is handed on to tasks of the Socket.IO library.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Sleep, sleep};
use tokio_util::sync::WaitForCancellationFutureOwned;

use super::places::Place;

/// For a peer that takes no byte of what waits for it.
const WRITE_TIMEOUT: Duration = Duration::from_secs(60);

type Closed = Pin<Box<WaitForCancellationFutureOwned>>;

pub struct PlacedStream {
    pub tcp: TcpStream,
    pub place: Place,
    // One for each direction, since two tasks may wait.
    closed_for_reading: Closed,
    closed_for_writing: Closed,
    /// Runs while a write is blocked.
    write_timeout: Option<Pin<Box<Sleep>>>,
}

impl PlacedStream {
    pub fn new(tcp: TcpStream, place: Place) -> Self {
        let closed = || Box::pin(place.closed.clone().cancelled_owned());

        Self {
            tcp,
            closed_for_reading: closed(),
            closed_for_writing: closed(),
            write_timeout: None,
            place,
        }
    }
}

impl Drop for PlacedStream {
    fn drop(&mut self) {
        self.place.vacate();
    }
}

fn check_open(closed: &mut Closed, context: &mut Context) -> io::Result<()> {
    match closed.poll_unpin(context) {
        Poll::Ready(()) => Err(ErrorKind::ConnectionAborted.into()),
        Poll::Pending => Ok(()),
    }
}

impl AsyncRead for PlacedStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        check_open(&mut self.closed_for_reading, context)?;
        Pin::new(&mut self.tcp).poll_read(context, buffer)
    }
}

impl AsyncWrite for PlacedStream {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        check_open(&mut self.closed_for_writing, context)?;

        let written = Pin::new(&mut self.tcp).poll_write_vectored(context, slices);
        if written.is_ready() {
            self.write_timeout = None;
            return written;
        }

        let start_timeout = || Box::pin(sleep(WRITE_TIMEOUT));
        let timeout = self.write_timeout.get_or_insert_with(start_timeout);
        ready!(timeout.poll_unpin(context));

        self.place.vacate();
        Poll::Ready(Err(ErrorKind::TimedOut.into()))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.place.on_flushed();
        Pin::new(&mut self.tcp).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.tcp).poll_shutdown(context)
    }
}
