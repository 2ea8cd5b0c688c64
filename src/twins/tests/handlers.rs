//! When handlers fire, what they do, and how loops are cut.

use serde_json::json;

use super::bench::{Bench, room, sighting};

const TOO_WARM: &str = "
handlers:
- when: reported.temperature > 8
  for: 2s
  emit: {event: tooWarm, payload: {temperature: '{reported.temperature}'}}";

#[test]
fn a_handler_fires_once_on_the_edge_after_its_time() {
    let mut bench = Bench::new(&room(TOO_WARM));

    for (temperature, seconds) in [(9.0, 1), (7.0, 1), (9.5, 5), (10.0, 5), (7.0, 1), (11.0, 2)] {
        bench.change("temperature", json!(temperature));
        bench.pass(seconds);
        bench.reload(&room(TOO_WARM));
    }

    let too_warm = |at: f64| ("tooWarm".to_owned(), json!({"temperature": at}));
    assert_eq!(bench.events, [too_warm(9.5), too_warm(11.0)]);
}

#[test]
fn a_stale_value_fires_nothing() {
    let mut bench = Bench::new(&room(TOO_WARM));

    bench.change("temperature", json!(9));
    bench.lose(1);
    bench.pass(10);

    assert!(bench.events.is_empty());
}

#[test]
fn an_event_calls_an_action_with_its_own_data() {
    let mut bench = Bench::new(&room(
        "handlers:
        - event: tooWarm
          when: event.temperature > 20
          call: {action: defrost, params: {minutes: '{event.temperature}'}}",
    ));

    for temperature in [10, 30, 99] {
        bench.emit("tooWarm", json!({"temperature": temperature}));
    }

    assert_eq!(bench.calls.len(), 1);
    assert_eq!(bench.calls[0].params["minutes"], 30);
    assert!(
        bench
            .problem()
            .contains("99 is greater than the maximum of 60")
    );
}

#[test]
fn a_loop_of_events_is_cut_and_reported() {
    let handlers = "handlers: [{event: ping, emit: [{event: ping}, {event: ping}]}]";
    let mut bench = Bench::new(&room(handlers));

    bench.emit("ping", json!({}));

    assert!(bench.events.len() <= 2001);
    assert!(bench.problem().contains("loop"));
}

#[test]
fn a_loop_through_the_hardware_is_cut_and_reported() {
    let mut bench = Bench::new(&room(
        "handlers:
        - {when: reported.setpoint > 5, set: {desired: {setpoint: 1}}}
        - {when: reported.setpoint < 5, set: {desired: {setpoint: 9}}}",
    ));

    bench.pass(60);

    assert_eq!(bench.writes.len(), 16);
    assert!(bench.problem().contains("a loop was cut"));
}

#[test]
fn a_thermostat_is_no_loop() {
    let mut bench = Bench::new(&room(
        "handlers:
        - {when: reported.temperature > 5, set: {desired: {setpoint: 1}}}
        - {when: reported.temperature < 5, set: {desired: {setpoint: 9}}}",
    ));

    for temperature in [6, 4].repeat(50) {
        bench.change("temperature", json!(temperature));
        bench.pass(1);
    }

    assert_eq!(bench.writes.len(), 101);
    assert_eq!(bench.twins.counts().loops_cut, 0);
}

#[test]
fn a_set_waits_for_a_twin_that_is_found_later() {
    let handlers = "handlers:
        - when: reported.temperature > 8
          set: {twin: room-2002, desired: {setpoint: 2}}";
    let other = "- {name: other, priority: 1, match: {serial: 2002}, twin: {id: room-2002}}";

    for (temperature_by_then, overridden) in [(10, 1), (3, 0)] {
        let mut bench = Bench::new(&(room(handlers) + other));
        bench.change("temperature", json!(9));
        bench.change("temperature", json!(temperature_by_then));

        bench.find(sighting(2, "2002", "1.0"));

        let overrides = bench.twins.desired().overrides("room-2002");
        assert_eq!(overrides.values.len(), overridden);
    }
}
