//! An open port or a connection to a converter, as frames.

use std::io;
use std::time::{Duration, Instant};

use socket2::{SockRef, TcpKeepalive};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_serial::SerialStream;
use tokio_util::either::Either;

use super::error::CloseReason;
use crate::links::port::{self, receive};
use crate::protocols::serial::device::Framer;
use crate::protocols::serial::settings::converter_at;
use crate::site::{LineFormat, PortSettings};

/// How long flow control may hold up a write.
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);
const READ_BYTES: usize = 1024;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A converter that has lost power tells nobody, and a device that only talks is never written to.
const KEEPALIVE: Duration = Duration::from_secs(10);
/// What is recorded is looked at no more often than this.
const BURST: Duration = Duration::from_millis(500);
/// Two of the longest telegrams, so that one is whole.
const MAX_RECORDED_BYTES: usize = 16 << 10;

pub type Stream = Either<SerialStream, TcpStream>;

pub struct Line {
    stream: Stream,
    format: LineFormat,
    last_byte_at: Instant,
    /// The latest bytes, while nothing has been recognised. A meter speaks in its own time.
    recorded: Option<Vec<u8>>,
}

impl Line {
    pub async fn open(path: &str, settings: &PortSettings) -> Result<Self, CloseReason> {
        let stream = match converter_at(path) {
            Some(host) => Either::Right(connect(host).await.map_err(|cause| {
                let path = path.to_owned();
                CloseReason::CannotConnect { path, cause }
            })?),
            None => Either::Left(port::open(path, settings).await?),
        };

        let mut line = Self {
            stream,
            format: settings.first_format(),
            last_byte_at: Instant::now(),
            recorded: None,
        };
        if matches!(line.stream, Either::Right(_)) {
            let settled = line.discard(Instant::now() + settings.settle).await;
            settled.map_err(|error| CloseReason::of(&error, path))?;
        }
        Ok(line)
    }

    pub fn stream(&mut self) -> &mut Stream {
        &mut self.stream
    }

    pub fn start_recording(&mut self) {
        self.recorded.get_or_insert_default();
    }

    pub fn stop_recording(&mut self) {
        self.recorded = None;
    }

    pub fn recorded(&self) -> Option<&[u8]> {
        self.recorded.as_deref()
    }

    /// Drops the next bytes and those that soon follow. Returns whether any came before `until`.
    pub async fn discard_burst(&mut self, until: Instant) -> io::Result<bool> {
        let mut buffer = [0; READ_BYTES];
        if self.receive(&mut buffer, until).await?.is_none() {
            return Ok(false);
        }

        self.discard(until.min(Instant::now() + BURST)).await?;
        Ok(true)
    }

    /// Returns the time at which the last byte will have left.
    pub async fn send(&mut self, frame: &[u8]) -> io::Result<Instant> {
        let began = Instant::now();
        let on_the_wire = self.format.time_of(frame.len());

        timeout(on_the_wire + WRITE_TIMEOUT, self.stream.write_all(frame)).await??;
        Ok(Instant::now().max(began + on_the_wire))
    }

    /// The next frame, or `None` at `until`. Loses nothing if it is cancelled.
    pub async fn frame(
        &mut self,
        framer: &mut Framer,
        until: Instant,
    ) -> io::Result<Option<Vec<u8>>> {
        let mut buffer = [0; READ_BYTES];

        loop {
            if let Some(frame) = framer.next_frame() {
                return Ok(Some(frame));
            }

            let idle_at = framer
                .idle_timeout()
                .map(|timeout| self.last_byte_at + timeout)
                .filter(|at| *at <= until);

            match self.receive(&mut buffer, idle_at.unwrap_or(until)).await? {
                Some(bytes) => {
                    framer.push(bytes);
                    // A device that never stops talking must not hold its caller past the deadline.
                    if self.last_byte_at >= until {
                        return Ok(framer.next_frame());
                    }
                }
                None if idle_at.is_some() => {
                    if let Some(frame) = framer.silence() {
                        return Ok(Some(frame));
                    }
                }
                None => return Ok(None),
            }
        }
    }

    /// Drops what comes before `until`. Only by reading is an unplugged port noticed.
    pub async fn discard(&mut self, until: Instant) -> io::Result<()> {
        let mut buffer = [0; READ_BYTES];

        while Instant::now() < until {
            self.receive(&mut buffer, until).await?;
        }
        Ok(())
    }

    async fn receive<'a>(
        &mut self,
        buffer: &'a mut [u8],
        until: Instant,
    ) -> io::Result<Option<&'a [u8]>> {
        let timeout = until.saturating_duration_since(Instant::now());
        let bytes = receive(&mut self.stream, buffer, timeout).await?;

        if bytes.is_some() {
            self.last_byte_at = Instant::now();
        }
        if let (Some(bytes), Some(recorded)) = (bytes, &mut self.recorded) {
            recorded.extend(bytes);
            recorded.drain(..recorded.len().saturating_sub(MAX_RECORDED_BYTES));
        }
        Ok(bytes)
    }
}

async fn connect(host: &str) -> io::Result<TcpStream> {
    let Ok(connected) = timeout(CONNECT_TIMEOUT, TcpStream::connect(host)).await else {
        return Err(io::Error::other("no answer in time"));
    };

    let stream = connected?;
    let keepalive = TcpKeepalive::new()
        .with_time(KEEPALIVE)
        .with_interval(KEEPALIVE);
    SockRef::from(&stream).set_tcp_keepalive(&keepalive)?;
    stream.set_nodelay(true)?;
    Ok(stream)
}
