//! Alarms, the gateway's stops, and what a replay cannot know.

use serde_json::json;

use super::{Past, WARM, caveats, entries, room, totals};
use crate::replay::{Fact, Side};

/// Three spells of 20 s, at 7, 9 and 7 degrees. The second raised the alarm.
fn three_spells() -> Past {
    let mut past = Past::new();

    past.pass(100.0).measure(7.0).pass(20.0).measure(3.0);
    past.pass(80.0).measure(9.0).pass(10.0).alarm(true);
    past.pass(10.0).alarm(false).measure(3.0);
    past.pass(80.0).measure(7.0).pass(20.0).measure(3.0);
    past
}

#[test]
fn unchanged_files_raise_what_was_raised() {
    let findings = three_spells().replay(WARM);

    assert_eq!(totals(&findings), ["warm 1/1/1"]);
    assert_eq!(findings.differences, 0);
    assert_eq!(caveats(&findings), ["openLoop"]);
}

#[test]
fn a_lower_threshold_would_have_raised_it_more_often() {
    let findings = three_spells().replay(&WARM.replace("> 8", "> 6"));

    assert_eq!(totals(&findings), ["warm 3/1/1"]);
    assert_eq!(
        entries(&findings, Side::Replay),
        [
            "110 warm=\"active\"",
            "120 warm=\"cleared\"",
            "310 warm=\"active\"",
            "320 warm=\"cleared\""
        ]
    );
}

#[test]
fn a_longer_delay_would_not_have_raised_it() {
    let findings = three_spells().replay(&WARM.replace("10s", "30s"));

    assert_eq!(totals(&findings), ["warm 0/1/0"]);
    assert_eq!(entries(&findings, Side::History).len(), 2);
}

#[test]
fn what_comes_before_the_period_is_not_counted() {
    let mut past = three_spells();
    past.counted_from += std::time::Duration::from_secs(250);

    let findings = past.replay(&WARM.replace("> 8", "> 6"));
    assert_eq!(totals(&findings), ["warm 1/0/0"]);
}

#[test]
fn an_alarm_that_is_acknowledged_is_not_raised_again() {
    let mut past = Past::new();
    past.measure(9.0).pass(10.0).alarm(true).pass(30.0);
    past.alarm(true)
        .add(Fact::Acknowledge(room(), "warm".into()));

    assert_eq!(totals(&past.replay(WARM)), ["warm 1/1/1"]);
}

#[test]
fn the_values_of_one_reply_are_seen_together() {
    let logic =
        "alarms: [{name: warm, twins: room, when: reported.temperature > reported.setpoint}]";
    let mut past = Past::new();
    past.pass(10.0)
        .read(json!({"temperature": 9, "setpoint": 10}));

    assert!(past.replay(logic).totals.is_empty());
}

#[test]
fn no_timer_runs_while_the_gateway_is_down() {
    let mut past = Past::new();
    past.pass(5.0).measure(9.0).pass(5.0);
    past.add(Fact::Stop { is_clean: true }).pass(90.0);
    past.start(json!({"temperature": 9.0}));

    let findings = past.replay(WARM);
    assert_eq!(entries(&findings, Side::Replay), ["100 warm=\"active\""]);
    assert_eq!(
        findings.caveats[1].to_string(),
        "The gateway was down 1 time, for 1m 30s in all. Nothing is known of that time."
    );
}

#[test]
fn a_step_of_the_clock_does_not_shorten_a_delay() {
    let mut past = Past::new();
    past.measure(9.0).pass(5.0);

    let later = past.now + std::time::Duration::from_secs(3600);
    past.add(Fact::ClockStep(later)).now = later;
    past.pass(4.0).measure(3.0);

    let findings = past.replay(WARM);
    assert!(findings.totals.is_empty());
    assert_eq!(caveats(&findings), ["openLoop", "clockStep"]);
}

#[test]
fn an_alarm_whose_input_has_no_history_is_not_said_to_be_quiet() {
    let logic = "
computed:
- {twin: {id: mean}, descriptor: acme/room@1.0.0, values: {temperature: 'twin(\"room\").baud'}}
alarms:
- {name: warm, twins: mean, when: reported.temperature > 8}";

    let findings = Past::new().replay(logic);

    assert_eq!(totals(&findings), ["warm 0/0/0"]);
    assert!(!findings.totals[0].is_certain);
    assert_eq!(
        findings.caveats[1].to_string(),
        "There is no history of baud of room, which the computed value temperature depends on."
    );
}
