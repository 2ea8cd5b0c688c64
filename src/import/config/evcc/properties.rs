//! What the keys of evcc's meters and chargers stand for.

/// A value that evcc reads.
pub struct Reading {
    pub key: &'static str,
    /// The words of its point's name.
    pub label: &'static str,
    pub unit: Option<&'static str>,
}

/// A value that evcc sets.
pub struct Setting {
    pub key: &'static str,
    pub label: &'static str,
    pub unit: Option<&'static str>,
    /// Each of these values gives an action of its own. With none, the action takes the value.
    pub cases: &'static [(u8, &'static str)],
}

/// Those of a heat pump with SG Ready.
pub const MODES: &[(u8, &str)] = &[(1, "dim"), (2, "normal"), (3, "boost")];
const BATTERY_MODES: &[(u8, &str)] = &[
    (1, "normal"),
    (2, "hold"),
    (3, "charge"),
    (4, "hold charge"),
];
const ON_OR_OFF: &[(u8, &str)] = &[(1, "on"), (0, "off")];

pub const READINGS: [Reading; 19] = [
    reading("power", "power", Some("W")),
    reading("energy", "energy", Some("kWh")),
    reading("returnenergy", "return energy", Some("kWh")),
    reading("currents", "current", Some("A")),
    reading("voltages", "voltage", Some("V")),
    reading("powers", "power", Some("W")),
    reading("soc", "soc", Some("%")),
    reading("capacity", "capacity", Some("kWh")),
    reading("maxacpower", "max ac power", Some("W")),
    reading("maxchargepower", "max charge power", Some("W")),
    reading("maxdischargepower", "max discharge power", Some("W")),
    reading("getmaxpower", "max power", Some("W")),
    reading("temp", "temperature", Some("°C")),
    reading("limittemp", "temperature limit", Some("°C")),
    reading("getmode", "mode", None),
    reading("status", "status", None),
    reading("enabled", "enabled", None),
    reading("dimmed", "dimmed", None),
    reading("curtailed", "curtailed", None),
];

pub const SETTINGS: [Setting; 9] = [
    choice("batterymode", "battery mode", BATTERY_MODES),
    choice("setmode", "mode", MODES),
    choice("enable", "turn", ON_OR_OFF),
    choice("dim", "dim", ON_OR_OFF),
    amount("curtail", "curtail", "%"),
    amount("limitsoc", "set soc limit", "%"),
    amount("setmaxpower", "set max power", "W"),
    amount("maxcurrent", "set max current", "A"),
    amount("maxcurrentmillis", "set exact max current", "A"),
];

/// Which way a power counts, which is evcc's convention and not always the device's.
pub fn sign_of_power(usage: &str) -> Option<&'static str> {
    match usage {
        "grid" => Some("Positive for import"),
        "pv" => Some("Positive for production"),
        "battery" => Some("Positive for discharge"),
        _ => None,
    }
}

const fn reading(key: &'static str, label: &'static str, unit: Option<&'static str>) -> Reading {
    Reading { key, label, unit }
}

const fn choice(
    key: &'static str,
    label: &'static str,
    cases: &'static [(u8, &'static str)],
) -> Setting {
    Setting {
        key,
        label,
        unit: None,
        cases,
    }
}

const fn amount(key: &'static str, label: &'static str, unit: &'static str) -> Setting {
    Setting {
        key,
        label,
        unit: Some(unit),
        cases: &[],
    }
}
