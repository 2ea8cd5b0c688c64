//! What is written after a damaged store, and what waits for an operator.

use serde_json::json;

use super::bench::{Bench, room};
use crate::identity::TwinId;
use crate::twins::{BatchScope, Cause, Forecast, Hold, Refusal, State, Stored};

const LOCKED: &str = "
configure:
- write_only: {unlock: 1234}
- read_write: {setpoint: 4.5}
- read_write: {label: fish}";
const COOLS: &str = "
handlers:
- when: reported.temperature > 8
  set: {desired: {setpoint: 1}}";

fn held(rules: &str, hold: Hold) -> Bench {
    let mut bench = Bench::offline(&room(rules));
    let stored = Stored {
        hold,
        ..Stored::default()
    };

    bench.start_on(stored, &room(rules));
    bench.find_device();
    bench.pass(10);
    bench
}

fn resume(bench: &mut Bench, id: Option<&str>) -> Result<bool, Refusal> {
    let resumed = bench.twins.resume(id, &Cause::caller("a test"), bench.now);

    bench.obey();
    resumed
}

#[test]
fn a_held_twin_gets_no_write_until_it_is_resumed() {
    for id in [None, Some("room")] {
        let mut bench = held(LOCKED, Hold::of_all());
        bench.reload(&room(LOCKED));

        assert!(bench.writes.is_empty());
        assert!(bench.twin().problems()[0].contains("twinbridge resume room"));
        assert!(matches!(bench.state("setpoint"), State::Failed(why) if why.contains("held")));
        for planned in bench.twin().plan(bench.now) {
            assert!(matches!(planned.forecast, Forecast::Problem(_)));
        }

        assert_eq!(resume(&mut bench, id), Ok(true));
        assert_eq!(
            bench.writes,
            ["unlock=1234", "setpoint=4.5", "label=\"fish\""]
        );
        assert!(bench.twin().problems().is_empty());
        assert_eq!(resume(&mut bench, id), Ok(false));
        assert_eq!(bench.twins.hardware().hold().covers("other"), id.is_some());
    }
}

#[test]
fn the_hold_of_another_twin_stops_nothing() {
    let mut hold = Hold::default();
    hold.add(TwinId::from_any("freezer"));
    let mut bench = held(LOCKED, hold);

    assert_eq!(bench.writes.len(), 3);
    assert!(matches!(
        resume(&mut bench, Some("freezr")),
        Err(Refusal::Unknown(_))
    ));
    assert_eq!(resume(&mut bench, Some("freezer")), Ok(true));
    assert!(!bench.twins.hardware().hold().is_in_force());
}

#[test]
fn what_a_caller_sets_anew_is_written_with_its_unlock_code_and_kept_over_a_restart() {
    let mut bench = held(LOCKED, Hold::of_all());

    bench.set(json!({"setpoint": 2})).unwrap();
    assert_eq!(bench.writes, ["unlock=1234", "setpoint=2"]);

    let stored = Stored {
        hold: bench.twins.take_batch(BatchScope::Changed).hold.unwrap(),
        ..bench.stored()
    };
    bench.device.insert("setpoint".to_owned(), json!(7.0));
    bench.start_on(stored, &room(LOCKED));
    bench.find_device();
    bench.pass(10);
    assert_eq!(bench.writes, ["unlock=1234", "setpoint=2"]);
}

#[test]
fn a_handlers_value_and_an_old_override_wait() {
    let mut bench = held(COOLS, Hold::of_all());
    bench.change("temperature", json!(9));
    assert!(bench.writes.is_empty());

    let mut bench = Bench::new(&room(COOLS));
    bench.set(json!({"setpoint": 2})).unwrap();
    let stored = Stored {
        hold: Hold::of_all(),
        ..bench.stored()
    };
    bench.device.insert("setpoint".to_owned(), json!(-20.0));
    bench.start_on(stored, &room(COOLS));
    bench.find_device();
    assert!(bench.writes.is_empty());
}

#[test]
fn a_twin_whose_record_is_lost_fires_no_handler_over_an_operators_value() {
    let mut bench = Bench::new(&room(COOLS));
    bench.change("temperature", json!(9));
    bench.set(json!({"setpoint": 4})).unwrap();

    let stored = Stored {
        records: Vec::new(),
        may_lack_twins: true,
        ..bench.stored()
    };
    bench.start_on(stored, &room(COOLS));
    bench.pass(1000);
    bench.find_device();
    bench.pass(5);
    assert!(bench.writes.is_empty());

    bench.change("temperature", json!(5));
    bench.change("temperature", json!(9));
    assert_eq!(bench.writes, ["setpoint=1"]);
}
