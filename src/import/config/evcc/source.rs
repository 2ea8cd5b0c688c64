//! One `source: modbus` of a template.

use crate::files::Node;
use crate::import::cell::{BitRange, Kind, Order, Table};
use crate::import::config::document::{Keys, not_understood};
use crate::import::config::error::Omission;
use crate::import::config::register::{Register, data_type};
use crate::import::text::Quoted;

/// evcc's name for the plugin, and for the parameter and the include that configure it.
pub const MODBUS: &str = "modbus";

#[derive(Clone)]
pub struct Source {
    pub unit: u8,
    pub register: Register,
    /// `None` for one that is read.
    pub write_function: Option<u8>,
}

impl Source {
    pub fn of(node: &Node) -> Result<Self, Omission> {
        let described = node.at("register");
        let kind = described
            .word("type")
            .ok_or(Omission::Lacks { key: "type" })?;
        let (table, write_function) = match kind.to_lowercase().as_str() {
            "holding" => (Table::Holding, None),
            "input" => (Table::Input, None),
            "coil" => (Table::Coil, None),
            "writesingle" | "writeholding" => (Table::Holding, Some(6)),
            "writemultiple" | "writeholdings" => (Table::Holding, Some(16)),
            "writecoil" => (Table::Coil, Some(5)),
            _ => return Err(not_understood(described.at("type"), "type")),
        };

        let address = described.required("address")?;
        let mut register = if table.holds_bits() {
            Register::single(table, address)?
        } else {
            coded(described, table, address)?
        };

        register.scale = node.float("scale")?.unwrap_or(1.0);
        if !register.scale.is_normal() || (!register.is_number() && register.scale != 1.0) {
            return Err(not_understood(node.at("scale"), "scale"));
        }

        Ok(Self {
            unit: node.whole("id")?.unwrap_or(0),
            register,
            write_function,
        })
    }
}

/// The name of the plugin that a node stands for.
pub fn plugin(node: &Node) -> String {
    node.word("source").unwrap_or_default().to_lowercase()
}

pub fn no_counterpart(node: &Node) -> Omission {
    match plugin(node).as_str() {
        "" => Omission::Lacks { key: "source" },
        "sunspec" => Omission::SunSpec,
        name => Omission::Source {
            name: Quoted::new(name),
        },
    }
}

fn coded(described: &Node, table: Table, address: u32) -> Result<Register, Omission> {
    let name = described
        .word("encoding")
        .or_else(|| described.word("decode"));
    let name = name
        .ok_or(Omission::Lacks { key: "encoding" })?
        .to_lowercase();
    if name == "bool16" {
        return masked(described, Register::single(table, address)?);
    }

    let no_such_type = || Omission::NoSuchType {
        text: Quoted::new(&name),
    };
    let plain = name.replace("ieee754", "float32");
    let form = pattern!("^(uint|int|float)(16|32|64)(s?)(nan)?(s?)$");
    let parts = form.captures(&plain).ok_or_else(no_such_type)?;

    let words = parts[2].parse::<u32>().map_err(|_| no_such_type())? / 16;
    let kind = match &parts[1] {
        "uint" => Kind::Unsigned,
        "int" => Kind::Signed,
        _ if words > 1 => Kind::Float,
        _ => return Err(no_such_type()),
    };

    let mut register = Register::new(table, address, data_type(kind, words))?;
    if !parts[3].is_empty() || !parts[5].is_empty() {
        register.data_type.order = Some(Order::Cdab);
    }
    if parts.get(4).is_some() {
        register.missing = no_value_codes(kind, words);
    }
    Ok(register)
}

fn no_value_codes(kind: Kind, words: u32) -> Vec<String> {
    let ones = u64::MAX >> (64 - 16 * words);

    let codes = match kind {
        Kind::Signed => vec![ones / 2 + 1, ones / 2],
        // evcc's code is FFFF FF7F on the wire, where the low word comes first.
        Kind::Float => vec![0xFF7F_FFFF],
        _ => vec![ones],
    };
    codes.iter().map(|code| format!("0x{code:X}")).collect()
}

/// True if any bit of the mask is set. A device file can say so of one bit, or of all.
fn masked(described: &Node, mut register: Register) -> Result<Register, Omission> {
    let mask: u16 = described.required("bitmask")?;

    match mask {
        0 | u16::MAX => register.data_type.kind = Kind::Boolean,
        _ if mask.is_power_of_two() => register.bits = Some(BitRange::single(mask.ilog2())),
        _ => return Err(not_understood(described.at("bitmask"), "bitmask")),
    }
    Ok(register)
}
