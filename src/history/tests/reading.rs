use std::time::Duration;

use serde_json::json;

use super::*;

#[test]
fn every_change_comes_back_from_memory_batches_and_blocks_over_kills() {
    for seed in 0..4 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut rig = Rig::new();
        let names: Vec<String> = (0..40).map(|index| format!("point{index}")).collect();
        let mut expected = vec![Vec::<(Millis, Datum)>::new(); names.len()];
        let mut time = START;

        for _ in 0..60 {
            for _ in 0..random.usize(..60) {
                time += random.i64(1..2 * MINUTE);
                let index = random.usize(..names.len());
                let datum = random_datum(&mut random);

                if expected[index].last().is_none_or(|last| last.1 != datum) {
                    expected[index].push((time, datum.clone()));
                }
                rig.read_at(time, &names[index], datum);
            }
            time += 1;
            rig.save(time);

            if random.u8(..10) == 0 {
                rig.read_at(time + 1, "point0", number(-1.0));
                for samples in &mut expected {
                    if samples.last().is_some_and(|last| last.1.is_good()) {
                        samples.push((time, Datum::MISSING));
                    }
                }
                time += random.i64(2..HOUR);
                rig.start_again(time);
            }
        }

        rig.read_at(time + 5, "point0", number(0.123456));
        expected[0].push((time + 5, number(0.123456)));
        assert!(rig.rows_in("blocks") > 0 && rig.rows_in("roll_ups") > 0);

        for (name, expected) in names.iter().zip(expected) {
            assert_eq!(rig.samples_of(name, ALL_TIME), expected, "{seed} {name}");

            let from = random.i64(START..time);
            let range = from..from + random.i64(1..DAY);
            let before = expected.iter().rfind(|(time, _)| *time <= from);
            let held = before.filter(|(time, datum)| datum.is_good() || *time == from);
            let within = expected.iter().filter(|it| it.0 > from && it.0 < range.end);

            let mut cut: Vec<_> = held.map(|it| (from, it.1.clone())).into_iter().collect();
            cut.extend(within.cloned());
            let good = |samples: Vec<(Millis, Datum)>| {
                Vec::from_iter(samples.into_iter().skip_while(|it| !it.1.is_good()))
            };
            assert_eq!(
                good(rig.samples_of(name, range)),
                good(cut),
                "{seed} {name}"
            );
        }
    }
}

#[test]
fn a_value_that_never_changes_is_known_until_the_recording_ends_and_no_longer() {
    let mut rig = Rig::new();
    rig.read(START, 4.5);
    for hour in 1..=72 {
        rig.save(START + hour * HOUR);
    }

    let later = START + 2 * DAY + 5;
    assert_eq!(rig.samples(), [(START, number(4.5))]);
    assert_eq!(
        rig.samples_of("level", later..later + 1),
        [(later, number(4.5))]
    );
    assert_eq!(
        rig.samples_of("level", START + 4 * DAY..START + 5 * DAY),
        []
    );

    rig.start_again(START + 5 * DAY);
    assert_eq!(rig.samples()[1], (START + 3 * DAY, Datum::MISSING));
    assert_eq!(
        rig.samples_of("level", START + 4 * DAY..START + 6 * DAY),
        []
    );
}

#[test]
fn after_the_clock_steps_back_both_passes_are_there_in_order() {
    let mut rig = Rig::new();
    rig.read(START + 10 * MINUTE, 1.0);
    rig.read(START + 30 * MINUTE, 2.0);
    rig.save(START + 40 * MINUTE);

    rig.collector.break_span(START + 20 * MINUTE);
    rig.read(START + 25 * MINUTE, 3.0);
    rig.read(START + 50 * MINUTE, 4.0);

    let expected = [
        (10, 1.0),
        (20, 2.0),
        (25, 3.0),
        (30, 2.0),
        (40, 3.0),
        (50, 4.0),
    ];
    let expected = expected.map(|(minute, value)| (START + minute * MINUTE, number(value)));
    assert_eq!(rig.samples(), expected);

    rig.save(START + DAY);
    assert_eq!(rig.rows_in("batches"), 0);
    assert_eq!(rig.samples(), expected);
}

#[test]
fn a_time_that_the_clock_skips_is_a_gap() {
    let mut rig = Rig::new();
    rig.read(START, 1.0);
    rig.collector.advance(START + MINUTE);

    rig.collector.break_span(START + HOUR);

    let expected = [
        (START, number(1.0)),
        (START + MINUTE, Datum::MISSING),
        (START + HOUR, number(1.0)),
    ];
    assert_eq!(rig.samples(), expected);
}

#[test]
fn thinning_keeps_steps_beyond_the_deadband_the_latest_value_and_every_change_of_quality() {
    let mut rig = Rig::new();
    rig.thinning = Thinning {
        deadband: 0.3,
        min_interval: Duration::from_secs(10),
    };

    for (second, value) in [(0, 4.0), (20, 4.2), (21, 4.3), (22, 5.0), (23, 6.0)] {
        rig.read(START + second * SECOND, value);
    }
    rig.read_at(START + 32 * SECOND, "level", STALE);
    rig.read(START + 33 * SECOND, 6.1);
    rig.read(START + 34 * SECOND, 9.0);
    rig.collector.break_span(START + 34 * SECOND);

    let expected = [
        (0, number(4.0)),
        (21, number(4.3)),
        (31, number(6.0)),
        (32, STALE),
        (33, number(6.1)),
        (34, number(9.0)),
    ];
    assert_eq!(
        rig.samples(),
        expected.map(|(second, it)| (START + second * SECOND, it))
    );
}

#[test]
fn a_new_unit_begins_a_new_series_and_ends_the_old() {
    let mut rig = Rig::new();
    let twin = TwinId::from_any("meter");
    for (time, unit, value) in [(START, "W", 1500.0), (START + 5, "kW", 1.5)] {
        rig.collector.advance(time);
        let mut intake = rig.collector.intake(&twin, time);
        intake.state(&"power".into(), Some(unit), rig.thinning, number(value));
    }
    rig.save(START + 10);

    let mut reader = rig.reader();
    let mut found = Vec::new();
    for series in reader.series(&Selection::default()).unwrap() {
        let take = |sample: Sample| {
            found.push((series.unit.clone().unwrap(), sample.datum));
            ControlFlow::Continue(())
        };
        reader.samples(&series, ALL_TIME, take).unwrap();
    }

    let expected = [
        ("W", number(1500.0)),
        ("W", Datum::MISSING),
        ("kW", number(1.5)),
    ];
    assert_eq!(found, expected.map(|(unit, datum)| (unit.into(), datum)));
}

#[test]
fn batches_that_find_no_room_in_memory_are_a_gap_and_not_a_value_that_held() {
    let mut rig = Rig::new();
    rig.read(START, 1.0);
    let text = |time| Datum::Json(format!("\"{time}{}\"", "x".repeat(16_000)).into());

    let mut time = START;
    while rig.collector.lost_batches() == 0 {
        for _ in 0..100 {
            time += SECOND;
            rig.read_at(time, "text", text(time));
        }
        rig.collector.cut();
    }
    rig.write();

    let expected = [
        (START, number(1.0)),
        (time - 100 * SECOND, Datum::MISSING),
        (time, number(1.0)),
    ];
    assert_eq!(rig.samples(), expected);
}

#[test]
fn the_timeline_gives_the_latest_entries_that_the_filter_takes() {
    let mut rig = Rig::new();
    for minute in 0..30 {
        let kind = [EntryKind::Event, EntryKind::Alarm][minute as usize % 2];
        rig.collector.note(&Entry {
            time: START + minute * MINUTE,
            kind,
            twin: Some(format!("room-{}", minute % 3)),
            name: "door".to_owned(),
            detail: json!({"line": "one\ntwo"}),
        });
        if minute % 7 == 6 {
            rig.save(START + minute * MINUTE);
        }
    }

    let reader = rig.reader();
    let minutes = |filter: &EntryFilter, range, limit| {
        let entries = reader.latest_entries(filter, range, limit).unwrap();
        assert!(entries.iter().all(|it| it.detail["line"] == "one\ntwo"));
        Vec::from_iter(entries.iter().map(|it| (it.time - START) / MINUTE))
    };
    let alarms_of_one = EntryFilter {
        twins: Some(Selection::new(Some("room-[1]"), None).unwrap()),
        kinds: vec![EntryKind::Alarm],
    };

    assert_eq!(
        minutes(&EntryFilter::default(), ALL_TIME, 4),
        [29, 28, 27, 26]
    );
    assert_eq!(minutes(&alarms_of_one, ALL_TIME, 100), [25, 19, 13, 7, 1]);
    assert_eq!(minutes(&alarms_of_one, 0..START + 19 * MINUTE, 2), [13, 7]);
}

#[test]
fn the_estimate_of_a_query_is_near_its_size() {
    let mut rig = Rig::new();
    for minute in 0..3000 {
        rig.read(START + minute * MINUTE, minute as f64);
        rig.read_at(
            START + minute * MINUTE,
            "slow",
            number((minute / 100) as f64),
        );
        if minute % 60 == 59 {
            rig.save(START + minute * MINUTE);
        }
    }

    let (reader, series) = rig.find("level").unwrap();
    let estimate = reader.estimate(&[series], &(START + HOUR..START + DAY), u64::MAX);

    assert!((1370..1390).contains(&estimate.unwrap()));
}
