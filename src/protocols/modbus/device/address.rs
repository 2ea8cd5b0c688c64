//! Where a value is: one of four tables, and a wire address or a manual's register number.

use std::fmt;

use crate::files::shape::{KeySpec, key};
use crate::files::{Faults, Node, Shape};

static ADDRESS: Shape = Shape::Integer(0, 0xFFFF);
pub static ADDRESS_KEYS: [KeySpec; 5] = [
    key(
        "holding",
        &ADDRESS,
        "The wire address of a holding register, from 0.",
    ),
    key(
        "input",
        &ADDRESS,
        "The wire address of an input register, from 0.",
    ),
    key("coil", &ADDRESS, "The wire address of a coil, from 0."),
    key(
        "discrete",
        &ADDRESS,
        "The wire address of a discrete input, from 0.",
    ),
    key(
        "register",
        &Shape::Text,
        "The number as manuals give it: 40001 is holding 0, 30001 input 0, 10001 discrete 0, 00001 coil 0.",
    ),
];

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

    pub fn name(self) -> &'static str {
        ["coil", "discrete", "input", "holding"][self as usize]
    }

    /// The first digit of its register numbers.
    fn digit(self) -> char {
        ['0', '1', '3', '4'][self as usize]
    }

    /// The table and wire address of a number such as 40001 or 400001.
    pub fn of_register_number(text: &str) -> Option<(Table, u16)> {
        let table = Self::ALL
            .into_iter()
            .find(|table| text.starts_with(table.digit()))?;
        let is_number =
            matches!(text.len(), 5 | 6) && text.bytes().all(|byte| byte.is_ascii_digit());
        let address = text[1..]
            .parse::<u32>()
            .ok()
            .filter(|_| is_number)?
            .checked_sub(1)?;
        Some((table, address.try_into().ok()?))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Range {
    pub table: Table,
    pub start: u16,
    pub count: u16,
}

impl Range {
    /// One past the last address.
    pub fn end(self) -> u32 {
        u32::from(self.start) + u32::from(self.count)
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

pub fn compile(node: &Node, faults: &mut Faults) -> Option<(Table, u16)> {
    let given: Vec<&str> = ADDRESS_KEYS
        .iter()
        .map(|key| key.name)
        .filter(|key| node.has(key))
        .collect();
    let [key] = given[..] else {
        if node.is_map() {
            faults.error(
                node.span,
                "exactly one address is needed",
                "give one of: holding, input, coil, discrete, register",
            );
        }
        return None;
    };
    let value = node.at(key);
    if let Some(table) = Table::ALL.into_iter().find(|table| table.name() == key) {
        return Some((table, value.integer()?));
    }
    let text = value.text()?.trim();
    let found = Table::of_register_number(text);
    if found.is_none() {
        let hint = format!(
            "they count from 40001, 30001, 10001 or 00001; for a wire address write holding: {text}"
        );
        faults.error(value.span, format!("{text} is not a register number"), hint);
    }
    found
}
