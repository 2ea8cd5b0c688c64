//! Readings, their quality, and who hears of them.

use serde_json::json;

use super::bench::{Bench, room};
use crate::twins::{BatchScope, Notice, Output, Quality};

#[test]
fn stale_unavailable_and_zero_are_three_things() {
    let mut bench = Bench::new(&room(""));
    bench.values.clear();

    for value in [json!(100), json!(0), json!(0), json!(100), json!(null)] {
        bench.change("temperature", value);
    }
    assert_eq!(
        bench.values,
        [json!(100), json!(0), json!(100), json!(null)]
    );
    assert_eq!(bench.slot("temperature").quality, Quality::Unavailable);

    bench.lose(1);
    assert_eq!(bench.slot("setpoint").quality, Quality::Stale);
    assert_eq!(bench.slot("setpoint").value, json!(7.0));
}

#[test]
fn a_value_that_breaks_its_descriptor_is_delivered_flagged_and_counted() {
    let mut bench = Bench::new(&room(""));

    bench.change("temperature", json!(850));

    let slot = bench.slot("temperature");
    assert_eq!(slot.value, json!(850));
    assert_eq!(
        slot.problem.as_deref(),
        Some("850 is greater than the maximum of 100")
    );
    assert_eq!(bench.twins.counts().invalid, 1);
}

#[test]
fn unchanged_readings_give_the_store_nothing_to_write() {
    let mut bench = Bench::new(&room(""));
    let first = bench.twins.take_batch(BatchScope::Changed);
    assert_eq!(first.records.len(), 1);

    bench.pass(100);

    assert!(!bench.twins.unsaved().values);
    let second = bench.twins.take_batch(BatchScope::Changed);
    assert!(second.records.is_empty());
}

#[test]
fn a_notice_has_room_only_for_the_values_that_changed() {
    let mut bench = Bench::new(&room(""));

    bench.device.insert("temperature".to_owned(), json!(4.0));
    bench.report_readings();

    let outputs = bench.twins.take_outputs(bench.now);
    let [Output::Notice(Notice::Values { changes, .. })] = outputs.as_slice() else {
        panic!("{outputs:?}");
    };
    assert_eq!(changes.len(), 1);
    assert_eq!(changes.capacity(), 1);
}
