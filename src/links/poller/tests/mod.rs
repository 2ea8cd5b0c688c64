//! The poller on a made-up clock.

mod identity;
mod recovery;

use super::*;
use crate::devices::PointIndex;

const SECOND: Duration = Duration::from_secs(1);
const TIMING: Timing = Timing {
    rescan: Duration::from_secs(30),
    longest_probe: SECOND,
    longest_retry: Duration::from_secs(10),
    longest_poll_back_off: Duration::from_secs(30),
};

impl Block for Duration {
    fn interval(&self) -> Duration {
        *self
    }

    fn points(&self) -> &[PointIndex] {
        &[]
    }
}

struct Line {
    poller: Poller<u8, Duration>,
    start: Instant,
    now: Instant,
}

impl Line {
    fn new(timing: Timing) -> Self {
        let start = Instant::now();
        Self {
            poller: Poller::new(timing),
            start,
            now: start,
        }
    }

    /// With unit 1 online, and polled each second.
    fn with_unit(rescan: Rescan) -> Self {
        let mut line = Self::new(TIMING);
        line.add(1, rescan, SECOND);
        line
    }

    fn add(&mut self, unit: u8, rescan: Rescan, interval: Duration) {
        self.poller.attach(unit, vec![interval], None, self.now);
        assert_eq!(
            self.poller.identified(unit, rescan, self.now),
            Transition::CameOnline
        );
    }

    fn millis(&self) -> u128 {
        (self.now - self.start).as_millis()
    }

    /// Moves the clock on to the next job.
    fn next(&mut self) -> Job<u8> {
        loop {
            match self.poller.next(self.now) {
                Job::Wait(Some(until)) => {
                    assert!(until > self.now);
                    self.now = until;
                }
                job => return job,
            }
        }
    }

    fn poll(&mut self, outcome: Outcome) -> Polled {
        let Job::Poll { unit, block } = self.next() else {
            panic!("no poll at {} ms", self.millis())
        };
        self.poller.polled(unit, block, outcome, self.now)
    }

    fn poll_times(&mut self, outcome: Outcome, count: usize) -> Vec<u128> {
        let time_of_next = |_| {
            let _ = self.poll(outcome);
            self.millis()
        };
        (0..count).map(time_of_next).collect()
    }

    fn probe_times(&mut self, count: usize, answer: impl Fn(&mut Self)) -> Vec<u128> {
        let time_of_next = |_| {
            assert!(matches!(self.next(), Job::Probe { unit: 1, .. }));
            answer(self);
            self.millis()
        };
        (0..count).map(time_of_next).collect()
    }

    fn lose_unit(&mut self) {
        let transitions = [(); 3].map(|()| self.poll(Outcome::Missed).transition);
        assert_eq!(
            transitions,
            [Transition::None, Transition::None, Transition::WentOffline]
        );
    }
}

#[test]
fn a_poll_that_is_nearly_due_goes_along_and_keeps_its_pace() {
    let mut line = Line::new(TIMING);
    for (unit, millis) in [(1, 0), (2, 40), (3, 60)] {
        line.now = line.start + Duration::from_millis(millis);
        line.add(unit, Rescan::Periodic, SECOND);
    }
    line.now = line.start;

    assert_eq!(
        line.poll_times(Outcome::Answered, 6),
        [0, 0, 60, 1000, 1000, 1060]
    );
}

#[test]
fn a_slow_reply_skips_polls_and_causes_no_burst() {
    let mut line = Line::with_unit(Rescan::Never);
    line.now += Duration::from_millis(3500);

    assert_eq!(line.poll(Outcome::Answered).skipped, 3);
    assert_eq!(line.poll_times(Outcome::Answered, 2), [4000, 5000]);
}

#[test]
fn an_answer_between_misses_keeps_a_unit_online_and_its_values_good() {
    let mut line = Line::with_unit(Rescan::Periodic);

    for outcome in [Outcome::Missed, Outcome::Missed, Outcome::Answered].repeat(3) {
        assert_eq!(line.poll(outcome), Polled::default());
    }
}

#[test]
fn a_rejected_block_backs_off_and_a_declined_one_keeps_its_pace() {
    let mut line = Line::with_unit(Rescan::Never);
    let times = line.poll_times(Outcome::Rejected, 9);
    assert_eq!(
        times,
        [0, 1000, 2000, 3000, 5000, 9000, 17_000, 33_000, 63_000]
    );
    assert!(line.poll(Outcome::Rejected).points_failed);
    assert!(line.poller.is_online(1));

    let mut line = Line::with_unit(Rescan::Never);
    assert_eq!(
        line.poll_times(Outcome::Declined, 6),
        [0, 1000, 2000, 3000, 4000, 5000]
    );
    assert!(line.poll(Outcome::Declined).points_failed);
}

#[test]
fn a_lost_unit_must_name_itself_before_it_is_polled_again() {
    for (rescan, first) in [(Rescan::Periodic, 2500), (Rescan::WhenOffline, 2000)] {
        let mut line = Line::with_unit(rescan);
        line.lose_unit();
        assert_eq!(line.poller.heard(1, line.now), Transition::None);

        let times = line.probe_times(7, |line| line.poller.absent(1, line.now));
        assert_eq!(
            times,
            [0, 1000, 3000, 7000, 15_000, 25_000, 35_000].map(|after| first + after)
        );

        assert_eq!(
            line.poller.identified(1, rescan, line.now),
            Transition::CameOnline
        );
        assert_eq!(
            line.poll_times(Outcome::Answered, 2),
            [first + 35_000, first + 36_000]
        );
    }
}

#[test]
fn a_lost_unit_that_cannot_name_itself_comes_back_by_a_poll() {
    let mut line = Line::with_unit(Rescan::Never);
    line.lose_unit();

    assert_eq!(line.poll(Outcome::Missed), Polled::default());
    assert_eq!(
        line.poll(Outcome::Answered).transition,
        Transition::CameOnline
    );
}

#[test]
fn a_unit_that_only_speaks_is_offline_after_its_silence_limit() {
    let mut line = Line::with_unit(Rescan::Never);
    line.poller
        .attach(1, Vec::new(), Some(5 * SECOND), line.now);
    assert_eq!(line.poller.heard(1, line.now + SECOND), Transition::None);

    assert_eq!(line.next(), Job::Silent { unit: 1 });
    assert_eq!(line.millis(), 6000);
    assert_eq!(line.next(), Job::Wait(None));
    assert_eq!(line.poller.heard(1, line.now), Transition::CameOnline);
}

#[test]
fn identity_is_checked_at_each_rescan_and_soon_after_a_reconnect() {
    let mut line = Line::with_unit(Rescan::Periodic);
    line.poller.detach(1);
    let identify = |line: &mut Line| {
        assert_eq!(
            line.poller.identified(1, Rescan::Periodic, line.now),
            Transition::None
        );
    };
    assert_eq!(line.probe_times(2, identify), [30_000, 60_000]);

    line.poller.reconnected();
    assert_eq!(line.probe_times(2, identify), [65_000, 95_000]);
}

#[test]
fn an_unrecognised_port_is_probed_less_and_less_often_until_it_is_attached() {
    let mut line = Line::new(TIMING);
    line.poller.scan(1, line.now);

    let times = line.probe_times(8, |line| {
        let _ = line.poller.identified(1, Rescan::UntilAttached, line.now);
    });
    assert_eq!(times, [0, 1000, 3000, 7000, 15_000, 31_000, 61_000, 91_000]);

    line.poller.attach(1, Vec::new(), None, line.now);
    assert_eq!(line.next(), Job::Wait(None));
}

#[test]
fn a_line_that_is_down_keeps_only_its_known_units_and_one_to_try() {
    let mut line = Line::new(TIMING);
    for unit in 1..=9 {
        line.poller.scan(unit, line.now);
    }
    line.add(5, Rescan::Periodic, SECOND);

    line.poller.line_down(true, line.now);
    assert_eq!(
        line.poller.units.keys().copied().collect::<Vec<_>>(),
        [1, 5]
    );
    assert!(!line.poller.is_online(5));

    for millis in [500, 1500, 3500] {
        assert!(matches!(line.next(), Job::Probe { unit: 5, .. }));
        assert_eq!(line.millis(), millis);
        line.poller.line_down(true, line.now);
    }
}

#[test]
fn a_dead_unit_and_an_endless_sweep_leave_nine_tenths_of_the_polls() {
    let mut line = Line::new(Timing {
        rescan: Duration::ZERO,
        ..TIMING
    });
    line.add(1, Rescan::Never, Duration::from_millis(100));
    line.poller.attach(2, Vec::new(), None, line.now);
    for unit in 2..=247 {
        line.poller.scan(unit, line.now);
        line.poller.absent(unit, line.now);
    }

    let mut polls = 0;
    let mut probes: BTreeMap<Priority, u32> = BTreeMap::new();
    while line.millis() < 600_000 {
        match line.next() {
            Job::Poll { unit, block } => {
                polls += 1;
                let _ = line.poller.polled(unit, block, Outcome::Answered, line.now);
            }
            Job::Probe { unit, priority } => {
                *probes.entry(priority).or_default() += 1;
                line.now += SECOND;
                line.poller.charge(priority, SECOND, line.now);
                line.poller.absent(unit, line.now);
            }
            job => panic!("{job:?}"),
        }
    }

    assert!(polls >= 5400, "{polls} polls");
    assert!(
        probes[&Priority::Gone] >= 20 && probes[&Priority::Sweep] >= 20,
        "{probes:?}"
    );
}
