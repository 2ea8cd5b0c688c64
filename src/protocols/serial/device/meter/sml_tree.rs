//! The binary encoding of SML: each element has a type and a length, and lists nest.

/// A reading lies six lists deep.
const MAX_DEPTH: usize = 12;
const HAS_MORE: u8 = 0x80;

#[derive(Debug, PartialEq, Eq)]
pub enum Element<'a> {
    /// Without any, it stands for an optional element that is left out.
    Octets(&'a [u8]),
    Boolean(bool),
    Signed(&'a [u8]),
    Unsigned(&'a [u8]),
    List(Vec<Element<'a>>),
    EndOfMessage,
}

impl<'a> Element<'a> {
    /// Takes one from the front of `rest`. `None` if that is malformed.
    pub fn take(rest: &mut &'a [u8]) -> Option<Self> {
        Self::take_at(0, rest)
    }

    fn take_at(depth: usize, rest: &mut &'a [u8]) -> Option<Self> {
        let first = *rest.split_off_first()?;
        if first == 0 {
            return Some(Self::EndOfMessage);
        }

        let mut length = usize::from(first & 0xF);
        let mut header_bytes = 1;
        let mut byte = first;
        while byte & HAS_MORE != 0 {
            byte = *rest.split_off_first()?;
            length = length.checked_mul(16)? | usize::from(byte & 0xF);
            header_bytes += 1;
        }

        // The length of a list counts its elements, and any other its bytes with the header.
        let kind = first >> 4 & 7;
        if kind == 7 && depth < MAX_DEPTH {
            let elements = (0..length).map(|_| Self::take_at(depth + 1, rest));
            return elements.collect::<Option<_>>().map(Self::List);
        }

        let bytes = rest.split_off(..length.checked_sub(header_bytes)?)?;
        match (kind, bytes.len()) {
            (0, _) => Some(Self::Octets(bytes)),
            (4, 1) => Some(Self::Boolean(bytes[0] != 0)),
            (5, 1..=8) => Some(Self::Signed(bytes)),
            (6, 1..=8) => Some(Self::Unsigned(bytes)),
            _ => None,
        }
    }

    /// Empty unless it is a list.
    pub fn elements(&self) -> &[Self] {
        match self {
            Self::List(elements) => elements,
            _ => &[],
        }
    }

    pub fn integer(&self) -> Option<i128> {
        let append = |number: i128, byte: &u8| number << 8 | i128::from(*byte);

        match *self {
            Self::Signed(bytes @ [0x80..=0xFF, ..]) => Some(bytes.iter().fold(-1, append)),
            Self::Signed(bytes) | Self::Unsigned(bytes) => Some(bytes.iter().fold(0, append)),
            _ => None,
        }
    }
}
