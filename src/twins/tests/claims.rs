//! Which sighting becomes which twin.

use serde_json::json;

use super::bench::{Bench, place, room, sighting};
use crate::identity::TwinId;
use crate::site::Untaken;
use crate::twins::{BatchScope, Cause, Presence, Quality, Report};

#[test]
fn without_a_rule_there_is_a_sighting_but_no_twin_until_one_is_loaded() {
    let mut bench = Bench::new("rules: []");
    assert!(bench.ids().is_empty());
    assert_eq!(
        bench.twins.claims().sightings()[0].twin,
        Err(Untaken::NoRule)
    );

    bench.reload(&room(""));
    assert!(bench.twin().is_online());

    bench.reload("rules: []");
    let batch = bench.twins.take_batch(BatchScope::Changed);
    assert_eq!(batch.removed, [TwinId::from_any("room")]);
}

#[test]
fn a_firmware_upgrade_is_matched_again() {
    let newer = "
- name: newer
  priority: 1
  match: {version: {above: 1.9}}
  twin: {id: room}
  configure: [write_only: {unlock: 1}]";
    let mut bench = Bench::new(&(room("") + newer));

    bench.find(sighting(1, "1001", "1.10"));

    assert_eq!(&*bench.twin().decision.rule.name, "newer");
    assert_eq!(bench.writes, ["unlock=1"]);
}

#[test]
fn readings_of_replaced_hardware_never_reach_its_successor() {
    let mut bench = Bench::new(&room(""));
    let binding = bench.binding();
    let mut readings = vec![(0, Ok(json!(1)))];

    bench.report(Report::Sighted(sighting(1, "2002", "1.0")));
    bench.report(Report::Readings {
        binding,
        time: None,
        readings: &mut readings,
    });

    assert_eq!(bench.slot("temperature").quality, Quality::Missing);
    assert!(readings.is_empty());
}

#[test]
fn a_twin_follows_its_serial_whichever_is_noticed_first() {
    for lost_first in [true, false] {
        let mut bench = Bench::new("rules: [{name: any, match: {}}]");

        if lost_first {
            bench.lose(1);
        }
        bench.find(sighting(2, "1001", "1.0"));
        bench.lose(1);

        let twin = bench.twins.hardware().get("Acme-TH20-1001").unwrap();
        assert_eq!(twin.sighting.place, place(2));
        assert!(twin.is_online());
        assert_eq!(bench.twins.claims().sightings().len(), 1);
    }
}

#[test]
fn two_devices_that_claim_one_id_are_reported_and_never_merged() {
    let mut bench = Bench::new(&room(""));
    bench.find(sighting(2, "2002", "1.0"));
    bench.lose(1);

    let contenders = bench.twins.claims().contenders(bench.twin().id());
    assert_eq!(contenders.collect::<Vec<_>>(), [&place(2)]);
    assert_eq!(bench.twin().sighting.place, place(1));

    bench.report(Report::Withdrawn(place(1)));
    assert_eq!(bench.twin().sighting.place, place(2));
}

#[test]
fn two_twins_can_swap_ids_in_one_reload() {
    let rules = |first, second| {
        format!(
            "rules:
            - {{name: a, match: {{address: 1}}, twin: {{id: {first}}}}}
            - {{name: b, match: {{address: 2}}, twin: {{id: {second}}}}}"
        )
    };
    let mut bench = Bench::new(&rules("room", "other"));
    bench.find(sighting(2, "2002", "1.0"));

    bench.reload(&rules("other", "room"));

    assert_eq!(bench.ids(), ["other", "room"]);
    assert_eq!(bench.twin().sighting.place, place(2));
}

#[test]
fn an_id_that_cannot_be_filled_in_gives_no_twin_and_says_why() {
    let bench = Bench::new("rules: [{name: a, match: {}, twin: {id: 'x-{hostname}'}}]");

    let seen = bench.twins.claims().sightings()[0];
    let Err(Untaken::Unfit { why, .. }) = &seen.twin else {
        panic!("{seen:?}");
    };
    assert!(why.contains("tells no hostname"));
}

#[test]
fn a_forgotten_twin_returns_when_it_answers_but_without_its_overrides() {
    let mut bench = Bench::new(&room(""));
    bench.set(json!({"setpoint": 3})).unwrap();
    bench.lose(1);

    let update = bench.twins.validator().forget("room").unwrap();
    bench
        .twins
        .apply(update, &Cause::caller("a test"), bench.now);
    bench.report(Report::Sighted(sighting(1, "1001", "1.0")));
    assert!(bench.ids().is_empty());

    bench.report(Report::Presence(place(1), Presence::Online));
    assert!(bench.twin().is_online());
    assert!(bench.twins.desired().overrides("room").is_empty());
}
