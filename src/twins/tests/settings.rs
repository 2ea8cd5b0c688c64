//! Which writes the reconciler makes, and which it does not.

use serde_json::{Value, json};

use super::bench::{Bench, Exception, room};
use crate::devices::Sighting;
use crate::identity::Place;
use crate::twins::{BatchScope, Forecast, Quality, Refusal, Report, State, Stored, Twins};
use crate::values::ReadError;

const SETPOINT: &str = "configure: [read_write: {setpoint: 4.5}]";
const LOCKED: &str = "
configure:
- write_only: {unlock: 1234}
- read_write: {setpoint: 4.5}
- read_only: {baud: 19200}";

fn failed(why: &str) -> State {
    State::Failed(why.to_owned())
}

#[test]
fn a_thousand_polls_and_a_restart_cause_one_write() {
    let mut bench = Bench::new(&room(SETPOINT));
    bench.pass(1000);
    assert_eq!(bench.writes, ["setpoint=4.5"]);

    let stored = Stored {
        records: bench.twins.take_batch(BatchScope::Everything).records,
        ..Stored::default()
    };
    let mut restarted = Bench::offline(&room(SETPOINT));
    restarted.device = bench.device;
    restarted.twins.restore(stored, restarted.now);
    assert_eq!(restarted.slot("setpoint").quality, Quality::Stale);

    restarted.find_device();
    restarted.pass(10);
    assert!(restarted.writes.is_empty());
    assert_eq!(restarted.state("setpoint"), State::Applied);
}

#[test]
fn a_difference_below_the_raw_step_is_none() {
    let bench = Bench::new(&room("configure: [read_write: {setpoint: 7.04}]"));

    assert!(bench.writes.is_empty());
}

#[test]
fn steps_run_in_order_and_read_only_reports_its_difference() {
    let bench = Bench::new(&room(LOCKED));

    assert_eq!(bench.writes, ["unlock=1234", "setpoint=4.5"]);
    assert_eq!(
        bench.state("baud"),
        failed("the device has 9600, not 19200")
    );
}

#[test]
fn write_only_repeats_on_coming_online_and_on_new_settings_but_not_on_drift_or_an_idle_reload() {
    let mut bench = Bench::new(&room(LOCKED));
    bench.writes.clear();

    bench.reload(&room(LOCKED));
    bench.change("setpoint", json!(9.0));
    bench.lose(1);
    bench.find_device();
    bench.set(json!({"setpoint": 3})).unwrap();
    bench.pass(60);

    assert_eq!(
        bench.writes,
        ["setpoint=4.5", "unlock=1234", "unlock=1234", "setpoint=3"]
    );
}

#[test]
fn of_two_values_for_one_point_the_later_wins() {
    let steps = "configure: [read_write: {setpoint: 1}, read_write: {setpoint: 2}]";
    let mut bench = Bench::new(&room(steps));

    bench.pass(10);

    assert_eq!(bench.writes, ["setpoint=2"]);
}

#[test]
fn a_device_that_clamps_gets_three_tries_and_then_a_visible_failure() {
    let mut bench = Bench::offline(&room(SETPOINT));
    bench.takes = |_| Ok(json!(5.0));

    bench.find_device();
    bench.pass(3600);

    assert_eq!(bench.writes.len(), 3);
    assert_eq!(
        bench.state("setpoint"),
        failed("the device keeps 5.0 after 3 writes of 4.5")
    );
}

#[test]
fn a_refused_write_fails_visibly_lets_later_steps_run_and_is_tried_again_later() {
    let mut bench = Bench::offline(&room(LOCKED));
    bench.takes = |value: Value| match value.as_u64() {
        Some(1234) => Err(Exception),
        _ => Ok(value),
    };

    bench.find_device();
    bench.pass(60);
    assert_eq!(
        bench.writes,
        ["unlock=1234", "unlock=1234", "unlock=1234", "setpoint=4.5"]
    );
    assert_eq!(bench.state("unlock"), failed("exception 04"));

    bench.takes = Ok;
    bench.pass(600);
    assert_eq!(bench.state("unlock"), State::Applied);
}

#[test]
fn a_refused_write_waits_while_its_point_cannot_be_read_and_then_follows_at_once() {
    let mut bench = Bench::offline(&room(SETPOINT));
    bench.takes = |_| Err(Exception);
    bench.find_device();

    let point = bench
        .twin()
        .device()
        .points
        .get_index_of("setpoint")
        .unwrap();
    bench.device.remove("setpoint");
    bench.report(Report::Readings {
        binding: bench.binding(),
        time: None,
        readings: &mut vec![(point, Err(ReadError::protocol(Exception)))],
    });
    bench.pass(60);
    assert_eq!(bench.writes.len(), 1);

    bench.takes = Ok;
    bench.change("setpoint", json!(7.0));
    assert_eq!(bench.state("setpoint"), State::Applied);
}

#[test]
fn a_fight_over_a_setting_is_slowed_down() {
    let mut bench = Bench::new(&room(SETPOINT));

    for _ in 0..3600 {
        bench.change("setpoint", json!(9.0));
        bench.pass(1);
    }

    let writes = bench.writes.len();
    assert!((20..40).contains(&writes), "{writes}");
}

#[test]
fn periodic_rewriting_is_opt_in() {
    let mut bench = Bench::new(&room("configure: [{write_only: {unlock: 1}, every: 10s}]"));

    bench.pass(35);

    assert_eq!(bench.writes.len(), 4);
}

#[test]
fn an_operator_beats_the_rule_and_null_returns_to_it() {
    let mut bench = Bench::new(&room(SETPOINT));

    bench.set(json!({"setpoint": 3})).unwrap();
    bench.reload(&room("configure: [read_write: {setpoint: 5}]"));
    bench.set(json!({"setpoint": null})).unwrap();

    assert_eq!(bench.writes, ["setpoint=4.5", "setpoint=3", "setpoint=5"]);
}

#[test]
fn what_breaks_the_descriptor_or_the_register_is_refused_whole() {
    let mut bench = Bench::new(&room(""));

    for values in [
        json!({"label": "a", "setpoint": 16}),
        json!({"label": "much too long"}),
        json!({"unlock": 1}),
        json!({"temperature": 1}),
        json!(5),
    ] {
        assert!(matches!(bench.set(values), Err(Refusal::Invalid(_))));
    }

    assert!(bench.writes.is_empty());
}

#[test]
fn a_point_that_never_reports_is_written_only_for_an_operator() {
    let mut bench = Bench::offline(&room(SETPOINT));
    bench.device.remove("setpoint");

    bench.find_device();
    bench.pass(60);
    assert!(bench.writes.is_empty());

    bench.set(json!({"setpoint": 3})).unwrap();
    bench.pass(60);
    assert_eq!(bench.writes, ["setpoint=3"]);
}

#[test]
fn a_default_fills_a_virtual_twin_and_never_reaches_hardware() {
    let shop = "- {name: shop, match: {link: shop}, descriptor: acme/room, twin: {id: shop}}";
    let mut bench = Bench::new(&(room("") + shop));

    bench.find(Sighting::unnamed(Place::new("shop", "shop")));

    let shop = bench.twins.hardware().get("shop").unwrap();
    let setpoint = shop.device().points.get_index_of("setpoint").unwrap();
    assert_eq!(shop.slots[setpoint].value, 2);
    assert!(bench.writes.is_empty());
}

#[test]
fn a_dry_run_writes_nothing_and_foretells_the_real_writes() {
    let mut dry = Bench::with(Twins::dry, &room(LOCKED));
    dry.find_device();
    dry.pass(10);

    let mut foretold = Vec::new();
    for planned in dry.twin().plan(dry.now) {
        if planned.forecast == Forecast::Write {
            foretold.push(format!("{}={}", planned.key, planned.to));
        }
    }

    assert!(dry.writes.is_empty());
    assert_eq!(foretold, Bench::new(&room(LOCKED)).writes);
}

#[test]
fn a_secret_point_shows_in_no_log_plan_or_record() {
    let mut bench = Bench::offline(&room("configure: [read_write: {pin: 4711}]"));
    bench.takes = |_| Ok(json!(4712));
    bench.find_device();
    bench.pass(10);

    let batch = bench.twins.take_batch(BatchScope::Everything);
    let mut shown = format!("{:?} {batch:?}", bench.twins.writes());
    for planned in bench.twin().plan(bench.now) {
        shown += &format!(
            " {:?} {:?} {:?}",
            planned.from, planned.to, planned.forecast
        );
    }

    assert_eq!(bench.writes.len(), 3);
    assert!(!shown.contains("471"), "{shown}");
}
