//! Controls and interlocks: when they switch, and how they lie among the layers.

use std::time::Duration;

use jiff::SignedDuration;
use serde_json::json;

use super::bench::{Bench, room, with_logic};
use crate::twins::{Forecast, PlannedSetting, Source, State};

/// One control on the room, with the YAML `keys`.
fn control(keys: &str) -> String {
    with_logic(&format!("controls:\n- {{name: cool, twins: room, {keys}}}"))
}

const COOLS: &str = "when: reported.temperature > 8, until: reported.temperature < 5, \
    desired: {setpoint: 1}, otherwise: {setpoint: 7}";
const BY_OTHER: &str =
    r#"when: 'twin("unit-2").temperature > 8', desired: {setpoint: 1}, otherwise: {setpoint: 7}"#;
const FROST: &str = "- {name: frost, twins: room, when: reported.temperature < 0, interlock: true, \
    desired: {setpoint: 10}}";
const NIGHT: &str = "schedules: {night: [{from: '12:10', to: '12:20'}]}";

fn follow(bench: &mut Bench, temperatures: &[i32]) {
    for temperature in temperatures {
        bench.change("temperature", json!(temperature));
        bench.pass(3);
    }
}

#[test]
fn a_control_switches_with_hysteresis() {
    let mut bench = Bench::new(&control(COOLS));

    follow(&mut bench, &[7, 9, 7, 6, 9, 4, 7]);

    assert_eq!(bench.writes, ["setpoint=1", "setpoint=7"]);
    assert_eq!(bench.setting("setpoint").unwrap().source(), Source::Control);
}

#[test]
fn for_min_on_and_min_off_hold_a_change_back_also_over_a_restart_and_a_reload() {
    let rules = control(&format!("{COOLS}, for: 20s, min_on: 60s, min_off: 100s"));
    let mut bench = Bench::new(&rules);

    for (temperature, delay, written) in [
        (9, 20, "setpoint=1"),
        (4, 60, "setpoint=7"),
        (9, 100, "setpoint=1"),
    ] {
        bench.change("temperature", json!(temperature));
        bench.pass(5);
        bench.restart(&rules);
        bench.find_device();
        bench.pass(5);
        bench.reload(&rules);

        bench.pass(delay - 11);
        assert!(bench.writes.is_empty(), "{temperature}");
        bench.pass(1);
        assert_eq!(bench.writes, [written]);
    }
}

#[test]
fn a_dead_sensor_leaves_a_control_as_it_was_unless_it_says_otherwise() {
    for (if_unknown, temperature, last) in [
        ("stay", 9.0, 1),
        ("stay", 3.0, 7),
        ("off", 9.0, 7),
        ("on", 3.0, 1),
    ] {
        let mut bench = Bench::new(&control(&format!("{BY_OTHER}, if_unknown: {if_unknown}")));
        bench.measure(2, temperature);

        bench.lose(2);
        bench.pass(5);

        assert_eq!(
            bench.device["setpoint"].as_f64(),
            Some(f64::from(last)),
            "{if_unknown}"
        );
    }
}

#[test]
fn after_a_start_an_input_gets_its_time_to_answer() {
    let rules = control(&format!("{BY_OTHER}, if_unknown: on"));
    let mut bench = Bench::new(&rules);
    bench.measure(2, 3.0);

    bench.restart(&rules);
    bench.find_device();
    bench.pass(30);
    bench.end_scan();
    bench.pass(4);
    assert!(bench.writes.is_empty());

    bench.pass(1);
    assert_eq!(bench.writes, ["setpoint=1"]);
}

#[test]
fn the_rules_value_is_not_written_while_a_control_above_it_is_undecided() {
    let rules = control(BY_OTHER).replacen(
        "twin: {id: room}",
        "twin: {id: room}\n  configure: [read_write: {setpoint: 4}]",
        1,
    );
    let mut bench = Bench::new(&rules);
    assert!(matches!(bench.state("setpoint"), State::Pending(_)));

    bench.measure(2, 9.0);

    assert_eq!(bench.writes, ["setpoint=1"]);
}

#[test]
fn an_override_beats_a_control_and_an_interlock_beats_both() {
    let mut bench = Bench::new(&(control(COOLS) + FROST));

    bench.set(json!({"setpoint": 3})).unwrap();
    follow(&mut bench, &[9, -1]);
    assert_eq!(
        bench.setting("setpoint").unwrap().source(),
        Source::Interlock
    );

    bench.set(json!({"setpoint": 4})).unwrap();
    follow(&mut bench, &[2]);
    bench.set(json!({"setpoint": null})).unwrap();

    assert_eq!(
        bench.writes,
        ["setpoint=3", "setpoint=10", "setpoint=4", "setpoint=7"]
    );
}

#[test]
fn of_two_controls_the_higher_priority_wins_and_then_the_earlier() {
    let bench = Bench::new(&with_logic(
        "controls:
- {name: a, twins: room, desired: {setpoint: 1, label: a}}
- {name: b, twins: 'ro*', desired: {setpoint: 2}, priority: 5}
- {name: c, twins: {descriptor: acme/room}, desired: {label: c}}",
    ));

    assert_eq!(bench.writes, ["setpoint=2", "label=\"a\""]);
}

#[test]
fn an_override_until_next_ends_when_its_control_switches_and_not_at_a_restart() {
    let mut bench = Bench::new(&control(COOLS));
    bench.set_for(json!({"setpoint": 3}), None, Some("next"));

    bench.restart(&control(COOLS));
    bench.find_device();
    follow(&mut bench, &[6]);
    assert!(bench.writes.is_empty());

    follow(&mut bench, &[9]);
    assert_eq!(bench.writes, ["setpoint=1"]);
}

#[test]
fn a_deleted_controls_value_ends() {
    let mut bench = Bench::new(&control("desired: {setpoint: 1}"));

    bench.reload(&room("configure: [read_write: {setpoint: 5}]"));

    assert_eq!(bench.writes, ["setpoint=1", "setpoint=5"]);
}

#[test]
fn a_control_sends_a_command_at_each_of_its_changes_and_at_no_other_time() {
    let rules =
        control(r#"when: during("night"), desired: {light: true}, otherwise: {light: false}"#)
            + NIGHT;
    let mut bench = Bench::new(&rules);
    assert_eq!(bench.writes, ["light=false"]);

    // Someone switches it on by its button, and the gateway restarts.
    bench.pass(10);
    bench.change("light", json!(true));
    bench.restart(&rules);
    bench.find_device();
    bench.pass(580);
    assert!(bench.writes.is_empty());

    // An operator's command does not keep it from going off.
    bench.pass(20);
    bench.set(json!({"light": true})).unwrap();
    bench.pass(600);
    assert_eq!(bench.writes, ["light=true", "light=true", "light=false"]);
}

#[test]
fn a_controls_command_waits_for_its_device_through_a_restart() {
    let rules =
        control(r#"when: during("night"), desired: {light: true}, otherwise: {light: false}"#)
            + NIGHT;
    let mut bench = Bench::new(&rules);

    bench.lose(1);
    bench.pass(800);
    bench.restart(&rules);
    bench.pass(100);
    bench.find_device();

    assert_eq!(bench.writes, ["light=true"]);
}

#[test]
fn a_control_takes_a_lamp_back_when_an_override_expires() {
    let mut bench = Bench::new(&control("desired: {light: false}"));

    bench.set_for(json!({"light": true}), Some("10s"), None);
    bench.pass(20);

    assert_eq!(bench.writes, ["light=false", "light=true", "light=false"]);
}

#[test]
fn a_clock_that_is_behind_makes_schedules_unknown() {
    let rules =
        control(r#"when: during("night"), desired: {setpoint: 1}, otherwise: {setpoint: 7}"#)
            + NIGHT;
    let mut bench = Bench::new(&rules);
    bench.pass(700);
    assert_eq!(bench.writes, ["setpoint=1"]);

    let right = bench.now.wall;
    for wrong in [
        jiff::Timestamp::UNIX_EPOCH,
        right - SignedDuration::from_hours(5),
    ] {
        bench.now.wall = wrong;
        bench.restart(&rules);
        bench.find_device();
        bench.pass(100);

        assert!(bench.writes.is_empty());
        assert!(bench.twins.logic().site_problems()[0].contains("clock"));
    }

    bench.now.wall = right + Duration::from_hours(1);
    bench.pass(1);
    assert_eq!(bench.writes, ["setpoint=7"]);
}

#[test]
fn computed_values_follow_at_most_once_an_interval_and_stay_while_unknown() {
    let keys = r#"compute: {setpoint: 'twin("unit-2").temperature / 2'}, min_interval: 10s"#;
    let mut bench = Bench::new(&control(keys));

    for temperature in [3.0, 5.0, 9.0] {
        bench.measure(2, temperature);
        bench.pass(2);
    }
    bench.pass(10);
    bench.lose(2);
    bench.pass(100);

    assert_eq!(bench.writes, ["setpoint=1.5", "setpoint=4.5"]);
    assert_eq!(bench.state("setpoint"), State::Applied);
}

#[test]
fn a_loop_through_the_hardware_is_cut_and_shown() {
    let keys = "when: reported.setpoint > 5, desired: {setpoint: 1}, otherwise: {setpoint: 9}";
    let mut bench = Bench::new(&control(keys));

    bench.pass(600);

    assert!(
        (16..=28).contains(&bench.writes.len()),
        "{}",
        bench.writes.len()
    );
    assert!(bench.problem().contains("loop"));
}

#[test]
fn an_expression_that_fails_is_a_problem_and_its_result_is_unknown() {
    let keys =
        "when: '[1, 2][reported.baud] > 1', desired: {setpoint: 1}, otherwise: {setpoint: 2}";
    let bench = Bench::new(&control(keys));

    assert!(bench.writes.is_empty());
    assert!(
        bench
            .problem()
            .starts_with("the control \"cool\": its condition failed")
    );
}

#[test]
fn a_plan_shows_a_control_that_waits_and_one_at_another_time() {
    let rules = control(&format!("{COOLS}, for: 1m"))
        + "- {name: label, twins: room, when: during(\"night\"), desired: {label: dark}}\n"
        + NIGHT;
    let mut bench = Bench::new(&rules);
    bench.change("temperature", json!(9));
    bench.pass(10);

    let planned = |at| {
        let trial = bench.twins.clone().try_running(at, bench.now);
        let mut plan = trial.twins.hardware().get("room").unwrap().plan(trial.now);
        plan.retain(|each| each.forecast == Forecast::Write);

        let after = |each: &PlannedSetting| each.foreseen.map(|foreseen| foreseen.after.as_secs());
        plan.iter()
            .map(|each| (each.key.to_owned(), after(each)))
            .collect::<Vec<_>>()
    };

    assert_eq!(planned(None), [("setpoint".to_owned(), Some(50))]);
    assert_eq!(
        planned("2027-03-05T12:15Z".parse().ok()),
        [("setpoint".to_owned(), None), ("label".to_owned(), None)]
    );
}
