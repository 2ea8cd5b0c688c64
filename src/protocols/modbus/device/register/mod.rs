//! One value of a device: where it is, and how it is coded. Points, probes and the steps of actions
//! each have one.

mod companions;

use std::time::Duration;

use serde_json::Value;

use super::codec::{Codec, EncodeError, Encoded, Storage};
use super::keys::{
    ADDRESS_KEYS, ADDRESS_NAMES, ALONE, COIL, DISCRETE, HOLDING, INPUT, ORDER, POLL, REGISTER,
    REGISTER_BYTES, SCALE_FROM, TYPE, WITH, WRITE_FUNCTION,
};
use super::layout::Layout;
use crate::files::{Faults, Node};
use crate::protocols::modbus::address::{Address, MAX_BLOCK, Range, RegisterSize, Table};
use crate::values::keys::{ACCESS, FORMULA};
use crate::values::{self, Access, Reading, Type};
use companions::{Companions, address_beside};

#[derive(Clone, Debug)]
pub struct Register {
    pub range: Range,
    pub size: RegisterSize,
    pub codec: Codec,
    /// The address of the register that holds its power of ten.
    pub scale_at: Option<u16>,
    /// Boxed, since few have any.
    companions: Option<Box<Companions>>,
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

impl Write {
    pub fn size(&self) -> RegisterSize {
        if self.encoded.words.len() > usize::from(self.range.count) {
            RegisterSize::DoubleWord
        } else {
            RegisterSize::Word
        }
    }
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
        let storage = Storage {
            table: address.table,
            size: if address.table.is_bits() {
                RegisterSize::Word
            } else {
                REGISTER_BYTES.read(holder_of(REGISTER_BYTES.name()))
            },
            order: ORDER.read(section),
        };

        let operands: Vec<&str> = node.at(WITH).entries().map(|(name, ..)| name).collect();
        let codec = Codec::compile(node, storage, schema, &operands, faults);
        let raw_kind = if node.has(SCALE_FROM) {
            values::Kind::Number
        } else {
            codec.raw_kind()
        };
        codec.conversion.check_formula(raw_kind, schema, faults);
        check_kind(node, &codec, schema, faults);

        let range = address.range(codec.width().div_ceil(storage.size.words()));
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

        let scale = node.get(SCALE_FROM);
        let register = Self {
            range,
            size: storage.size,
            scale_at: scale.and_then(|scale| address_beside(scale, range, storage.size, faults)),
            companions: Companions::compile(node, section, (range, storage.size), access, faults),
            codec,
            alone: ALONE.is_set(node),
            poll: POLL.read(holder_of(POLL.name())),
            write_function: write_function(node, section, storage, faults),
        };

        register.check_extent(node, faults);
        register
    }

    fn check_extent(&self, node: &Node, faults: &mut Faults) {
        if self.extent() != self.range && self.extent().count > MAX_BLOCK / self.size.words() {
            faults.error(
                node.get(SCALE_FROM).unwrap_or(node).span,
                "this cannot be read in one request with its value",
                "it must be in the same table, within 125 registers",
            );
        }

        let is_number = matches!(
            self.codec.raw_kind(),
            values::Kind::Whole | values::Kind::Number
        );
        if node.has(SCALE_FROM) && (!is_number || self.codec.conversion.has_names()) {
            faults.tolerate(
                node.key_span(SCALE_FROM),
                "only a number without an enum can be scaled",
                "remove it",
            );
        }
    }

    /// All that must be read in one request: the value, its scale and its companions.
    pub fn extent(&self) -> Range {
        let mut extent = self.range;

        if let Some(start) = self.scale_at {
            extent = extent.joined(Range {
                start,
                count: 1,
                ..self.range
            });
        }
        if let Some(companions) = &self.companions {
            extent = extent.joined(companions.extent);
        }
        extent
    }

    /// The addresses without which it cannot be decoded. Those between them do not count.
    pub(super) fn needed(&self) -> Vec<u16> {
        let mut needed: Vec<u16> = self.range.addresses().chain(self.scale_at).collect();

        if let Some(companions) = &self.companions {
            needed.extend(companions.needed(self.range));
        }
        needed
    }

    /// Decodes the value from the `words` of `block`, which holds its extent.
    pub fn decode(&self, block: Range, words: &[u16]) -> Reading {
        let value = self.decode_at(self.range.start, block, words)?;

        match &self.companions {
            Some(companions) => companions.decode(self, value, block, words),
            None => Ok(self.codec.conversion.apply_formula(value, &|_| None)?),
        }
    }

    /// The value before its formula, as if it began at `start`.
    pub(super) fn decode_at(&self, start: u16, block: Range, words: &[u16]) -> Reading {
        let index = usize::from(start - block.start) * usize::from(self.size.words());
        let own = &words[index..][..usize::from(self.codec.width())];
        self.codec.verify(own)?;

        match self.exponent(block, words) {
            Some(exponent) => self.codec.decode_shifted(own, exponent),
            None => Ok(self.codec.decode(own)),
        }
    }

    fn exponent(&self, block: Range, words: &[u16]) -> Option<i16> {
        Some(words[usize::from(self.scale_at? - block.start)].cast_signed())
    }

    pub fn layout(&self) -> &Layout {
        &self.codec.layout
    }

    /// The same with another type or order, of the same width.
    pub fn with_layout(&self, layout: Layout) -> Self {
        let mut register = self.clone();
        register.codec.layout = layout;
        register
    }

    /// The same with a fixed scale: the one that the `words` of `block` give it.
    pub fn at_scale(&self, block: Range, words: &[u16]) -> Result<Self, EncodeError> {
        Ok(Self {
            codec: self
                .codec
                .shifted(self.exponent(block, words).unwrap_or(0))?,
            scale_at: None,
            ..self.clone()
        })
    }

    /// What reading gives once `value` is written, as far as that is known without the device.
    pub fn quantise(&self, value: &Value) -> Result<Value, EncodeError> {
        match value {
            _ if self.scale_at.is_none() => self.codec.quantise(value),
            Value::Number(_) => Ok(value.clone()),
            _ => Err(EncodeError::NotANumber {
                value: value.clone(),
            }),
        }
    }

    /// One whose scale is in a register is first made [`Self::at_scale`].
    pub fn write(&self, value: &Value) -> Result<Write, EncodeError> {
        if self.scale_at.is_some() {
            return Err(EncodeError::NoScale);
        }

        Ok(self.write_of(self.codec.encode(value)?))
    }

    /// `encoded` goes to the addresses from its own on.
    pub(super) fn write_of(&self, encoded: Encoded) -> Write {
        let words = encoded.words.len() as u16;
        let by_length = if words > 1 {
            WriteFunction::Multiple
        } else {
            WriteFunction::Single
        };

        Write {
            range: Range {
                count: words / self.size.words(),
                ..self.range
            },
            encoded,
            function: self.write_function.unwrap_or(by_length),
        }
    }

    pub(super) fn storage(&self) -> Storage {
        Storage {
            table: self.range.table,
            size: self.size,
            order: self.codec.layout.order,
        }
    }
}

/// Finds a point whose every reading would break its descriptor.
fn check_kind(node: &Node, codec: &Codec, schema: &Value, faults: &mut Faults) {
    let (given, wanted) = (codec.raw_kind(), Type::of_schema(schema).kind());
    let is_converted = node.has(FORMULA) || codec.conversion.has_names();

    if !is_converted && !given.overlaps(wanted) && !node.is_faulty() {
        faults.tolerate(
            node.get(TYPE).unwrap_or(node).span,
            format!("this gives {given}, but its property takes {wanted}"),
            "change the type, or add an enum or a formula",
        );
    }
}

fn write_function(
    node: &Node,
    section: &Node,
    storage: Storage,
    faults: &mut Faults,
) -> Option<WriteFunction> {
    let own = WRITE_FUNCTION.read(node);

    let function = match (
        own.or(WRITE_FUNCTION.read(section))?,
        storage.table.is_bits(),
    ) {
        (5, true) => Some(WriteFunction::Single),
        (6, false) if storage.size == RegisterSize::Word => Some(WriteFunction::Single),
        (15, true) | (16, false) => Some(WriteFunction::Multiple),
        _ => None,
    };
    if let (Some(own), None) = (own, function) {
        faults.warn(
            node.at(WRITE_FUNCTION).span,
            format!("function {own} cannot write this, and is not used"),
            "coils take 5 or 15, registers 6 or 16, and registers of 4 bytes only 16",
        );
    }
    function
}

pub(super) fn address(node: &Node, faults: &mut Faults) -> Option<Address> {
    if ADDRESS_KEYS.iter().filter(|key| node.has(key)).count() != 1 {
        if node.is_map() {
            let names = ADDRESS_NAMES.join(", ");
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
