//! The components of the second generation and later ones, and their values.

use serde_json::{Map, Value};

use super::quantity::Quantity::{self, Any, Boolean, Color, Number, Text, Texts, WattHours};
use super::quantity::{
    AMPERES, BYTE, CELSIUS, HERTZ, KELVIN, LUX, PERCENT, PLAIN, SHARE, VOLT_AMPERES, VOLTS, WATTS,
};

/// Of a value that is kept to be replayed, as JSON.
const MAX_VALUE_BYTES: usize = 512;

/// They have numbers but no values of their own, so their absence from a twin needs no note.
const SERVICES: [&str; 3] = ["script", "group", "service"];

pub struct Component {
    /// What its keys begin with.
    pub kind: &'static str,
    /// What its methods begin with. It is empty if nothing of it is set.
    pub service: &'static str,
    /// What `*` stands for in the names of its values.
    pub stem: &'static str,
    fields: &'static [&'static [Field]],
}

pub struct Field {
    /// Its keys in the component's status, joined by dots.
    pub path: &'static str,
    /// A pattern for [`name`](super::quantity::name).
    pub name: &'static str,
    pub quantity: Quantity,
    /// The method that sets it, and the parameter that takes the value.
    pub setter: Option<(&'static str, &'static str)>,
    pub presence: Presence,
}

/// When a device is taken to have a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    Always,
    /// Once it has reported it, even as null.
    Reported,
    /// Null says that the component is set up not to have it.
    NotNull,
}

const fn read(path: &'static str, name: &'static str, quantity: Quantity) -> Field {
    Field {
        path,
        name,
        quantity,
        setter: None,
        presence: Presence::Reported,
    }
}

impl Field {
    const fn set_by(self, method: &'static str, parameter: &'static str) -> Self {
        let setter = Some((method, parameter));
        Self { setter, ..self }
    }

    const fn always(self) -> Self {
        let presence = Presence::Always;
        Self { presence, ..self }
    }

    const fn unless_null(self) -> Self {
        let presence = Presence::NotNull;
        Self { presence, ..self }
    }

    pub fn find<'a>(&self, status: &'a Value) -> Option<&'a Value> {
        self.path
            .split('.')
            .try_fold(status, |value, key| value.get(key))
    }
}

/// A status has the key only while there are some.
pub const ERRORS: &str = "errors";

const OUTPUT: &[Field] = &[read("output", "*", Boolean).set_by("Set", "on").always()];
const BRIGHTNESS: &[Field] = &[read("brightness", "*Brightness", SHARE)
    .set_by("Set", "brightness")
    .always()];
const COLOR: &[Field] = &[read("rgb", "*Color", Color).set_by("Set", "rgb").always()];
const WHITE: &[Field] = &[read("white", "*White", BYTE)
    .set_by("Set", "white")
    .always()];
const WARMTH: &[Field] = &[read("ct", "*ColorTemperature", KELVIN)
    .set_by("Set", "ct")
    .always()];
const MODE: &[Field] = &[read("mode", "*Mode", Text).set_by("Set", "mode")];
const HEALTH: &[Field] = &[
    read("temperature.tC", "*Temperature", CELSIUS),
    read(ERRORS, "*Errors", Texts).always(),
];

/// They are named as in `twinbridge/relay`.
const RELAY_METER: &[Field] = &[
    read("apower", "power#", WATTS),
    read("aenergy.total", "energy#", WattHours),
    read("ret_aenergy.total", "energyExport#", WattHours),
    read("voltage", "voltage#", VOLTS),
    read("current", "current#", AMPERES),
    read("pf", "powerFactor#", PLAIN),
    read("freq", "frequency#", HERTZ),
];
const METER: &[Field] = &[
    read("apower", "*Power", WATTS),
    read("aenergy.total", "*Energy", WattHours),
    read("ret_aenergy.total", "*EnergyExport", WattHours),
    read("aprtpower", "*ApparentPower", VOLT_AMPERES),
];
const MAINS: &[Field] = &[
    read("voltage", "*Voltage", VOLTS),
    read("current", "*Current", AMPERES),
    read("pf", "*PowerFactor", PLAIN),
    read("freq", "*Frequency", HERTZ),
];
const ONE_PHASE: &[Field] = &[
    read("act_power", "*Power", WATTS),
    read("aprt_power", "*ApparentPower", VOLT_AMPERES),
];
const ONE_PHASE_ENERGY: &[Field] = &[
    read("total_act_energy", "*EnergyImport", WattHours),
    read("total_act_ret_energy", "*EnergyExport", WattHours),
];

/// They are named as in `twinbridge/energy-meter`.
const THREE_PHASES: &[Field] = &[
    read("total_act_power", "power*", WATTS),
    read("total_aprt_power", "apparentPower*", VOLT_AMPERES),
    read("total_current", "current*", AMPERES),
    read("n_current", "currentN*", AMPERES).unless_null(),
    read("a_freq", "frequency*", HERTZ),
    read("a_act_power", "powerL1*", WATTS),
    read("b_act_power", "powerL2*", WATTS),
    read("c_act_power", "powerL3*", WATTS),
    read("a_aprt_power", "apparentPowerL1*", VOLT_AMPERES),
    read("b_aprt_power", "apparentPowerL2*", VOLT_AMPERES),
    read("c_aprt_power", "apparentPowerL3*", VOLT_AMPERES),
    read("a_voltage", "voltageL1*", VOLTS),
    read("b_voltage", "voltageL2*", VOLTS),
    read("c_voltage", "voltageL3*", VOLTS),
    read("a_current", "currentL1*", AMPERES),
    read("b_current", "currentL2*", AMPERES),
    read("c_current", "currentL3*", AMPERES),
    read("a_pf", "powerFactorL1*", PLAIN),
    read("b_pf", "powerFactorL2*", PLAIN),
    read("c_pf", "powerFactorL3*", PLAIN),
    read(ERRORS, "meterErrors*", Texts).always(),
];
const THREE_PHASE_ENERGY: &[Field] = &[
    read("total_act", "energyImport*", WattHours),
    read("total_act_ret", "energyExport*", WattHours),
    read("a_total_act_energy", "energyImportL1*", WattHours),
    read("b_total_act_energy", "energyImportL2*", WattHours),
    read("c_total_act_energy", "energyImportL3*", WattHours),
    read("a_total_act_ret_energy", "energyExportL1*", WattHours),
    read("b_total_act_ret_energy", "energyExportL2*", WattHours),
    read("c_total_act_ret_energy", "energyExportL3*", WattHours),
];

const COVER: &[Field] = &[
    read("state", "*State", Text).always(),
    read("current_pos", "*Position", SHARE)
        .set_by("GoToPosition", "pos")
        .unless_null(),
    read("slat_pos", "*Tilt", SHARE)
        .set_by("GoToPosition", "slat_pos")
        .unless_null(),
];
const INPUT: &[Field] = &[
    read("state", "*", Boolean).unless_null(),
    read("percent", "*Percent", PERCENT),
    read("xpercent", "*Value", PLAIN),
    read("counts.total", "*Count", PLAIN),
    read("counts.xtotal", "*CountValue", PLAIN),
    read("freq", "*Frequency", HERTZ),
];
const SUPPLY: &[Field] = &[
    read("battery.percent", "battery~", PERCENT),
    read("battery.V", "batteryVoltage~", VOLTS),
    read("external.present", "externalPower~", Boolean),
];
const ALARM: &[Field] = &[
    read("alarm", "*", Boolean).always(),
    read("mute", "*Muted", Boolean),
];
const THERMOSTAT: &[Field] = &[
    read("current_C", "*Temperature", CELSIUS),
    read("target_C", "*Setpoint", CELSIUS),
    read("enable", "*Enabled", Boolean),
    read("output", "*Output", Boolean),
    read("pos", "*Position", PERCENT),
];
const BATTERY: &[Field] = &[read("battery", "*Battery", PERCENT)];

const fn value(quantity: Quantity) -> Field {
    read("value", "*", quantity).always()
}

const fn sensor(
    kind: &'static str,
    stem: &'static str,
    fields: &'static [&'static [Field]],
) -> Component {
    actor(kind, "", stem, fields)
}

const fn actor(
    kind: &'static str,
    service: &'static str,
    stem: &'static str,
    fields: &'static [&'static [Field]],
) -> Component {
    Component {
        kind,
        service,
        stem,
        fields,
    }
}

pub static COMPONENTS: [Component; 31] = [
    actor("switch", "Switch", "relay#", &[OUTPUT, RELAY_METER, HEALTH]),
    actor("cover", "Cover", "cover#", &[COVER, METER, MAINS, HEALTH]),
    actor(
        "light",
        "Light",
        "light#",
        &[OUTPUT, BRIGHTNESS, METER, MAINS, HEALTH],
    ),
    actor(
        "cct",
        "CCT",
        "cct#",
        &[OUTPUT, BRIGHTNESS, WARMTH, METER, MAINS, HEALTH],
    ),
    actor(
        "rgb",
        "RGB",
        "rgb#",
        &[OUTPUT, BRIGHTNESS, COLOR, METER, MAINS, HEALTH],
    ),
    actor(
        "rgbw",
        "RGBW",
        "rgbw#",
        &[OUTPUT, BRIGHTNESS, COLOR, WHITE, METER, MAINS, HEALTH],
    ),
    actor(
        "rgbcct",
        "RGBCCT",
        "rgbcct#",
        &[
            OUTPUT, BRIGHTNESS, COLOR, WARMTH, MODE, METER, MAINS, HEALTH,
        ],
    ),
    sensor("input", "input#", &[INPUT]),
    sensor("pm1", "pm#", &[METER, MAINS, HEALTH]),
    sensor("em1", "em#", &[ONE_PHASE, MAINS, HEALTH]),
    sensor("em1data", "em#", &[ONE_PHASE_ENERGY]),
    sensor("em", THREE_PHASE_STEM, &[THREE_PHASES]),
    sensor("emdata", THREE_PHASE_STEM, &[THREE_PHASE_ENERGY]),
    sensor(
        "temperature",
        "temperature~",
        &[&[read("tC", "*", CELSIUS).always()]],
    ),
    sensor(
        "humidity",
        "humidity~",
        &[&[read("rh", "*", PERCENT).always()]],
    ),
    sensor(
        "illuminance",
        "illuminance~",
        &[&[read("lux", "*", LUX), read("illumination", "*Level", Text)]],
    ),
    sensor(
        "voltmeter",
        "voltmeter#",
        &[&[
            read("voltage", "*", VOLTS).always(),
            read("xvoltage", "*Value", PLAIN),
        ]],
    ),
    sensor("devicepower", "", &[SUPPLY]),
    sensor("smoke", "smoke~", &[ALARM]),
    sensor("flood", "flood~", &[ALARM, HEALTH]),
    sensor("occupancy", "occupancy~", &[&[value(Boolean)]]),
    sensor(
        "presencezone",
        "presence#",
        &[&[
            read("value", "*", Boolean),
            read("num_objects", "*Count", PLAIN),
        ]],
    ),
    sensor("thermostat", "thermostat#", &[THERMOSTAT]),
    sensor("blutrv", "valve#", &[THERMOSTAT, BATTERY]),
    sensor("bthomedevice", "bluetooth#", &[BATTERY]),
    sensor("bthomesensor", "sensor#", &[&[value(Any)]]),
    actor(
        "boolean",
        "Boolean",
        "boolean#",
        &[&[value(Boolean).set_by("Set", "value")]],
    ),
    actor(
        "number",
        "Number",
        "number#",
        &[&[value(PLAIN).set_by("Set", "value")]],
    ),
    actor(
        "text",
        "Text",
        "text#",
        &[&[value(Text).set_by("Set", "value")]],
    ),
    actor(
        "enum",
        "Enum",
        "enum#",
        &[&[value(Text).set_by("Set", "value")]],
    ),
    sensor(WIFI, "", &[&[read("rssi", "rssi", Number("dBm"))]]),
];

/// The only one whose key has no number.
const WIFI: &str = "wifi";
/// It follows the name, and only in a second meter, as in `power_2`.
pub const THREE_PHASE_STEM: &str = "_#";

impl Component {
    pub fn fields(&self) -> impl Iterator<Item = &'static Field> + use<> {
        self.fields.iter().copied().flatten()
    }
}

/// The kind of a key such as `switch:0`, and its number.
pub fn split(key: &str) -> Option<(&str, Option<u32>)> {
    let Some((kind, number)) = key.split_once(':') else {
        return Some((key, None));
    };

    let id = u32::from(number.parse::<u16>().ok()?);
    (id.to_string() == number).then_some((kind, Some(id)))
}

pub fn find(key: &str) -> Option<(&'static Component, Option<u32>)> {
    let (kind, id) = split(key)?;
    let component = COMPONENTS.iter().find(|each| each.kind == kind)?;

    (id.is_none() == (kind == WIFI)).then_some((component, id))
}

/// Whether it is a component that a user may miss in the twin.
pub fn is_unsupported(key: &str) -> bool {
    let is_word =
        |kind: &str| kind.len() <= 32 && kind.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let is_missed = |(kind, id): (&str, Option<u32>)| {
        id.is_some() && is_word(kind) && !SERVICES.contains(&kind)
    };

    find(key).is_none() && split(key).is_some_and(is_missed)
}

/// A component's status without what no twin shows.
pub fn essentials(key: &str, status: &Value) -> Value {
    let mut kept = Value::Object(Map::new());

    for field in find(key)
        .into_iter()
        .flat_map(|(component, _)| component.fields())
    {
        if let Some(value) = field
            .find(status)
            .filter(|it| it.to_string().len() <= MAX_VALUE_BYTES)
        {
            *field
                .path
                .split('.')
                .fold(&mut kept, |within, key| &mut within[key]) = value.clone();
        }
    }
    kept
}
