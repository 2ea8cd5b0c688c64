//! An open port, as frames.

use std::io;
use std::time::{Duration, Instant};

use tokio::io::AsyncWriteExt;
use tokio::time::timeout;
use tokio_serial::SerialStream;

use crate::links::port::receive;
use crate::protocols::serial::device::Framer;
use crate::site::LineFormat;

/// How long flow control may hold up a write.
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);
const READ_BYTES: usize = 1024;

pub struct Line {
    stream: SerialStream,
    format: LineFormat,
    last_byte_at: Instant,
}

impl Line {
    pub fn new(stream: SerialStream, format: LineFormat) -> Self {
        Self {
            stream,
            format,
            last_byte_at: Instant::now(),
        }
    }

    pub fn stream(&mut self) -> &mut SerialStream {
        &mut self.stream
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
        Ok(bytes)
    }
}
