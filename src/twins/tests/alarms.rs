//! Alarms, and the queue of their notices.

use std::time::Duration;

use serde_json::json;

use super::bench::{Bench, room, with_logic};
use crate::twins::Cause;

const WARM: &str = "
alarms:
- name: warm
  twins: room
  when: reported.temperature > 8
  for: 10s
  message: '{name} is at {reported.temperature}, {reported.label}'
  notify: phone";

/// Takes all that waits for the target, each as its alarm's state.
fn deliver(bench: &mut Bench) -> Vec<&'static str> {
    let mut states = Vec::new();

    while let Some(notice) = bench.twins.logic().first_notice("phone").cloned() {
        states.push(notice.alarm.state.name());
        bench.twins.end_notice("phone", &notice.id, bench.now);
    }
    states
}

fn raised(rules: &str) -> Bench {
    let mut bench = Bench::new(rules);

    bench.change("temperature", json!(9.5));
    bench.pass(10);
    bench
}

#[test]
fn an_alarm_is_told_once_through_a_restart_a_reload_and_a_silence() {
    let rules = with_logic(WARM);
    let mut bench = raised(&rules);

    bench.restart(&rules);
    bench.find_device();
    bench.reload(&rules);
    bench.lose(1);
    bench.pass(100);
    bench.find_device();
    assert_eq!(bench.twins.logic().alarms()[0].message, "room is at 9.5, ");

    let cause = Cause::caller("a test");
    bench
        .twins
        .acknowledge("room", "warm", &cause, bench.now)
        .unwrap();
    bench.change("temperature", json!(3));

    assert_eq!(deliver(&mut bench), ["active", "acknowledged", "cleared"]);
    assert!(bench.twins.logic().alarms().is_empty());
}

#[test]
fn a_twin_is_not_silent_because_the_gateway_restarts() {
    let rules = with_logic("alarms: [{name: silent, twins: 'ro*', offline: 2s}]");
    let mut bench = Bench::new(&rules);

    bench.restart(&rules);
    bench.pass(20);
    bench.find_device();
    assert!(bench.alarms.is_empty());

    bench.lose(1);
    bench.pass(2);
    bench.find_device();
    assert_eq!(bench.alarms, ["silent active", "silent cleared"]);
}

#[test]
fn a_flapping_alarm_is_told_ten_times_and_then_only_how_it_ended() {
    let mut bench = Bench::new(&with_logic(&WARM.replace("for: 10s", "")));

    for temperature in [9, 3].repeat(100).into_iter().chain([9]) {
        bench.change("temperature", json!(temperature));
    }
    assert_eq!(deliver(&mut bench).len(), 10);

    bench.pass(3600);
    assert_eq!(deliver(&mut bench), ["active"]);
}

#[test]
fn an_alarm_repeats_until_it_is_acknowledged() {
    let mut bench = raised(&with_logic(&format!("{WARM}\n  repeat: 1m")));

    for _ in 0..3 {
        assert_eq!(deliver(&mut bench), ["active"]);
        bench.pass(60);
    }
    deliver(&mut bench);

    let cause = Cause::caller("a test");
    bench
        .twins
        .acknowledge("room", "warm", &cause, bench.now)
        .unwrap();
    bench.pass(600);
    assert_eq!(deliver(&mut bench), ["acknowledged"]);
}

#[test]
fn a_shelved_alarm_is_told_only_if_it_still_stands_at_the_end() {
    let mut bench = Bench::new(&with_logic(WARM));
    let (time, cause) = (Duration::from_secs(100), Cause::caller("a test"));
    bench
        .twins
        .shelve("room", "warm", Some(time), &cause, bench.now)
        .unwrap();

    for temperature in [9, 3, 9] {
        bench.change("temperature", json!(temperature));
        bench.pass(30);
    }
    assert!(deliver(&mut bench).is_empty());

    bench.pass(10);
    assert_eq!(deliver(&mut bench), ["active"]);
}

#[test]
fn an_alarm_that_is_deleted_is_cleared() {
    let mut bench = raised(&with_logic(WARM));

    bench.reload(&room(""));

    assert_eq!(deliver(&mut bench), ["active", "cleared"]);
}

/// The first poll has told a temperature that is too high, and not yet the label.
fn in_first_poll() -> Bench {
    let mut bench = Bench::offline(&with_logic(&WARM.replace("for: 10s", "")));
    bench.device.remove("label");
    bench.device.insert("temperature".to_owned(), json!(9.5));

    bench.find_device();
    bench
}

#[test]
fn an_alarm_of_the_first_poll_has_the_values_of_later_blocks_in_its_message() {
    let mut bench = in_first_poll();

    bench.change("label", json!("milk"));
    bench.pass(1);

    let alarms = bench.twins.logic().alarms();
    assert_eq!(alarms[0].message, "room is at 9.5, milk");
}

#[test]
fn an_alarm_is_raised_without_a_value_that_never_comes() {
    let mut bench = in_first_poll();

    bench.pass(2);

    let alarms = bench.twins.logic().alarms();
    assert_eq!(alarms[0].message, "room is at 9.5, unknown");
}

#[test]
fn an_alarm_that_passes_while_it_waits_for_its_message_is_still_told() {
    let mut bench = in_first_poll();

    bench.change("temperature", json!(3));

    assert_eq!(deliver(&mut bench), ["active", "cleared"]);
}
