//! An open port, as frames.

use std::io;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::time::{Instant, timeout};
use tokio_serial::SerialStream;

use crate::links::port::receive;
use crate::protocols::serial::device::Framer;
use crate::site::LineFormat;

/// How long flow control may hold up a write.
const WRITE_PATIENCE: Duration = Duration::from_secs(5);

pub struct Line {
    stream: SerialStream,
    format: LineFormat,
    last_byte: Instant,
}

impl Line {
    pub fn new(stream: SerialStream, format: LineFormat) -> Self {
        Self {
            stream,
            format,
            last_byte: Instant::now(),
        }
    }

    pub fn stream(&mut self) -> &mut SerialStream {
        &mut self.stream
    }

    /// Returns when the last byte will have left.
    pub async fn send(&mut self, frame: &[u8]) -> io::Result<Instant> {
        let (began, takes) = (Instant::now(), self.format.time_of(frame.len()));
        timeout(takes + WRITE_PATIENCE, self.stream.write_all(frame)).await??;
        Ok(Instant::now().max(began + takes))
    }

    /// The next frame of any of the framers, with that framer's index; `None` at `until`. Loses
    /// nothing if it is cancelled.
    pub async fn frame(
        &mut self,
        framers: &mut [Framer],
        until: Instant,
    ) -> io::Result<Option<(usize, Vec<u8>)>> {
        let mut buffer = [0; 1024];
        loop {
            if let Some(found) = framers
                .iter_mut()
                .enumerate()
                .find_map(|(index, framer)| Some((index, framer.next_frame()?)))
            {
                return Ok(Some(found));
            }
            let silence = framers
                .iter()
                .enumerate()
                .filter_map(|(index, framer)| Some((self.last_byte + framer.patience()?, index)))
                .min();
            let silence = silence.filter(|(at, _)| *at <= until);
            let wake = silence.map_or(until, |(at, _)| at);
            match (
                receive(
                    &mut self.stream,
                    &mut buffer,
                    wake.saturating_duration_since(Instant::now()),
                )
                .await?,
                silence,
            ) {
                (Some(bytes), _) => {
                    self.last_byte = Instant::now();
                    framers.iter_mut().for_each(|framer| framer.push(bytes));
                    // A device that never stops talking must not hold its caller past the deadline.
                    if self.last_byte >= until {
                        return Ok(framers
                            .iter_mut()
                            .enumerate()
                            .find_map(|(index, framer)| Some((index, framer.next_frame()?))));
                    }
                }
                (None, Some((_, index))) => {
                    if let Some(frame) = framers[index].silence() {
                        return Ok(Some((index, frame)));
                    }
                }
                (None, None) => return Ok(None),
            }
        }
    }
}
