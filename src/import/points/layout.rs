//! The registers or bits that a value takes.

use super::data_type::{DataType, Sizes};
use crate::import::cell::{BitRange, Kind, Table};
use crate::import::entries::Entry;
use crate::import::locate::Located;
use crate::import::note::{Field, RowFault};
use crate::import::role::Role;
use crate::import::text::Quoted;

/// The number of addresses in a Modbus table.
const TABLE_SIZE: u32 = 0x1_0000;

pub struct Layout {
    pub table: Table,
    pub address: u16,
    pub data_type: DataType,
    /// `None` if the value takes its registers whole.
    pub bits: Option<BitRange>,
}

impl Layout {
    pub fn of(row: &Located, sizes: Sizes) -> Result<Self, RowFault> {
        let data_type = DataType::of(row.entry, sizes);

        if row.table.holds_bits() {
            Self::in_bit_table(row, data_type.ok())
        } else {
            Self::in_registers(row, data_type?)
        }
    }

    /// A coil or a discrete input is one bit, so its type need not be understood.
    fn in_bit_table(row: &Located, stated: Option<DataType>) -> Result<Self, RowFault> {
        let has_wide_type = stated.is_some_and(|stated| stated.words > 1);
        let has_wide_range = row.entry.address.span.is_some_and(|span| span > 1);
        if has_wide_type || has_wide_range {
            return Err(RowFault::WideInBitTable { table: row.table });
        }

        Ok(Self::whole(row, DataType::BIT))
    }

    fn in_registers(row: &Located, data_type: DataType) -> Result<Self, RowFault> {
        let mut layout = Self::whole(row, data_type);
        if layout.end() > TABLE_SIZE {
            return Err(RowFault::PastLastAddress);
        }

        let Some(bits) = stated_bits(row.entry, data_type.kind)? else {
            return Ok(layout);
        };
        if bits.high >= data_type.bits() || matches!(data_type.kind, Kind::Float | Kind::Text) {
            return Err(RowFault::NoSuchBit { bit: bits.high });
        }

        layout.bits = (bits.count() < data_type.bits()).then_some(bits);
        // In a device file, the type of a point with bits is that of its register.
        if data_type.kind == Kind::Boolean {
            layout.data_type.kind = Kind::Unsigned;
        }
        Ok(layout)
    }

    fn whole(row: &Located, data_type: DataType) -> Self {
        Self {
            table: row.table,
            address: row.address,
            data_type,
            bits: None,
        }
    }

    /// The address after its last.
    fn end(&self) -> u32 {
        u32::from(self.address) + self.data_type.words
    }

    /// Whether `later` begins within this value. Other bits of one register do not count.
    pub fn overlaps(&self, later: &Self) -> bool {
        let begins_within = self.address <= later.address && u32::from(later.address) < self.end();

        self.table == later.table && begins_within && self.bits == later.bits
    }

    pub fn is_boolean(&self) -> bool {
        self.data_type.kind == Kind::Boolean || self.bits.is_some_and(BitRange::is_single)
    }

    pub fn is_text(&self) -> bool {
        self.data_type.kind == Kind::Text
    }
}

/// From the bit cell, else from an address such as 40001.3.
fn stated_bits(entry: &Entry, kind: Kind) -> Result<Option<BitRange>, RowFault> {
    if let Some(text) = entry.cell(Role::Bit) {
        let bits = BitRange::parse(text).ok_or_else(|| RowFault::NotUnderstood {
            field: Field::Bit,
            text: Quoted::new(text),
        })?;
        return Ok(Some(bits));
    }

    let name = entry.type_name()?;

    Ok(
        match (entry.address.bit, name.and_then(|name| name.narrow_bits)) {
            (Some(low), Some(count)) => Some(BitRange::starting_at(low, count)),
            // A byte most often has its register to itself.
            (None, Some(count)) if count != 8 => Some(BitRange::starting_at(0, count)),
            // 40001.0 is also how a whole number is saved as a float.
            (Some(0), None) if kind != Kind::Boolean => None,
            (bit, _) => bit.map(BitRange::single),
        },
    )
}
