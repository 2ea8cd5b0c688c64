//! Waking up and a system call cost more than a message does. So a dense stream is taken in small
//! batches, while a sparse one, or one that waits for each answer, is not held up.

use std::time::{Duration, Instant};

/// A stream is dense while each so many messages come within [`DENSE_TIME`]. Single gaps tell
/// nothing, since a sender's TCP holds small packets back.
const DENSE: u32 = 32;
const DENSE_TIME: Duration = Duration::from_millis(48);
/// After so many pauses in a row that each brought one message, the sender is taken to wait for us.
const MAX_LEAN: u32 = 3;

pub struct Batcher {
    pause: Duration,
    /// When the count began, and the messages since.
    counted: Option<(Instant, u32)>,
    is_dense: bool,
    /// Messages since the last pause.
    gathered: u32,
    lean: u32,
}

impl Batcher {
    pub fn new(pause: Duration) -> Self {
        Self {
            pause,
            counted: None,
            is_dense: false,
            gathered: 0,
            lean: 0,
        }
    }

    /// Someone waits for an answer, so the stream counts as sparse again.
    pub fn hurry(&mut self) {
        *self = Self::new(self.pause);
    }

    pub fn note(&mut self, now: Instant) {
        let (began, count) = self.counted.get_or_insert((now, 0));
        (*count, self.gathered) = (*count + 1, self.gathered.saturating_add(1));
        let is_in_time = now - *began < DENSE_TIME;
        if *count == DENSE || !is_in_time {
            (self.is_dense, self.counted) = (is_in_time, Some((now, 0)));
        }
    }

    /// Ask when there is nothing more to take. Returns how long to leave the stream alone.
    pub fn pause(&mut self) -> Option<Duration> {
        self.lean = if std::mem::take(&mut self.gathered) < 2 && self.is_dense {
            self.lean + 1
        } else {
            0
        };
        if self.lean > MAX_LEAN {
            self.hurry();
        }
        self.is_dense.then_some(self.pause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 360 turns end in a pause. After the pauses, `gathered` messages come, by turns.
    fn pauses(gap_in_micros: u64, gathered: [u32; 2]) -> usize {
        let (mut batcher, mut now, mut count) =
            (Batcher::new(Duration::from_millis(3)), Instant::now(), 1);
        let mut wait = Duration::ZERO;
        let turn = |turn: &usize| {
            now += wait;
            (0..count).for_each(|_| batcher.note(now));
            let pause = batcher.pause();
            (count, wait) = pause.map_or((1, Duration::from_micros(gap_in_micros)), |pause| {
                (gathered[turn % 2], pause)
            });
            pause.is_some()
        };
        (0..360).filter(turn).count()
    }

    #[test]
    fn only_a_dense_stream_that_goes_on_by_itself_is_kept_waiting() {
        let (even, held_back, in_step, sparse) = (
            pauses(500, [6, 6]),
            pauses(500, [1, 11]),
            pauses(500, [1, 1]),
            pauses(2000, [6, 6]),
        );
        assert_eq!([even, held_back, in_step, sparse], [329, 329, 30, 0]);
    }
}
