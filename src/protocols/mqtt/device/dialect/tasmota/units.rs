//! The units that a Tasmota device can be set to. Each sensor message names them.

use serde_json::Value;

/// Each unit with its size in hPa. Translated builds have spellings of their own.
const PRESSURES: [(&str, f64); 5] = [
    ("hPa", 1.0),
    ("гПа", 1.0),
    ("mmHg", 1.333_223_9),
    ("мм рт.ст.", 1.333_223_9),
    ("inHg", 33.863_89),
];

/// Each unit with its size in m/s.
const SPEEDS: [(&str, f64); 6] = [
    ("m/s", 1.0),
    ("km/h", 1.0 / 3.6),
    ("kn", 1852.0 / 3600.0),
    ("mph", 0.447_04),
    ("ft/s", 0.3048),
    ("yd/s", 0.9144),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Temperature,
    Pressure,
    Speed,
}

impl Quantity {
    /// `unit` is that of a property.
    pub fn measured_in(unit: &str) -> Option<Self> {
        match unit {
            "°C" => Some(Self::Temperature),
            "hPa" => Some(Self::Pressure),
            _ => size(&SPEEDS, unit).map(|_| Self::Speed),
        }
    }

    /// The unit that a message names for it.
    pub fn unit_in(self, message: &Value) -> Option<&str> {
        let key = match self {
            Self::Temperature => "TempUnit",
            Self::Pressure => "PressureUnit",
            Self::Speed => "SpeedUnit",
        };

        message[key].as_str()
    }

    /// `None` if `from` is no unit of it. A value that needs no conversion keeps its digits.
    pub fn convert(self, value: &Value, from: &str, to: &str) -> Option<Value> {
        let (offset, factor) = match (self, from.trim_start_matches('°')) {
            (Self::Temperature, "C") => (0.0, 1.0),
            (Self::Temperature, "F") => (32.0, 1.0 / 1.8),
            (Self::Temperature, "K") => (273.15, 1.0),
            (Self::Temperature, _) => return None,
            (Self::Pressure, _) => (0.0, size(&PRESSURES, from)?),
            (Self::Speed, _) => (0.0, size(&SPEEDS, from)? / size(&SPEEDS, to)?),
        };
        if (offset, factor) == (0.0, 1.0) {
            return Some(value.clone());
        }

        let converted = (value.as_f64()? - offset) * factor;
        Some(((converted * 100.0).round() / 100.0).into())
    }
}

fn size(units: &[(&str, f64)], unit: &str) -> Option<f64> {
    let (_, size) = units.iter().find(|(name, _)| *name == unit)?;
    Some(*size)
}
