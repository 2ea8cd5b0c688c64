//! Apps' own twins and their peripherals.

use serde_json::{Value, json};

use super::bench::{Bench, room};
use crate::identity::TwinId;
use crate::site::tests::site_with_apps;
use crate::twins::{AppKey, AppTwin, Cause, PeripheralRequest, Pin, Refusal};

const NO_RULES: &str = "rules: []";
const APPS: &str = "
[apps.doors]
type = 'edge'
[apps.spare]
type = 'edge'
[apps.kiosk]
type = 'screen'
settings = {theme = 'dark', volume = 3}
commands = ['room']
";

fn with_apps(rules: &str) -> Bench {
    let mut bench = Bench::offline(NO_RULES);
    bench.twins.load(site_with_apps(APPS, rules), bench.now);
    bench
}

impl Bench {
    /// An app asks for a peripheral with the room's descriptor.
    fn create(&mut self, app: &str, hardware_id: &str, desired: Value) -> Result<(), Refusal> {
        let pin = Pin {
            name: "acme/room".to_owned(),
            version: "1.0.0".to_owned(),
        };
        let request = PeripheralRequest {
            hardware_id: hardware_id.to_owned(),
            name: None,
            desired,
            descriptors: Some(vec![pin]),
        };

        let app = &self.twins.site().settings.apps[app];
        let update = self.twins.validator().register_peripheral(app, request)?;
        self.twins.apply(update, &Cause::caller("a test"), self.now);
        Ok(())
    }

    fn app_report(&mut self, app: &str, id: &str, values: &Value) -> Result<(), Refusal> {
        let app = TwinId::from_any(app);
        self.twins.take_report(&app, id, values, self.now)
    }

    fn app_twin(&self, id: &str) -> &AppTwin {
        self.twins.apps().get(id).unwrap()
    }
}

#[test]
fn a_takeover_changes_the_owner_and_keeps_the_desired_values() {
    let mut bench = with_apps(NO_RULES);

    bench
        .create("doors", "fridge", json!({"setpoint": 4}))
        .unwrap();
    bench
        .create("spare", "fridge", json!({"setpoint": 9}))
        .unwrap();

    let twin = bench.app_twin("fridge");
    assert_eq!(twin.owner().as_str(), "spare");
    assert_eq!(twin.desired()["acme/room"], json!({"setpoint": 4}));

    let report = bench.app_report("doors", "fridge", &json!({"a": 1}));
    assert!(matches!(report, Err(Refusal::NotOwner(_))));

    let doors = TwinId::from_any("doors");
    let deletion = bench.twins.validator().delete_peripheral(&doors, "fridge");
    assert!(matches!(deletion, Err(Refusal::NotOwner(_))));
}

#[test]
fn hardware_apps_and_twins_outside_its_commands_cannot_be_taken_over() {
    let mut bench = with_apps(&room(""));
    bench.find_device();
    bench.create("doors", "fridge", Value::Null).unwrap();

    for (app, taken) in [("doors", "room"), ("doors", "kiosk"), ("kiosk", "fridge")] {
        let created = bench.create(app, taken, Value::Null);
        assert!(matches!(created, Err(Refusal::Forbidden(_))), "{taken}");
    }

    let hardware_id = bench.twin().hardware_id().to_owned();
    assert!(bench.create("doors", &hardware_id, Value::Null).is_err());
}

#[test]
fn hardware_that_comes_later_gets_its_id_and_the_peripheral_loses_nothing() {
    let mut bench = with_apps(&room(""));
    bench
        .create("doors", "room", json!({"setpoint": 4}))
        .unwrap();

    bench.find_device();

    let key = AppKey::Peripheral("room".to_owned());
    let moved = bench.twins.apps().by_key(&key).unwrap();
    assert!(bench.twin().is_online());
    assert!(moved.id.as_str().starts_with("room_-"));
    assert_eq!(moved.desired()["acme/room"], json!({"setpoint": 4}));
}

#[test]
fn reports_nest_under_their_descriptor_and_the_status_follows_the_owner() {
    let mut bench = with_apps(NO_RULES);
    let doors = TwinId::from_any("doors");
    bench.create("doors", "fridge", Value::Null).unwrap();
    bench.twins.set_connected(&doors, true);

    let report = json!({"temperature": 850, "note": "x"});
    bench.app_report("doors", "fridge", &report).unwrap();
    assert_eq!(
        Value::from(bench.app_twin("fridge").reported()),
        json!({"status": "connected", "acme/room": {"temperature": 850}, "note": "x"})
    );
    assert_eq!(bench.twins.counts().invalid, 1);

    bench.twins.set_connected(&doors, false);
    let reported = bench.app_twin("fridge").reported();
    assert_eq!(reported["status"], "disconnected");
}

#[test]
fn a_refused_patch_or_report_changes_nothing() {
    let mut bench = with_apps(NO_RULES);
    bench.create("doors", "fridge", Value::Null).unwrap();
    let before = bench.app_twin("fridge").clone();

    for patch in [
        json!({"setpoint": 99}),
        json!({"acme/room": {"setpont": 1}}),
        json!({"instanceId": "spare"}),
    ] {
        assert!(bench.patch("fridge", &patch).is_err(), "{patch}");
    }

    let too_large = json!({"a": 1, "b": "x".repeat(300_000)});
    assert!(bench.app_report("doors", "fridge", &too_large).is_err());

    assert_eq!(bench.app_twin("fridge").desired(), before.desired());
    assert_eq!(bench.app_twin("fridge").reported(), before.reported());
}

#[test]
fn an_operator_s_setting_outlives_an_edit_of_the_file_and_the_app_s_removal() {
    let mut bench = with_apps(NO_RULES);
    let patch = json!({"settings": {"volume": 7}});
    bench.patch("kiosk", &patch).unwrap();

    bench.twins.load(site_with_apps("", NO_RULES), bench.now);
    assert!(bench.twins.find("kiosk").is_err());

    let edited = site_with_apps(&APPS.replace("dark", "light"), NO_RULES);
    bench.twins.load(edited, bench.now);
    let desired = bench.app_twin("kiosk").desired();
    assert_eq!(desired["settings"], json!({"theme": "light", "volume": 7}));
}
