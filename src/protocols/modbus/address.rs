//! Where a value is: a unit, one of its four tables, and a range of wire addresses.

use std::fmt;

/// The most registers that one request may read.
pub const MAX_BLOCK: u16 = 125;
/// Bits are packed, so a request may hold 16 times as many.
const BITS_PER_REGISTER: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct UnitId(pub u8);

impl fmt::Display for UnitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Table {
    Coil,
    Discrete,
    Input,
    Holding,
}

impl Table {
    pub const ALL: [Table; 4] = [Self::Coil, Self::Discrete, Self::Input, Self::Holding];

    pub fn is_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }

    pub fn is_writable(self) -> bool {
        matches!(self, Self::Coil | Self::Holding)
    }

    /// How many of its addresses take the room of so many registers in a reply.
    pub fn addresses_in(self, registers: u16) -> u32 {
        u32::from(registers) * if self.is_bits() { BITS_PER_REGISTER } else { 1 }
    }

    /// Also its key in a device file.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Coil => "coil",
            Self::Discrete => "discrete",
            Self::Input => "input",
            Self::Holding => "holding",
        }
    }

    /// The first digit of its register numbers.
    fn digit(self) -> char {
        match self {
            Self::Coil => '0',
            Self::Discrete => '1',
            Self::Input => '3',
            Self::Holding => '4',
        }
    }
}

/// What one address of a table of registers holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum RegisterSize {
    Word,
    /// Four bytes, as in flow computers that follow Enron or Daniel.
    DoubleWord,
}

impl RegisterSize {
    pub fn words(self) -> u16 {
        match self {
            Self::Word => 1,
            Self::DoubleWord => 2,
        }
    }

    pub fn other(self) -> Self {
        match self {
            Self::Word => Self::DoubleWord,
            Self::DoubleWord => Self::Word,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    pub table: Table,
    /// From 0, as it goes on the wire.
    pub offset: u16,
}

impl Address {
    /// From a number as manuals give it, such as 40001 or 400001.
    pub fn of_register_number(text: &str) -> Option<Self> {
        let table = Table::ALL
            .into_iter()
            .find(|table| text.starts_with(table.digit()))?;
        if !matches!(text.len(), 5 | 6) || !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }

        let number: u32 = text[1..].parse().ok()?;
        let offset = number.checked_sub(1)?.try_into().ok()?;
        Some(Self { table, offset })
    }

    pub fn range(self, count: u16) -> Range {
        Range {
            table: self.table,
            start: self.offset,
            count,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Range {
    pub table: Table,
    pub start: u16,
    pub count: u16,
}

impl Range {
    pub const fn holding(start: u16, count: u16) -> Self {
        Self {
            table: Table::Holding,
            start,
            count,
        }
    }

    /// One past the last address.
    pub fn end(self) -> u32 {
        u32::from(self.start) + u32::from(self.count)
    }

    pub fn runs_past_last_address(self) -> bool {
        self.end() > 0x1_0000
    }

    pub fn addresses(self) -> impl Iterator<Item = u16> {
        (self.start..=u16::MAX).take(self.count.into())
    }

    /// Of its start, as manuals give it.
    pub fn register_number(self) -> String {
        let number = u32::from(self.start) + 1;
        let digits = if number > 9999 { 5 } else { 4 };

        format!("{}{number:0digits$}", self.table.digit())
    }

    /// The least range that holds both.
    pub fn joined(self, other: Range) -> Range {
        let start = self.start.min(other.start);
        let count = self.end().max(other.end()) - u32::from(start);

        Range {
            start,
            count: count.try_into().unwrap_or(u16::MAX),
            ..self
        }
    }

    pub fn overlaps(self, other: Range) -> bool {
        let starts_before_end = |one: Range, other: Range| u32::from(one.start) < other.end();

        self.table == other.table
            && starts_before_end(self, other)
            && starts_before_end(other, self)
    }

    pub fn contains(self, other: Range) -> bool {
        self.table == other.table && self.start <= other.start && other.end() <= self.end()
    }
}

/// Shows both numberings, since mixing them up is the usual mistake.
impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {} (register {})",
            self.table.name(),
            self.start,
            self.register_number()
        )
    }
}
