//! What a value of a Shelly is, and what it is called in a twin.

use serde_json::{Value, json};

use crate::protocols::mqtt::standards::draft::without_nulls;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quantity {
    Boolean,
    Text,
    /// With its unit, if it has one.
    Number(&'static str),
    /// It is shown in kWh.
    WattHours,
    /// It is shown in kWh.
    WattMinutes,
    /// A whole number from the first to the second.
    Level(u32, u32, &'static str),
    /// Red, green and blue.
    Color,
    Texts,
    /// The device does not tell its type.
    Any,
}

pub const WATTS: Quantity = Quantity::Number("W");
pub const VOLT_AMPERES: Quantity = Quantity::Number("VA");
pub const VOLTS: Quantity = Quantity::Number("V");
pub const AMPERES: Quantity = Quantity::Number("A");
pub const HERTZ: Quantity = Quantity::Number("Hz");
pub const CELSIUS: Quantity = Quantity::Number("°C");
pub const PERCENT: Quantity = Quantity::Number("%");
pub const LUX: Quantity = Quantity::Number("lx");
pub const PLAIN: Quantity = Quantity::Number("");
pub const SHARE: Quantity = Quantity::Level(0, 100, "%");
pub const BYTE: Quantity = Quantity::Level(0, 255, "");
pub const KELVIN: Quantity = Quantity::Level(1000, 10_000, "K");

impl Quantity {
    /// Its entry in a descriptor.
    pub fn declaration(self) -> Value {
        let unit_of = |unit: &'static str| Some(unit).filter(|unit| !unit.is_empty());

        match self {
            Self::Boolean => json!({"type": "boolean"}),
            Self::Text => json!({"type": "string"}),
            Self::Number(unit) => json!({"type": "number", "unit": unit_of(unit)}),
            Self::WattHours | Self::WattMinutes => json!({"type": "number", "unit": "kWh"}),
            Self::Level(least, most, unit) => {
                json!({"type": "integer", "minimum": least, "maximum": most, "unit": unit_of(unit)})
            }
            Self::Color => json!({
                "type": "array", "items": without_nulls(BYTE.declaration()), "minItems": 3, "maxItems": 3,
            }),
            Self::Texts => json!({"type": "array", "items": {"type": "string"}}),
            Self::Any => json!({"type": ["number", "boolean", "string"]}),
        }
    }

    /// Adds to a point of a device file how its raw value is read.
    pub fn convert(self, point: &mut Value) {
        match self {
            Self::WattHours => point["scale"] = 0.001.into(),
            Self::WattMinutes => point["formula"] = "round(raw.value / 0.06) / 1000000".into(),
            // A dialect knows no default.
            Self::Texts => return,
            _ => {}
        }
        point["dialect"] = json!({"name": "shelly"});
    }
}

/// In `pattern`, `#` stands for the number of a component, and `~` for that too, but for nothing in
/// the first. Built-in components count from 1. The device numbers added ones from 100, and those
/// keep their numbers.
pub fn name(pattern: &str, id: u32) -> String {
    let number = if id < 100 { id + 1 } else { id }.to_string();

    pattern
        .replace('#', &number)
        .replace('~', if id == 0 { "" } else { &number })
}

/// The entry in a descriptor of an input's event.
pub fn button_declaration(presses: &[&str]) -> Value {
    json!({"payload": {"press": {"type": "string", "enum": presses}}})
}
