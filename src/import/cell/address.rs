//! An address as a cell writes it, before it is known how the addresses count.

use super::table::Table;
use crate::import::text::without_footnote;

const MAX_DIGITS: usize = 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Radix {
    Decimal = 10,
    Hex = 16,
}

#[derive(Clone, Copy, Debug)]
pub struct WrittenAddress {
    pub number: u32,
    radix: Radix,
    /// Leading zeros count, since they make 00001 a coil's number.
    digits: usize,
    /// The number of registers, if a range was given.
    pub span: Option<u32>,
    pub bit: Option<u32>,
    /// The table that a prefix names, as in "coil 3".
    pub table: Option<Table>,
}

/// Where a value is on the wire.
#[derive(Clone, Copy)]
pub struct Location {
    pub table: Table,
    /// From 0. It has not yet been checked to fit 16 bits.
    pub address: u32,
}

impl WrittenAddress {
    /// Takes one address, one with a bit such as 40001.3, or a range such as 40001-40004. `radix`
    /// holds for digits that have no mark such as `0x`.
    pub fn parse(text: &str, radix: Radix) -> Option<Self> {
        let text = without_footnote(text)
            .trim_start_matches('\'')
            .to_ascii_lowercase();
        let prefixed = pattern!("^(%?[a-z][a-z ]*?)[ :_#-]*([0-9].*)$").captures(&text);
        if let Some(parts) = prefixed
            && let Some(table) = Table::abbreviated(&parts[1])
        {
            let mut address = Self::without_prefix(&parts[2], radix)?;
            address.table = Some(table);
            return Some(address);
        }

        Self::without_prefix(&text, radix)
    }

    fn without_prefix(text: &str, radix: Radix) -> Option<Self> {
        if let Some(address) = Self::single(text, radix) {
            return Some(address);
        }

        let with_bit = pattern!("^([0-9a-fxh]+)(?:[.,:]b?|[ .]?bit ?)([0-9]{1,2})$");
        if let Some(parts) = with_bit.captures(text) {
            let mut address = Self::single(&parts[1], radix)?;
            address.bit = parts[2].parse().ok();
            return Some(address);
        }

        Self::range(text, radix)
    }

    fn single(text: &str, radix: Radix) -> Option<Self> {
        let (digits, radix) = match (strip_hex_mark(text), radix) {
            (Some(digits), _) => (digits.trim().to_owned(), Radix::Hex),
            (None, Radix::Hex) => (text.replace(' ', ""), Radix::Hex),
            (None, Radix::Decimal) => (decimal_digits(text), Radix::Decimal),
        };
        if digits.len() > MAX_DIGITS || !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return None;
        }

        Some(Self {
            number: u32::from_str_radix(&digits, radix as u32).ok()?,
            radix,
            digits: digits.len(),
            span: None,
            bit: None,
            table: None,
        })
    }

    fn range(text: &str, radix: Radix) -> Option<Self> {
        let ends = pattern!(r"^(.+?) ?(?:-|~|\.{2,3}|…|/|,|&| to | bis ) ?(.+)$").captures(text)?;
        let first = Self::single(&ends[1], radix)?;
        let last = Self::single(&ends[2], first.radix)?;

        // In 40001-02, the end gives only the digits that differ.
        let mut end = last.number;
        if last.digits < first.digits && !first.is_hex() {
            end += first.number - first.number % 10_u32.pow(last.digits as u32);
        }

        Some(Self {
            span: Some(end.checked_sub(first.number)? + 1),
            ..first
        })
    }

    pub fn is_hex(&self) -> bool {
        self.radix == Radix::Hex
    }

    /// Whether it is in the usual ranges of input and holding register numbers.
    pub fn looks_like_register_number(&self) -> bool {
        matches!(self.number, 30_000..50_000 | 300_000..500_000)
    }

    /// What it stands for if it is a register number such as 40001 or 400001.
    pub fn as_register_number(&self) -> Option<Location> {
        let table_size = match (self.radix, self.digits) {
            (Radix::Decimal, 5) => 10_000,
            (Radix::Decimal, 6) => 100_000,
            _ => return None,
        };

        let table = match self.number / table_size {
            0 => Table::Coil,
            1 => Table::Discrete,
            3 => Table::Input,
            4 => Table::Holding,
            _ => return None,
        };
        let address = (self.number % table_size).checked_sub(1)?;

        Some(Location { table, address })
    }
}

/// The digits of an address that is marked as hexadecimal, as in 0x10 or 10h.
fn strip_hex_mark(text: &str) -> Option<&str> {
    for prefix in ["0x", "x", "16#", "$", "&h"] {
        if let Some(digits) = text.strip_prefix(prefix) {
            return Some(digits);
        }
    }

    // Words such as "each" and "Ah" are no addresses, but FFFFh is one.
    let digits = text.strip_suffix('h')?;
    let is_address = digits.contains(|c: char| c.is_ascii_digit()) || digits.len() == 4;
    is_address.then_some(digits)
}

/// Without the thousands mark of 40.001 or the x of 4x0001.
fn decimal_digits(text: &str) -> String {
    if pattern!("^[1-9][0-9]{0,2}[., '’][0-9]{3}$").is_match(text) {
        text.replace(['.', ',', ' ', '\'', '’'], "")
    } else if pattern!("^[134]x[0-9]{4,5}$").is_match(text) {
        text.replace('x', "")
    } else {
        text.to_owned()
    }
}
