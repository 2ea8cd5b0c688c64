//! Replays of stored history: its windows, its clock steps and its time limit.

use std::cell::Cell;
use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use serde_json::json;

use crate::history::{
    Datum, Entry, EntryKind, Inquiry, Millis, ONLINE, Simulation, Source, replay,
};
use crate::identity::TwinId;
use crate::replay::Findings;
use crate::rules::Thinning;
use crate::site::Site;
use crate::site::tests::site_with_rules;
use crate::twins::tests::{sighting, with_logic};
use crate::twins::{Record, Stored};

const START: Millis = 1_803_902_400_000;
const MINUTE: Millis = 60_000;

fn site() -> Arc<Site> {
    let alarm = "alarms: [{name: warm, twins: room, when: reported.temperature > 8}]";
    site_with_rules(&with_logic(alarm))
}

/// A reading each second. In each minute, those of the seconds 50 to 54 are too warm.
fn measure(simulation: &mut Simulation, minutes: Millis) {
    let room = TwinId::from_any("room");
    let from = simulation.collector.now();

    for second in 0..minutes * 60 {
        let time = from + second * 1000;
        let base = if (50..55).contains(&(second % 60)) {
            9.0
        } else {
            3.0
        };
        let temperature = Datum::Number(base + (second % 2) as f64 / 2.0);
        simulation.advance(time).unwrap();

        let mut intake = simulation.collector.intake(&room, time);
        for (name, datum) in [(ONLINE, Datum::Bool(true)), ("temperature", temperature)] {
            intake.state(&name.into(), None, Thinning::default(), datum);
        }
    }
    simulation.advance(from + minutes * MINUTE).unwrap();
}

fn recorded(record: impl FnOnce(&mut Simulation)) -> tempfile::TempDir {
    let dir = tempfile::tempdir().unwrap();
    let settings = site().settings.history.clone();
    let mut simulation = Simulation::new(dir.path(), settings, START, 10 * MINUTE);

    record(&mut simulation);
    simulation.finish().unwrap();
    dir
}

fn replayed(dir: &Path, window: usize, must_stop: &dyn Fn() -> bool) -> Findings {
    let room = Record {
        id: TwinId::from_any("room"),
        sighting: sighting(1, "1001", "1.0"),
        version: 0,
        values: Vec::new(),
        unsent: Vec::new(),
    };
    let inquiry = Inquiry {
        site: &site(),
        present: Stored {
            records: vec![room],
            ..Stored::default()
        },
        range: START..START + 600 * MINUTE,
        limit: 10,
        hidden: HashSet::new(),
        wants_scenario: false,
        window,
        origin: Instant::now(),
        must_stop,
    };

    replay(&mut Source::of_folder(dir).open().unwrap(), inquiry).unwrap()
}

#[test]
fn the_size_of_a_window_changes_nothing() {
    let dir = recorded(|simulation| measure(simulation, 30));

    for window in [20, 500, 1_000_000] {
        let findings = replayed(dir.path(), window, &|| false);

        // The first 10 s of a replay with no checkpoint are not counted.
        assert_eq!(findings.readings, 30 * 60 - 10);
        assert_eq!(findings.totals[0].would, 30);
    }
}

#[test]
fn a_time_that_the_clock_showed_twice_is_left_out() {
    let dir = recorded(|simulation| {
        measure(simulation, 10);

        let time = START + 8 * MINUTE;
        simulation.collector.break_span(time);
        simulation.collector.note(&Entry {
            time,
            kind: EntryKind::Gateway,
            twin: None,
            name: "clock".to_owned(),
            detail: json!({}),
        });
        measure(simulation, 10);
    });

    let findings = replayed(dir.path(), 1000, &|| false);
    assert_eq!(findings.totals[0].would, 16);
    assert!(findings.caveats.iter().any(|it| it.kind() == "clockStep"));
}

#[test]
fn a_replay_that_is_told_to_stop_gives_the_part_that_is_done() {
    let dir = recorded(|simulation| measure(simulation, 60));
    let checks = Cell::new(0);

    let findings = replayed(dir.path(), 1000, &|| checks.replace(checks.get() + 1) >= 8);

    let minutes = (findings.to.as_millisecond() - START + 10_000) / MINUTE;
    assert!((1..59).contains(&minutes));
    assert_eq!(findings.totals[0].would, minutes as u64);
    assert!(findings.caveats.iter().any(|it| it.kind() == "unfinished"));
}
