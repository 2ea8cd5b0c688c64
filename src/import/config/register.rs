//! Where a value is, and how it is coded.

use super::error::Omission;
use crate::import::cell::{BitRange, Kind, Order, Table};
use crate::import::points::DataType;
use crate::import::yaml::FlowMap;

#[derive(Clone)]
pub struct Register {
    pub table: Table,
    pub address: u16,
    pub data_type: DataType,
    pub bits: Option<BitRange>,
    pub scale: f64,
    pub offset: f64,
    /// The raw codes for "no value", as a device file has them.
    pub missing: Vec<String>,
}

impl Register {
    pub fn new(table: Table, address: u32, data_type: DataType) -> Result<Self, Omission> {
        let last = address.saturating_add(data_type.words - 1);
        if u16::try_from(last).is_err() {
            return Err(Omission::PastLastAddress);
        }

        Ok(Self {
            table,
            address: address as u16,
            data_type,
            bits: None,
            scale: 1.0,
            offset: 0.0,
            missing: Vec::new(),
        })
    }

    /// One bit, or one unsigned register.
    pub fn single(table: Table, address: u32) -> Result<Self, Omission> {
        if table.holds_bits() {
            Self::new(table, address, DataType::BIT)
        } else {
            Self::new(table, address, data_type(Kind::Unsigned, 1))
        }
    }

    pub fn keys(&self) -> FlowMap {
        let mut keys = FlowMap::default();
        keys.insert(self.table, self.address);
        if self.table.holds_bits() {
            return keys;
        }

        keys.insert("type", self.data_type);
        if self.data_type.kind == Kind::Text {
            keys.insert("length", self.data_type.words);
        }
        keys.insert_some("order", self.order());
        match self.bits {
            Some(bits) if bits.is_single() => keys.insert("bit", bits.low),
            Some(bits) => keys.insert("bits", format!("{}-{}", bits.low, bits.high)),
            None => {}
        }

        if self.is_number() {
            keys.insert_some("scale", (self.scale != 1.0).then_some(self.scale));
            keys.insert_some("offset", (self.offset != 0.0).then_some(self.offset));
            if !self.missing.is_empty() {
                keys.insert("missing", format!("[{}]", self.missing.join(", ")));
            }
        }

        keys
    }

    /// `None` where the default does. Only numbers of several registers have words to swap.
    fn order(&self) -> Option<Order> {
        match self.data_type.order? {
            Order::Abcd => None,
            order if self.data_type.is_wide() => Some(order),
            Order::Cdab => None,
            Order::Badc | Order::Dcba => Some(Order::Badc),
        }
    }

    pub fn is_number(&self) -> bool {
        matches!(self.json_type(), "number" | "integer")
    }

    pub fn json_type(&self) -> &'static str {
        match self.data_type.kind {
            _ if self.bits.is_some_and(BitRange::is_single) => "boolean",
            Kind::Boolean => "boolean",
            Kind::Text => "string",
            Kind::Float => "number",
            _ if self.scale.fract() != 0.0 || self.offset.fract() != 0.0 => "number",
            _ => "integer",
        }
    }
}

pub fn data_type(kind: Kind, words: u32) -> DataType {
    DataType {
        kind,
        words,
        order: None,
    }
}
