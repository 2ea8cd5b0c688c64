use super::*;
use crate::site::Untaken;

#[test]
fn without_a_rule_there_is_a_sighting_but_no_twin_until_one_is_loaded() {
    let mut bench = Bench::new("rules: []");
    assert_eq!(
        (bench.ids().len(), &bench.twins.sightings()[0].twin),
        (0, &Err(Untaken::NoRule))
    );
    bench.reload(&room(""));
    assert!(bench.twin().is_online());
    bench.reload("rules: []");
    assert_eq!(
        bench.twins.take_batch(false).removed,
        [TwinId::from_any("room")]
    );
}

#[test]
fn a_firmware_upgrade_is_matched_again() {
    let newer = "- {name: newer, priority: 1, match: {version: {above: 1.9}}, twin: {id: room}, configure: [write_only: {unlock: 1}]}";
    let mut bench = Bench::new(&(room("") + newer));
    bench.find(sighting(1, "1001", "1.10"));
    assert_eq!(
        (&*bench.twin().decision.rule.name, bench.writes.as_slice()),
        ("newer", &["unlock=1".to_owned()][..])
    );
}

#[test]
fn readings_of_replaced_hardware_never_reach_its_successor() {
    let mut bench = Bench::new(&room(""));
    let binding = bench.attached.as_ref().unwrap().binding;
    bench.report(Report::Sighted(sighting(1, "2002", "1.0")));
    bench.report(Report::Readings {
        binding,
        time: None,
        readings: &mut vec![(0, Ok(json!(1)))],
    });
    assert_eq!(bench.slot("temperature").quality, Quality::Missing);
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
        let twin = bench.twins.get("Acme-TH20-1001").unwrap();
        assert_eq!(
            (
                &twin.sighting.place,
                twin.is_online(),
                bench.twins.sightings().len()
            ),
            (&place(2), true, 1)
        );
    }
}

#[test]
fn two_devices_that_claim_one_id_are_reported_and_never_merged() {
    let mut bench = Bench::new(&room(""));
    bench.find(sighting(2, "2002", "1.0"));
    bench.lose(1);
    assert_eq!(bench.twin().sighting.place, place(1));
    assert_eq!(
        bench
            .twins
            .contenders(bench.twin().id())
            .collect::<Vec<_>>(),
        [&place(2)]
    );
    bench.report(Report::Withdrawn(place(1)));
    assert_eq!(bench.twin().sighting.place, place(2));
}

#[test]
fn two_twins_can_swap_ids_in_one_reload() {
    let rules = |first, second| {
        format!(
            "rules: [{{name: a, match: {{address: 1}}, twin: {{id: {first}}}}}, {{name: b, match: {{address: 2}}, twin: {{id: {second}}}}}]"
        )
    };
    let mut bench = Bench::new(&rules("room", "other"));
    bench.find(sighting(2, "2002", "1.0"));
    bench.reload(&rules("other", "room"));
    assert_eq!(
        (bench.ids(), &bench.twin().sighting.place),
        (vec!["other", "room"], &place(2))
    );
}

#[test]
fn an_id_that_cannot_be_filled_in_gives_no_twin_and_says_why() {
    let bench = Bench::new("rules: [{name: a, match: {}, twin: {id: 'x-{hostname}'}}]");
    assert!(
        matches!(&bench.twins.sightings()[0].twin, Err(Untaken::Unfit { why, .. }) if why.contains("tells no hostname"))
    );
}
