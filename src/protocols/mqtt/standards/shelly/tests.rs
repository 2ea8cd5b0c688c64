use std::collections::HashSet;

use serde_json::{Value, json};

use super::components::COMPONENTS;
use super::*;
use crate::protocols::mqtt::device::{Delivery, MqttDevice, Payload};

const PREFIX: &str = "hall/shelly-1";

fn tell(shellies: &mut Shellies, topic: &str, payload: &Value) -> News {
    let text = payload.to_string();
    let message = Message {
        topic,
        payload: &Payload::new(text.as_bytes()),
        delivery: Delivery::Live,
    };

    shellies
        .observe(message, Instant::now())
        .unwrap_or_default()
}

fn info(mac: &str) -> Value {
    json!({"id": format!("shelly-{mac}"), "mac": mac, "model": "X", "gen": 3})
}

fn notification(mac: &str, method: &str, params: Value) -> Value {
    json!({"src": format!("shelly-{mac}"), "method": method, "params": params})
}

/// The sighting of a device that has announced itself and told this whole status.
fn described(shellies: &mut Shellies, mac: &str, status: Value) -> Sighting {
    let frame = notification(mac, "NotifyFullStatus", status);
    tell(shellies, &format!("{PREFIX}/events/rpc"), &frame);

    let news = tell(shellies, &format!("{PREFIX}/announce"), &info(mac));
    shellies.describe(&news.named.unwrap()).unwrap()
}

fn points(sighting: &Sighting) -> Vec<&str> {
    let file = sighting.generated.as_ref().unwrap();
    file.points.keys().map(|name| &**name).collect()
}

fn shellies() -> Shellies {
    Shellies::new("floor".into(), &[])
}

#[test]
fn every_value_of_every_component_compiles_and_has_a_name_of_its_own() {
    for id in [0, 1, 100] {
        let mut status = json!({});
        let mut count = 0;

        for component in COMPONENTS.iter().filter(|it| it.kind != "wifi") {
            let own = &mut status[format!("{}:{id}", component.kind)];
            for field in component.fields() {
                *field
                    .path
                    .split('.')
                    .fold(&mut *own, |it, key| &mut it[key]) = 1.into();
                count += 1;
            }
        }
        let sighting = described(&mut shellies(), "AABBCCDDEE01", status);

        assert_eq!(sighting.notes, [""; 0]);
        assert_eq!(points(&sighting).len(), count);
        // A name that is taken gets a number.
        let is_renamed = |name: &&str| name.ends_with("_2") && id != 1 || name.ends_with("_2_2");
        assert_eq!(points(&sighting).into_iter().find(is_renamed), None);
    }
}

#[test]
fn every_model_of_the_first_generation_compiles_and_is_heard() {
    let models = "SHSW-1 SHSW-PM SHAIR-1 SHSW-L SHSW-21 SHSW-25 SHSW-44 SHPLG-S SHUNI-1 SHEM SHEM-3 \
        SHDM-2 SHBDUO-1 SHRGBW2 SHCB-1 SHIX3-1 SHBTN-2 SHHT-1 SHWT-1 SHSM-01 SHDW-2 SHGS-1 \
        SHMOS-01 SHMOS-02 SHTRV-01";

    for model in models.split_whitespace() {
        let modes = match model {
            "SHRGBW2" => ["white", "color"],
            _ => ["relay", "roller"],
        };
        for (mode, id) in modes.into_iter().zip(["near", "far/away"]) {
            let mut shellies = shellies();
            let info = json!({"id": id, "model": model, "mac": "1", "fw_ver": "1", "mode": mode});
            let place = tell(&mut shellies, COMMON_ANNOUNCEMENTS, &info)
                .named
                .unwrap();
            let sighting = shellies.describe(&place).unwrap();
            assert!(sighting.notes.is_empty(), "{model}: {:?}", sighting.notes);

            let file = sighting.generated.unwrap();
            let filters = shellies.filters();
            for topic in file.section::<MqttDevice>().unwrap().state_topics() {
                let topic = topic.topic("");
                assert!(filters.iter().any(|it| covers(it, &topic)), "{topic}");
            }
        }
    }
}

#[test]
fn a_newcomer_has_none_of_the_former_device_s_components_or_values() {
    let mut shellies = shellies();
    described(
        &mut shellies,
        "AABBCCDDEE01",
        json!({"switch:0": {"apower": 5}}),
    );

    let topic = format!("{PREFIX}/events/rpc");
    let frame = notification(
        "AABBCCDDEE02",
        "NotifyStatus",
        json!({"humidity:0": {"rh": 50}}),
    );
    let news = tell(&mut shellies, &topic, &frame);
    assert_eq!(news.merged, Some(frame.to_string().into_bytes()));
    assert_eq!(news.prompts.len(), 2);

    let news = tell(
        &mut shellies,
        &format!("{PREFIX}/announce"),
        &info("AABBCCDDEE02"),
    );
    assert_eq!(
        points(&shellies.describe(&news.named.unwrap()).unwrap()),
        ["humidity"]
    );
}

#[test]
fn a_stored_twin_is_described_as_it_was() {
    let sighting = described(
        &mut shellies(),
        "AABBCCDDEE01",
        json!({"switch:3": {"apower": 5}}),
    );

    let mut restarted = shellies();
    restarted.restore(&sighting);
    assert_eq!(restarted.describe(&sighting.place), Some(sighting));
}

#[test]
fn values_of_any_type_in_any_place_never_panic() {
    let mut random = fastrand::Rng::with_seed(24);
    let keys = "id mac model gen fw_ver mode result src method params sys wakeup_period events \
        component switch:0 input:65535 cover:1 aenergy total inputs event_cnt tmp";
    let keys: Vec<&str> = keys.split_whitespace().collect();
    let scalars = json!([
        null,
        2,
        -1,
        u64::MAX,
        "",
        "NotifyStatus",
        "shelly-aabbccddee01",
        "a/{b}",
        [{}]
    ]);

    fn value(random: &mut fastrand::Rng, keys: &[&str], scalars: &[Value], depth: u8) -> Value {
        if depth == 0 || (depth == 1 && random.u8(..4) > 0) {
            return random.choice(scalars).unwrap().clone();
        }
        let entry = |_| {
            (
                keys[random.usize(..keys.len())],
                value(random, keys, scalars, depth - 1),
            )
        };
        (0..20).map(entry).collect()
    }

    let ends = [
        "announce",
        "events/rpc",
        "status/switch:0",
        "info",
        "input_event/0",
        "online",
    ];
    let mut shellies = shellies();
    let mut places = HashSet::new();
    for _ in 0..600 {
        let prefix = random
            .choice(["shellies", "shellies/a", "shelly-b"])
            .unwrap();
        let topic = format!("{prefix}/{}", random.choice(ends).unwrap());
        let payload = value(&mut random, &keys, scalars.as_array().unwrap(), 2);
        places.extend(tell(&mut shellies, &topic, &payload).named);
    }

    assert!(!places.is_empty());
    assert!(places.iter().all(|it| shellies.describe(it).is_some()));
}

#[test]
fn a_topic_that_its_model_has_does_not_change_a_device_s_sighting() {
    let mut shellies = shellies();
    let info = json!({"id": "a", "model": "SHSW-1", "mac": "1", "fw_ver": "1"});
    let news = tell(&mut shellies, COMMON_ANNOUNCEMENTS, &info);
    let place = news.named.unwrap();
    let announced = shellies.describe(&place);

    tell(&mut shellies, "shellies/a/input/0", &json!(1));
    assert_eq!(shellies.describe(&place), announced);

    tell(&mut shellies, "shellies/a/ext_switch/0", &json!(1));
    assert_ne!(shellies.describe(&place), announced);
}
