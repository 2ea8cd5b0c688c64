//! The twins of other gateways.

use serde_json::{Value, json};

use super::bench::{Bench, room};
use crate::identity::TwinId;
use crate::twins::{Change, Quality, RemoteKind, RemoteReport, RemoteState, RemoteValues};

impl Bench {
    fn hear(&mut self, report: RemoteReport) {
        self.twins.report_remote(report);
        self.obey();
    }

    fn hear_status(&mut self, gateway: &str, online: bool) {
        let gateway = &gateway.into();
        self.hear(RemoteReport::GatewayStatus { gateway, online });
    }

    /// An online gateway tells of a twin with the room's descriptor, as of telemetry number 5.
    fn hear_twin(&mut self, gateway: &str, id: &str) {
        let twin = &TwinId::from_any(id);
        let state = RemoteState {
            gateway: gateway.into(),
            kind: RemoteKind::Hardware,
            text: "{}".into(),
            pins: vec!["acme/room@1.0.0".to_owned()],
            online: true,
            version: 1,
            seq: 5,
            values: RemoteValues::default(),
        };

        self.hear_status(gateway, true);
        self.hear(RemoteReport::State { twin, state });
    }

    fn hear_value(&mut self, id: &str, seq: u64, name: &str, value: Value) {
        let change = Change {
            name: name.into(),
            value,
            quality: Quality::Good,
        };

        self.hear(RemoteReport::Telemetry {
            twin: &TwinId::from_any(id),
            seq,
            time: self.now.wall,
            changes: vec![change],
        });
    }

    fn rival(&self, id: &str) -> Option<&str> {
        self.twins.directory().rival(&TwinId::from_any(id))
    }
}

#[test]
fn old_repeated_and_undeclared_telemetry_is_ignored() {
    let mut bench = Bench::offline("rules: []");
    bench.hear_twin("north", "fridge");

    bench.hear_value("fridge", 5, "temperature", json!(1));
    bench.hear_value("fridge", 6, "temperature", json!(2));
    bench.hear_value("fridge", 6, "temperature", json!(3));
    bench.hear_value("fridge", 7, "colour", json!(4));

    assert_eq!(bench.values, [json!(2)]);
}

#[test]
fn a_twin_stays_with_its_gateway_while_that_is_online() {
    let mut bench = Bench::offline("rules: []");
    let holder = |bench: &Bench| bench.twins.find("fridge").unwrap().gateway().cloned();

    bench.hear_twin("north", "fridge");
    bench.hear_twin("south", "fridge");
    assert_eq!(holder(&bench).as_deref(), Some("north"));
    assert_eq!(bench.rival("fridge"), Some("south"));

    bench.hear_status("north", false);
    bench.hear_twin("south", "fridge");
    assert_eq!(holder(&bench).as_deref(), Some("south"));
    assert_eq!(bench.rival("fridge"), None);
}

#[test]
fn a_local_twin_hides_another_gateway_s_of_its_id() {
    let mut bench = Bench::new(&room(""));

    bench.hear_twin("north", "room");

    assert!(bench.twins.find("room").unwrap().gateway().is_none());
    assert_eq!(bench.twins.directory().all().len(), 1);
    assert_eq!(bench.rival("room"), Some("north"));
}

#[test]
fn a_twin_that_went_while_the_uplink_was_down_is_dropped() {
    let mut bench = Bench::offline("rules: []");
    bench.hear_twin("north", "fridge");
    bench.hear_twin("north", "freezer");

    bench.hear(RemoteReport::UplinkLost);
    assert!(!bench.twins.find("freezer").unwrap().is_online());

    bench.hear_twin("north", "fridge");
    bench.hear(RemoteReport::DropUnconfirmed);
    assert!(bench.twins.find("fridge").unwrap().is_online());
    assert!(bench.twins.find("freezer").is_err());
}
