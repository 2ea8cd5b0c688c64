//! Timestamps for viewers, which only ever rise, whatever the camera's do.

use std::time::Instant;

/// All its times are in ticks of the codec's clock.
pub struct Timeline {
    /// Ticks in a second.
    rate: u32,
    /// The camera's last timestamp on this connection.
    last_given: Option<u32>,
    last_arrival: Option<Instant>,
    /// The sum of the camera's steps, also of backward ones.
    position: i64,
    last_stamped: i64,
}

pub struct Stamp {
    /// The timestamp to send.
    pub time: u32,
    /// From the camera's timestamp before, if it can be believed.
    pub step: Option<i64>,
}

impl Timeline {
    pub fn new(rate: u32) -> Self {
        Self {
            rate,
            last_given: None,
            last_arrival: None,
            position: 0,
            last_stamped: 0,
        }
    }

    /// The next connection's timestamps have nothing to do with the last one's.
    pub fn reconnect(&mut self, rate: u32) {
        self.rate = rate;
        self.last_given = None;
    }

    /// Follows the camera's step, or else the time that has really passed.
    pub fn stamp(&mut self, given: u32, now: Instant) -> Stamp {
        let elapsed = self.ticks_since_arrival(now);
        let step = self.believable_step(given, elapsed);
        self.last_given = Some(given);
        self.last_arrival = Some(now);

        self.position = match step {
            Some(step) => self.position + step,
            None => self.last_stamped + elapsed,
        };
        self.last_stamped = self.position.max(self.last_stamped + 1);

        Stamp {
            time: self.last_stamped as u32,
            step,
        }
    }

    fn ticks_since_arrival(&self, now: Instant) -> i64 {
        match self.last_arrival {
            Some(last) => ((now - last).as_secs_f64() * f64::from(self.rate)) as i64,
            None => 0,
        }
    }

    /// A step may go a second back, or a second beyond the time that has passed.
    fn believable_step(&self, given: u32, elapsed: i64) -> Option<i64> {
        let step = i64::from(given.wrapping_sub(self.last_given?).cast_signed());
        let second = i64::from(self.rate);

        (-second..elapsed + second).contains(&step).then_some(step)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// Frames come every 40 ticks of a millisecond. `None` is a new connection.
    fn steps(given: &[Option<u32>]) -> Vec<u32> {
        let mut timeline = Timeline::new(1000);
        let mut now = Instant::now();

        let mut times = Vec::new();
        for given in given {
            match given {
                Some(given) => times.push(timeline.stamp(*given, now).time),
                None => timeline.reconnect(1000),
            }
            now += Duration::from_millis(40);
        }

        times.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    #[test]
    fn time_runs_on_over_a_wrap_a_bad_timestamp_and_a_restart() {
        let given = [u32::MAX - 49, u32::MAX - 9, 30, 9_000_000, 110, 150].map(Some);
        assert_eq!(steps(&given), [39, 40, 40, 40, 40]);

        let restarted = [Some(500), Some(540), None, Some(7), Some(47)];
        assert_eq!(steps(&restarted), [39, 80, 40]);
    }

    #[test]
    fn a_step_back_costs_no_time() {
        assert_eq!(steps(&[0, 120, 40, 80, 240].map(Some)), [119, 1, 1, 118]);
    }
}
