//! `format_1.db` was written by the release that brought format 1. It must never be made again.

use super::*;

/// What the file was filled with. It has roll-ups, blocks of every kind of value, and batches.
fn recorded() -> impl Iterator<Item = (Millis, Datum)> {
    let datum = |step: i64| match step % 100 {
        97 => STALE,
        98 => Datum::Json("\"defrosting\"".into()),
        99 => Datum::Bool(true),
        _ if step == 230 => number(std::f64::consts::PI),
        _ => number((step * 7 % 300) as f64 / 10.0),
    };

    (0..480).map(move |step| (START + step * 5 * MINUTE + step % 3, datum(step)))
}

fn alarm() -> Entry {
    Entry {
        time: START + HOUR,
        kind: EntryKind::Alarm,
        twin: Some("room".to_owned()),
        name: "warm".to_owned(),
        detail: serde_json::json!({"state": "active"}),
    }
}

#[test]
fn a_file_of_format_1_is_read_whole_and_written_on() {
    let mut rig = Rig::new();
    std::fs::write(rig.file(), include_bytes!("format_1.db")).unwrap();
    rig.start_again(START + 2 * DAY);

    let mut expected: Vec<_> = recorded().collect();
    expected.push((START + 40 * HOUR, Datum::MISSING));
    assert_eq!(rig.samples(), expected);

    let (start, first) = rig.periods("15m", "UTC", ALL_TIME)[0];
    assert_eq!((start, first.min, first.max), (START, 0.0, 1.4));
    assert_eq!((first.mean(), first.increase()), (0.699997666667, 1.4));

    let filter = EntryFilter::default();
    let entries = rig.reader().latest_entries(&filter, ALL_TIME, 10);
    assert_eq!(entries.unwrap(), [alarm()]);

    rig.read(START + 2 * DAY, 1.0);
    rig.save(START + 4 * DAY);
    expected.push((START + 2 * DAY, number(1.0)));
    assert_eq!(rig.samples(), expected);
}
