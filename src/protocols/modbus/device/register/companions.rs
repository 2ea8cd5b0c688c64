//! The other registers that a value depends on. They come in the request that reads it, so that all
//! are of one moment.

use serde_json::Value;

use super::{Register, address};
use crate::files::{Faults, Node};
use crate::protocols::modbus::address::{Range, RegisterSize};
use crate::protocols::modbus::device::keys::{FALLBACK, OPTIONAL, WITH};
use crate::values::keys::FORMULA;
use crate::values::{Access, Reading};

#[derive(Clone, Debug)]
pub struct Companions {
    pub extent: Range,
    /// Where else the value may begin.
    fallbacks: Vec<u16>,
    operands: Vec<Operand>,
}

/// A further input of the formula.
#[derive(Clone, Debug)]
struct Operand {
    name: String,
    register: Register,
    optional: bool,
}

impl Companions {
    /// `node` is a point that lies in `range`. `None` if it has none.
    pub fn compile(
        node: &Node,
        section: &Node,
        (range, size): (Range, RegisterSize),
        access: Access,
        faults: &mut Faults,
    ) -> Option<Box<Self>> {
        if !node.has(FALLBACK) && !node.has(WITH) {
            return None;
        }
        check_use(node, access, faults);

        let mut companions = Self {
            extent: range,
            fallbacks: Vec::new(),
            operands: Vec::new(),
        };
        for fallback in node.at(FALLBACK).items() {
            if let Some(start) = address_beside(fallback, range, size, faults) {
                companions.extent = companions.extent.joined(Range { start, ..range });
                companions.fallbacks.push(start);
            }
        }

        for (name, _, operand) in node.at(WITH).entries() {
            let register = Register::compile(operand, section, &Value::Null, Access::Read, faults);
            if register.size != size || register.range.table != range.table {
                report_apart(operand, faults);
                continue;
            }

            companions.extent = companions.extent.joined(register.extent());
            companions.operands.push(Operand {
                name: name.to_owned(),
                register,
                optional: OPTIONAL.is_set(operand),
            });
        }

        if companions.extent.runs_past_last_address() {
            report_apart(node, faults);
            return None;
        }
        Some(Box::new(companions))
    }

    /// `own` is the range of the value.
    pub fn needed(&self, own: Range) -> impl Iterator<Item = u16> {
        let fallbacks = self.fallbacks.iter();
        let operands = self.operands.iter();

        fallbacks
            .flat_map(move |start| {
                Range {
                    start: *start,
                    ..own
                }
                .addresses()
            })
            .chain(operands.flat_map(|operand| operand.register.needed()))
    }

    /// `value` is what the address of `own` holds, before the formula.
    pub fn decode(&self, own: &Register, mut value: Value, block: Range, words: &[u16]) -> Reading {
        for start in &self.fallbacks {
            if value.is_null() {
                value = own.decode_at(*start, block, words)?;
            }
        }

        let mut operands = Vec::new();
        for operand in &self.operands {
            match operand.register.decode(block, words) {
                Ok(Value::Null) | Err(_) if operand.optional => {}
                Ok(Value::Null) => return Ok(Value::Null),
                reading => operands.push((operand.name.as_str(), reading?)),
            }
        }

        let named = |name: &str| {
            let (_, value) = operands.iter().find(|(each, _)| *each == name)?;
            Some(value.clone())
        };
        Ok(own.codec.conversion.apply_formula(value, &named)?)
    }
}

fn check_use(node: &Node, access: Access, faults: &mut Faults) {
    if node.has(FALLBACK) && access.writes() {
        faults.error(
            node.key_span(FALLBACK),
            "a point with a fallback cannot be written",
            "give each address a point of its own",
        );
    }

    if node.has(WITH) && !node.has(FORMULA) {
        faults.error(
            node.key_span(WITH),
            "nothing reads these values",
            "add a formula, such as raw.value - raw.NAME",
        );
    }
}

/// The address in `node`, which is to be read with the value in `range`.
pub fn address_beside(
    node: &Node,
    range: Range,
    size: RegisterSize,
    faults: &mut Faults,
) -> Option<u16> {
    let address = address(node, faults)?;

    if address.table != range.table || range.table.is_bits() || size != RegisterSize::Word {
        report_apart(node, faults);
        return None;
    }
    Some(address.offset)
}

fn report_apart(node: &Node, faults: &mut Faults) {
    faults.error(
        node.span,
        "this cannot be read in one request with its value",
        "it must be in the same table, within 125 registers of 2 bytes",
    );
}
