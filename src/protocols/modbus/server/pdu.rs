//! A client's requests, and the replies to them. tokio-modbus has a decoder of requests, but a wrong
//! count makes it panic, where the standard asks for exception 03.

use super::error::ServeError;
use crate::protocols::modbus::address::{MAX_BLOCK, Range, Table};

const EXCEPTION_BIT: u8 = 0x80;
const COIL_ON: u16 = 0xFF00;
/// The kind of function 43 that reads a device's identification.
pub const IDENTIFICATION: u8 = 14;

const MAX_READ_BITS: u16 = 2000;
const MAX_WRITTEN_BITS: u16 = 1968;
const MAX_WRITTEN_WORDS: u16 = 123;
const MAX_WRITTEN_WORDS_WITH_READ: u16 = 121;

/// Coils and discrete inputs are words of 0 or 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    /// Functions 1 to 4.
    Read(Range),
    /// Functions 5 and 6.
    WriteOne(Range, u16),
    /// Functions 15 and 16.
    WriteMany(Range, Vec<u16>),
    /// Function 22.
    MaskWrite { range: Range, and: u16, or: u16 },
    /// Function 23. The write comes first.
    ReadWrite {
        read: Range,
        write: Range,
        words: Vec<u16>,
    },
    /// Function 43/14.
    Identify { code: u8, object: u8 },
}

impl Request {
    pub fn parse(function: u8, data: &[u8]) -> Result<Self, ServeError> {
        let mut fields = Fields { function, data };

        let request = match function {
            1 => Self::Read(fields.range(Table::Coil, MAX_READ_BITS)?),
            2 => Self::Read(fields.range(Table::Discrete, MAX_READ_BITS)?),
            3 => Self::Read(fields.range(Table::Holding, MAX_BLOCK)?),
            4 => Self::Read(fields.range(Table::Input, MAX_BLOCK)?),
            5 => match (fields.address(Table::Coil)?, fields.word()?) {
                (range, 0) => Self::WriteOne(range, 0),
                (range, COIL_ON) => Self::WriteOne(range, 1),
                _ => return Err(ServeError::Malformed(function)),
            },
            6 => Self::WriteOne(fields.address(Table::Holding)?, fields.word()?),
            15 => {
                let range = fields.range(Table::Coil, MAX_WRITTEN_BITS)?;
                Self::WriteMany(range, fields.values(range)?)
            }
            16 => {
                let range = fields.range(Table::Holding, MAX_WRITTEN_WORDS)?;
                Self::WriteMany(range, fields.values(range)?)
            }
            22 => Self::MaskWrite {
                range: fields.address(Table::Holding)?,
                and: fields.word()?,
                or: fields.word()?,
            },
            23 => {
                let read = fields.range(Table::Holding, MAX_BLOCK)?;
                let write = fields.range(Table::Holding, MAX_WRITTEN_WORDS_WITH_READ)?;
                let words = fields.values(write)?;
                Self::ReadWrite { read, write, words }
            }
            43 if data.first() == Some(&IDENTIFICATION) => match *fields.bytes(3)? {
                [_, code @ 1..=4, object] => Self::Identify { code, object },
                _ => return Err(ServeError::Malformed(function)),
            },
            // Nothing tells whether a vendor's own function writes.
            _ => return Err(ServeError::UnknownFunction(function)),
        };

        if !fields.data.is_empty() {
            return Err(ServeError::Malformed(function));
        }
        Ok(request)
    }

    pub fn read_range(&self) -> Option<Range> {
        match *self {
            Self::Read(read) | Self::ReadWrite { read, .. } => Some(read),
            _ => None,
        }
    }

    pub fn written_range(&self) -> Option<Range> {
        match *self {
            Self::WriteOne(range, _)
            | Self::WriteMany(range, _)
            | Self::MaskWrite { range, .. }
            | Self::ReadWrite { write: range, .. } => Some(range),
            Self::Read(_) | Self::Identify { .. } => None,
        }
    }
}

/// What is left of a request.
struct Fields<'a> {
    function: u8,
    data: &'a [u8],
}

impl<'a> Fields<'a> {
    fn bytes(&mut self, count: usize) -> Result<&'a [u8], ServeError> {
        let bytes = self.data.split_off(..count);
        bytes.ok_or(ServeError::Malformed(self.function))
    }

    fn word(&mut self) -> Result<u16, ServeError> {
        let bytes = self.bytes(2)?;
        Ok(u16::from_be_bytes([bytes[0], bytes[1]]))
    }

    fn address(&mut self, table: Table) -> Result<Range, ServeError> {
        Ok(Range {
            table,
            start: self.word()?,
            count: 1,
        })
    }

    fn range(&mut self, table: Table, max_count: u16) -> Result<Range, ServeError> {
        let mut range = self.address(table)?;
        range.count = self.word()?;

        if !(1..=max_count).contains(&range.count) {
            return Err(ServeError::Malformed(self.function));
        }
        if range.runs_past_last_address() {
            return Err(ServeError::PastLastAddress);
        }
        Ok(range)
    }

    /// A count of bytes, and those bytes.
    fn values(&mut self, range: Range) -> Result<Vec<u16>, ServeError> {
        let count = usize::from(range.count);
        let length = byte_length(range.table, count);
        if usize::from(self.bytes(1)?[0]) != length {
            return Err(ServeError::Malformed(self.function));
        }

        let bytes = self.bytes(length)?;
        let value = |index: usize| {
            if range.table.is_bits() {
                u16::from(bytes[index / 8] >> (index % 8) & 1)
            } else {
                u16::from_be_bytes([bytes[2 * index], bytes[2 * index + 1]])
            }
        };
        Ok((0..count).map(value).collect())
    }
}

fn byte_length(table: Table, count: usize) -> usize {
    if table.is_bits() {
        count.div_ceil(8)
    } else {
        2 * count
    }
}

/// What follows the function in the reply to a read.
pub fn read_reply(table: Table, words: &[u16]) -> Vec<u8> {
    let mut data = vec![byte_length(table, words.len()) as u8];

    if table.is_bits() {
        let pack = |bits: &[u16]| {
            let highest_first = bits.iter().rev();
            highest_first.fold(0, |byte, bit| byte << 1 | u8::from(*bit != 0))
        };
        data.extend(words.chunks(8).map(pack));
    } else {
        data.extend(bytes_of(words));
    }
    data
}

/// What follows the function in the reply to a write of one value.
pub fn write_one_reply(range: Range, word: u16) -> Vec<u8> {
    let is_coil_on = range.table.is_bits() && word != 0;
    bytes_of(&[range.start, if is_coil_on { COIL_ON } else { word }])
}

pub fn bytes_of(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// The whole PDU of a reply.
pub fn reply(function: u8, outcome: &Result<Vec<u8>, ServeError>) -> Vec<u8> {
    match outcome {
        Ok(data) => [&[function], &data[..]].concat(),
        Err(error) => vec![function | EXCEPTION_BIT, error.exception_code()],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_are_refused_or_make_a_request_within_the_standard_s_limits() {
        let mut random = fastrand::Rng::with_seed(18);

        for round in 0..200_000 {
            let function = *random
                .choice(&[1, 2, 3, 4, 5, 6, 15, 16, 22, 23, 43])
                .unwrap();
            let byte = |_| *random.choice(&[0, 0, 0, 1, 1, 2, 9, 14, 255]).unwrap();
            let data: Vec<u8> = (0..round % 13).map(byte).collect();

            match Request::parse(function, &data) {
                Ok(Request::WriteMany(write, words) | Request::ReadWrite { write, words, .. }) => {
                    assert_eq!(words.len(), usize::from(write.count));
                }
                Ok(Request::Read(range)) => {
                    let reply = read_reply(range.table, &vec![1; range.count.into()]);
                    assert!(reply.len() <= 251 && !range.runs_past_last_address());
                }
                _ => {}
            }
        }
    }

    /// The standard's own example of function 15, whose bits a read packs in the same way.
    #[test]
    fn the_first_coil_is_the_lowest_bit() {
        let request = Request::parse(15, &[0, 0x13, 0, 10, 2, 0xCD, 0x01]).unwrap();
        let Request::WriteMany(range, bits) = request else {
            panic!("{request:?}");
        };

        assert_eq!(bits, [1, 0, 1, 1, 0, 0, 1, 1, 1, 0]);
        assert_eq!(read_reply(range.table, &bits), [2, 0xCD, 0x01]);
    }
}
