//! The scenario that is made of a replay.

use serde_json::json;

use super::{COOLING, Past, WARM, room};
use crate::replay::Fact;
use crate::replay::scenario::ScenarioError;

fn steps(scenario: &str) -> Vec<&str> {
    let (_, steps) = scenario.split_once("steps:\n").unwrap();
    steps.lines().map(str::trim).collect()
}

#[test]
fn readings_that_change_no_result_are_left_out() {
    let mut past = Past::new();
    for tenth in 31..=95 {
        past.pass(1.0).measure(f64::from(tenth) / 10.0);
    }

    let scenario = past.replay(&format!("{WARM}{COOLING}")).scenario;
    assert_eq!(
        steps(&scenario.unwrap().unwrap()),
        [
            "- wait: 51s  # Mon 12:00:51",
            "- report: {room: {temperature: 8.1}}",
            "- expect: {writes: {room: [{setpoint: 2.0}]}}",
            "- wait: 9s  # Mon 12:01:00",
            "- report: {room: {temperature: 9.0}}",
            "- wait: 5s  # Mon 12:01:05",
            "- expect: {alarms: {room: [warm]}}",
            "- report: {room: {temperature: 9.5}}",
            "- wait: 1m  # Mon 12:02:05",
            "- expect: {writes: [], calls: []}",
        ]
    );
}

#[test]
fn an_override_a_silence_and_a_restart_are_steps() {
    let mut past = Past::new();
    past.pass(10.0).set(json!({"setpoint": 4}), Some("1h"));
    past.write(4.0).pass(9.98);
    past.add(Fact::Presence(room(), false)).pass(10.0);
    past.add(Fact::Stop { is_clean: true }).pass(30.0);
    past.start(json!({"temperature": 5.0, "setpoint": 1.0}));

    let scenario = past.replay(COOLING).scenario.unwrap().unwrap();
    assert_eq!(
        steps(&scenario)[..9],
        [
            "- wait: 10s  # Mon 12:00:10",
            "- set: {room: {setpoint: 4}}",
            "for: 1h",
            "- expect: {writes: {room: [{setpoint: 4.0}]}}",
            "- wait: 10s  # Mon 12:00:20",
            "- offline: room",
            "- wait: 10s  # Mon 12:00:30",
            "- restart: 30s",
            "- report: {room: {temperature: 5.0, setpoint: 1.0}}",
        ]
    );
}

#[test]
fn a_time_with_too_many_changes_is_refused() {
    let mut past = Past::new();
    for _ in 0..2600 {
        past.pass(1.0).measure(9.0).pass(1.0).measure(3.0);
    }

    let scenario = past.replay(WARM).scenario.unwrap();
    assert!(matches!(scenario, Err(ScenarioError::TooLong)));
}
