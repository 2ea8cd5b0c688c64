//! Apps' own twins and their peripherals.

use super::*;
use crate::site::AppSettings;
use crate::site::tests::site_with_apps;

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

fn bench(apps: &str, rules: &str) -> Bench {
    let mut bench = Bench::offline("rules: []", false);
    bench.twins.load(site_with_apps(apps, rules), bench.now);
    bench
}

impl Bench {
    fn app(&self, id: &str) -> Arc<AppSettings> {
        self.twins.site().settings.apps[id].clone()
    }

    fn create(&mut self, app: &str, hardware_id: &str, desired: Value) -> Result<(), Refusal> {
        let descriptors = Some(vec![("acme/room".to_owned(), "1.0.0".to_owned())]);
        let new = NewPeripheral {
            hardware_id: hardware_id.to_owned(),
            name: None,
            desired,
            descriptors,
        };
        self.twins.apply(
            self.twins.registration(&self.app(app), new)?,
            &Cause::caller("a test"),
            self.now,
        );
        Ok(())
    }

    fn app_report(&mut self, app: &str, id: &str, values: &Value) -> Result<(), Refusal> {
        self.twins
            .take_report(&self.app(app).id, id, values, self.now)
    }

    fn app_twin(&self, id: &str) -> &AppTwin {
        self.twins.apps().get(id).unwrap()
    }
}

#[test]
fn a_takeover_changes_the_owner_and_keeps_the_desired_values() {
    let mut bench = bench(APPS, "rules: []");
    bench
        .create("doors", "fridge", json!({"setpoint": 4}))
        .unwrap();
    bench
        .create("spare", "fridge", json!({"setpoint": 9}))
        .unwrap();
    let twin = bench.app_twin("fridge");
    assert_eq!(
        (twin.owner().as_str(), &twin.desired()["acme/room"]),
        ("spare", &json!({"setpoint": 4}))
    );
    assert!(matches!(
        bench.app_report("doors", "fridge", &json!({"a": 1})),
        Err(Refusal::NotOwner(_))
    ));
    assert!(matches!(
        bench.twins.deletion(&bench.app("doors").id, "fridge"),
        Err(Refusal::NotOwner(_))
    ));
}

#[test]
fn hardware_apps_and_twins_outside_its_commands_cannot_be_taken_over() {
    let mut bench = bench(APPS, &room(""));
    bench.find(sighting(1, "1001", "1.0"));
    bench.create("doors", "fridge", Value::Null).unwrap();
    let hardware_id = bench.twin().hardware_id().to_string();
    for (app, taken) in [("doors", "room"), ("doors", "kiosk"), ("kiosk", "fridge")] {
        assert!(
            matches!(
                bench.create(app, taken, Value::Null),
                Err(Refusal::Forbidden(_))
            ),
            "{taken}"
        );
    }
    assert!(bench.create("doors", &hardware_id, Value::Null).is_err());
}

#[test]
fn hardware_that_comes_later_gets_its_id_and_the_peripheral_loses_nothing() {
    let mut bench = bench(APPS, &room(""));
    bench
        .create("doors", "room", json!({"setpoint": 4}))
        .unwrap();
    bench.find(sighting(1, "1001", "1.0"));
    let moved = bench
        .twins
        .app_twin(&AppKey::Peripheral("room".to_owned()))
        .unwrap();
    assert!(moved.id.as_str().starts_with("room_-") && bench.twin().is_online());
    assert_eq!(moved.desired()["acme/room"], json!({"setpoint": 4}));
}

#[test]
fn reports_nest_under_their_descriptor_and_the_status_follows_the_owner() {
    let mut bench = bench(APPS, "rules: []");
    bench.create("doors", "fridge", Value::Null).unwrap();
    let doors = bench.app("doors").id.clone();
    bench.twins.set_connected(&doors, true);
    bench
        .app_report("doors", "fridge", &json!({"temperature": 850, "note": "x"}))
        .unwrap();
    let reported = Value::from(bench.app_twin("fridge").reported());
    assert_eq!(
        reported,
        json!({"status": "connected", "acme/room": {"temperature": 850}, "note": "x"})
    );
    assert_eq!(bench.twins.outbox.counts.invalid, 1);
    bench.twins.set_connected(&doors, false);
    assert_eq!(
        bench.app_twin("fridge").reported()["status"],
        "disconnected"
    );
}

#[test]
fn a_refused_patch_or_report_changes_nothing() {
    let mut bench = bench(APPS, "rules: []");
    bench.create("doors", "fridge", Value::Null).unwrap();
    let before = (
        bench.app_twin("fridge").desired(),
        bench.app_twin("fridge").reported(),
    );
    for patch in [
        json!({"setpoint": 99}),
        json!({"acme/room": {"setpont": 1}}),
        json!({"instanceId": "spare"}),
    ] {
        assert!(
            bench
                .patch("fridge", &patch, &Cause::caller("a test"))
                .is_err(),
            "{patch}"
        );
    }
    assert!(
        bench
            .app_report(
                "doors",
                "fridge",
                &json!({"a": 1, "b": "x".repeat(300_000)})
            )
            .is_err()
    );
    assert_eq!(
        (
            bench.app_twin("fridge").desired(),
            bench.app_twin("fridge").reported()
        ),
        before
    );
}

#[test]
fn an_operator_s_setting_outlives_an_edit_of_the_file_and_the_app_s_removal() {
    let mut bench = bench(APPS, "rules: []");
    bench
        .patch(
            "kiosk",
            &json!({"settings": {"volume": 7}}),
            &Cause::caller("a test"),
        )
        .unwrap();
    bench.twins.load(site_with_apps("", "rules: []"), bench.now);
    assert!(bench.twins.find("kiosk").is_err());
    bench.twins.load(
        site_with_apps(&APPS.replace("dark", "light"), "rules: []"),
        bench.now,
    );
    assert_eq!(
        bench.app_twin("kiosk").desired()["settings"],
        json!({"theme": "light", "volume": 7})
    );
}
