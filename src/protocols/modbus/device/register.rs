//! One value of a device: where it is, and how it is coded. Points, probes and the steps of actions
//! each have one.

use std::time::Duration;

use serde_json::Value;

use super::codec::{Codec, EncodeError, Encoded};
use super::data_type::Kind;
use super::keys::{
    ADDRESS_KEYS, ALONE, COIL, DISCRETE, HOLDING, INPUT, ORDER, POLL, REGISTER, SCALE_FROM,
    WRITE_FUNCTION,
};
use super::layout::Layout;
use crate::files::{Faults, Node};
use crate::protocols::modbus::address::{Address, MAX_BLOCK, Range, Table};
use crate::values::keys::ACCESS;
use crate::values::{Access, Conversion, Reading};

#[derive(Clone, Debug)]
pub struct Register {
    pub range: Range,
    pub codec: Codec,
    /// The address of the register that holds its power of ten.
    pub scale_at: Option<u16>,
    pub alone: bool,
    pub poll: Duration,
    /// `None` chooses by the value's length.
    write_function: Option<WriteFunction>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteFunction {
    /// 5 or 6.
    Single,
    /// 15 or 16.
    Multiple,
}

/// One encoded write.
#[derive(Debug)]
pub struct Write {
    pub range: Range,
    pub encoded: Encoded,
    pub function: WriteFunction,
}

impl Register {
    /// `section` gives the keys that `node` inherits. `schema` is that of the property it feeds.
    pub fn compile(
        node: &Node,
        section: &Node,
        schema: &Value,
        access: Access,
        faults: &mut Faults,
    ) -> Self {
        let holder_of = |key: &str| if node.has(key) { node } else { section };

        let address = address(node, faults).unwrap_or(Address {
            table: Table::Holding,
            offset: 0,
        });
        let order = ORDER.read(holder_of(ORDER.name()));
        let codec = Codec {
            layout: Layout::compile(node, address.table, order, schema, faults),
            conversion: Conversion::compile(node, schema, &[], faults),
        };
        if codec.layout.kind != Kind::Float && !node.has(SCALE_FROM) {
            codec.conversion.warn_of_whole_division(schema, faults);
        }

        let range = address.range(codec.width());
        if range.runs_past_last_address() {
            faults.error(
                node.span,
                "the value runs past address 65535",
                "check the address and the type",
            );
        }
        if access.writes() && !range.table.is_writable() {
            faults.error(
                node.get(ACCESS).unwrap_or(node).span,
                format!("{range} cannot be written"),
                "only holding registers and coils can",
            );
        }

        let function = WRITE_FUNCTION.read(holder_of(WRITE_FUNCTION.name()));
        let write_function = match (function, range.table.is_bits()) {
            (Some(5), true) | (Some(6), false) => Some(WriteFunction::Single),
            (Some(15), true) | (Some(16), false) => Some(WriteFunction::Multiple),
            _ => None,
        };

        Self {
            range,
            codec,
            scale_at: node
                .get(SCALE_FROM)
                .and_then(|scale| scale_address(scale, range, access, faults)),
            alone: ALONE.is_set(node),
            poll: POLL.read(holder_of(POLL.name())),
            write_function,
        }
    }

    /// All that must be read in one request: the value and its scale.
    pub fn extent(&self) -> Range {
        match self.scale_at {
            Some(start) => self.range.joined(Range {
                start,
                count: 1,
                ..self.range
            }),
            None => self.range,
        }
    }

    /// Decodes the value from the `words` of `block`, which holds its extent.
    pub fn decode(&self, block: Range, words: &[u16]) -> Reading {
        let index_of = |address: u16| usize::from(address - block.start);
        let own = &words[index_of(self.range.start)..][..usize::from(self.range.count)];

        let value = match self.scale_at {
            Some(address) => self
                .codec
                .decode_shifted(own, words[index_of(address)].cast_signed())?,
            None => self.codec.decode(own),
        };
        Ok(self.codec.conversion.apply_formula(value, &|_| None)?)
    }

    pub fn write(&self, value: &Value) -> Result<Write, EncodeError> {
        let by_length = if self.range.count > 1 {
            WriteFunction::Multiple
        } else {
            WriteFunction::Single
        };

        Ok(Write {
            range: self.range,
            encoded: self.codec.encode(value)?,
            function: self.write_function.unwrap_or(by_length),
        })
    }
}

fn address(node: &Node, faults: &mut Faults) -> Option<Address> {
    if ADDRESS_KEYS.iter().filter(|key| node.has(key)).count() != 1 {
        if node.is_map() {
            let names = ADDRESS_KEYS.map(|key| key.name).join(", ");
            faults.error(
                node.span,
                "exactly one address is needed",
                format!("give one of: {names}"),
            );
        }
        return None;
    }

    let by_table = [
        (Table::Holding, HOLDING),
        (Table::Input, INPUT),
        (Table::Coil, COIL),
        (Table::Discrete, DISCRETE),
    ];
    if let Some((table, key)) = by_table.into_iter().find(|(_, key)| node.has(key)) {
        return Some(Address {
            table,
            offset: key.read(node)?,
        });
    }

    let number = node.at(REGISTER);
    let text = number.text()?.trim();
    let address = Address::of_register_number(text);
    if address.is_none() {
        faults.error(
            number.span,
            format!("{text} is not a register number"),
            format!(
                "they count from 40001, 30001, 10001 or 00001; for a wire address write \
                 holding: {text}"
            ),
        );
    }
    address
}

fn scale_address(node: &Node, value: Range, access: Access, faults: &mut Faults) -> Option<u16> {
    let scale = address(node, faults)?;

    let is_near = value.joined(scale.range(1)).count <= MAX_BLOCK;
    if scale.table != value.table || value.table.is_bits() || !is_near {
        faults.error(
            node.span,
            "the scale cannot be read in one request with its value",
            "it must be in the same table, within 125 registers",
        );
    } else if access.writes() {
        faults.error(
            node.span,
            "a point with \"scale_from\" cannot be written",
            "use a fixed \"scale\" for writing",
        );
    }

    Some(scale.offset)
}
