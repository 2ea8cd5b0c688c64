//! Vendors' type names, and the width that a length column adds to them.

use super::columns::Role;
use super::entries::Entry;
use super::numbers::count;
use super::words::{folded, shown, without_footnote};

/// The longest text that a device file takes, in registers.
const MAX_TEXT_WORDS: u32 = 123;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Order {
    Abcd,
    Cdab,
    Badc,
    Dcba,
}

impl Order {
    pub fn name(self) -> &'static str {
        ["abcd", "cdab", "badc", "dcba"][self as usize]
    }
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
pub struct Named {
    kind: Kind,
    /// In registers.
    words: Option<u32>,
    order: Option<Order>,
}

#[derive(Clone, Copy)]
pub struct DataType {
    pub kind: Kind,
    pub words: u32,
    pub order: Option<Order>,
}

impl DataType {
    pub const BIT: Self = Self {
        kind: Kind::Boolean,
        words: 1,
        order: None,
    };

    pub fn name(self) -> String {
        match self.kind {
            Kind::Boolean => "bool".to_owned(),
            Kind::Text => "string".to_owned(),
            Kind::Unsigned | Kind::Flags => format!("u{}", 16 * self.words),
            Kind::Signed => format!("i{}", 16 * self.words),
            Kind::Float => format!("f{}", 16 * self.words),
        }
    }

    pub fn needs_order(self) -> bool {
        self.words > 1 && self.kind != Kind::Text && self.order.is_none()
    }
}

pub fn parse(text: &str) -> Option<Named> {
    let words = folded(without_footnote(text));
    let orders = [
        (
            Order::Abcd,
            pattern!(" ?(ab ?cd|big endian|msw first|high word first)| be$"),
        ),
        (
            Order::Cdab,
            pattern!(
                " ?(cd ?ab|(word )?swapped( words?)?|word ?swap|lsw first|low word first)| sw$"
            ),
        ),
        (Order::Badc, pattern!(" ?(ba ?dc|byte ?swap(ped)?)")),
        (Order::Dcba, pattern!(" ?dc ?ba")),
    ];
    let found = orders
        .iter()
        .rev()
        .find(|(_, pattern)| pattern.is_match(&words));
    let words = found.map_or(words.as_str().into(), |(_, pattern)| {
        pattern.replace(&words, "")
    });
    // Vendors mean both cdab and dcba by little endian, so it settles no order.
    let words = pattern!("ieee( ?754)?|little endian| le$").replace_all(&words, "");
    let size = pattern!("[0-9]+")
        .find(&words)
        .and_then(|size| size.as_str().parse::<u32>().ok());
    let letters = pattern!("[0-9]+( ?bits?( |$))?| t$| ").replace_all(&words, "");
    let (kind, usual) = match &*letters {
        "u" | "uint" | "unsigned" | "unsignedint" | "unsignedinteger" | "intu" | "intunsigned"
        | "enum" | "acc" | "hex" => (Kind::Unsigned, None),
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
        "f" | "fp" | "float" | "floatingpoint" | "real" | "single" | "flottant" | "gleitkomma" => {
            (Kind::Float, None)
        }
        "double" | "lreal" => (Kind::Float, Some(4)),
        "bitfield" | "bitmap" | "bitmask" | "bits" | "flags" | "bitfeld" => (Kind::Flags, None),
        "bit" | "bool" | "boolean" if size.is_some_and(|bits| bits > 1) => (Kind::Flags, None),
        "bit" | "bool" | "boolean" => (Kind::Boolean, Some(1)),
        "string" | "str" | "ascii" | "char" | "chars" | "text" | "asciistring" => {
            (Kind::Text, None)
        }
        _ => return None,
    };
    let words = match (kind, size) {
        (_, None) | (Kind::Boolean, _) => usual,
        (Kind::Text, Some(characters)) => Some(characters.div_ceil(2)),
        (Kind::Unsigned | Kind::Flags, Some(8)) => Some(1),
        (_, Some(bits @ (16 | 32 | 48 | 64))) => Some(bits / 16),
        _ => return None,
    };
    Some(Named {
        kind,
        words,
        order: found.map(|(order, _)| *order),
    })
}

/// How many of a length column's units make a register: 1, 2 (bytes) or 16 (bits), as most sized
/// types show.
pub fn length_unit<'a>(entries: impl Iterator<Item = &'a Entry>) -> Option<u32> {
    let ratio = |entry: &Entry| {
        let named = parse(entry.cell(Role::Type)?)
            .filter(|named| !matches!(named.kind, Kind::Text | Kind::Boolean))?;
        count(entry.cell(Role::Length)?)?
            .checked_div(named.words.or((named.kind == Kind::Float).then_some(2))?)
    };
    let ratios: Vec<u32> = entries.filter_map(ratio).collect();
    [1, 2, 16]
        .into_iter()
        .find(|unit| 2 * ratios.iter().filter(|ratio| *ratio == unit).count() > ratios.len())
}

/// The type of a value in registers. With none named, it is one unsigned register.
pub fn of(entry: &Entry, length_unit: Option<u32>) -> Result<DataType, String> {
    let text = entry.cell(Role::Type);
    let named = text
        .map(|text| parse(text).ok_or(format!("the type {} is not known", shown(text))))
        .transpose()?;
    let length = |role: Role| entry.cell(role).and_then(count);
    let listed = (entry.written.span.or(length(Role::Words)))
        .or(length(Role::Bytes).map(|bytes| bytes.div_ceil(2)))
        .or(length(Role::Length)
            .and_then(|length| Some(length.div_ceil(length_unit.or((length == 1).then_some(1))?))));
    if listed.is_none()
        && length(Role::Length).is_some()
        && named.is_none_or(|named| named.words.is_none())
    {
        let title = shown(entry.title(Role::Length));
        return Err(format!(
            "its length may be in registers or bytes; give --column words={title} or --column bytes={title}"
        ));
    }
    let Some(Named { kind, words, order }) = named else {
        return match listed {
            None | Some(1) => Ok(DataType {
                kind: Kind::Unsigned,
                words: 1,
                order: None,
            }),
            Some(words) => Err(format!("it takes {words} registers and has no type")),
        };
    };
    let words = match (kind, words, listed) {
        (Kind::Text, None, None) => return Err("it is text of no given length".to_owned()),
        (Kind::Text, _, Some(listed)) => listed,
        (_, Some(words), Some(listed)) if words != listed => {
            return Err(format!(
                "its type and its length disagree: {words} against {listed} registers"
            ));
        }
        _ => words
            .or(listed)
            .unwrap_or(if kind == Kind::Float { 2 } else { 1 }),
    };
    let fits = match kind {
        Kind::Text => (1..=MAX_TEXT_WORDS).contains(&words),
        Kind::Float => matches!(words, 2 | 4),
        _ => (1..=4).contains(&words),
    };
    if !fits {
        return Err(format!("a value of its type cannot take {words} registers"));
    }
    Ok(DataType { kind, words, order })
}
