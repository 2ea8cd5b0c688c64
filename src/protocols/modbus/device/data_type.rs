//! The types and byte orders that device files name.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Unsigned,
    Signed,
    /// A decimal digit in every four bits.
    Bcd,
    Float,
    Boolean,
    Text,
    Hex,
}

impl Kind {
    /// Its length is given beside its type.
    pub fn is_bytes(self) -> bool {
        matches!(self, Self::Text | Self::Hex)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DataType {
    pub kind: Kind,
    /// In registers. For bytes it is the least.
    pub width: u16,
}

impl DataType {
    pub const U16: Self = Self::new(Kind::Unsigned, 1);
    pub const BOOL: Self = Self::new(Kind::Boolean, 1);
    pub const NAMED: [(&str, Self); 17] = [
        ("u16", Self::U16),
        ("i16", Self::new(Kind::Signed, 1)),
        ("u32", Self::new(Kind::Unsigned, 2)),
        ("i32", Self::new(Kind::Signed, 2)),
        ("u48", Self::new(Kind::Unsigned, 3)),
        ("i48", Self::new(Kind::Signed, 3)),
        ("u64", Self::new(Kind::Unsigned, 4)),
        ("i64", Self::new(Kind::Signed, 4)),
        ("f32", Self::new(Kind::Float, 2)),
        ("f64", Self::new(Kind::Float, 4)),
        ("bcd16", Self::new(Kind::Bcd, 1)),
        ("bcd32", Self::new(Kind::Bcd, 2)),
        ("bcd48", Self::new(Kind::Bcd, 3)),
        ("bcd64", Self::new(Kind::Bcd, 4)),
        ("bool", Self::BOOL),
        ("string", Self::new(Kind::Text, 1)),
        ("hex", Self::new(Kind::Hex, 1)),
    ];

    const fn new(kind: Kind, width: u16) -> Self {
        Self { kind, width }
    }
}

/// The bytes on the wire, `a` being the highest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOrder {
    Abcd,
    Cdab,
    Badc,
    Dcba,
}

impl ByteOrder {
    pub const NAMED: [(&str, Self); 4] = [
        ("abcd", Self::Abcd),
        ("cdab", Self::Cdab),
        ("badc", Self::Badc),
        ("dcba", Self::Dcba),
    ];

    pub fn swaps_bytes(self) -> bool {
        matches!(self, Self::Badc | Self::Dcba)
    }

    pub fn swaps_words(self) -> bool {
        matches!(self, Self::Cdab | Self::Dcba)
    }
}
