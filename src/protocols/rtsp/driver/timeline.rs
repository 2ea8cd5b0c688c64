//! Timestamps for viewers, which only ever rise, whatever the camera's do.

use std::time::Instant;

pub struct Timeline {
    rate: u32,
    /// The camera's last timestamp on this connection.
    given: Option<u32>,
    came_at: Option<Instant>,
    /// Follows the camera's steps, also backward ones.
    followed: i64,
    stamped: i64,
}

impl Timeline {
    pub fn new(rate: u32) -> Self {
        Self {
            rate,
            given: None,
            came_at: None,
            followed: 0,
            stamped: 0,
        }
    }

    /// The next connection's timestamps have nothing to do with the last one's.
    pub fn reconnect(&mut self, rate: u32) {
        (self.rate, self.given) = (rate, None);
    }

    /// Returns the timestamp to send, and the camera's step if it can be believed.
    pub fn stamp(&mut self, given: u32, now: Instant) -> (u32, Option<i64>) {
        let second = i64::from(self.rate);
        let waited = self
            .came_at
            .replace(now)
            .map_or(0.0, |last| (now - last).as_secs_f64());
        let waited = (waited * f64::from(self.rate)) as i64;
        let step = self
            .given
            .replace(given)
            .map(|last| i64::from(given.wrapping_sub(last).cast_signed()));
        let step = step.filter(|step| (-second..waited + second).contains(step));
        self.followed = step.map_or(self.stamped + waited, |step| self.followed + step);
        self.stamped = self.followed.max(self.stamped + 1);
        (self.stamped as u32, step)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// Frames come every 40 ticks of a millisecond. `None` is a new connection.
    fn steps(given: &[Option<u32>]) -> Vec<u32> {
        let (mut timeline, start) = (Timeline::new(1000), Instant::now());
        let stamp = |(index, given): (usize, &Option<u32>)| {
            let Some(given) = given else {
                timeline.reconnect(1000);
                return None;
            };
            Some(
                timeline
                    .stamp(*given, start + Duration::from_millis(40) * index as u32)
                    .0,
            )
        };
        let stamps: Vec<u32> = given.iter().enumerate().filter_map(stamp).collect();
        stamps.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    #[test]
    fn time_runs_on_over_a_wrap_a_bad_timestamp_and_a_restart() {
        let given = [u32::MAX - 49, u32::MAX - 9, 30, 9_000_000, 110, 150].map(Some);
        assert_eq!(steps(&given), [39, 40, 40, 40, 40]);
        assert_eq!(
            steps(&[Some(500), Some(540), None, Some(7), Some(47)]),
            [39, 80, 40]
        );
    }

    #[test]
    fn a_step_back_costs_no_time() {
        assert_eq!(steps(&[0, 120, 40, 80, 240].map(Some)), [119, 1, 1, 118]);
    }
}
