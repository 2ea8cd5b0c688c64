//! Writes, and how the hardware of a replay answers them.

use std::time::Duration;

use serde_json::json;

use super::{COOLING, Past, caveats, entries, room, totals};
use crate::replay::{Fact, Side};
use crate::twins::WriteOutcome;
use crate::twins::tests::room as rule;

const KEPT: &str = "configure: [{read_write: {setpoint: 7}}]";

fn one_cooling() -> Past {
    let mut past = Past::new();

    past.pass(100.0).measure(9.0).write(2.0);
    past.pass(100.0).measure(3.0).write(7.0);
    past
}

#[test]
fn unchanged_files_write_what_was_written() {
    let findings = one_cooling().replay(COOLING);

    assert_eq!(totals(&findings), ["setpoint 2/2/2"]);
}

#[test]
fn a_write_that_came_a_little_late_is_the_same_write() {
    let mut past = Past::new();
    past.pass(100.0).measure(9.0).pass(3.0).write(2.0);

    assert_eq!(totals(&past.replay(COOLING)), ["setpoint 1/1/1"]);
}

#[test]
fn a_new_write_just_before_a_real_one_is_not_taken_for_it() {
    let mut past = Past::new();
    past.pass(100.0).measure(7.0).pass(1.0).measure(3.0);
    past.pass(1.0).measure(9.0).write(2.0);

    let findings = past.replay(&COOLING.replace("> 8", "> 6"));
    assert_eq!(
        entries(&findings, Side::Replay),
        ["100 setpoint=2.0", "101 setpoint=7.0"]
    );
    assert_eq!(entries(&findings, Side::Both), ["102 setpoint=2.0"]);
}

#[test]
fn the_echo_of_a_write_that_would_not_be_made_is_no_drift() {
    let findings = one_cooling().replay(&COOLING.replace("> 8", "> 10"));

    assert_eq!(totals(&findings), ["setpoint 0/2/0"]);
}

#[test]
fn a_write_that_was_never_made_is_taken_and_holds_over_a_silence() {
    let mut past = Past::new();
    past.pass(100.0).measure(9.0).pass(100.0);
    past.add(Fact::Presence(room(), false)).pass(100.0);
    past.add(Fact::Presence(room(), true));
    past.read(json!({"temperature": 9.0, "setpoint": 7.0}));

    let findings = past.replay(COOLING);
    assert_eq!(entries(&findings, Side::Replay), ["100 setpoint=2.0"]);
}

#[test]
fn drift_is_put_right_to_the_value_that_the_files_now_have() {
    let mut past = Past::new();
    past.pass(100.0).read(json!({"setpoint": 12.0})).write(7.0);

    let findings = past.replay_rules(&rule(&KEPT.replace('7', "5")));
    assert_eq!(
        entries(&findings, Side::Replay),
        ["0 setpoint=5.0", "100 setpoint=5.0"]
    );
    assert_eq!(entries(&findings, Side::History), ["100 setpoint=7.0"]);
}

#[test]
fn a_device_that_kept_its_value_keeps_it_in_the_replay() {
    let mut past = Past::new();
    past.pass(100.0).read(json!({"setpoint": 12.0}));
    for _ in 0..3 {
        past.try_write(7.0, WriteOutcome::Done, Duration::from_millis(10));
        past.pass(2.5);
    }

    assert_eq!(totals(&past.replay_rules(&rule(KEPT))), ["setpoint 3/3/3"]);
}

#[test]
fn writes_that_timed_out_take_as_long_in_the_replay() {
    let mut past = Past::new();
    past.pass(100.0).read(json!({"setpoint": 12.0}));
    for _ in 0..3 {
        past.try_write(7.0, WriteOutcome::failed("timeout"), Duration::from_secs(8));
        past.pass(10.0);
    }

    assert_eq!(totals(&past.replay_rules(&rule(KEPT))), ["setpoint 3/3/3"]);
}

#[test]
fn a_device_that_is_slow_to_tell_is_not_written_twice() {
    let mut past = Past::new();
    past.pass(100.0).measure(9.0);
    past.try_write(2.0, WriteOutcome::Done, Duration::ZERO);
    past.pass(20.0).read(json!({"setpoint": 2.0}));

    assert_eq!(totals(&past.replay(COOLING)), ["setpoint 1/1/1"]);
}

#[test]
fn an_operator_s_override_beats_a_new_control_until_it_ends() {
    let mut past = Past::new();
    past.pass(10.0).set(json!({"setpoint": 4}), Some("100s"));
    past.write(4.0).pass(20.0).measure(9.0).pass(200.0);

    let findings = past.replay(COOLING);
    assert_eq!(entries(&findings, Side::Both), ["10 setpoint=4.0"]);
    assert_eq!(entries(&findings, Side::Replay), ["110 setpoint=2.0"]);
}

#[test]
fn a_secret_shows_in_no_entry_and_no_scenario() {
    let steps = "configure: [{read_write: {pin: 4711}}, {read_write: {setpoint: 5}}]";
    let findings = Past::new().replay_rules(&rule(steps));

    assert_eq!(entries(&findings, Side::Replay), ["0 setpoint=5.0"]);
    assert_eq!(caveats(&findings), ["openLoop", "secret"]);
    assert!(!findings.scenario.unwrap().unwrap().contains("4711"));
}

#[test]
fn an_event_fires_a_new_handler() {
    let handler = "handlers: [{event: ping, call: {action: defrost, params: {minutes: 5}}}]";
    let mut past = Past::new();
    past.pass(10.0).add(Fact::Event {
        twin: room(),
        name: "ping".to_owned(),
        payload: Default::default(),
    });

    let findings = past.replay_rules(&rule(handler));
    assert_eq!(
        entries(&findings, Side::Replay),
        ["10 defrost={\"minutes\":5}"]
    );
}
