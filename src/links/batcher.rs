//! Waking up and a system call cost more than a message does. So a dense stream is taken in small
//! batches, while a sparse one, or one that waits for each answer, is not held up.

use std::time::{Duration, Instant};

/// A stream is dense while each so many messages come within [`DENSE_TIME`]. Single gaps tell
/// nothing, since a sender's TCP holds small packets back.
const DENSE_COUNT: u32 = 32;
const DENSE_TIME: Duration = Duration::from_millis(48);
/// After so many pauses in a row that each brought one message, the sender is taken to wait for us.
const MAX_LEAN_BATCHES: u32 = 3;

pub struct Batcher {
    pause: Duration,
    window: Option<Window>,
    is_dense: bool,
    /// Messages since the last pause.
    batched: u32,
    lean_batches: u32,
}

/// The messages over which the rate is being measured.
struct Window {
    began: Instant,
    count: u32,
}

impl Batcher {
    pub fn new(pause: Duration) -> Self {
        Self {
            pause,
            window: None,
            is_dense: false,
            batched: 0,
            lean_batches: 0,
        }
    }

    /// Someone waits for an answer, so the stream counts as sparse again.
    pub fn hurry(&mut self) {
        *self = Self::new(self.pause);
    }

    pub fn note(&mut self, now: Instant) {
        let fresh = || Window {
            began: now,
            count: 0,
        };
        let window = self.window.get_or_insert_with(fresh);
        window.count += 1;
        self.batched = self.batched.saturating_add(1);

        let is_in_time = now - window.began < DENSE_TIME;
        if window.count == DENSE_COUNT || !is_in_time {
            self.is_dense = is_in_time;
            *window = fresh();
        }
    }

    /// Ask when there is nothing more to take. Returns how long to leave the stream alone.
    pub fn pause(&mut self) -> Option<Duration> {
        let is_lean = self.is_dense && self.batched < 2;
        self.batched = 0;
        self.lean_batches = if is_lean { self.lean_batches + 1 } else { 0 };

        if self.lean_batches > MAX_LEAN_BATCHES {
            self.hurry();
        }
        self.is_dense.then_some(self.pause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 360 turns end in a pause. After the pauses, `batches` messages come, by turns.
    fn pauses(gap_in_micros: u64, batches: [u32; 2]) -> usize {
        let mut batcher = Batcher::new(Duration::from_millis(3));
        let mut now = Instant::now();
        let mut messages = 1;
        let mut pauses = 0;

        for turn in 0..360 {
            for _ in 0..messages {
                batcher.note(now);
            }

            if let Some(pause) = batcher.pause() {
                pauses += 1;
                messages = batches[turn % 2];
                now += pause;
            } else {
                messages = 1;
                now += Duration::from_micros(gap_in_micros);
            }
        }

        pauses
    }

    #[test]
    fn only_a_dense_stream_that_goes_on_by_itself_is_kept_waiting() {
        let even = pauses(500, [6, 6]);
        let held_back = pauses(500, [1, 11]);
        let in_step = pauses(500, [1, 1]);
        let sparse = pauses(2000, [6, 6]);

        assert_eq!([even, held_back, in_step, sparse], [329, 329, 30, 0]);
    }
}
