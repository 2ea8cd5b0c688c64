//! A value's type and width, from its type cell, its length cell and its range of addresses.

use std::fmt;

use crate::import::cell::{Kind, Order, TypeName, number};
use crate::import::entries::Entry;
use crate::import::note::RowFault;
use crate::import::role::Role;
use crate::import::text::Quoted;

/// The longest text that a device file takes, in registers.
const MAX_TEXT_WORDS: u32 = 123;
/// A float of no stated size has 32 bits.
const USUAL_FLOAT_WORDS: u32 = 2;

#[derive(Clone, Copy)]
pub struct DataType {
    pub kind: Kind,
    /// Its width in registers.
    pub words: u32,
    pub order: Option<Order>,
}

/// What a column titled "Length" counts.
#[derive(Clone, Copy)]
pub enum LengthUnit {
    Registers,
    Bytes,
    Bits,
}

impl DataType {
    pub const BIT: Self = Self::one_word(Kind::Boolean);

    const fn one_word(kind: Kind) -> Self {
        Self {
            kind,
            words: 1,
            order: None,
        }
    }

    /// With no type named, it is one unsigned register.
    pub fn of(entry: &Entry, length_unit: Option<LengthUnit>) -> Result<Self, RowFault> {
        let name = type_name(entry)?;
        let listed = listed_words(entry, length_unit);

        let has_width = listed.is_some() || name.is_some_and(|name| name.words.is_some());
        if !has_width && count(entry, Role::Length).is_some() {
            return Err(RowFault::UnknownLengthUnit {
                title: Quoted::new(entry.title(Role::Length)),
            });
        }

        match (name, listed) {
            (Some(name), _) => Self::named(name, listed),
            (None, None | Some(1)) => Ok(Self::one_word(Kind::Unsigned)),
            (None, Some(words)) => Err(RowFault::WideWithoutType { words }),
        }
    }

    fn named(name: TypeName, listed: Option<u32>) -> Result<Self, RowFault> {
        let TypeName { kind, words, order } = name;
        let words = match (kind, words, listed) {
            (Kind::Text, None, None) => return Err(RowFault::TextWithoutLength),
            (Kind::Text, _, Some(listed)) => listed,
            (_, Some(by_type), Some(by_length)) if by_type != by_length => {
                return Err(RowFault::LengthMismatch { by_type, by_length });
            }
            (_, Some(words), _) | (_, None, Some(words)) => words,
            (Kind::Float, None, None) => USUAL_FLOAT_WORDS,
            (_, None, None) => 1,
        };

        let is_possible = match kind {
            Kind::Text => (1..=MAX_TEXT_WORDS).contains(&words),
            Kind::Float => matches!(words, 2 | 4),
            _ => (1..=4).contains(&words),
        };
        if !is_possible {
            return Err(RowFault::ImpossibleLength { words });
        }

        Ok(Self { kind, words, order })
    }

    pub fn bits(self) -> u32 {
        16 * self.words
    }

    /// Whether it depends on the word order of the file.
    pub fn needs_order(self) -> bool {
        self.words > 1 && self.kind != Kind::Text && self.order.is_none()
    }
}

/// Its name in a device file.
impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.kind {
            Kind::Boolean => f.write_str("bool"),
            Kind::Text => f.write_str("string"),
            Kind::Unsigned | Kind::Flags => write!(f, "u{}", self.bits()),
            Kind::Signed => write!(f, "i{}", self.bits()),
            Kind::Float => write!(f, "f{}", self.bits()),
        }
    }
}

impl LengthUnit {
    /// The unit that most of the rows with both a length and a type of known width agree on.
    pub fn common_to(entries: &[&Entry]) -> Option<Self> {
        let ratios: Vec<u32> = entries
            .iter()
            .filter_map(|entry| length_per_register(entry))
            .collect();

        [Self::Registers, Self::Bytes, Self::Bits]
            .into_iter()
            .find(|unit| {
                let agreeing = ratios.iter().filter(|ratio| **ratio == unit.per_register());
                2 * agreeing.count() > ratios.len()
            })
    }

    fn per_register(self) -> u32 {
        match self {
            Self::Registers => 1,
            Self::Bytes => 2,
            Self::Bits => 16,
        }
    }

    fn to_words(self, length: u32) -> u32 {
        length.div_ceil(self.per_register())
    }
}

fn length_per_register(entry: &Entry) -> Option<u32> {
    let name = TypeName::parse(entry.cell(Role::Type)?)?;
    let words = match name.kind {
        Kind::Text | Kind::Boolean => return None,
        Kind::Float => name.words.unwrap_or(USUAL_FLOAT_WORDS),
        _ => name.words?,
    };

    count(entry, Role::Length)?.checked_div(words)
}

fn type_name(entry: &Entry) -> Result<Option<TypeName>, RowFault> {
    let Some(text) = entry.cell(Role::Type) else {
        return Ok(None);
    };

    match TypeName::parse(text) {
        Some(name) => Ok(Some(name)),
        None => Err(RowFault::UnknownType {
            text: Quoted::new(text),
        }),
    }
}

/// The width in registers that the row gives apart from its type.
fn listed_words(entry: &Entry, length_unit: Option<LengthUnit>) -> Option<u32> {
    if let Some(words) = entry.address.span.or(count(entry, Role::Words)) {
        return Some(words);
    }
    if let Some(bytes) = count(entry, Role::Bytes) {
        return Some(LengthUnit::Bytes.to_words(bytes));
    }

    match count(entry, Role::Length)? {
        // In any unit, this takes one register.
        1 => Some(1),
        length => Some(length_unit?.to_words(length)),
    }
}

fn count(entry: &Entry, role: Role) -> Option<u32> {
    number::parse_count(entry.cell(role)?)
}
