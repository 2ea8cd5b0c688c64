//! The first generation, which has a topic for each value. A device's model tells which topics it
//! has, and further ones count once they are heard, as those of an add-on.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};

use super::profile::Profile;
use super::quantity::Quantity::{self, Boolean, Number, Text, WattHours, WattMinutes};
use super::quantity::{
    AMPERES, BYTE, CELSIUS, KELVIN, LUX, PERCENT, PLAIN, SHARE, VOLTS, WATTS, button_declaration,
    name,
};
use crate::protocols::mqtt::device::Payload;
use crate::protocols::mqtt::standards::draft::{Draft, FeatureKind};
use crate::values::Template;

/// They follow the prefix, and cover all topics here.
pub const FILTERS: [&str; 17] = [
    "relay/#",
    "roller/#",
    "light/#",
    "color/#",
    "white/#",
    "emeter/#",
    "sensor/+",
    "input/+",
    "input_event/+",
    "ext_temperature/+",
    "ext_humidity/+",
    "ext_switch/+",
    "adc/+",
    "temperature",
    "overtemperature",
    "status",
    INFO,
];

/// Its whole status, which follows each announcement.
const INFO: &str = "info";
const INPUT_EVENT: &str = "input_event/#";

const PRESSES: [(&str, &str); 6] = [
    ("S", "single"),
    ("SS", "double"),
    ("SSS", "triple"),
    ("L", "long"),
    ("SL", "shortLong"),
    ("LS", "longShort"),
];

/// Topics that hold one bare value. `#` stands for a channel.
const READINGS: [(&str, &str, Quantity); 38] = [
    ("relay/#/power", "power#", WATTS),
    ("relay/#/energy", "energy#", WattMinutes),
    ("relay/power", "power", WATTS),
    ("relay/energy", "energy", WattMinutes),
    ("roller/#/power", "cover#Power", WATTS),
    ("roller/#/energy", "cover#Energy", WattMinutes),
    ("light/#/power", "light#Power", WATTS),
    ("light/#/energy", "light#Energy", WattMinutes),
    ("white/#/power", "light#Power", WATTS),
    ("white/#/energy", "light#Energy", WattMinutes),
    ("color/#/power", "rgbw#Power", WATTS),
    ("color/#/energy", "rgbw#Energy", WattMinutes),
    ("emeter/#/power", "em#Power", WATTS),
    ("emeter/#/reactive_power", "em#ReactivePower", Number("var")),
    ("emeter/#/voltage", "em#Voltage", VOLTS),
    ("emeter/#/current", "em#Current", AMPERES),
    ("emeter/#/pf", "em#PowerFactor", PLAIN),
    ("emeter/#/total", "em#EnergyImport", WattHours),
    ("emeter/#/total_returned", "em#EnergyExport", WattHours),
    ("input/#", "input#", Boolean),
    ("ext_switch/#", "addonInput#", Boolean),
    ("ext_temperature/#", "addonTemperature#", CELSIUS),
    ("ext_humidity/#", "addonHumidity#", PERCENT),
    ("adc/#", "voltmeter#", VOLTS),
    ("temperature", "internalTemperature", CELSIUS),
    ("overtemperature", "overheated", Boolean),
    ("sensor/humidity", "humidity", PERCENT),
    (BATTERY, "battery", PERCENT),
    ("sensor/charger", "externalPower", Boolean),
    ("sensor/lux", "illuminance", LUX),
    ("sensor/illumination", "illuminanceLevel", Text),
    ("sensor/tilt", "tilt", Number("°")),
    ("sensor/vibration", "vibration", Boolean),
    ("sensor/motion", "motion", Boolean),
    ("sensor/flood", "flood", Boolean),
    ("sensor/smoke", "smoke", Boolean),
    ("sensor/gas", "gas", Text),
    ("sensor/concentration", "gasConcentration", Number("ppm")),
];
const BATTERY: &str = "sensor/battery";

/// Topics that [`Channel::describe`] has a case for.
const OTHERS: [&str; 10] = [
    "relay/#",
    "roller/#",
    "roller/#/pos",
    "light/#/status",
    "white/#/status",
    "color/#/status",
    INPUT_EVENT,
    "sensor/state",
    "sensor/temperature",
    "sensor/operation",
];

/// The topics of a model, each with how many channels it has.
fn topics_of(model: &str, mode: Option<&str>) -> &'static [(u32, &'static str)] {
    const METERED: &str = "relay/# relay/#/power relay/#/energy";
    const INPUTS: &str = "input/# input_event/#";
    const ROLLER: &str = "roller/# roller/#/pos roller/#/power roller/#/energy";
    const LIGHT: &str = "light/#/status light/#/power light/#/energy";
    const METER: &str = "emeter/#/power emeter/#/voltage emeter/#/total emeter/#/total_returned";

    match (model, mode) {
        ("SHSW-1", _) => &[(1, "relay/#"), (1, INPUTS)],
        ("SHSW-PM" | "SHAIR-1", _) => &[(1, METERED), (1, INPUTS)],
        ("SHSW-L", _) => &[(1, METERED), (2, INPUTS)],
        ("SHSW-21" | "SHSW-25", Some("roller")) => &[(1, ROLLER), (2, INPUTS)],
        ("SHSW-21", Some("relay")) => &[(2, "relay/# relay/power relay/energy"), (2, INPUTS)],
        ("SHSW-25", Some("relay")) => &[(2, METERED), (2, INPUTS)],
        ("SHSW-44", _) => &[(4, METERED)],
        ("SHPLG-1" | "SHPLG2-1" | "SHPLG-S" | "SHPLG-U1", _) => &[(1, METERED)],
        ("SHUNI-1", _) => &[(2, "relay/#"), (2, INPUTS), (1, "adc/#")],
        ("SHEM", _) => &[(1, "relay/#"), (2, METER)],
        ("SHEM-3", _) => &[
            (1, "relay/#"),
            (3, METER),
            (3, "emeter/#/current emeter/#/pf"),
        ],
        ("SHDM-1" | "SHDM-2", _) => &[(1, LIGHT), (2, INPUTS)],
        ("SHBDUO-1" | "SHVIN-1", _) => &[(1, LIGHT)],
        ("SHRGBW2", Some("white")) => &[(4, "white/#/status")],
        ("SHRGBW2", Some("color")) | ("SHCB-1" | "SHBLB-1", _) => &[(1, "color/#/status")],
        ("SHIX3-1", _) => &[(3, INPUTS)],
        ("SHBTN-1" | "SHBTN-2", _) => &[(1, "input_event/# sensor/battery")],
        ("SHHT-1", _) => &[(1, "sensor/temperature sensor/humidity sensor/battery")],
        ("SHWT-1", _) => &[(1, "sensor/temperature sensor/flood sensor/battery")],
        ("SHSM-01", _) => &[(1, "sensor/temperature sensor/smoke sensor/battery")],
        ("SHDW-1" | "SHDW-2", _) => &[(1, "sensor/state sensor/battery")],
        ("SHGS-1", _) => &[(1, "sensor/gas sensor/concentration sensor/operation")],
        _ => &[],
    }
}

/// A topic with `#` in place of its channel, and that channel.
fn shape_of(topic: &str) -> (String, u32) {
    let mut levels: Vec<&str> = topic.split('/').collect();
    let level = levels.get(1).filter(|level| level.len() == 1);
    let channel = level.and_then(|level| level.parse().ok());

    if channel.is_some() {
        levels[1] = "#";
    }
    (levels.join("/"), channel.unwrap_or_default())
}

/// `topic` is what follows the prefix.
pub fn learn(profile: &mut Profile, topic: &str, payload: &Payload) {
    if topic == INFO
        && let Some(info) = payload.as_json()
    {
        let mut units = [&info["tmp"], &info["thermostats"][0]["tmp"]].into_iter();
        if let Some(unit) = units.find_map(|it| it["units"].as_str()) {
            profile.uses_fahrenheit = unit == "F";
        }
    }

    // A change of the profile makes the twin anew, which fails a write that is under way.
    let (shape, id) = shape_of(topic);
    let mut of_model = topics_of(model_of(profile), mode_of(profile)).iter();
    if of_model.any(|(channels, shapes)| id < *channels && shapes.split(' ').any(|it| it == shape))
    {
        return;
    }

    let is_known = OTHERS.contains(&&*shape) || READINGS.iter().any(|(known, ..)| *known == shape);
    if is_known && !payload.is_empty() {
        profile.part(topic);
    }
}

pub fn describe(prefix: &str, profile: &Profile) -> Draft {
    let prefix = &Template::escape(prefix);
    let model = model_of(profile);
    let topics = all_topics(profile);
    let is_motion_sensor = matches!(model, "SHMOS-01" | "SHMOS-02");
    let sleeps = topics.contains(BATTERY) || is_motion_sensor || model == "SHTRV-01";

    let mut draft = Draft::default();
    let mut channel = Channel {
        prefix,
        profile,
        sleeps,
        id: 0,
        draft: &mut draft,
    };
    for topic in &topics {
        let (shape, id) = shape_of(topic);
        channel.id = id;
        channel.describe(&shape, topic);
    }

    if is_motion_sensor {
        channel.describe_motion_sensor();
    } else if model == "SHTRV-01" {
        channel.describe_radiator_valve();
    } else if topics.is_empty() {
        draft.note("its values are added when it publishes them");
    }
    draft
        .availability
        .push(profile.availability(prefix, sleeps));
    draft
}

fn model_of(profile: &Profile) -> &str {
    let info = profile.info.as_ref();
    info.and_then(|info| info.model.as_deref())
        .unwrap_or_default()
}

fn mode_of(profile: &Profile) -> Option<&str> {
    profile.info.as_ref()?.mode.as_deref()
}

/// Those of its model, and those that were heard.
fn all_topics(profile: &Profile) -> BTreeSet<String> {
    let mode = mode_of(profile);
    let mut topics: BTreeSet<String> = profile.parts.keys().cloned().collect();

    for (channels, shapes) in topics_of(model_of(profile), mode) {
        for shape in shapes.split(' ') {
            topics.extend((0..*channels).map(|id| shape.replace('#', &id.to_string())));
        }
    }

    // What a former mode left at the broker is no value, and a motor's relays are not switched.
    let has = |start: &str| topics.iter().any(|topic| topic.starts_with(start));
    let unused = match mode {
        Some("relay") => "roller/",
        Some("white") if model_of(profile) == "SHRGBW2" => "color/",
        _ if has("roller/") => "relay/",
        _ if has("color/") => "white/",
        _ => return topics,
    };
    topics.retain(|topic| !topic.starts_with(unused));
    topics
}

/// Describes the topics of one channel after another.
struct Channel<'a> {
    /// As a template.
    prefix: &'a str,
    profile: &'a Profile,
    sleeps: bool,
    id: u32,
    draft: &'a mut Draft,
}

impl Channel<'_> {
    fn describe(&mut self, shape: &str, topic: &str) {
        let topic = format!("{}/{topic}", self.prefix);

        match shape {
            "relay/#" => {
                let words = json!({"on": true, "off": false, "overpower": false});
                let write = json!({"topic": format!("{topic}/command")});
                self.add(
                    "relay#",
                    Boolean,
                    json!({"topic": topic, "enum": words, "write": write}),
                );
            }
            "roller/#" => self.describe_roller(&topic),
            "roller/#/pos" => {
                let write =
                    json!({"topic": format!("{}/roller/{}/command/pos", self.prefix, self.id)});
                let point = json!({"topic": topic, "missing": -1, "write": write});
                self.add("cover#Position", SHARE, point);
            }
            "light/#/status" | "white/#/status" => self.describe_light(&topic),
            "color/#/status" => self.describe_colored_light(&topic),
            INPUT_EVENT => self.describe_button(&topic),
            "sensor/state" => {
                let words = json!({"open": true, "close": false});
                self.add("open", Boolean, json!({"topic": topic, "enum": words}));
            }
            "sensor/operation" => self.add("sensorState", Text, json!({"topic": topic})),
            "sensor/temperature" => {
                self.describe_temperature("temperature", json!({"topic": topic}))
            }
            _ => {
                let Some((_, name, quantity)) = READINGS.iter().find(|(known, ..)| *known == shape)
                else {
                    return;
                };

                let missing = match shape {
                    "ext_temperature/#" | "ext_humidity/#" => Some(999),
                    "sensor/tilt" | "sensor/vibration" | "sensor/lux" | "sensor/concentration" => {
                        Some(-1)
                    }
                    _ => None,
                };
                self.add(name, *quantity, json!({"topic": topic, "missing": missing}));
            }
        }
    }

    fn add(&mut self, pattern: &str, quantity: Quantity, mut point: Value) {
        quantity.convert(&mut point);
        if !self.sleeps {
            let command = format!("{}/command", self.prefix);
            point["read"] = json!({"topic": command, "payload": "update"});
        }

        let mut kind = FeatureKind::Reported;
        if point.get("write").is_some() {
            kind = FeatureKind::Desired;
            point["access"] = "read_write".into();
        }
        self.draft
            .add(kind, &name(pattern, self.id), quantity.declaration(), point);
    }

    /// For one that comes in the unit that the device's owner has chosen.
    fn describe_temperature(&mut self, pattern: &str, mut point: Value) {
        point["missing"] = 999.into();
        if self.profile.uses_fahrenheit {
            point["formula"] = "round((raw.value - 32) / 0.018) / 100".into();
        }
        self.add(pattern, CELSIUS, point);
    }

    fn describe_roller(&mut self, topic: &str) {
        let words = json!({"open": "opening", "close": "closing", "stop": "stopped"});
        self.add("cover#State", Text, json!({"topic": topic, "enum": words}));

        for action in ["Open", "Close", "Stop"] {
            let command =
                json!({"topic": format!("{topic}/command"), "payload": action.to_lowercase()});
            let name = name(&format!("cover#{action}"), self.id);
            self.draft
                .add(FeatureKind::Action, &name, json!({}), command);
        }
    }

    fn describe_light(&mut self, status: &str) {
        self.describe_switching("light#", status);
        self.describe_level("light#Brightness", SHARE, status, "brightness");

        if model_of(self.profile) == "SHBDUO-1" {
            self.describe_level("light#ColorTemperature", KELVIN, status, "temp");
        }
    }

    fn describe_colored_light(&mut self, status: &str) {
        self.describe_switching("rgbw#", status);
        self.describe_level("rgbw#Brightness", SHARE, status, "gain");
        for color in ["Red", "Green", "Blue", "White"] {
            self.describe_level(
                &format!("rgbw#{color}"),
                BYTE,
                status,
                &color.to_lowercase(),
            );
        }

        // A bulb has a white mode beside its colours.
        if matches!(model_of(self.profile), "SHCB-1" | "SHBLB-1") {
            self.describe_level("rgbw#Mode", Text, status, "mode");
            self.describe_level("rgbw#WhiteBrightness", SHARE, status, "brightness");
            self.describe_level("rgbw#ColorTemperature", KELVIN, status, "temp");
        }
    }

    fn describe_switching(&mut self, pattern: &str, status: &str) {
        let write = json!({
            "topic": sibling(status, "command"),
            "template": "{{ 'on' if value | string | lower == 'true' else 'off' }}",
        });
        self.add(
            pattern,
            Boolean,
            json!({"topic": status, "json": "ison", "write": write}),
        );
    }

    fn describe_level(&mut self, pattern: &str, quantity: Quantity, status: &str, key: &str) {
        let write = json!({"topic": sibling(status, "set"), "payload": {key: "{value}"}});
        self.add(
            pattern,
            quantity,
            json!({"topic": status, "json": key, "write": write}),
        );
    }

    fn describe_button(&mut self, topic: &str) {
        let words: Map<String, Value> = PRESSES
            .iter()
            .map(|(raw, word)| ((*raw).to_owned(), json!(word)))
            .collect();
        let event = json!({
            "topic": topic,
            "json": "event",
            "expect": PRESSES.map(|(raw, _)| raw),
            "payload": {"press": {"json": "event", "enum": words}},
        });

        let declaration = button_declaration(&PRESSES.map(|(_, word)| word));
        self.draft.add(
            FeatureKind::Event,
            &name("input#Press", self.id),
            declaration,
            event,
        );
    }

    fn describe_motion_sensor(&mut self) {
        let topic = format!("{}/status", self.prefix);
        self.id = 0;

        for (key, name, quantity) in [
            ("motion", "motion", Boolean),
            ("vibration", "vibration", Boolean),
            ("lux", "illuminance", LUX),
            ("bat", "battery", PERCENT),
        ] {
            self.add(name, quantity, json!({"topic": topic, "json": key}));
        }

        if model_of(self.profile) == "SHMOS-02" {
            let point = json!({"topic": format!("{}/{INFO}", self.prefix), "json": "tmp.value"});
            self.describe_temperature("temperature", point);
        }
    }

    fn describe_radiator_valve(&mut self) {
        let topic = format!("{}/{INFO}", self.prefix);
        let at = |path: &str| json!({"topic": topic, "json": format!("thermostats[0].{path}")});
        self.id = 0;

        self.add(
            "battery",
            PERCENT,
            json!({"topic": topic, "json": "bat.value"}),
        );
        self.add(
            "valve#Position",
            PERCENT,
            json!({"topic": topic, "json": "thermostats[0].pos", "missing": -1}),
        );
        self.describe_temperature("valve#Temperature", at("tmp.value"));

        let mut setpoint = at("target_t.value");
        if self.profile.uses_fahrenheit {
            self.draft.note("its setpoint is not set while it shows °F");
        } else {
            setpoint["write"] =
                json!({"topic": format!("{}/thermostat/0/command/target_t", self.prefix)});
        }
        self.describe_temperature("valve#Setpoint", setpoint);
    }
}

/// The topic with `level` in place of its last one.
fn sibling(topic: &str, level: &str) -> String {
    let (start, _) = topic.rsplit_once('/').unwrap_or_default();
    format!("{start}/{level}")
}

/// How many presses each input has counted. A device on mains publishes its last press again with
/// each periodic update, and only that count tells a new one.
#[derive(Default)]
pub struct Presses(BTreeMap<u32, u64>);

impl Presses {
    /// `topic` is what follows the prefix.
    pub fn is_repeat(&mut self, profile: &Profile, topic: &str, payload: &Payload) -> bool {
        if topic == INFO
            && let Some(inputs) = payload.as_json().and_then(|info| info["inputs"].as_array())
        {
            for (id, input) in (0..10).zip(inputs) {
                self.0
                    .entry(id)
                    .or_insert(input["event_cnt"].as_u64().unwrap_or_default());
            }
        }

        let (shape, id) = shape_of(topic);
        let event = payload.as_json().filter(|_| shape == INPUT_EVENT);
        let Some(count) = event.and_then(|event| event["event_cnt"].as_u64()) else {
            return false;
        };

        // A button on a battery wakes for a press, so its first message is a new one.
        let former = self.0.insert(id, count);
        !model_of(profile).starts_with("SHBTN") && former.is_none_or(|former| former == count)
    }
}
