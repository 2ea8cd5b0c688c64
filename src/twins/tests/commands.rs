//! Overrides that are sent once.

use serde_json::json;

use super::bench::{Bench, Exception, room, sighting};
use crate::twins::{Override, Overrides, State};

const LIGHT_OFF: &str = "configure: [read_write: {light: false}]";

fn has_failed(bench: &Bench, why: &str) -> bool {
    matches!(bench.state("light"), State::Failed(text) if text.contains(why))
}

#[test]
fn a_command_shows_until_the_device_has_moved_on_and_is_never_sent_again() {
    let mut bench = Bench::new(&room(""));

    bench.set(json!({"light": true})).unwrap();
    bench.pass(600);
    assert_eq!(bench.state("light"), State::Applied);

    bench.change("light", json!(false));
    assert!(bench.setting("light").is_none());

    bench.pass(600);
    assert_eq!(bench.writes, ["light=true"]);
    assert!(bench.twins.desired().overrides("room").is_empty());
}

#[test]
fn a_command_is_sent_each_time_though_the_device_agrees() {
    let mut bench = Bench::new(&room(""));

    for _ in 0..2 {
        bench.set(json!({"light": false})).unwrap();
        bench.pass(10);
    }

    assert_eq!(bench.writes, ["light=false", "light=false"]);
}

#[test]
fn neither_a_return_nor_a_restart_sends_a_command_again() {
    let mut bench = Bench::new(&room(""));
    bench.set(json!({"light": true})).unwrap();

    bench.lose(1);
    bench.find_device();
    bench.find(sighting(1, "1001", "2.0"));
    assert_eq!(bench.writes, ["light=true"]);

    bench.restart(&room(""));
    bench.find_device();
    assert_eq!(bench.state("light"), State::Applied);

    bench.restart(&room(""));
    bench.device.insert("light".to_owned(), json!(false));
    bench.find_device();
    bench.pass(100);
    assert!(bench.writes.is_empty());
    assert!(bench.setting("light").is_none());
}

#[test]
fn a_command_waits_a_minute_or_its_time_for_a_twin_that_is_offline() {
    for (duration, away, is_sent) in [
        (None, 59, true),
        (None, 60, false),
        (Some("10m"), 599, true),
        (Some("10s"), 10, false),
    ] {
        let mut bench = Bench::new(&room(""));
        bench.lose(1);
        bench.set_for(json!({"light": true}), duration, None);

        bench.pass(away);
        bench.find_device();

        assert_eq!(
            bench.writes.len(),
            usize::from(is_sent),
            "{duration:?} {away}"
        );
        assert_eq!(has_failed(&bench, "did not come online"), !is_sent);
    }
}

#[test]
fn a_waiting_command_outlasts_a_restart_only_with_a_time_of_its_own() {
    for (duration, writes) in [(None, 0), (Some("10m"), 1)] {
        let mut bench = Bench::new(&room(""));
        bench.lose(1);
        bench.set_for(json!({"light": true}), duration, None);

        bench.restart(&room(""));
        bench.find_device();
        assert_eq!(bench.writes.len(), writes);

        bench.restart(&room(""));
        bench.find_device();
        assert!(bench.writes.is_empty());
    }
}

#[test]
fn a_waiting_command_is_not_sent_to_the_device_that_replaces_its_own() {
    let mut bench = Bench::new(&room(""));
    bench.lose(1);
    bench.set(json!({"light": true})).unwrap();

    bench.find(sighting(1, "2002", "1.0"));
    bench.pass(10);

    assert!(bench.writes.is_empty());
}

#[test]
fn a_command_that_is_refused_or_ignored_fails_and_is_not_tried_again() {
    let mut bench = Bench::new(&room(""));

    bench.takes = |_| Err(Exception);
    bench.set(json!({"light": true})).unwrap();
    bench.pass(1000);
    assert!(has_failed(&bench, "exception 04"));

    bench.takes = |_| Ok(json!(false));
    bench.set(json!({"light": true})).unwrap();
    bench.pass(1000);
    assert!(has_failed(&bench, "keeps false"));

    assert_eq!(bench.writes.len(), 2);
}

#[test]
fn the_rule_keeps_its_value_once_the_device_has_moved_on_from_a_command() {
    let mut bench = Bench::new(&room(LIGHT_OFF));
    bench.set(json!({"light": true})).unwrap();
    bench.pass(10);

    bench.change("light", json!(false));
    bench.change("light", json!(true));

    assert_eq!(bench.writes, ["light=true", "light=false"]);
}

#[test]
fn the_end_of_a_command_does_not_run_write_only_steps_again() {
    let mut bench = Bench::new(&room("configure: [write_only: {unlock: 1}]"));
    bench.set(json!({"light": true})).unwrap();
    bench.pass(10);

    bench.change("light", json!(false));
    bench.pass(10);

    assert_eq!(bench.writes, ["unlock=1", "unlock=1", "light=true"]);
}

#[test]
fn a_rule_can_have_an_override_kept() {
    let mut bench = Bench::new(&room("keep: [light]"));
    bench.set(json!({"light": true})).unwrap();
    bench.pass(10);

    bench.change("light", json!(false));

    assert_eq!(bench.writes, ["light=true", "light=true"]);
}

#[test]
fn a_handler_sends_its_command_at_each_firing() {
    let mut bench = Bench::new(&room(
        "handlers: [{event: ping, set: {desired: {light: true}}}]",
    ));

    for _ in 0..2 {
        bench.emit("ping", json!({}));
        bench.pass(20);
    }

    assert_eq!(bench.writes.len(), 2);
}

#[test]
fn an_override_of_an_earlier_release_is_shown_and_not_sent() {
    let mut bench = Bench::new(&room(""));
    let light = Override {
        value: json!(true),
        ..Override::default()
    };
    let overrides = Overrides {
        values: [("acme/room".to_owned(), [("light".to_owned(), light)].into())].into(),
        ..Overrides::default()
    };

    let mut stored = bench.stored();
    stored.overrides = vec![(bench.twin().id().clone(), overrides)];
    bench.start_on(stored, &room(""));
    bench.find_device();
    bench.pass(600);

    assert!(bench.writes.is_empty());
    assert!(has_failed(&bench, "not sent again"));
}
