//! When a unit must pass a check.

use serde_json::json;

use super::*;

const MEASURED: PointIndex = 0;
const SETPOINT: PointIndex = 1;
const MODE: PointIndex = 2;
const MILLI: Duration = Duration::from_millis(1);

/// A block of one point.
struct Point(PointIndex, Duration);

impl Block for Point {
    fn interval(&self) -> Duration {
        self.1
    }

    fn points(&self) -> &[PointIndex] {
        std::slice::from_ref(&self.0)
    }
}

fn named() -> Guard {
    Guard {
        names_itself: true,
        settings: vec![SETPOINT, MODE],
        required: Vec::new(),
    }
}

impl Line {
    /// With units 1 and 2, each of which has just passed a check and told its settings.
    fn guarded(guard: &Guard) -> Self {
        let mut line = Self::new(TIMING);
        for unit in [1, 2] {
            line.add(unit, Rescan::Periodic, SECOND);
            line.poller.guard(unit, guard.clone(), line.now);

            let settings = [(SETPOINT, Ok(json!(4.5))), (MODE, Ok(json!(1)))];
            let _ = line.poller.screen(unit, &settings, line.now);
            line.poller.confirmed(unit, line.now);
        }
        line
    }

    fn read(&mut self, point: PointIndex, value: f64) -> Screening {
        self.poller
            .screen(1, &[(point, Ok(json!(value)))], self.now)
    }

    fn clearance(&self) -> Clearance {
        self.poller.before_write(1, Stage::NothingSent, self.now)
    }
}

#[test]
fn a_check_allows_writes_for_one_second() {
    let mut line = Line::guarded(&named());

    line.now += SECOND;
    assert_eq!(line.clearance(), Clearance::Write);
    line.now += MILLI;
    assert_eq!(line.clearance(), Clearance::CheckFirst);

    // A rescan's answers may be far apart.
    let _ = line.poller.identified(1, Rescan::Periodic, line.now);
    assert_eq!(line.clearance(), Clearance::CheckFirst);
}

#[test]
fn each_sign_of_a_swap_holds_back_writes_and_readings_until_a_check() {
    let signs: [fn(&mut Line); 8] = [
        |line| _ = line.read(SETPOINT, -20.0),
        |line| _ = line.poller.polled(1, 0, Outcome::Missed, line.now),
        |line| _ = line.poller.missed(1, line.now),
        |line| line.poller.absent(1, line.now),
        |line| line.poller.reconnected(),
        |line| line.poller.changed(2, line.now),
        |line| {
            let _ = line.poller.polled(1, 0, Outcome::Answered, line.now);
            let _ = line.poller.polled(1, 0, Outcome::Rejected, line.now);
        },
        |line| {
            let _ = line.poller.polled(1, 0, Outcome::Answered, line.now);
            line.poller.split(1, 0, [SECOND; 2], line.now);
        },
    ];

    for (number, sign) in signs.into_iter().enumerate() {
        let mut line = Line::guarded(&named());
        sign(&mut line);

        for _ in 0..20 {
            assert_eq!(line.clearance(), Clearance::CheckFirst, "{number}");
            assert_eq!(line.read(MEASURED, 1.0), Screening::CheckFirst, "{number}");
        }

        line.poller.confirmed(1, line.now);
        assert_eq!(line.clearance(), Clearance::Write, "{number}");
        assert_eq!(line.read(MEASURED, 1.0), Screening::Report, "{number}");
    }
}

#[test]
fn a_measurement_and_a_setting_that_was_written_change_without_a_check() {
    let mut line = Line::guarded(&named());
    line.poller.wrote(1, SETPOINT, json!(6));

    for (point, value) in [(MEASURED, 1.0), (MEASURED, 2.0), (SETPOINT, 6.0)] {
        assert_eq!(line.read(point, value), Screening::Report);
    }
    assert_eq!(line.clearance(), Clearance::Write);
}

#[test]
fn a_restless_setting_costs_a_check_in_five_seconds_and_hides_no_other() {
    let mut line = Line::guarded(&named());

    let mut checks = 0;
    for step in 0..6000 {
        line.now += 100 * MILLI;
        if line.read(MODE, step.into()) == Screening::CheckFirst {
            checks += 1;
            line.poller.confirmed(1, line.now);
        } else {
            assert_eq!(line.clearance(), Clearance::CheckFirst);
        }
    }

    assert!((120..=128).contains(&checks), "{checks}");
    assert_eq!(line.read(SETPOINT, -20.0), Screening::CheckFirst);
}

#[test]
fn a_changed_unit_is_offline_and_probed_at_once() {
    let mut line = Line::guarded(&named());
    line.poller.changed(1, line.now);

    assert_eq!(line.clearance(), Clearance::Refuse);
    let (unit, priority) = (1, Priority::Urgent);
    assert_eq!(line.poller.next(line.now), Job::Probe { unit, priority });

    let _ = line.poller.identified(1, Rescan::Periodic, line.now);
    assert_eq!(line.clearance(), Clearance::CheckFirst);
}

#[test]
fn a_check_does_not_outlast_its_attachment() {
    let mut line = Line::guarded(&named());
    line.now += 2 * SECOND;
    line.poller.confirmed(1, line.now);

    line.poller.attach(1, vec![SECOND], None, line.now);
    assert_eq!(line.clearance(), Clearance::Refuse);

    line.poller.guard(1, named(), line.now);
    assert_eq!(line.clearance(), Clearance::CheckFirst);
    assert_eq!(line.read(MEASURED, 1.0), Screening::CheckFirst);
}

#[test]
fn an_inconclusive_rescan_leaves_a_unit_as_it_was() {
    let mut line = Line::guarded(&named());
    for _ in 0..9 {
        line.poller.inconclusive(1, line.now);
    }

    assert!(line.poller.is_online(1));
    assert_eq!(line.read(MEASURED, 1.0), Screening::Report);
}

#[test]
fn a_unit_that_no_rescan_probes_is_checked_as_often() {
    let mut line = Line::with_unit(Rescan::WhenOffline);
    line.poller.guard(1, named(), line.now);

    line.now += TIMING.rescan - MILLI;
    assert_eq!(line.read(MEASURED, 1.0), Screening::Report);
    line.now += MILLI;
    assert_eq!(line.read(MEASURED, 1.0), Screening::CheckFirst);
}

#[test]
fn a_unit_with_nothing_to_check_is_never_held_back() {
    let mut line = Line::guarded(&Guard {
        names_itself: false,
        ..named()
    });
    line.poller.reconnected();

    assert_eq!(line.read(SETPOINT, -20.0), Screening::Report);
    assert_eq!(line.clearance(), Clearance::Write);
}

#[test]
fn a_required_point_is_read_for_each_request_and_a_miss_voids_its_reading() {
    let mut line = Line::guarded(&Guard {
        required: vec![(MODE, json!(1))],
        ..Guard::default()
    });
    let within_action = |line: &Line| line.poller.before_write(1, Stage::Begun, line.now);
    assert_eq!(line.clearance(), Clearance::CheckFirst);
    assert_eq!(within_action(&line), Clearance::Write);

    let _ = line.poller.missed(1, line.now);
    assert_eq!(within_action(&line), Clearance::CheckFirst);
    assert_eq!(line.poller.unmet(1, line.now), Some(MODE));

    for (value, unmet) in [(2.0, Some(MODE)), (1.0, None)] {
        let _ = line.read(MODE, value);
        assert_eq!(line.poller.unmet(1, line.now), unmet);
    }
    assert_eq!(line.poller.unmet(1, line.now + MILLI), Some(MODE));
}

#[test]
fn a_setting_that_a_unit_is_still_working_on_is_not_read_back_until_it_changes_or_time_is_up() {
    for (seconds, value, is_kept) in [(29, 4.5, false), (29, 6.0, true), (30, 4.5, true)] {
        let mut line = Line::guarded(&named());
        line.poller.accepted(1, SETPOINT, line.now);
        line.now += seconds * SECOND;

        let mut readings = vec![(MODE, Ok(json!(1))), (SETPOINT, Ok(json!(value)))];
        line.poller.drop_premature(1, &mut readings, line.now);
        assert_eq!(readings.len(), 1 + usize::from(is_kept));
    }
}

/// The points of the next polls, each of which takes `cost`.
fn order(
    poller: &mut Poller<u8, Point>,
    now: &mut Instant,
    cost: Duration,
    count: usize,
) -> Vec<usize> {
    let mut points = Vec::new();
    while points.len() < count {
        match poller.next(*now) {
            Job::Wait(Some(until)) => *now = until,
            Job::Poll { unit, block } => {
                points.push(poller.block(unit, block).unwrap().0);
                *now += cost;
                let _ = poller.polled(unit, block, Outcome::Answered, *now);
            }
            job => panic!("{job:?}"),
        }
    }
    points
}

fn measured_and_setpoint(now: Instant) -> Poller<u8, Point> {
    let mut poller = Poller::new(TIMING);
    let blocks = vec![Point(MEASURED, SECOND), Point(SETPOINT, SECOND)];

    poller.attach(1, blocks, None, now);
    poller.guard(1, named(), now);
    let _ = poller.identified(1, Rescan::Never, now);
    poller
}

#[test]
fn settings_are_polled_first_in_each_round_also_after_a_read_back() {
    let start = Instant::now();
    let mut now = start;
    let mut poller = measured_and_setpoint(now);
    assert_eq!(order(&mut poller, &mut now, MILLI, 2), [SETPOINT, MEASURED]);

    now += 300 * MILLI;
    poller.poll_soon(1, |block| block.0 == SETPOINT, now);

    assert_eq!(
        order(&mut poller, &mut now, MILLI, 3),
        [SETPOINT, SETPOINT, MEASURED]
    );
    assert_eq!(now, start + SECOND + 2 * MILLI);
}

#[test]
fn settings_that_are_always_due_starve_no_other_block() {
    let mut now = Instant::now();
    let mut poller = measured_and_setpoint(now);

    let points = order(&mut poller, &mut now, 3 * SECOND, 40);
    let measured = points.iter().filter(|point| **point == MEASURED).count();
    assert!(measured >= 19, "{points:?}");
}
