//! Cuts a stream of bytes into frames, in bounded memory.

use std::borrow::Cow;
use std::mem;
use std::time::Duration;

use super::framing::{End, Extent, Framing, find};

/// A frame that stops half way for this long will not be finished.
const ABANDONED_AFTER: Duration = Duration::from_secs(2);
/// Of a frame that is too long this much is kept, so that a delimiter which has come in part is
/// still found.
const KEPT_TAIL_BYTES: usize = 16;

#[derive(Debug)]
pub struct Framer {
    framing: Framing,
    buffer: Vec<u8>,
    /// The rest of a frame that was too long is being dropped. It has been counted.
    overflowed: bool,
    dropped: u64,
}

impl Framer {
    pub fn new(framing: &Framing) -> Self {
        Self {
            framing: framing.clone(),
            buffer: Vec::new(),
            overflowed: false,
            dropped: 0,
        }
    }

    /// Take all frames before pushing more; that is what bounds the buffer.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// How many frames were dropped for their length or checksum since the last call.
    pub fn take_dropped(&mut self) -> u64 {
        mem::take(&mut self.dropped)
    }

    pub fn is_mid_frame(&self) -> bool {
        !self.buffer.is_empty() || self.overflowed
    }

    /// How long after the last byte [`Self::silence`] is due.
    pub fn idle_timeout(&self) -> Option<Duration> {
        self.is_mid_frame()
            .then(|| self.framing.idle.unwrap_or(ABANDONED_AFTER))
    }

    /// A reply is about to come, and must not be taken for the tail of earlier noise.
    pub fn expect_reply(&mut self) {
        if self.overflowed {
            self.overflowed = false;
            self.buffer.clear();
        }
    }

    /// The line has gone quiet: what is there is a frame, or never will be.
    pub fn silence(&mut self) -> Option<Vec<u8>> {
        let rest = mem::take(&mut self.buffer);
        if self.overflowed {
            self.overflowed = false;
            return None;
        }

        let framing = &self.framing;
        let ends_by_silence =
            framing.idle.is_some() && matches!(framing.end, End::Idle | End::Delimiters(_));
        if ends_by_silence
            && rest.starts_with(&framing.start)
            && let Some(frame) = framing.verify(&rest)
        {
            return Some(frame.to_vec());
        }

        self.dropped += 1;
        None
    }

    /// The next whole frame, without its delimiter and checksum.
    pub fn next_frame(&mut self) -> Option<Vec<u8>> {
        loop {
            self.skip_to_start();
            if !self.buffer.starts_with(&self.framing.start) {
                return None;
            }

            let Some(extent) = self.framing.extent(&self.buffer) else {
                self.bound_buffer();
                return None;
            };

            let frame = self.cut(extent);
            if frame.is_some() {
                return frame;
            }
        }
    }

    /// Drops what cannot be part of a frame, if frames have a start.
    fn skip_to_start(&mut self) {
        let start = &self.framing.start;
        if start.is_empty() {
            return;
        }

        if let Some(at) = find(&self.buffer, start) {
            self.buffer.drain(..at);
            self.overflowed = false;
        } else {
            // The last bytes may be the first of a start.
            let noise = self.buffer.len().saturating_sub(start.len() - 1);
            self.buffer.drain(..noise);
        }
    }

    fn bound_buffer(&mut self) {
        if self.buffer.len() <= self.framing.max + KEPT_TAIL_BYTES {
            return;
        }

        self.buffer.drain(..self.buffer.len() - KEPT_TAIL_BYTES);
        if !self.overflowed {
            self.overflowed = true;
            self.dropped += 1;
        }
    }

    /// Takes the frame at the front out of the buffer. `None` if it is not sound.
    fn cut(&mut self, extent: Extent) -> Option<Vec<u8>> {
        let was_overflowed = mem::take(&mut self.overflowed);

        let mut frame = None;
        if !was_overflowed && extent.length > 0 {
            frame = self
                .body(&self.buffer[..extent.length])
                .map(Cow::into_owned);
            if frame.is_none() {
                self.dropped += 1;
            }
        }

        // Without a delimiter, a wrong checksum means that the frame began elsewhere.
        let is_aligned = frame.is_some() || self.framing.is_delimited();
        let consumed = if is_aligned { extent.consumed } else { 1 };
        self.buffer.drain(..consumed);
        frame
    }

    fn body<'a>(&self, frame: &'a [u8]) -> Option<Cow<'a, [u8]>> {
        let framing = &self.framing;
        if frame.len() > framing.max {
            return None;
        }
        if framing.start.is_empty() || !framing.is_delimited() {
            return framing.verify(frame);
        }

        // Noise before the frame may hold a start of its own, so the last start that verifies wins.
        (0..frame.len())
            .rev()
            .filter(|&at| at == 0 || frame[at..].starts_with(&framing.start))
            .find_map(|at| framing.verify(&frame[at..]))
    }
}
