//! How a value lies in its registers, as a device file gives it.

use serde_json::Value;

use super::data_type::{ByteOrder, DataType, Kind};
use super::keys::{BIT, BITS, LENGTH, MISSING, ORDER, TYPE};
use crate::files::{Faults, Node, parse_integer};
use crate::protocols::modbus::address::{MAX_BLOCK, RegisterSize, Table};
use crate::values::keys::{ENUM, OFFSET, SCALE};

#[derive(Clone, Debug)]
pub struct Layout {
    pub kind: Kind,
    /// In registers.
    pub width: u16,
    pub order: ByteOrder,
    pub bits: Bits,
    /// Raw codes that mean "no value".
    pub missing: Vec<u64>,
}

/// The bits of a number's registers that are its value.
#[derive(Clone, Copy, Debug)]
pub struct Bits {
    pub lowest: u32,
    pub count: u32,
}

impl Layout {
    /// The value fills its registers.
    pub fn plain(DataType { kind, width }: DataType, order: ByteOrder) -> Self {
        let bits = Bits {
            lowest: 0,
            count: 16 * u32::from(width.min(4)),
        };
        Self {
            kind,
            width,
            order,
            bits,
            missing: Vec::new(),
        }
    }

    /// `schema` is that of the property which the value feeds.
    pub fn compile(
        node: &Node,
        table: Table,
        size: RegisterSize,
        order: ByteOrder,
        schema: &Value,
        faults: &mut Faults,
    ) -> Self {
        let data_type = data_type(node, table, size, schema, faults);
        check_stray_keys(node, table, data_type.kind, faults);

        let order = if table.is_bits() {
            ByteOrder::Abcd
        } else {
            order
        };
        let mut layout = Self::plain(data_type, order);
        let all_bits = layout.bits.count;

        if let Some(bits) = bit_range(node, all_bits, faults) {
            layout.bits = bits;
        }
        if node.has(BIT) && !layout.kind.is_bytes() {
            layout.kind = Kind::Boolean;
        }

        for code in node.at(MISSING).items() {
            if let Some(bits) = missing_bits(code, layout.kind, all_bits, faults) {
                layout.missing.push(bits);
            }
        }

        layout
    }
}

fn data_type(
    node: &Node,
    table: Table,
    size: RegisterSize,
    schema: &Value,
    faults: &mut Faults,
) -> DataType {
    let feeds_boolean = schema["type"] == "boolean" && !node.has(ENUM);
    let default = if table.is_bits() || feeds_boolean {
        DataType::BOOL
    } else {
        DataType::U16
    };
    let mut data_type = TYPE.read(node).unwrap_or(default);
    if data_type == DataType::BOOL || !node.has(TYPE) {
        data_type.width = size.words();
    }

    let is_bytes = data_type.kind.is_bytes();
    if is_bytes && let Some(length) = LENGTH.read(node) {
        data_type.width = length * size.words();
    }
    if is_bytes != node.has(LENGTH) && !node.at(TYPE).is_faulty() {
        faults.error(
            node.key_span(if is_bytes { TYPE.name() } else { LENGTH.name() }),
            "\"length\" and the types string and hex go together",
            "give the length in registers, two characters each",
        );
    }
    if !data_type.width.is_multiple_of(size.words()) || data_type.width > MAX_BLOCK {
        faults.error(
            node.key_span(TYPE),
            "this does not fit registers of 4 bytes",
            "use a type of 32 or 64 bits, with \"bits\" for a part; a length is at most 62",
        );
    }

    data_type
}

fn check_stray_keys(node: &Node, table: Table, kind: Kind, faults: &mut Faults) {
    let (bit, bits, missing) = (BIT.name(), BITS.name(), MISSING.name());
    let (scale, offset) = (SCALE.name(), OFFSET.name());

    let stray: &[&str] = match kind {
        Kind::Boolean if table.is_bits() => &[ORDER.name(), bit, bits, missing, scale, offset],
        _ if table.is_bits() => &[TYPE.name()],
        Kind::Text | Kind::Hex => &[bit, bits, missing, scale, offset],
        Kind::Float => &[bit, bits],
        _ if node.has(BIT) => &[bits, scale, offset],
        Kind::Boolean => &[scale, offset],
        Kind::Unsigned | Kind::Signed | Kind::Bcd => &[],
    };

    for key in stray.iter().filter(|key| node.has(key)) {
        faults.error(
            node.key_span(key),
            format!("\"{key}\" does not go with this table or type"),
            "remove it",
        );
    }
}

fn bit_range(node: &Node, all_bits: u32, faults: &mut Faults) -> Option<Bits> {
    let given = node.get(BIT).or(node.get(BITS))?;
    let text = given.text()?;

    let position = |text| {
        u32::try_from(parse_integer(text)?)
            .ok()
            .filter(|bit| *bit < all_bits)
    };
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let (Some(first), Some(last)) = (position(first), position(last)) else {
        faults.error(
            given.span,
            format!("\"{text}\" is not within this value's bits"),
            format!(
                "they go from 0 to {}; a range is written like 4-7",
                all_bits - 1
            ),
        );
        return None;
    };

    Some(Bits {
        lowest: first.min(last),
        count: first.abs_diff(last) + 1,
    })
}

/// A code in hexadecimal is the bits themselves; for a float, one in decimal is its value.
fn missing_bits(code: &Node, kind: Kind, all_bits: u32, faults: &mut Faults) -> Option<u64> {
    let number = code.number()?;

    if kind == Kind::Float && !code.text()?.to_lowercase().starts_with("0x") {
        let float = number.as_f64()?;
        return Some(match all_bits {
            32 => (float as f32).to_bits().into(),
            _ => float.to_bits(),
        });
    }

    // It may be written signed or unsigned.
    let fitting = -(1_i128 << (all_bits - 1))..1_i128 << all_bits;
    let Some(integer) = number.as_i128().filter(|integer| fitting.contains(integer)) else {
        faults.error(
            code.span,
            format!("this code does not fit {all_bits} bits"),
            "give the raw code, before any scaling",
        );
        return None;
    };

    Some(integer as u64 & (u64::MAX >> (64 - all_bits)))
}
