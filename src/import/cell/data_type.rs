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
#[derive(Clone, Copy, Debug)]
pub struct TypeName {
    pub kind: Kind,
    /// Its width in registers.
    pub words: Option<u32>,
    pub order: Option<Order>,
    /// Its width in bits, if that is less than a register's.
    pub narrow_bits: Option<u32>,
    /// The number in a name such as `string[8]`, which counts characters or registers.
    pub text_size: Option<u32>,
    /// A name such as WORD tells only the width.
    pub leaves_sign_open: bool,
    /// Vendors mean both cdab and dcba by that, so it settles no order.
    pub is_little_endian: bool,
}

impl Order {
    /// The first order that matches counts: "byte swapped" also contains "swapped".
    const BY_PRECEDENCE: [Self; 4] = [Self::Dcba, Self::Badc, Self::Cdab, Self::Abcd];

    /// A cell that holds nothing but an order.
    pub fn parse(text: &str) -> Option<Self> {
        match folded(text).as_str() {
            "big" | "be" | "ab" | "msw" | "high low" | "1234" => Some(Self::Abcd),
            "word" | "sw" | "lsw" | "low high" | "3412" => Some(Self::Cdab),
            "byte" | "ba" | "2143" => Some(Self::Badc),
            "4321" => Some(Self::Dcba),
            words => Self::named_in(words),
        }
    }

    fn named_in(folded: &str) -> Option<Self> {
        Self::BY_PRECEDENCE
            .into_iter()
            .find(|order| order.spellings().is_match(folded))
    }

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
        if let Some(parts) = pattern!("^([<>!])([A-Za-z?])$").captures(text) {
            let mut parsed = Self::of_struct_code(parts[2].chars().next()?)?;
            parsed.order = Some(match &parts[1] {
                "<" => Order::Dcba,
                _ => Order::Abcd,
            });
            return Some(parsed);
        }

        // The [8] of string[8] is no footnote.
        let as_text = Self::of_words(folded(text)).filter(|name| name.kind == Kind::Text);
        if as_text.is_some() {
            return as_text;
        }

        let name = folded(without_footnote(text));
        Self::with_glued_order(&name).or_else(|| Self::of_words(name))
    }

    /// A letter of Python's `struct`, with its standard size.
    pub fn of_struct_code(code: char) -> Option<Self> {
        Self::parse(match code {
            'h' => "i16",
            'H' => "u16",
            'i' | 'l' => "i32",
            'I' | 'L' => "u32",
            'q' => "i64",
            'Q' => "u64",
            'f' => "f32",
            'd' => "f64",
            _ => return None,
        })
    }

    /// Such as `int16be` and `floatsw`, after the buffers of Node.js.
    fn with_glued_order(name: &str) -> Option<Self> {
        let form = pattern!("^(u?int[0-9]+|float[0-9]*|double|string)(be|le|sw|sb)$");
        let (_, [name, suffix]) = form.captures(name)?.extract();

        let mut parsed = Self::of_words(name.to_owned())?;
        parsed.order = Some(match suffix {
            "be" => Order::Abcd,
            "sw" => Order::Cdab,
            "sb" => Order::Badc,
            _ => Order::Dcba,
        });
        Some(parsed)
    }

    fn of_words(mut name: String) -> Option<Self> {
        let order = Order::named_in(&name);
        if let Some(order) = order {
            name = order.spellings().replace(&name, "").into_owned();
        }

        let little_endian = pattern!("little endian| le$");
        let is_little_endian = little_endian.is_match(&name);
        let name = little_endian.replace_all(&name, "");
        let name = pattern!("ieee( ?754)?").replace_all(&name, "");

        let digits = pattern!("[0-9]+").find(&name);
        let size = digits.and_then(|digits| digits.as_str().parse().ok());
        let letters = pattern!("[0-9]+( ?bits?( |$))?| t$| ").replace_all(&name, "");

        // "4bit" is a type, and "4" is none.
        let is_only_a_width = letters.is_empty() && name.contains("bit");
        let mut parsed = Self::of_letters(if is_only_a_width { "word" } else { &letters })?;
        parsed.order = order;
        parsed.is_little_endian = is_little_endian && order.is_none();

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

            "bitfield" | "bitmap" | "bitmask" | "bits" | "flags" | "bitfeld" | "rawhex" => {
                (Kind::Flags, None)
            }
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
            narrow_bits: matches!(letters, "byte" | "usint").then_some(8),
            text_size: None,
            leaves_sign_open: matches!(letters, "word" | "dword"),
            is_little_endian: false,
        })
    }

    /// `size` is the number in the name: characters for text, and bits for all else.
    fn with_size(self, size: u32) -> Option<Self> {
        let kind = match self.kind {
            Kind::Boolean if size > 1 => Kind::Flags,
            kind => kind,
        };

        let mut sized = Self { kind, ..self };
        match (kind, size) {
            (Kind::Boolean, _) => {}
            (Kind::Text, _) => sized.text_size = Some(size),
            (_, 16 | 32 | 48 | 64) => sized.words = Some(size / 16),
            (Kind::Unsigned | Kind::Flags | Kind::Signed, 8) => sized.narrow_to(8),
            (Kind::Unsigned, 1..16) if self.leaves_sign_open => sized.narrow_to(size),
            _ => return None,
        }

        Some(sized)
    }

    fn narrow_to(&mut self, bits: u32) {
        self.words = Some(1);
        self.narrow_bits = Some(bits);
    }
}
