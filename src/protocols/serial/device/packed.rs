//! Numbers of up to 32 bits, as bytes.

use std::fmt;

use serde_json::Value;

use crate::files::Key;
use crate::values::widen;

const TYPES: [(&str, NumberType); 9] = [
    ("u8", NumberType::U8),
    ("i8", NumberType::new(Kind::Signed, 1)),
    ("u16", NumberType::new(Kind::Unsigned, 2)),
    ("i16", NumberType::new(Kind::Signed, 2)),
    ("u24", NumberType::new(Kind::Unsigned, 3)),
    ("i24", NumberType::new(Kind::Signed, 3)),
    ("u32", NumberType::new(Kind::Unsigned, 4)),
    ("i32", NumberType::new(Kind::Signed, 4)),
    ("f32", NumberType::new(Kind::Float, 4)),
];

/// The key `type`, with the help that suits the map which has it.
pub const fn type_key(help: &'static str) -> Key<NumberType> {
    Key::choice("type", &TYPES, help)
}

/// The key `endian`, with the help that suits the map which has it.
pub const fn endian_key(help: &'static str) -> Key<Endian> {
    Key::choice(
        "endian",
        &[("big", Endian::Big), ("little", Endian::Little)],
        help,
    )
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Endian {
    Big,
    Little,
}

impl Endian {
    /// Takes up to four bytes.
    pub fn read(self, bytes: &[u8]) -> u32 {
        let append = |bits: u32, byte: &u8| bits << 8 | u32::from(*byte);

        match self {
            Self::Big => bytes.iter().fold(0, append),
            Self::Little => bytes.iter().rfold(0, append),
        }
    }

    /// The lowest `width` bytes of `bits`.
    pub fn write(self, bits: u32, width: usize) -> Vec<u8> {
        match self {
            Self::Big => bits.to_be_bytes()[4 - width..].to_vec(),
            Self::Little => bits.to_le_bytes()[..width].to_vec(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Unsigned,
    Signed,
    Float,
}

#[derive(Clone, Copy, Debug)]
pub struct NumberType {
    kind: Kind,
    /// In bytes.
    width: usize,
}

impl NumberType {
    pub const U8: Self = Self::new(Kind::Unsigned, 1);

    const fn new(kind: Kind, width: usize) -> Self {
        Self { kind, width }
    }

    pub fn bits(self) -> usize {
        8 * self.width
    }

    /// `None` if the value does not fit.
    fn bits_of(self, value: &Value) -> Option<u32> {
        let range = match self.kind {
            Kind::Unsigned => 0..1_i128 << self.bits(),
            Kind::Signed => -(1 << (self.bits() - 1))..1 << (self.bits() - 1),
            Kind::Float => {
                let float = value.as_f64()? as f32;
                return float.is_finite().then(|| float.to_bits());
            }
        };

        let integer = match value {
            Value::Bool(boolean) => (*boolean).into(),
            _ => value.as_number()?.as_i128()?,
        };
        range.contains(&integer).then_some(integer as u32)
    }

    fn value_of(self, bits: u32) -> Value {
        match self.kind {
            Kind::Unsigned => bits.into(),
            Kind::Signed => {
                let unused = 32 - self.bits();
                ((bits << unused).cast_signed() >> unused).into()
            }
            Kind::Float => widen(f32::from_bits(bits)).into(),
        }
    }
}

/// As a device file spells it.
impl fmt::Display for NumberType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letter = match self.kind {
            Kind::Unsigned => 'u',
            Kind::Signed => 'i',
            Kind::Float => 'f',
        };

        write!(f, "{letter}{}", self.bits())
    }
}

/// How one number lies in a frame.
#[derive(Clone, Copy, Debug)]
pub struct Packed {
    pub number_type: NumberType,
    pub endian: Endian,
}

#[derive(Debug, thiserror::Error)]
pub enum PackError {
    #[error("the value has {given} bytes, and its type {wanted}")]
    WrongLength { given: usize, wanted: usize },
    #[error("{value} does not fit {number_type}")]
    DoesNotFit {
        value: Value,
        number_type: NumberType,
    },
}

impl Packed {
    pub fn is_integer(self) -> bool {
        self.number_type.kind != Kind::Float
    }

    pub fn unpack(self, bytes: &[u8]) -> Result<Value, PackError> {
        if bytes.len() != self.number_type.width {
            return Err(PackError::WrongLength {
                given: bytes.len(),
                wanted: self.number_type.width,
            });
        }

        Ok(self.number_type.value_of(self.endian.read(bytes)))
    }

    pub fn pack(self, value: Value) -> Result<Vec<u8>, PackError> {
        let number_type = self.number_type;

        match number_type.bits_of(&value) {
            Some(bits) => Ok(self.endian.write(bits, number_type.width)),
            None => Err(PackError::DoesNotFit { value, number_type }),
        }
    }
}
