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

/// What a sheet's sizes count.
#[derive(Clone, Copy)]
pub struct Sizes {
    /// Those in a column titled "Length".
    of_lengths: Option<LengthUnit>,
    /// Those in a type such as `string[8]`.
    of_texts: LengthUnit,
}

#[derive(Clone, Copy)]
enum LengthUnit {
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
    pub fn of(entry: &Entry, sizes: Sizes) -> Result<Self, RowFault> {
        let mut name = entry.type_name()?;
        let listed = listed_words(entry, sizes.of_lengths);

        if let Some(name) = &mut name
            && let Some(size) = name.text_size
        {
            name.words = Some(sizes.of_texts.to_words(size));
        }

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
        let TypeName { kind, words, .. } = name;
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

        let order = name.order;
        Ok(Self { kind, words, order })
    }

    pub fn bits(self) -> u32 {
        16 * self.words
    }

    /// Whether it is a number of several registers.
    pub fn is_wide(self) -> bool {
        self.words > 1 && self.kind != Kind::Text
    }

    /// Whether it depends on the word order of the file.
    pub fn needs_order(self) -> bool {
        self.is_wide() && self.order.is_none()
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

impl Sizes {
    pub fn of(entries: &[&Entry]) -> Self {
        Self {
            of_lengths: LengthUnit::common_to(entries),
            of_texts: LengthUnit::of_texts(entries),
        }
    }
}

impl LengthUnit {
    /// Bytes, unless the address after most texts shows that their size counts registers.
    fn of_texts(entries: &[&Entry]) -> Self {
        let mut lead_of_registers = 0;

        for [text, next] in entries.array_windows() {
            let name = text.type_name().ok().flatten();
            let Some(size) = name.and_then(|name| name.text_size) else {
                continue;
            };

            let room = next.address.number.checked_sub(text.address.number);
            lead_of_registers += i32::from(room == Some(size));
            lead_of_registers -= i32::from(room.is_some_and(|room| room < size));
        }

        if lead_of_registers > 0 {
            Self::Registers
        } else {
            Self::Bytes
        }
    }

    /// The unit in a cell such as "2 bytes".
    fn named_in(cell: &str) -> Option<Self> {
        let unit = pattern!("(?i-u)bit|byte|word|reg").find(cell)?;

        Some(match unit.as_str().to_lowercase().as_str() {
            "bit" => Self::Bits,
            "byte" => Self::Bytes,
            _ => Self::Registers,
        })
    }

    /// The unit that most of the rows with both a length and a type of known width agree on.
    fn common_to(entries: &[&Entry]) -> Option<Self> {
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
    let name = entry.type_name().ok()??;
    let words = match name.kind {
        Kind::Text | Kind::Boolean => return None,
        Kind::Float => name.words.unwrap_or(USUAL_FLOAT_WORDS),
        _ => name.words?,
    };

    count(entry, Role::Length)?.checked_div(words)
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
        length => {
            let named = entry.cell(Role::Length).and_then(LengthUnit::named_in);
            Some(named.or(length_unit)?.to_words(length))
        }
    }
}

fn count(entry: &Entry, role: Role) -> Option<u32> {
    number::parse_count(entry.cell(role)?)
}
