//! The points of each kind of entity.

use super::coding::{self, registers, table};
use crate::files::Node;
use crate::import::cell::{BitRange, Table};
use crate::import::config::document::{Keys, not_understood, whole};
use crate::import::config::error::Omission;
use crate::import::config::register::Register;
use crate::import::yaml::{FlowMap, quoted};

/// As many values as one request reads.
const MAX_COPIES: u32 = 2000;
const COPY_KEYS: &[&str] = &["slave_count", "virtual_count"];
const TOGGLE_KEYS: &[&str] = &["write_type", "command_on", "command_off", "verify"];

/// What is different here, for the notes.
type Remarks = Vec<String>;
type Parts = Result<Vec<Part>, Omission>;

pub struct Platform {
    /// Of its list in a hub.
    pub key: &'static str,
    pub parts: fn(&Node, &mut Remarks) -> Parts,
    /// The keys of an entity that `parts` carries over.
    keys: &'static [&'static [&'static str]],
}

/// One point of an entity.
pub struct Part {
    /// Follows the entity's name.
    pub suffix: String,
    pub register: Register,
    pub keys: FlowMap,
    pub property: FlowMap,
    pub writes: bool,
}

pub static PLATFORMS: [Platform; 7] = [
    Platform {
        key: "sensors",
        parts: sensor,
        keys: &[coding::KEYS, COPY_KEYS, &["unit_of_measurement"]],
    },
    Platform {
        key: "binary_sensors",
        parts: binary_sensor,
        keys: &[COPY_KEYS, &["input_type"]],
    },
    Platform {
        key: "switches",
        parts: toggle,
        keys: &[TOGGLE_KEYS],
    },
    Platform {
        key: "fans",
        parts: toggle,
        keys: &[TOGGLE_KEYS],
    },
    Platform {
        key: "lights",
        parts: light,
        keys: &[TOGGLE_KEYS, &["brightness_address", "color_temp_address"]],
    },
    Platform {
        key: "covers",
        parts: cover,
        keys: &[
            &["input_type", "status_register", "status_register_type"],
            &[
                "state_open",
                "state_opening",
                "state_closed",
                "state_closing",
            ],
        ],
    },
    Platform {
        key: "climates",
        parts: climate,
        keys: &[
            coding::KEYS,
            &[
                "temperature_unit",
                "min_temp",
                "max_temp",
                "write_registers",
            ],
            &["current_temp_scale", "current_temp_offset"],
            &["target_temp_register", "target_temp_write_registers"],
            &["target_temp_scale", "target_temp_offset"],
            &[
                "hvac_onoff_register",
                "hvac_onoff_coil",
                "hvac_on_value",
                "hvac_off_value",
            ],
            &["hvac_mode_register", "hvac_action_register"],
            &["fan_mode_register", "swing_mode_register"],
        ],
    },
];

impl Platform {
    pub fn reads(&self, key: &str) -> bool {
        self.keys.iter().any(|keys| keys.contains(&key))
    }
}

impl Part {
    fn new(suffix: &str, register: Register) -> Self {
        let json_type = register.json_type();
        Self::of_type(suffix, register, json_type)
    }

    fn of_type(suffix: &str, register: Register, json_type: &str) -> Self {
        let mut property = FlowMap::default();
        property.insert("type", json_type);

        Self {
            suffix: suffix.to_owned(),
            keys: register.keys(),
            register,
            property,
            writes: false,
        }
    }

    /// A write takes the first code of its value.
    fn boolean(
        suffix: &str,
        register: Register,
        on: &[u16],
        off: &[u16],
    ) -> Result<Self, Omission> {
        let mut part = Self::of_type(suffix, register, "boolean");

        if part.register.table.holds_bits() {
            let is_straight = !on.contains(&0) && off.contains(&0);
            return is_straight.then_some(part).ok_or(Omission::InvertedCoil);
        }

        let on = on.iter().map(|code| (*code, "true".to_owned()));
        let off = off.iter().map(|code| (*code, "false".to_owned()));
        part.keys.insert("enum", code_map(on.chain(off)));
        Ok(part)
    }

    fn named(suffix: &str, register: Register, codes: Vec<(u16, String)>) -> Self {
        let codes = codes.into_iter().map(|(code, name)| (code, quoted(&name)));
        let codes: Vec<(u16, String)> = codes.collect();
        let mut names: Vec<&str> = codes.iter().map(|(_, name)| name.as_str()).collect();
        names.dedup();

        let mut part = Self::of_type(suffix, register, "string");
        part.property
            .insert("enum", format!("[{}]", names.join(", ")));
        part.keys.insert("enum", code_map(codes.into_iter()));
        part
    }

    /// Home Assistant sends a command once and does not keep it, so this does the same.
    fn written(mut self, access: &str, takes_several: bool) -> Self {
        self.writes = true;
        self.keys.insert("access", access);
        self.keys.insert("once", true);

        if takes_several {
            let function = if self.register.table.holds_bits() {
                15
            } else {
                16
            };
            self.keys.insert("write_function", function);
        }
        self
    }

    fn with_unit(mut self, unit: Option<&str>) -> Self {
        self.property.insert_some("unit", unit.map(quoted));
        self
    }
}

/// Of two meanings of a code the first counts.
fn code_map(codes: impl Iterator<Item = (u16, String)>) -> FlowMap {
    let mut seen = std::collections::HashSet::new();
    let mut map = FlowMap::default();

    for (code, meaning) in codes.filter(|(code, _)| seen.insert(*code)) {
        map.insert(code, meaning);
    }
    map
}

/// One code, or a list of them.
fn codes(node: &Node, key: &str) -> Result<Vec<u16>, Omission> {
    node.at(key)
        .items()
        .iter()
        .map(|code| whole(code, key))
        .collect()
}

/// How many values follow the first, each of the same kind.
fn copies(entity: &Node) -> Result<u32, Omission> {
    let key = if entity.has("slave_count") {
        "slave_count"
    } else {
        "virtual_count"
    };

    match entity.whole(key)?.unwrap_or(0) {
        count @ ..MAX_COPIES => Ok(count),
        _ => Err(not_understood(entity.at(key), key)),
    }
}

fn numbered(index: usize) -> String {
    match index {
        0 => String::new(),
        _ => index.to_string(),
    }
}

fn sensor(entity: &Node, remarks: &mut Remarks) -> Parts {
    let table = table(entity, "input_type", Table::Holding)?;
    let address: u32 = entity.required("address")?;
    let mut values = registers(entity, table, address)?;

    if let [only] = &values[..] {
        let words = only.data_type.words;
        for copy in 1..=copies(entity)? {
            values.extend(registers(entity, table, address + copy * words)?);
        }
    } else {
        remarks.push(format!("its structure gives {} points", values.len()));
    }
    if entity.given("nan_value").is_some() && values[0].missing.is_empty() {
        remarks.push("its \"nan_value\" is left out, since its type cannot hold it".to_owned());
    }

    let unit = entity
        .word("unit_of_measurement")
        .filter(|unit| !unit.is_empty());
    let part = |(index, register): (usize, Register)| {
        let unit = unit.as_deref().filter(|_| register.is_number());
        Part::new(&numbered(index), register).with_unit(unit)
    };
    Ok(values.into_iter().enumerate().map(part).collect())
}

/// Of a register, only the lowest bit counts.
fn binary_sensor(entity: &Node, _: &mut Remarks) -> Parts {
    let table = table(entity, "input_type", Table::Coil)?;
    let address: u16 = entity.required("address")?;

    let part = |copy: u32| {
        let mut register = Register::single(table, u32::from(address) + copy)?;
        register.bits = Some(BitRange::single(0));
        Ok(Part::new(&numbered(copy as usize), register))
    };
    (0..=copies(entity)?).map(part).collect()
}

/// Without `verify`, Home Assistant never reads it.
fn toggle(entity: &Node, _: &mut Remarks) -> Parts {
    let written_table = table(entity, "write_type", Table::Holding)?;
    if !written_table.is_writable() {
        return Err(not_understood(entity.at("write_type"), "write_type"));
    }

    let address = entity.required("address")?;
    let takes_several = entity
        .word("write_type")
        .is_some_and(|kind| kind.ends_with('s'));
    let on = vec![entity.whole("command_on")?.unwrap_or(1)];
    let off = vec![entity.whole("command_off")?.unwrap_or(0)];
    if on == off {
        return Err(Omission::OneCommand);
    }

    let command = Part::boolean("", Register::single(written_table, address)?, &on, &off)?;
    let Some(verify) = entity.get("verify") else {
        return Ok(vec![command.written("write", takes_several)]);
    };

    let read_table = table(verify, "input_type", written_table)?;
    let read_address = verify.whole("address")?.unwrap_or(address);
    let states = |key, default: &[u16]| match codes(verify, key) {
        Ok(given) if given.is_empty() => Ok(default.to_vec()),
        given => given,
    };
    let (is_on, is_off) = (states("state_on", &on)?, states("state_off", &off)?);

    if (read_table, read_address, &is_on, &is_off) == (written_table, address, &on, &off) {
        return Ok(vec![command.written("read_write", takes_several)]);
    }

    let state = Register::single(read_table, read_address)?;
    Ok(vec![
        command.written("write", takes_several),
        Part::boolean("state", state, &is_on, &is_off)?,
    ])
}

fn light(entity: &Node, remarks: &mut Remarks) -> Parts {
    let mut parts = toggle(entity, remarks)?;

    for (key, suffix) in [
        ("brightness_address", "brightness"),
        ("color_temp_address", "color"),
    ] {
        if let Some(address) = entity.whole(key)? {
            let register = Register::single(Table::Holding, address)?;
            parts.push(Part::new(suffix, register).written("read_write", false));
            remarks.push(format!(
                "its {suffix} is the register's own number, without a scale"
            ));
        }
    }

    Ok(parts)
}

fn cover(entity: &Node, _: &mut Remarks) -> Parts {
    let written_table = table(entity, "input_type", Table::Holding)?;
    if !written_table.is_writable() {
        return Err(not_understood(entity.at("input_type"), "input_type"));
    }

    let mut states = Vec::new();
    for (name, default) in [("open", 1), ("closed", 0), ("opening", 2), ("closing", 3)] {
        let code = entity.whole(&format!("state_{name}"))?.unwrap_or(default);
        states.push((code, name.to_owned()));
    }

    let register = Register::single(written_table, entity.required("address")?)?;
    let command = Part::boolean("open", register.clone(), &[states[0].0], &[states[1].0])?;
    let status = match entity.whole("status_register")? {
        Some(address) => {
            let table = table(entity, "status_register_type", Table::Holding)?;
            Register::single(table, address)?
        }
        None => register,
    };

    if status.table.holds_bits() {
        return Ok(vec![command.written("read_write", false)]);
    }
    Ok(vec![
        command.written("write", false),
        Part::named("state", status, states),
    ])
}

fn climate(entity: &Node, remarks: &mut Remarks) -> Parts {
    let unit = match entity.word("temperature_unit").as_deref() {
        Some("F" | "°F") => "°F",
        _ => "°C",
    };

    let table = table(entity, "input_type", Table::Holding)?;
    let current = temperature(entity, "current", table, entity.required("address")?)?;
    let mut parts = vec![Part::new("temperature", current).with_unit(Some(unit))];

    let mut targets = codes(entity, "target_temp_register")?;
    targets.sort_unstable();
    targets.dedup();
    if targets.len() > 1 {
        remarks.push("each of its target registers is a point, whatever the mode".to_owned());
    }

    for &address in &targets {
        let suffix = match targets.len() {
            1 => "target".to_owned(),
            _ => format!("target {address}"),
        };
        let register = temperature(entity, "target", Table::Holding, address.into())?;

        let mut part = Part::new(&suffix, register).with_unit(Some(unit));
        let minimum = entity.float("min_temp")?.unwrap_or(5.0);
        let maximum = entity.float("max_temp")?.unwrap_or(35.0);
        if minimum <= maximum {
            part.property.insert("minimum", minimum);
            part.property.insert("maximum", maximum);
        }
        parts.push(part.written("read_write", entity.is_on("target_temp_write_registers")));
    }

    parts.extend(climate_switch(entity)?);
    parts.extend(climate_modes(entity)?);
    Ok(parts)
}

/// `which` is "current" or "target".
fn temperature(
    entity: &Node,
    which: &str,
    table: Table,
    address: u32,
) -> Result<Register, Omission> {
    let mut register = registers(entity, table, address)?.swap_remove(0);
    if !register.is_number() {
        return Err(not_understood(entity.at("data_type"), "data_type"));
    }

    let scale = entity.float(&format!("{which}_temp_scale"))?;
    let offset = entity.float(&format!("{which}_temp_offset"))?;
    register.scale = scale
        .filter(|scale| scale.is_normal())
        .unwrap_or(register.scale);
    register.offset = offset.unwrap_or(register.offset);
    Ok(register)
}

fn climate_switch(entity: &Node) -> Result<Option<Part>, Omission> {
    let register = match (
        entity.whole("hvac_onoff_register")?,
        entity.whole("hvac_onoff_coil")?,
    ) {
        (Some(address), _) => Register::single(Table::Holding, address)?,
        (None, Some(address)) => Register::single(Table::Coil, address)?,
        (None, None) => return Ok(None),
    };

    let on = entity.whole("hvac_on_value")?.unwrap_or(1);
    let off = entity.whole("hvac_off_value")?.unwrap_or(0);
    let takes_several = entity.is_on("write_registers") && !register.table.holds_bits();

    let part = Part::boolean("on", register, &[on], &[off])?;
    Ok(Some(part.written("read_write", takes_several)))
}

fn climate_modes(entity: &Node) -> Parts {
    let selectors = [
        ("hvac_mode_register", "mode", "state_"),
        ("hvac_action_register", "action", "action_"),
        ("fan_mode_register", "fan", "state_fan_"),
        ("swing_mode_register", "swing", "swing_mode_state_"),
    ];

    let mut parts = Vec::new();
    for (key, suffix, prefix) in selectors {
        let Some(selector) = entity.given(key) else {
            continue;
        };

        let values = selector.at("values");
        let mut named = Vec::new();
        for (state, ..) in values.entries() {
            let name = state.strip_prefix(prefix).unwrap_or(state);
            named.extend(
                codes(values, state)?
                    .into_iter()
                    .map(|code| (code, name.to_owned())),
            );
        }
        if named.is_empty() {
            return Err(Omission::Lacks { key: "values" });
        }

        let [address] = codes(selector, "address")?[..] else {
            return Err(Omission::Lacks { key: "address" });
        };
        let table = table(selector, "input_type", Table::Holding)?;
        let part = Part::named(suffix, Register::single(table, address.into())?, named);

        // An address in a list asks for function 16.
        let is_listed = selector.at("address").text().is_none();
        parts.push(match suffix {
            "action" => part,
            _ => part.written("read_write", is_listed || selector.is_on("write_registers")),
        });
    }

    Ok(parts)
}
