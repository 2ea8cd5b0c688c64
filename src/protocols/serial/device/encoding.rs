//! How bytes are spelt in a device file, and how numbers are packed into them.

use serde_json::{Number, Value};

use crate::files::{Faults, Node, Shape};

pub static ENCODING: Shape = Shape::Choice(&["utf-8", "latin-1", "windows-1252", "hex"]);
pub static PACKED: Shape =
    Shape::Choice(&["u8", "i8", "u16", "i16", "u24", "i24", "u32", "i32", "f32"]);

#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    Utf8,
    Latin1,
    Windows1252,
    Hex,
}

impl Encoding {
    pub fn compile(node: &Node) -> Self {
        match node.text() {
            Some("latin-1") => Self::Latin1,
            Some("windows-1252") => Self::Windows1252,
            Some("hex") => Self::Hex,
            _ => Self::Utf8,
        }
    }

    pub fn decode(self, bytes: &[u8]) -> String {
        match self {
            Self::Utf8 => String::from_utf8_lossy(bytes).into_owned(),
            Self::Latin1 => bytes.iter().map(|byte| char::from(*byte)).collect(),
            Self::Windows1252 => encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(bytes)
                .0
                .into_owned(),
            Self::Hex => hex::encode_upper(bytes),
        }
    }

    pub fn encode(self, text: &str) -> Result<Vec<u8>, String> {
        let lacking = || "the text has a character that the device's encoding lacks".to_owned();
        match self {
            Self::Utf8 => Ok(text.as_bytes().to_vec()),
            Self::Latin1 => text
                .chars()
                .map(|c| u8::try_from(c).map_err(|_| lacking()))
                .collect(),
            Self::Windows1252 => match encoding_rs::WINDOWS_1252.encode(text) {
                (bytes, _, false) => Ok(bytes.into_owned()),
                _ => Err(lacking()),
            },
            Self::Hex => hex::decode(text.replace(char::is_whitespace, ""))
                .map_err(|_| "this is not hexadecimal bytes".to_owned()),
        }
    }

    pub fn literal(self, node: &Node, faults: &mut Faults) -> Option<Vec<u8>> {
        self.encode(node.text()?)
            .map_err(|why| {
                faults.error(
                    node.span,
                    why,
                    "see the section's \"encoding\"; hexadecimal is written like \"1B 40\"",
                )
            })
            .ok()
    }
}

/// A number as bytes.
#[derive(Clone, Copy, Debug)]
pub struct Packed {
    /// u, i or f.
    kind: char,
    bytes: usize,
    little_endian: bool,
}

impl Packed {
    pub const BYTE: Self = Self {
        kind: 'u',
        bytes: 1,
        little_endian: false,
    };

    pub fn compile(node: &Node) -> Option<Self> {
        let (kind, bits) = node.at("type").text()?.split_at(1);
        Some(Self {
            kind: kind.chars().next()?,
            bytes: bits.parse::<usize>().ok()? / 8,
            little_endian: node.at("endian").text() == Some("little"),
        })
    }

    pub fn is_whole(self) -> bool {
        self.kind != 'f'
    }

    pub fn unpack(self, bytes: &[u8]) -> Result<Value, String> {
        if bytes.len() != self.bytes {
            return Err(format!(
                "the value has {} bytes, and its type {}",
                bytes.len(),
                self.bytes
            ));
        }
        let join = |whole: u32, byte: &u8| whole << 8 | u32::from(*byte);
        let whole = if self.little_endian {
            bytes.iter().rfold(0, join)
        } else {
            bytes.iter().fold(0, join)
        };
        let spare = 32 - 8 * self.bytes;
        Ok(match self.kind {
            'f' => crate::values::widen(f32::from_bits(whole)).into(),
            'i' => ((whole << spare).cast_signed() >> spare).into(),
            _ => whole.into(),
        })
    }

    pub fn pack(self, value: &Value) -> Result<Vec<u8>, String> {
        let bits = 8 * self.bytes;
        let range = if self.kind == 'i' {
            -(1_i128 << (bits - 1))..1 << (bits - 1)
        } else {
            0..1 << bits
        };
        let whole = match (self.kind, value) {
            ('f', _) => value
                .as_f64()
                .map(|float| float as f32)
                .filter(|float| float.is_finite())
                .map(f32::to_bits),
            (_, Value::Bool(boolean)) => Some((*boolean).into()),
            _ => value
                .as_number()
                .and_then(Number::as_i128)
                .filter(|integer| range.contains(integer))
                .map(|integer| integer as u32),
        };
        let mut bytes = whole
            .ok_or_else(|| format!("{value} does not fit {}{bits}", self.kind))?
            .to_be_bytes()[4 - self.bytes..]
            .to_vec();
        if self.little_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }
}
