//! Waking up and a system call cost more than a message does. So a dense stream is taken in small
//! batches, while a sparse one, or one that waits for each answer, is not held up.

use std::time::{Duration, Instant};

/// A stream is dense once this many messages have each come within [`GAP`] of the last.
const DENSE: u32 = 32;
const GAP: Duration = Duration::from_millis(2);

pub struct Gather {
    pause: Duration,
    last: Option<Instant>,
    streak: u32,
    /// Messages since a pause, until the next chance of one.
    gathered: Option<u32>,
}

impl Gather {
    pub fn new(pause: Duration) -> Self {
        Self { pause, last: None, streak: 0, gathered: None }
    }

    /// Someone waits for what has just come, so the stream counts as sparse again.
    pub fn hurry(&mut self) {
        self.streak = 0;
    }

    pub fn note(&mut self, now: Instant) {
        match (&mut self.gathered, self.last.replace(now)) {
            (Some(count), _) => *count += 1,
            (None, Some(last)) if now - last < GAP => self.streak = self.streak.saturating_add(1),
            (None, _) => self.streak = 0,
        }
    }

    /// Ask when there is nothing more to take. Returns how long to leave the stream alone.
    pub fn pause(&mut self) -> Option<Duration> {
        if self.gathered.take().is_some_and(|count| count < 2) {
            self.streak = 0;
        }
        self.gathered = (self.streak >= DENSE).then_some(0);
        self.gathered.map(|_| self.pause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 330 turns end in a pause. In a turn after a pause, `gathered` messages come.
    fn pauses(gap: Duration, gathered: u32) -> usize {
        let (mut gather, mut now, mut count) = (Gather::new(GAP), Instant::now(), 1);
        let turn = |_: &u32| {
            now += gap;
            (0..count).for_each(|_| gather.note(now));
            let pause = gather.pause();
            count = pause.map_or(1, |_| gathered);
            pause.is_some()
        };
        (0..330).filter(turn).count()
    }

    #[test]
    fn only_a_dense_stream_that_goes_on_by_itself_is_kept_waiting() {
        assert_eq!([pauses(GAP / 4, 4), pauses(GAP / 4, 1), pauses(GAP, 4)], [298, 10, 0]);
    }
}
