//! How soon a unit that was away is found, and a block that was split is whole again.

use super::*;

/// As on Modbus RTU by default.
const RTU: Timing = Timing {
    longest_retry: Duration::from_secs(8),
    ..TIMING
};
const TIMEOUT: Duration = Duration::from_millis(520);
const REPLY: Duration = Duration::from_millis(23);

/// Units 1 to 9 always answer. The next `dead` ones fail at 30 s, and so does unit 99, for `away`.
struct Scene {
    interval: Duration,
    dead: u8,
    away: Duration,
}

impl Scene {
    /// How long after its return unit 99 is online, and the share of their polls that the nine got
    /// while it was away.
    fn run(&self) -> (Duration, f64) {
        let mut line = Line::new(RTU);
        for unit in (1..10 + self.dead).chain([99]) {
            line.add(unit, Rescan::Periodic, self.interval);
        }
        for unit in 100..=110 {
            line.poller.scan(unit, line.now);
            line.poller.absent(unit, line.now);
        }

        let left = line.start + 30 * SECOND;
        let back = left + self.away;
        let mut polls = 0;
        let mut steps = 0;
        while line.now < back || !line.poller.is_online(99) {
            let job = line.next();
            let began = line.now;
            let answers =
                |unit| unit < 10 || (unit < 100 && began < left) || (unit == 99 && began >= back);

            match job {
                Job::Poll { unit, block } => {
                    let (outcome, took) = match answers(unit) {
                        true => (Outcome::Answered, REPLY),
                        false => (Outcome::Missed, 2 * TIMEOUT),
                    };
                    polls += u32::from(unit < 10 && (left..back).contains(&began));
                    line.now += took;
                    let _ = line.poller.polled(unit, block, outcome, line.now);
                }
                Job::Probe { unit, priority } => {
                    // The first reply after a miss is not believed, and three more name the unit.
                    let has_returned = answers(unit) && !line.poller.is_online(unit);
                    steps += u32::from(has_returned);
                    let is_quick = answers(unit) && !(has_returned && steps == 1);

                    let took = if is_quick { REPLY } else { TIMEOUT };
                    line.now += took;
                    line.poller.charge(priority, took, line.now);

                    if !answers(unit) {
                        line.poller.absent(unit, line.now);
                    } else if has_returned && steps < 4 {
                        line.poller.probing(unit, Progress::Answered);
                    } else {
                        let _ = line.poller.identified(unit, Rescan::Periodic, line.now);
                    }
                }
                job => panic!("{job:?}"),
            }
        }

        let due = 9.0 * self.away.as_secs_f64() / self.interval.as_secs_f64();
        (line.now - back, f64::from(polls) / due)
    }
}

#[test]
fn a_unit_that_was_away_is_found_within_12_s_amid_a_sweep_and_dead_units() {
    for (millis, dead, longest_away) in
        [(250, 0, 200), (250, 3, 110), (1000, 0, 200), (1000, 3, 110)]
    {
        for tenths in (200..10 * longest_away).step_by(137) {
            let scene = Scene {
                interval: Duration::from_millis(millis),
                dead,
                away: Duration::from_millis(100 * tenths),
            };

            let (found_after, _) = scene.run();
            assert!(
                found_after <= 12 * SECOND,
                "{found_after:?}: each {millis} ms, {dead} dead, away for {:?}",
                scene.away
            );
        }
    }
}

#[test]
fn dead_units_leave_the_others_most_of_their_polls() {
    for (millis, dead, least) in [(250, 0, 0.88), (250, 9, 0.8), (1000, 9, 0.93)] {
        let scene = Scene {
            interval: Duration::from_millis(millis),
            dead,
            away: 900 * SECOND,
        };

        let (_, share) = scene.run();
        assert!(share >= least, "{share}: each {millis} ms, {dead} dead");
    }
}

impl Line {
    /// Answers polls up to the next attempt to rejoin. Returns its time in seconds, and its block.
    fn rejoin(&mut self, outcome_of: impl Fn(Duration) -> Outcome) -> (u128, Duration) {
        loop {
            match self.next() {
                Job::Poll { unit, block } => {
                    let _ = self.poller.polled(unit, block, Outcome::Answered, self.now);
                }
                Job::Rejoin { unit, split } => {
                    let whole = *self.poller.whole(unit, split).unwrap();
                    let _ = self
                        .poller
                        .rejoined(unit, split, outcome_of(whole), self.now);
                    return (self.millis() / 1000, whole);
                }
                job => panic!("{job:?}"),
            }
        }
    }

    fn blocks(&self) -> Vec<Duration> {
        let blocks = (0..).map_while(|block| self.poller.block(1, block));
        blocks.copied().collect()
    }
}

#[test]
fn a_split_block_is_tried_whole_after_15_s_and_then_less_often() {
    let mut line = Line::with_unit(Rescan::Never);
    line.poller.split(1, 0, [SECOND; 2], line.now);

    let times = [(); 4].map(|()| line.rejoin(|_| Outcome::Rejected).0);
    assert_eq!(times, [15, 45, 105, 225]);
    assert_eq!(line.blocks().len(), 2);

    line.rejoin(|_| Outcome::Answered);
    assert_eq!(line.blocks(), [SECOND]);
}

#[test]
fn the_parts_beside_a_real_hole_are_joined_again() {
    // Blocks are told apart by their intervals. The whole has 1 s.
    let [a, b, c, d, e, f] = [2, 3, 4, 5, 6, 7].map(|seconds| seconds * SECOND);

    for (refused, tried, left) in [
        (None, vec![SECOND], vec![SECOND]),
        (Some(SECOND), vec![SECOND, a], vec![a, b]),
    ] {
        let mut line = Line::with_unit(Rescan::Never);
        for parts in [[a, b], [c, d], [e, f]] {
            line.poller.split(1, 0, parts, line.now);
        }

        for expected in tried {
            let (_, whole) = line.rejoin(|whole| match refused == Some(whole) {
                true => Outcome::Rejected,
                false => Outcome::Answered,
            });
            assert_eq!(whole, expected);
        }
        assert_eq!(line.blocks(), left);
        assert_eq!(line.poller.units[&1].splits.len(), left.len() - 1);
    }
}
