//! Home Assistant's MQTT discovery, for each entity and for each device.

use serde_json::{Map, Value, json};

use super::draft::{Draft, Kind, given, literal};
use crate::identity::Field;
use crate::values::as_text;

use crate::site::broker::OWN_ORIGIN;

/// Those of the keys that are read here.
const ABBREVIATIONS: [(&str, &str); 40] = [
    ("avty", "availability"),
    ("avty_mode", "availability_mode"),
    ("avty_t", "availability_topic"),
    ("avty_tpl", "availability_template"),
    ("cdevs", "child_devices"),
    ("cmd_t", "command_topic"),
    ("cmd_tpl", "command_template"),
    ("cmps", "components"),
    ("cns", "connections"),
    ("dev", "device"),
    ("dev_cla", "device_class"),
    ("exp_aft", "expire_after"),
    ("ids", "identifiers"),
    ("json_attr_t", "json_attributes_topic"),
    ("mdl", "model"),
    ("mdl_id", "model_id"),
    ("mf", "manufacturer"),
    ("migr_discvry", "migrate_discovery"),
    ("o", "origin"),
    ("off_dly", "off_delay"),
    ("ops", "options"),
    ("p", "platform"),
    ("pl_avail", "payload_available"),
    ("pl_not_avail", "payload_not_available"),
    ("pl_off", "payload_off"),
    ("pl_on", "payload_on"),
    ("pl_prs", "payload_press"),
    ("pl_rst", "payload_reset"),
    ("ret", "retain"),
    ("sn", "serial_number"),
    ("stat_cla", "state_class"),
    ("stat_off", "state_off"),
    ("stat_on", "state_on"),
    ("stat_t", "state_topic"),
    ("sug_dsp_prc", "suggested_display_precision"),
    ("sw", "sw_version"),
    ("t", "topic"),
    ("uniq_id", "unique_id"),
    ("unit_of_meas", "unit_of_measurement"),
    ("val_tpl", "value_template"),
];

/// What the components of a device's message take from its root.
const SHARED: [&str; 10] = [
    "~",
    "device",
    "availability",
    "availability_mode",
    "availability_template",
    "availability_topic",
    "payload_available",
    "payload_not_available",
    "state_topic",
    "command_topic",
];

fn spelt_out(object: &Value) -> Map<String, Value> {
    let long = |key: &String| {
        ABBREVIATIONS
            .iter()
            .find(|(short, _)| short == key)
            .map_or(key.clone(), |(_, long)| (*long).to_owned())
    };
    object
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, value)| (long(key), value.clone()))
        .collect()
}

/// One value counts as a list of one.
fn listed(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        one => std::slice::from_ref(one),
    }
}

/// A message as its device's address and a list of entities. `levels` are the platform, perhaps a
/// node, and the object.
pub fn split(levels: &[&str], message: &Value) -> Result<Vec<(String, Value)>, String> {
    let root = Value::Object(spelt_out(message));
    let [platform, .., object] = levels else {
        return Ok(Vec::new());
    };
    if !message.is_object() {
        return Err("the configuration is not a JSON object".to_owned());
    }
    // What a gateway announces is a twin already, and rediscovering it would never end.
    if root["migrate_discovery"] == true || root["origin"]["name"] == OWN_ORIGIN {
        return Ok(Vec::new());
    }
    let entity = |id: &str, mut entity: Map<String, Value>| {
        entity.insert("id".to_owned(), id.into());
        for key in SHARED
            .into_iter()
            .chain(["child_devices"])
            .filter(|key| !root[key].is_null())
        {
            entity.entry(key).or_insert_with(|| root[key].clone());
        }
        Value::Object(entity)
    };
    let entities: Vec<Value> = if *platform == "device" {
        // A component that has nothing but its platform is being removed.
        let components = root["components"]
            .as_object()
            .into_iter()
            .flatten()
            .map(|(id, component)| (id, spelt_out(component)));
        components
            .filter(|(_, component)| component.len() > 1)
            .take(2000)
            .map(|(id, component)| entity(id, component))
            .collect()
    } else {
        let mut own = spelt_out(message);
        own.insert("platform".to_owned(), (*platform).into());
        vec![entity(object, own)]
    };
    let device = Value::Object(spelt_out(&root["device"]));
    let names = [
        listed(&device["identifiers"]).first(),
        device["connections"][0].get(1),
        root.get("unique_id"),
    ];
    let address = names
        .into_iter()
        .flatten()
        .find(|name| !name.is_null())
        .map_or_else(|| levels[1..].join("-"), as_text);
    Ok(vec![(address, entities.into())])
}

pub fn describe(parts: &[(&str, Value)]) -> Option<Draft> {
    let entities: Vec<Entity> = parts
        .iter()
        .flat_map(|(_, entities)| listed(entities))
        .map(Entity)
        .collect();
    // Often only one entity tells all of its device.
    let devices: Vec<Value> = entities
        .iter()
        .map(|entity| Value::Object(spelt_out(&entity.0["device"])))
        .collect();
    let told = |key: &str| {
        devices
            .iter()
            .map(|device| &device[key])
            .find(|value| !value.is_null())
            .cloned()
    };
    let identifier = told("identifiers")
        .and_then(|all| listed(&all).first().cloned())
        .or_else(|| told("connections")?[0].get(1).cloned());
    let first = entities.first()?.0;
    let mut draft = Draft::default();
    draft.identity = vec![
        (Field::Vendor, told("manufacturer").into()),
        (Field::Model, told("model").or(told("model_id")).into()),
        (Field::Version, told("sw_version").into()),
        (
            Field::Serial,
            told("serial_number")
                .or(identifier)
                .unwrap_or(first["unique_id"].clone()),
        ),
        (
            Field::Hostname,
            told("name").unwrap_or(first["name"].clone()),
        ),
    ];
    describe_availability(&entities, &mut draft);
    entities
        .iter()
        .for_each(|entity| entity.describe(&mut draft));
    Some(draft)
}

/// A twin has one status, so what counts is what all entities that have an availability agree on.
fn describe_availability(entities: &[Entity], draft: &mut Draft) {
    let lists: Vec<Vec<Value>> = entities
        .iter()
        .map(Entity::availability)
        .filter(|list| !list.is_empty())
        .collect();
    let common = lists
        .first()
        .into_iter()
        .flatten()
        .filter(|entry| lists.iter().all(|list| list.contains(entry)));
    draft.availability = common.cloned().collect();
    if lists
        .iter()
        .any(|list| list.len() != draft.availability.len())
    {
        draft.note("the availability of single entities is not followed".to_owned());
    }
    if draft.availability.len() > 1
        && entities
            .iter()
            .any(|entity| entity.0["availability_mode"] == "any")
    {
        draft.note(
            "availability_mode any is not supported; it is offline when any topic says so"
                .to_owned(),
        );
    }
    let stateful = entities
        .iter()
        .filter(|entity| !entity.0["state_topic"].is_null());
    let expiries: Option<Vec<f64>> = stateful
        .map(|entity| {
            entity
                .number("expire_after")
                .filter(|seconds| *seconds >= 1.0)
        })
        .collect();
    draft.availability.extend(
        expiries
            .and_then(|all| all.into_iter().reduce(f64::max))
            .map(|seconds| json!({"timeout": format!("{seconds:.0}s")})),
    );
}

struct Entity<'a>(&'a Value);

/// As Python spells it, which is also how a template gives it.
fn word(value: &Value, default: &str) -> String {
    match value {
        Value::Null => default.to_owned(),
        Value::Bool(boolean) => if *boolean { "True" } else { "False" }.to_owned(),
        other => as_text(other),
    }
}

impl Entity<'_> {
    fn number(&self, key: &str) -> Option<f64> {
        self.0[key]
            .as_f64()
            .or_else(|| self.0[key].as_str()?.parse().ok())
    }

    fn topic(&self, topic: &Value) -> Option<String> {
        let (topic, base) = (topic.as_str()?, self.0["~"].as_str().unwrap_or("~"));
        let whole = topic
            .strip_prefix('~')
            .map(|rest| format!("{base}{rest}"))
            .or_else(|| Some(format!("{}{base}", topic.strip_suffix('~')?)));
        Some(literal(whole.as_deref().unwrap_or(topic)))
    }

    fn availability(&self) -> Vec<Value> {
        let config = self.0;
        let single = json!({"topic": config["availability_topic"], "value_template": config["availability_template"], "payload_available": config["payload_available"], "payload_not_available": config["payload_not_available"]});
        let entry = |entry: Value| {
            let (online, offline) = (
                word(&entry["payload_available"], "online"),
                word(&entry["payload_not_available"], "offline"),
            );
            Some(given(
                json!({"topic": self.topic(&entry["topic"])?, "template": entry["value_template"], "online": online, "offline": offline}),
            ))
        };
        listed(&config["availability"])
            .iter()
            .map(|each| Value::Object(spelt_out(each)))
            .chain([single])
            .filter_map(entry)
            .take(16)
            .collect()
    }

    fn describe(&self, draft: &mut Draft) {
        let config = self.0;
        let (id, platform) = (as_text(&config["id"]), as_text(&config["platform"]));
        let command = self
            .topic(&config["command_topic"])
            .map(|topic| given(json!({"topic": topic, "template": config["command_template"]})));
        let state = self.topic(&config["state_topic"]);
        let mut field = json!({"title": config["name"].as_str(), "unit": config["unit_of_measurement"].as_str()});
        let mut point =
            json!({"topic": state, "template": config["value_template"], "missing": ["None"]});
        let (on, off) = (
            word(&config["payload_on"], "ON"),
            word(&config["payload_off"], "OFF"),
        );
        let options: Vec<String> = listed(&config["options"])
            .iter()
            .map(|option| word(option, "None"))
            .collect();
        let is_number = [
            "unit_of_measurement",
            "state_class",
            "suggested_display_precision",
        ]
        .iter()
        .any(|key| !word(&config[key], "").is_empty())
            || config["device_class"]
                .as_str()
                .is_some_and(|class| !["enum", "date", "timestamp"].contains(&class));
        match platform.as_str() {
            "sensor" | "select" if !options.is_empty() => {
                (field["type"], field["enum"]) = ("string".into(), options.into())
            }
            "sensor" => field["type"] = if is_number { "number" } else { "string" }.into(),
            "binary_sensor" | "switch" => {
                let (is_on, is_off) = (
                    word(&config["state_on"], &on),
                    word(&config["state_off"], &off),
                );
                field["type"] = "boolean".into();
                point["expect"] = json!([is_on, is_off, "None"]);
                // A write takes the first code of its value, so the commands go first.
                point["enum"] = [(on, true), (off, false), (is_on, true), (is_off, false)]
                    .into_iter()
                    .collect();
            }
            "number" => {
                (field["type"], field["minimum"], field["maximum"]) = (
                    "number".into(),
                    self.number("min").unwrap_or(0.0).into(),
                    self.number("max").unwrap_or(100.0).into(),
                );
                // A scale of 1 writes 5.0 as 5.
                (point["missing"], point["scale"]) =
                    (word(&config["payload_reset"], "None").into(), 1.into());
            }
            "button" => {}
            _ => return draft.note(format!("the {platform} \"{id}\" is not supported")),
        }
        for key in ["off_delay", "json_attributes_topic", "child_devices"]
            .into_iter()
            .filter(|key| !config[key].is_null())
        {
            draft.note(format!("{key} is not supported"));
        }
        match (platform.as_str(), command, state) {
            ("sensor" | "binary_sensor", _, Some(_)) => {
                draft.add(Kind::Reported, &id, field, point)
            }
            ("button", Some(mut command), _) => {
                command["payload"] = literal(&word(&config["payload_press"], "PRESS")).into();
                draft.add(Kind::Action, &id, json!({"title": field["title"]}), command);
            }
            ("switch" | "number" | "select", Some(command), state) => {
                (point["access"], point["write"]) = (
                    if state.is_some() {
                        "read_write"
                    } else {
                        "write"
                    }
                    .into(),
                    command,
                );
                draft.add(Kind::Desired, &id, field, point);
            }
            _ => draft.note(format!("the {platform} \"{id}\" lacks its topic")),
        }
    }
}
