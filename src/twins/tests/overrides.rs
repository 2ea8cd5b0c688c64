//! Who has set an override, and when it ends.

use std::time::Duration;

use serde_json::json;

use super::bench::{Bench, room, sighting};
use crate::site::tests::site_with_rules;
use crate::twins::{Cause, Forecast, Source};

const SETPOINT: &str = "configure: [read_write: {setpoint: 7}]";
const COOLS: &str = "
configure: [read_write: {setpoint: 7}]
handlers: [{when: reported.temperature > 8, set: {desired: {setpoint: 1}}}]";

fn count(bench: &Bench) -> usize {
    bench.twins.validator().overrides(None).unwrap().len()
}

#[test]
fn an_override_ends_at_its_expiry_whatever_the_wall_clock_does() {
    let mut bench = Bench::new(&room(SETPOINT));
    bench.set_for(json!({"setpoint": 3}), Some("2m"), None);

    bench.now.wall += Duration::from_hours(1000);
    bench.pass(119);
    assert_eq!(bench.writes, ["setpoint=3"]);

    bench.pass(1);
    assert_eq!(bench.writes, ["setpoint=3", "setpoint=7"]);
    assert_eq!(count(&bench), 0);
}

#[test]
fn an_expiry_outlasts_a_restart() {
    // Seconds by which the wall clock has moved, and then the seconds that are left.
    for (moved, left) in [(30_i64, 90), (500, 0), (-100_000, 120)] {
        let mut bench = Bench::new(&room(SETPOINT));
        bench.set_for(json!({"setpoint": 3}), Some("2m"), None);

        bench.now.wall += jiff::SignedDuration::from_secs(moved);
        bench.restart(&room(SETPOINT));
        bench.find_device();

        if left > 0 {
            bench.pass(left - 1);
            assert!(bench.writes.is_empty(), "{moved}");
            bench.pass(1);
        }
        assert_eq!(bench.writes, ["setpoint=7"], "{moved}");
    }
}

#[test]
fn an_override_until_next_ends_when_the_rules_value_changes_and_not_on_other_edits() {
    let mut bench = Bench::new(&room(SETPOINT));
    bench.set_for(json!({"setpoint": 3}), None, Some("next"));

    bench.reload(&room("configure: [read_write: {setpoint: 7.0, label: a}]"));
    assert_eq!(count(&bench), 1);

    bench.restart(&room("configure: [read_write: {setpoint: 5}]"));
    bench.find_device();
    assert_eq!(bench.writes, ["setpoint=5"]);
}

#[test]
fn setting_a_value_again_without_an_end_takes_its_end_away() {
    let mut bench = Bench::new(&room(SETPOINT));

    bench.set_for(json!({"setpoint": 3}), Some("5s"), None);
    bench.set(json!({"setpoint": 3})).unwrap();
    bench.pass(10);

    assert_eq!(bench.writes, ["setpoint=3"]);
}

#[test]
fn a_setting_shows_the_value_that_is_written() {
    let mut bench = Bench::new(&room(""));

    bench.set(json!({"setpoint": 9.57})).unwrap();

    assert_eq!(
        *bench.setting("setpoint").unwrap().written_value(),
        json!(9.6)
    );
}

#[test]
fn a_restart_does_not_fire_a_handler_over_an_operators_value() {
    for is_from_earlier_release in [false, true] {
        let mut bench = Bench::new(&room(COOLS));
        bench.change("temperature", json!(9));
        assert_eq!(bench.setting("setpoint").unwrap().source(), Source::Handler);
        bench.set(json!({"setpoint": 4})).unwrap();

        let mut stored = bench.stored();
        if is_from_earlier_release {
            stored.logic.clear();
        }
        bench.start_on(stored, &room(COOLS));
        bench.find_device();
        bench.pass(10);
        assert!(bench.writes.is_empty());

        bench.change("temperature", json!(3));
        bench.change("temperature", json!(9));
        assert_eq!(bench.writes, ["setpoint=1"]);
    }
}

#[test]
fn a_condition_that_turned_true_while_the_gateway_was_down_fires() {
    let mut bench = Bench::new(&room(COOLS));

    bench.restart(&room(COOLS));
    bench.device.insert("temperature".to_owned(), json!(9));
    bench.find_device();

    assert_eq!(bench.writes, ["setpoint=1"]);
}

#[test]
fn a_twin_that_is_away_for_a_moment_does_not_fire_its_handler_again() {
    let rules = room(COOLS).replace("{model: TH20}", "{serial: 1001}");
    let mut bench = Bench::new(&rules);
    bench.change("temperature", json!(9));
    bench.set(json!({"setpoint": 4})).unwrap();

    bench.find(sighting(1, "2002", "1.0"));
    bench.find_device();

    assert_eq!(bench.writes, ["setpoint=1", "setpoint=4"]);
}

#[test]
fn a_handlers_value_ends_with_the_handler_and_not_with_an_edit_of_its_condition() {
    let mut bench = Bench::new(&room(COOLS));
    bench.change("temperature", json!(9));

    bench.reload(&room(&COOLS.replace("> 8", "> 20")));
    bench.pass(5);
    assert_eq!(bench.writes, ["setpoint=1"]);

    bench.reload(&room(SETPOINT));
    bench.pass(5);
    assert_eq!(bench.writes, ["setpoint=1", "setpoint=7"]);
}

#[test]
fn a_handler_that_was_deleted_while_the_gateway_was_down_has_lost_its_value() {
    let mut bench = Bench::new(&room(COOLS));
    bench.change("temperature", json!(9));

    bench.restart(&room(SETPOINT));

    assert_eq!(count(&bench), 0);
}

#[test]
fn a_handler_with_a_new_value_does_not_pass_through_the_rules() {
    let mut bench = Bench::new(&room(COOLS));
    bench.change("temperature", json!(9));

    bench.reload(&room(&COOLS.replace("setpoint: 1", "setpoint: 2")));
    bench.pass(5);

    assert_eq!(bench.writes, ["setpoint=1", "setpoint=2"]);
}

#[test]
fn a_plan_shows_what_a_handler_would_write_unless_it_is_spent() {
    let planned = |bench: &Bench| {
        let site = site_with_rules(&room(COOLS));
        let mut draft = bench.twins.clone().preview(site, bench.now);
        draft.add_foresight(draft.clone().foresee(bench.now));

        let plan = draft.hardware().get("room").unwrap().plan(bench.now);
        let writes = plan.iter().filter(|each| each.forecast == Forecast::Write);
        writes
            .map(|each| format!("{}={}", each.key, each.to))
            .collect::<Vec<_>>()
    };

    let mut bench = Bench::new(&room(SETPOINT));
    bench.change("temperature", json!(9));
    assert_eq!(planned(&bench), ["setpoint=1.0"]);

    bench.reload(&room(COOLS));
    bench.set(json!({"setpoint": 4})).unwrap();
    assert!(planned(&bench).is_empty());
}

#[test]
fn the_overrides_of_a_deleted_rule_come_back_only_with_that_rule_and_that_hardware() {
    let renamed = room("").replace("name: room", "name: other");

    for (rules, serial, is_written) in [
        (room(""), "1001", true),
        (room(""), "2002", false),
        (renamed, "1001", false),
    ] {
        let mut bench = Bench::new(&room(""));
        bench.set(json!({"setpoint": 3})).unwrap();
        bench.reload("rules: [{name: none, match: {}, ignore: true}]");
        assert!(!bench.twins.validator().overrides(None).unwrap()[0].is_in_use);

        bench.device.insert("setpoint".to_owned(), json!(7.0));
        bench.restart(&rules);
        bench.find(sighting(1, serial, "1.0"));

        assert_eq!(!bench.writes.is_empty(), is_written, "{rules} {serial}");
        assert_eq!(count(&bench), 1);
    }
}

#[test]
fn overrides_stay_with_a_twin_whose_rule_is_renamed_or_whose_hardware_is_replaced() {
    let mut bench = Bench::new(&room(""));
    bench.set(json!({"setpoint": 3})).unwrap();

    bench.reload(&room("").replace("name: room", "name: other"));
    bench.device.insert("setpoint".to_owned(), json!(7.0));
    bench.find(sighting(1, "2002", "1.0"));

    assert_eq!(bench.writes, ["setpoint=3", "setpoint=3"]);
}

#[test]
fn the_overrides_of_a_twin_that_is_gone_can_be_forgotten() {
    let mut bench = Bench::new(&room(""));
    bench.set(json!({"setpoint": 3})).unwrap();
    bench.reload("rules: [{name: none, match: {}, ignore: true}]");

    let update = bench.twins.validator().forget("room").unwrap();
    bench
        .twins
        .apply(update, &Cause::caller("a test"), bench.now);

    assert_eq!(count(&bench), 0);
}

#[test]
fn clearing_returns_to_the_rule_and_leaves_the_name() {
    let mut bench = Bench::new(&room(SETPOINT));
    bench
        .patch(
            "room",
            &json!({"name": "Fish", "acme/room": {"setpoint": 3}}),
        )
        .unwrap();

    let update = bench.twins.validator().clear_overrides(None).unwrap();
    bench
        .twins
        .apply(update, &Cause::caller("a test"), bench.now);
    bench.obey();

    assert_eq!(bench.writes, ["setpoint=3", "setpoint=7"]);
    assert_eq!(bench.twin().name, "Fish");
}
