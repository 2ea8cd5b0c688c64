//! Vendors' names for data types, such as UINT16, REAL or "Float32 (CDAB)".

use std::fmt;

use regex::Regex;

use crate::import::text::{folded, without_footnote};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Order {
    Abcd,
    Cdab,
    Badc,
    Dcba,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Unsigned,
    Signed,
    Float,
    Flags,
    Boolean,
    Text,
}

/// What a type's name tells.
#[derive(Clone, Copy)]
pub struct TypeName {
    pub kind: Kind,
    /// Its width in registers.
    pub words: Option<u32>,
    pub order: Option<Order>,
}

impl Order {
    /// The first order that matches counts: "byte swapped" also contains "swapped".
    const BY_PRECEDENCE: [Self; 4] = [Self::Dcba, Self::Badc, Self::Cdab, Self::Abcd];

    /// Matches folded text.
    fn spellings(self) -> &'static Regex {
        match self {
            Self::Abcd => pattern!(" ?(ab ?cd|big endian|msw first|high word first)| be$"),
            Self::Cdab => pattern!(
                " ?(cd ?ab|(word )?swapped( words?)?|word ?swap|lsw first|low word first)| sw$"
            ),
            Self::Badc => pattern!(" ?(ba ?dc|byte ?swap(ped)?)"),
            Self::Dcba => pattern!(" ?dc ?ba"),
        }
    }
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Abcd => "abcd",
            Self::Cdab => "cdab",
            Self::Badc => "badc",
            Self::Dcba => "dcba",
        })
    }
}

impl TypeName {
    pub fn parse(text: &str) -> Option<Self> {
        let mut name = folded(without_footnote(text));

        let order = Order::BY_PRECEDENCE
            .into_iter()
            .find(|order| order.spellings().is_match(&name));
        if let Some(order) = order {
            name = order.spellings().replace(&name, "").into_owned();
        }
        // Vendors mean both cdab and dcba by little endian, so it settles no order.
        let name = pattern!("ieee( ?754)?|little endian| le$").replace_all(&name, "");

        let digits = pattern!("[0-9]+").find(&name);
        let size = digits.and_then(|digits| digits.as_str().parse().ok());
        let letters = pattern!("[0-9]+( ?bits?( |$))?| t$| ").replace_all(&name, "");

        let mut parsed = Self::of_letters(&letters)?;
        parsed.order = order;
        match size {
            Some(size) => parsed.with_size(size),
            None => Some(parsed),
        }
    }

    /// `letters` is a name without its size, order and spaces.
    fn of_letters(letters: &str) -> Option<Self> {
        let (kind, words) = match letters {
            "u" | "uint" | "unsigned" | "unsignedint" | "unsignedinteger" | "intu"
            | "intunsigned" | "enum" | "acc" | "hex" => (Kind::Unsigned, None),
            "word" | "ushort" | "unsignedshort" | "unsignedword" | "uword" | "byte" | "usint" => {
                (Kind::Unsigned, Some(1))
            }
            "dword" | "udint" | "ulong" | "unsignedlong" => (Kind::Unsigned, Some(2)),
            "qword" | "lword" | "ulint" => (Kind::Unsigned, Some(4)),

            "i" | "s" | "int" | "sint" | "ints" | "integer" | "signed" | "signedint"
            | "signedinteger" | "intsigned" => (Kind::Signed, None),
            "short" | "signedshort" | "signedword" | "sword" | "sunssf" => (Kind::Signed, Some(1)),
            "dint" | "long" | "slong" | "signedlong" => (Kind::Signed, Some(2)),
            "lint" => (Kind::Signed, Some(4)),

            "f" | "fp" | "float" | "floatingpoint" | "real" | "single" | "flottant"
            | "gleitkomma" => (Kind::Float, None),
            "double" | "lreal" => (Kind::Float, Some(4)),

            "bitfield" | "bitmap" | "bitmask" | "bits" | "flags" | "bitfeld" => (Kind::Flags, None),
            "bit" | "bool" | "boolean" => (Kind::Boolean, Some(1)),
            "string" | "str" | "ascii" | "char" | "chars" | "text" | "asciistring" => {
                (Kind::Text, None)
            }
            _ => return None,
        };

        Some(Self {
            kind,
            words,
            order: None,
        })
    }

    /// `size` is the number in the name: characters for text, and bits for all else.
    fn with_size(self, size: u32) -> Option<Self> {
        let kind = match self.kind {
            Kind::Boolean if size > 1 => Kind::Flags,
            kind => kind,
        };

        let words = match (kind, size) {
            (Kind::Boolean, _) | (Kind::Unsigned | Kind::Flags, 8) => 1,
            (Kind::Text, characters) => characters.div_ceil(2),
            (_, 16 | 32 | 48 | 64) => size / 16,
            _ => return None,
        };

        Some(Self {
            kind,
            words: Some(words),
            ..self
        })
    }
}
