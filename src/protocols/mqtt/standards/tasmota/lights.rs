//! The levels and colours of lights. Each light is switched as a relay is.

use serde_json::{Value, json};

use super::outputs::{self, LIGHT, LIGHT_COMMANDS};
use super::{Device, Feature};
use crate::protocols::mqtt::standards::draft::FeatureKind;

/// The values of `lt_st`, which count a light's channels.
const DIMMABLE: u64 = 1;
const COLD_WARM: u64 = 2;
const RGB: u64 = 3;
const RGBW: u64 = 4;
const RGB_COLD_WARM: u64 = 5;

const SEPARATE_CHANNELS: u8 = 68;
const NARROW_WHITES: u8 = 82;

pub fn features(device: &Device) -> Vec<Feature> {
    let channels = device.config["lt_st"].as_u64().unwrap_or_default();
    let is_split = channels >= RGBW && device.config["lk"] == 0;
    let mut features = Vec::new();
    if !(DIMMABLE..=RGB_COLD_WARM).contains(&channels) {
        return features;
    }

    for (position, number) in outputs::of_kind(device, LIGHT).into_iter().enumerate() {
        let mut light = Light {
            device,
            number,
            features: &mut features,
        };

        match position {
            _ if device.has_option(SEPARATE_CHANNELS) => light.dimmer(&format!("Channel{number}")),
            0 if is_split => {
                light.dimmer("Dimmer1");
                // The "=" leaves the white channels as they are.
                light.color("{value}=");
            }
            1 if is_split => {
                light.dimmer("Dimmer2");
                light.color_temperature(channels);
            }
            0 => light.whole(channels),
            _ => {}
        }
    }

    features
}

struct Light<'a> {
    device: &'a Device<'a>,
    /// That of its relay.
    number: usize,
    features: &'a mut Vec<Feature>,
}

impl Light<'_> {
    fn whole(&mut self, channels: u64) {
        self.dimmer("Dimmer");
        self.color_temperature(channels);

        if channels >= RGB {
            self.color("{value}");
        }
        if channels >= RGBW {
            self.add("White", level("White", "%", 0, 100), &["White"], "White");
        }
    }

    fn dimmer(&mut self, key: &str) {
        let is_tuya = self.device.config["ty"] == 1 && key == "Dimmer";
        let command = if is_tuya { "Dimmer3" } else { key };

        self.add("Dimmer", level("Brightness", "%", 0, 100), &[key], command);
    }

    fn color_temperature(&mut self, channels: u64) {
        if !matches!(channels, COLD_WARM | RGB_COLD_WARM) {
            return;
        }

        let (coldest, warmest) = if self.device.has_option(NARROW_WHITES) {
            (200, 380)
        } else {
            (153, 500)
        };
        let declaration = level("Colour temperature", "mired", coldest, warmest);
        self.add("ColorTemperature", declaration, &["CT"], "CT");
    }

    fn color(&mut self, payload: &str) {
        let declaration = json!({
            "type": "string",
            "title": "Colour",
            "widget": "color",
            "pattern": "^#[0-9a-f]{6}$",
        });
        let point = self.add("Color", declaration, &["Color"], "Color1");
        point["write"]["payload"] = payload.into();

        let hue = level("Hue", "°", 0, 359);
        self.add("Hue", hue, &["HSBColor", "0"], "HSBColor1");
        let saturation = level("Saturation", "%", 0, 100);
        self.add("Saturation", saturation, &["HSBColor", "1"], "HSBColor2");
    }

    /// Returns its point.
    fn add(&mut self, name: &str, declaration: Value, path: &[&str], command: &str) -> &mut Value {
        let index = self.features.len();

        self.features.push(Feature {
            kind: FeatureKind::Desired,
            name: format!("light{}{name}", self.number),
            declaration,
            mapping: outputs::setting(self.device, path, command, &LIGHT_COMMANDS),
        });
        &mut self.features[index].mapping
    }
}

fn level(title: &str, unit: &str, minimum: u16, maximum: u16) -> Value {
    json!({"type": "integer", "title": title, "unit": unit, "minimum": minimum, "maximum": maximum})
}
