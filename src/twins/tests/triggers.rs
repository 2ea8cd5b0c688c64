//! Handlers at the top level, and the triggers `at`, `changed`, `online` and `offline`.

use std::time::Duration;

use serde_json::json;

use super::bench::{Bench, with_logic};

fn pings(trigger: &str) -> String {
    with_logic(&format!(
        "handlers: [{{twins: room, emit: {{event: ping}}, {trigger}}}]"
    ))
}

#[test]
fn at_fires_on_time_and_for_a_missed_time_only_if_it_asks_to() {
    for (catch_up, after_restart) in [(false, 2), (true, 3)] {
        let rules = pings(&format!("at: '*/10 * * * *', catch_up: {catch_up}"));
        let mut bench = Bench::new(&rules);

        bench.pass(1199);
        assert_eq!(bench.events.len(), 1);
        bench.pass(100);

        bench.now.wall += Duration::from_hours(5);
        bench.restart(&rules);
        bench.find_device();
        bench.pass(100);
        assert_eq!(bench.events.len(), after_restart);
    }
}

#[test]
fn at_fires_neither_for_a_jump_ahead_nor_again_after_a_jump_back() {
    let mut bench = Bench::new(&pings("at: '5 12 * * *'"));
    bench.pass(400);

    bench.now.wall -= Duration::from_secs(200);
    bench.pass(400);
    bench.now.wall += Duration::from_hours(50);
    bench.pass(10);

    assert_eq!(bench.events.len(), 1);
}

#[test]
fn changed_fires_with_both_values_and_not_for_the_first_or_a_return() {
    let rules = with_logic(
        "handlers:
- twins: room
  changed: temperature
  when: event.value > event.previous
  emit: {event: tooWarm, payload: {temperature: '{event.previous}'}}",
    );
    let mut bench = Bench::new(&rules);

    bench.lose(1);
    bench.find_device();
    for temperature in [5.5, 4.5] {
        bench.change("temperature", json!(temperature));
    }

    assert_eq!(
        bench.events,
        [("tooWarm".to_owned(), json!({"temperature": 3.0}))]
    );
}

#[test]
fn online_and_offline_fire_for_the_twin_and_not_for_a_restart() {
    for (event, count) in [("online", 2), ("offline", 1)] {
        let rules = pings(&format!("event: {event}"));
        let mut bench = Bench::new(&rules);

        bench.restart(&rules);
        bench.pass(3);
        bench.find_device();
        bench.lose(1);
        bench.find_device();

        assert_eq!(bench.events.len(), count, "{event}");
    }
}

#[test]
fn a_handler_of_the_site_reads_and_sets_other_twins_and_its_value_ends_with_it() {
    let rules = with_logic(
        r#"handlers: [{when: 'twin("unit-2").temperature > 8', set: {twin: room, desired: {setpoint: 1}}}]"#,
    );
    let mut bench = Bench::new(&rules);

    bench.measure(2, 9.0);
    bench.reload(&rules);
    bench.pass(5);
    assert_eq!(bench.setting("setpoint").unwrap().value, json!(1));

    bench.reload(&with_logic(""));
    bench.pass(5);
    assert!(bench.setting("setpoint").is_none());
}
