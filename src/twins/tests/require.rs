//! A rule's `require`.

use serde_json::{Map, json};

use super::bench::{Bench, room};
use crate::twins::{Cause, Quality, State};

const RULE: &str = "
require: {baud: 9600}
configure: [write_only: {unlock: 1}, read_write: {setpoint: 4.5}]";

fn can_be_called(bench: &mut Bench) -> bool {
    let params = Map::from_iter([("minutes".to_owned(), json!(1))]);
    let validator = bench.twins.validator();
    let call = validator.call("room", "defrost", params, Cause::caller("a test"));

    bench.twins.start_call(&call.unwrap(), bench.now).is_ok()
}

#[test]
fn nothing_is_written_or_believed_while_a_required_point_differs() {
    let mut bench = Bench::offline(&room(RULE));
    bench.device.insert("baud".to_owned(), json!(50));

    bench.find_device();
    bench.pass(60);
    assert!(bench.writes.is_empty());
    assert!(!can_be_called(&mut bench));
    assert_eq!(bench.slot("temperature").quality, Quality::Error);
    assert!(
        bench
            .problem()
            .contains("requires baud to be 9600, and the device has 50")
    );

    bench.change("baud", json!(9600));
    assert_eq!(bench.writes, ["unlock=1", "setpoint=4.5"]);
    assert!(can_be_called(&mut bench));
    assert!(bench.twin().problems().is_empty());
}

#[test]
fn nothing_is_written_before_a_required_point_is_known() {
    let mut bench = Bench::offline(&room(RULE));
    bench.device.remove("baud");

    bench.find_device();
    bench.pass(60);

    assert!(bench.writes.is_empty());
    assert!(matches!(bench.state("setpoint"), State::Pending(_)));
}
