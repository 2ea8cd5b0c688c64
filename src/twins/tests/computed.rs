//! Computed twins.

use serde_json::{Value, json};

use super::bench::{Bench, place, with_logic};
use crate::twins::{Cause, Quality, Report};

const TOTAL: &str = r#"
computed:
- {twin: {id: double}, descriptor: acme/room, values: {temperature: 'twin("total").temperature * 2'}}
- {twin: {id: total}, descriptor: acme/room, values: {temperature: 'sum(values("unit-*", "temperature"))'}}
"#;

fn reading(bench: &Bench, id: &str) -> (Value, Quality, String) {
    let twin = bench.twins.hardware().get(id).unwrap();
    let slot = &twin.slots[twin.device().points.get_index_of("temperature").unwrap()];

    (
        slot.value.clone(),
        slot.quality,
        slot.problem.as_deref().unwrap_or_default().to_owned(),
    )
}

fn with_two_units(logic: &str) -> Bench {
    let mut bench = Bench::new(&with_logic(logic));

    bench.measure(2, 1.5);
    bench.measure(3, 2.0);
    bench.end_scan();
    bench.pass(2);
    bench
}

#[test]
fn a_total_waits_for_the_first_scan() {
    let mut bench = Bench::new(&with_logic(TOTAL));

    bench.measure(2, 1.5);
    bench.pass(100);

    let (value, quality, _) = reading(&bench, "total");
    assert_eq!((value, quality), (Value::Null, Quality::Stale));
}

#[test]
fn a_total_goes_stale_with_one_of_its_twins_and_names_it() {
    let mut bench = with_two_units(TOTAL);
    assert_eq!(
        reading(&bench, "double"),
        (json!(7.0), Quality::Good, String::new())
    );

    bench.lose(3);

    let why = r#"twin("unit-3").temperature is not known: its twin is offline"#;
    assert_eq!(
        reading(&bench, "total"),
        (json!(3.5), Quality::Stale, why.to_owned())
    );
    assert_eq!(reading(&bench, "double").1, Quality::Stale);
}

#[test]
fn a_twin_that_is_gone_counts_over_a_restart_until_it_is_forgotten() {
    let mut bench = with_two_units(TOTAL);
    bench.report(Report::Withdrawn(place(3)));

    bench.restart(&with_logic(TOTAL));
    bench.measure(2, 1.5);
    bench.end_scan();
    bench.pass(100);
    assert!(reading(&bench, "total").2.contains("until it is forgotten"));

    let update = bench.twins.forgetting("unit-3").unwrap();
    bench
        .twins
        .apply(update, &Cause::caller("a test"), bench.now);
    bench.obey();
    assert_eq!(
        reading(&bench, "total"),
        (json!(1.5), Quality::Good, String::new())
    );
}

#[test]
fn a_control_never_sees_one_computed_value_ahead_of_another() {
    let differs = r#"controls:
- {name: odd, twins: room, desired: {setpoint: 1}, when: 'twin("double").temperature != twin("total").temperature * 2'}"#;
    let mut bench = with_two_units(&format!("{TOTAL}{differs}"));

    for temperature in [5.0, 6.0, 7.0] {
        bench.measure(2, temperature);
    }

    assert_eq!(reading(&bench, "double").0, json!(18.0));
    assert!(bench.writes.is_empty());
}
