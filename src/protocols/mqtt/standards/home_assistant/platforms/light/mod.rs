//! Lights, and what their three schemas have in common. As in Home Assistant, a brightness runs
//! from 1 to 255, a colour temperature is in kelvin, and setting either turns the light on.

mod basic;
mod json;
mod template;

use serde_json::json;

use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, print};
use crate::protocols::mqtt::standards::home_assistant::feature::Feature;

const FULL: i64 = 255;

/// Splits `value` at its commas, into the list `parts`.
const SPLIT: &str = "{% set parts = value.split(',')|map('trim')|list %}";

/// A way to tell a colour, which the twin shows as a list of numbers.
struct Space {
    name: &'static str,
    /// For each number: its variable in a template, and its key in JSON.
    channels: &'static [(&'static str, &'static str)],
    /// Of the largest channel.
    maximum: u16,
}

const RED: (&str, &str) = ("red", "r");
const GREEN: (&str, &str) = ("green", "g");
const BLUE: (&str, &str) = ("blue", "b");

const RGB: Space = Space {
    name: "rgb",
    channels: &[RED, GREEN, BLUE],
    maximum: 255,
};

const SPACES: [Space; 5] = [
    Space {
        name: "hs",
        channels: &[("hue", "h"), ("sat", "s")],
        maximum: 360,
    },
    RGB,
    Space {
        name: "rgbw",
        channels: &[RED, GREEN, BLUE, ("white", "w")],
        maximum: 255,
    },
    Space {
        name: "rgbww",
        channels: &[RED, GREEN, BLUE, ("cold_white", "c"), ("warm_white", "w")],
        maximum: 255,
    },
    Space {
        name: "xy",
        channels: &[("x", "x"), ("y", "y")],
        maximum: 1,
    },
];

/// `None` for a schema that is not known.
pub fn features(entity: Entity<'_>) -> Option<Vec<Feature<'_>>> {
    match entity.text("schema", "basic").to_lowercase().as_str() {
        "basic" => Some(basic::features(entity)),
        "json" => Some(json::features(entity)),
        "template" => Some(template::features(entity)),
        _ => None,
    }
}

impl Space {
    /// Whether its channels are the levels of lamps, which carry the brightness too.
    fn has_levels(&self) -> bool {
        self.name.starts_with("rgb")
    }

    /// The filter that gives a channel its type.
    fn filter(&self) -> &'static str {
        if self.has_levels() { "int" } else { "float" }
    }

    fn point<'a>(&self, entity: Entity<'a>) -> Feature<'a> {
        let kind = if self.has_levels() {
            "integer"
        } else {
            "number"
        };
        let declaration = json!({
            "type": "array",
            "items": {"type": kind, "minimum": 0, "maximum": self.maximum},
            "minItems": self.channels.len(),
            "maxItems": self.channels.len(),
        });

        Feature::point(entity, self.name, declaration)
    }

    /// The expression for the list `parts`, as numbers.
    fn numbers(&self) -> String {
        format!("parts|map('{}')|list", self.filter())
    }
}

fn level_point<'a>(entity: Entity<'a>, role: &'static str) -> Feature<'a> {
    let declaration = json!({"type": "integer", "minimum": 1, "maximum": FULL});
    Feature::point(entity, role, declaration)
}

/// The device's own value for full brightness.
#[derive(Clone, Copy)]
struct Scale(i64);

impl Scale {
    fn of(entity: Entity, key: &str) -> Self {
        Self(entity.whole(key, FULL as i32).max(1))
    }

    /// The expression for the device's value of the expression `level`.
    fn raw(self, level: &str) -> String {
        format!("max(({level} * {} / {FULL})|round, 1)", self.0)
    }

    fn level(self, raw: &str) -> String {
        let scale = self.0;
        format!("(({raw})|float * {FULL} / {scale})|round|clamp(1, {FULL})|int")
    }

    /// A light that is off may tell 0, and keeps the brightness that it will come on with.
    fn reader(self, raw: &str) -> String {
        print(format!("{} if ({raw})|float", self.level(raw)))
    }

    fn reads_back(self) -> Option<String> {
        (self.0 < FULL).then(|| print(self.level(&self.raw("value"))))
    }
}

/// The expression that turns kelvin into the device's unit, or that unit into kelvin.
fn converted_temperature(entity: Entity, expression: &str) -> String {
    match entity.flag("color_temp_kelvin") {
        Some(true) => format!("({expression})|int"),
        _ => format!("1000000 // ({expression})|int"),
    }
}

fn temperature_point(entity: Entity<'_>) -> Feature<'_> {
    let limit = |mireds_key, kelvin_key, default| match entity.whole(mireds_key, 0) {
        ..=0 => entity.whole(kelvin_key, default),
        mireds => 1_000_000 / mireds,
    };
    let declaration = json!({
        "type": "integer",
        "unit": "K",
        "minimum": limit("max_mireds", "min_kelvin", 2000),
        "maximum": limit("min_mireds", "max_kelvin", 6535),
    });

    let sent = converted_temperature(entity, "value");
    Feature::point(entity, "color_temp", declaration)
        .with("reads_back", print(converted_temperature(entity, &sent)))
}

/// A light may tell an effect that is not on its list.
fn effect_point(entity: Entity<'_>) -> Feature<'_> {
    let effects = Some(entity.texts("effect_list", &[])).filter(|all| !all.is_empty());
    let has_none = effects.iter().flatten().any(|effect| effect == "None");

    let point = Feature::point(entity, "effect", json!({"type": "string", "enum": effects}));
    match has_none {
        true => point.with("missing", json!(null)),
        false => point,
    }
}
