use std::time::Duration;

use super::*;

fn record_days(rig: &mut Rig, days: Range<i64>) {
    for hour in days.start * 24..days.end * 24 {
        rig.read(START + hour * HOUR, hour as f64);
        rig.save(START + (hour + 1) * HOUR - 1);
    }
}

#[test]
fn raw_samples_go_at_their_age_and_roll_ups_at_theirs() {
    let mut rig = Rig::with(|settings| {
        settings.raw = Duration::from_hours(2 * 24);
        settings.roll_ups = Duration::from_hours(6 * 24);
    });
    rig.read_at(START, "gone", number(1.0));
    rig.read_at(START + 1, "gone", STALE);

    record_days(&mut rig, 0..10);

    let first_raw = rig.samples()[0].0 - START;
    assert!((7 * DAY..=8 * DAY).contains(&first_raw));
    let first_hour = rig.periods("1h", "UTC", ALL_TIME)[0];
    assert!((2 * DAY..=4 * DAY).contains(&(first_hour.0 - START)));
    assert_eq!(first_hour.1.max, ((first_hour.0 - START) / HOUR) as f64);
    assert!(rig.find("gone").is_none());
}

#[test]
fn within_its_size_the_oldest_raw_samples_go_and_their_roll_ups_stay() {
    let mut rig = Rig::with(|settings| settings.max_size = 1_000_000);
    let mut random = fastrand::Rng::with_seed(4);

    for second in 0..200_000 {
        rig.read(START + second * SECOND, random.f64());
        if second % 2000 == 1999 {
            rig.save(START + second * SECOND);
            assert!(rig.writer.extent().unwrap().bytes <= 1_000_000, "{second}");
        }
    }

    let samples = rig.samples();
    assert!(
        (40_000..150_000).contains(&samples.len()),
        "{}",
        samples.len()
    );
    assert_eq!(samples.last().unwrap().0, START + 199_999 * SECOND);
    let hours = rig.periods("1h", "UTC", ALL_TIME);
    assert_eq!((hours.len(), hours[0].1.covered), (56, HOUR));
}

#[test]
fn a_clock_that_leaps_years_ahead_deletes_nothing_on_its_first_day() {
    let mut rig = Rig::new();
    record_days(&mut rig, 0..3);

    let far = START + 70 * 365 * DAY;
    rig.collector.break_span(far);
    rig.save(far + 2 * HOUR);
    rig.collector.break_span(START + 3 * DAY + 2 * HOUR);
    rig.save(START + 4 * DAY);

    assert_eq!(rig.samples_of("level", 0..START + 3 * DAY - 1).len(), 72);
}
