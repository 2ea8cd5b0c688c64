use std::time::Duration;

use super::*;
use crate::history::counter::Counter;

#[test]
fn the_mean_is_weighted_by_time_and_leaves_gaps_out() {
    let mut rig = Rig::new();
    rig.read(START, 10.0);
    rig.read(START + 9 * MINUTE, 20.0);
    rig.read_at(START + 10 * MINUTE, "level", STALE);
    rig.read(START + 40 * MINUTE, 5.0);
    rig.collector.advance(START + 50 * MINUTE);

    let periods = rig.periods("15m", "UTC", ALL_TIME);

    let figures = |(start, it): &(Millis, Summary)| {
        (
            (start - START) / MINUTE,
            it.min,
            it.mean(),
            it.max,
            it.covered / MINUTE,
        )
    };
    let expected = [
        (0, 10.0, 11.0, 20.0, 10),
        (30, 5.0, 5.0, 5.0, 5),
        (45, 5.0, 5.0, 5.0, 5),
    ];
    assert_eq!(Vec::from_iter(periods.iter().map(figures)), expected);
}

#[test]
fn roll_ups_agree_with_the_samples_that_they_were_made_from() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut rig = Rig::new();
    let mut time = START;
    let mut steps = Vec::new();
    while time < START + 4 * DAY {
        let value = (random.u8(..20) > 0).then(|| f64::from(random.u16(..500)) / 10.0);
        rig.read_at(time, "level", value.map_or(STALE, number));

        let next = time + random.i64(1..10 * MINUTE);
        steps.push((time..next, value));
        time = next;
        if random.u8(..12) == 0 {
            rig.save(time);
        }
    }
    rig.collector.advance(time);
    assert!(rig.rows_in("roll_ups") >= 2);

    let range = START + 7 * MINUTE + 1..START + 4 * DAY - 8 * MINUTE;
    for (every, length) in [("15m", 15 * MINUTE), ("7m30s", 450 * SECOND), ("1d", DAY)] {
        let periods = rig.periods(every, "UTC", range.clone());
        assert!(periods.len() as i64 >= 4 * DAY / length * 9 / 10);

        for (start, summary) in periods {
            let (from, to) = (start.max(range.start), (start + length).min(range.end));
            let held = steps.iter().filter_map(|(time, value)| {
                let length = time.end.min(to) - time.start.max(from);
                value.filter(|_| length > 0).zip(Some(length))
            });
            let covered: Millis = held.clone().map(|(_, length)| length).sum();
            let sum: f64 = held.clone().map(|(value, it)| value * it as f64).sum();

            assert_eq!(summary.covered, covered);
            assert!((summary.mean() - sum / covered as f64).abs() < 1e-4);
            assert_eq!(
                Some(summary.max),
                held.clone().map(|it| it.0).reduce(f64::max)
            );
            assert_eq!(Some(summary.min), held.map(|it| it.0).reduce(f64::min));
        }
    }
}

#[test]
fn a_counter_gives_each_local_day_its_increase_across_a_reset_a_gap_and_summer_time() {
    let mut rig = Rig::with(|settings| settings.raw = Duration::from_hours(2));
    let first = at("2027-03-26T23:00:00Z");
    rig.start_again(first);

    // 0.1 kWh every half hour. The meter is reset on the first day, summer time begins on the
    // second, and the gateway is down from the third evening to the fourth morning.
    let down = at("2027-03-29T20:00:00Z")..at("2027-03-30T04:00:00Z");
    let mut tenths = 123_456_789;
    for time in (first..at("2027-03-31T22:00:00Z")).step_by(30 * MINUTE as usize) {
        tenths = if time == first + 5 * HOUR {
            1
        } else {
            tenths + 1
        };
        if time == down.end {
            rig.start_again(time);
        }
        if !down.contains(&time) {
            rig.read(time, f64::from(tenths) / 10.0);
            rig.save(time + MINUTE);
        }
    }

    let days = rig.periods("1d", "Europe/Stockholm", ALL_TIME);
    assert_eq!(days[2].0, at("2027-03-28T22:00:00Z"));
    let increases = Vec::from_iter(days.iter().map(|(_, day)| day.increase()));
    assert_eq!(increases, [4.7, 4.6, 4.4, 5.2, 4.8]);
    assert_eq!(days[3].1.increase_since, Some(down.start - 29 * MINUTE));
    assert!(rig.samples().len() < 10);
}

#[test]
fn a_counter_that_blinks_to_zero_or_slips_back_is_not_reset() {
    let total = |readings: &[f64]| {
        let mut counter = Counter::default();
        let rises = readings.iter().filter_map(|it| counter.read(0, Some(*it)));
        rises.map(|rise| rise.amount).sum::<f64>()
    };

    assert_eq!(total(&[1000.0, 0.0, 1001.0, 1002.0]), 2.0);
    assert_eq!(total(&[1000.0, 999.5, 1000.0, 1001.0]), 1.0);
    assert_eq!(total(&[1000.0, 990.0, 991.0, 992.0]), 2.0);
    assert_eq!(total(&[1000.0, 0.0, 1.0, 3.0]), 3.0);
    assert_eq!(total(&[1000.0, 2.0, 3.0]), 3.0);
}

#[test]
fn periods_follow_the_sites_calendar() {
    let around = |every: &str, zone, time| {
        let every = every.parse().unwrap();
        let zone = TimeZone::get(zone).unwrap();
        Periods { every, zone }.around(at(time))
    };

    assert_eq!(
        around("1h", "Asia/Kathmandu", "2027-03-01T00:00:00Z"),
        at("2027-02-28T23:15:00Z")..at("2027-03-01T00:15:00Z")
    );
    assert_eq!(
        around("7d", "UTC", "2027-03-07T23:00:00Z"),
        START..START + 7 * DAY
    );
    assert_eq!(
        around("1mo", "Europe/Stockholm", "2027-03-15T00:00:00Z"),
        at("2027-02-28T23:00:00Z")..at("2027-03-31T22:00:00Z")
    );
    for wrong in ["0", "10ms", "36h", "400d", "daily"] {
        assert!(wrong.parse::<periods::Every>().is_err(), "{wrong}");
    }
}
