//! Numbers of varying length, and the envelope that guards each stored row against damage.

use std::borrow::Cow;
use std::cell::RefCell;

use flate2::{Compress, Compression, Crc, Decompress, FlushCompress, FlushDecompress, Status};

const PLAIN: u8 = 0;
const DEFLATED: u8 = 1;
/// Deflate gains nothing on less.
const MIN_DEFLATED_BYTES: usize = 200;
const MAX_INFLATED_BYTES: u64 = 64 << 20;

pub fn put_unsigned(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Maps small numbers of either sign to small ones.
pub fn zigzag(number: i64) -> u64 {
    ((number << 1) ^ (number >> 63)).cast_unsigned()
}

pub fn unzigzag(number: u64) -> i64 {
    (number >> 1).cast_signed() ^ -(number & 1).cast_signed()
}

pub fn put_signed(out: &mut Vec<u8>, number: i64) {
    put_unsigned(out, zigzag(number));
}

pub fn put_slice(out: &mut Vec<u8>, slice: &[u8]) {
    put_unsigned(out, slice.len() as u64);
    out.extend_from_slice(slice);
}

/// Bytes that are yet to be read.
pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn unsigned(&mut self) -> Option<u64> {
        let mut number = 0;

        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    pub fn signed(&mut self) -> Option<i64> {
        self.unsigned().map(unzigzag)
    }

    pub fn slice(&mut self) -> Option<&'a [u8]> {
        let length = usize::try_from(self.unsigned()?).ok()?;
        self.0.split_off(..length)
    }
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    let mut crc = Crc::new();
    crc.update(bytes);
    crc.sum().to_le_bytes()
}

/// Puts bytes that are compressed already into an envelope. SQLite has no checksums, and a flipped
/// bit must not show as a reading.
pub fn wrap(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.push(PLAIN);
    bytes.extend(checksum(&bytes));
    bytes
}

/// Deflates. Its state is large, so one is kept for many rows.
pub struct Deflater(Compress);

impl Default for Deflater {
    fn default() -> Self {
        Self(Compress::new(Compression::new(3), false))
    }
}

impl Deflater {
    /// As [`wrap`], and deflates if that helps.
    pub fn wrap(&mut self, plain: Vec<u8>) -> Vec<u8> {
        if plain.len() < MIN_DEFLATED_BYTES {
            return wrap(plain);
        }

        let mut bytes = Vec::with_capacity(plain.len());
        put_unsigned(&mut bytes, plain.len() as u64);
        self.0.reset();
        let status = self
            .0
            .compress_vec(&plain, &mut bytes, FlushCompress::Finish);
        if !matches!(status, Ok(Status::StreamEnd)) {
            return wrap(plain);
        }

        bytes.push(DEFLATED);
        bytes.extend(checksum(&bytes));
        bytes
    }
}

/// What an envelope holds.
pub fn unwrap(envelope: &[u8]) -> Option<Cow<'_, [u8]>> {
    let (checked, sum) = envelope.split_last_chunk()?;
    if checksum(checked) != *sum {
        return None;
    }

    match checked.split_last()? {
        (&PLAIN, plain) => Some(plain.into()),
        (&DEFLATED, deflated) => inflate(Input(deflated)).map(Cow::Owned),
        _ => None,
    }
}

fn inflate(mut input: Input) -> Option<Vec<u8>> {
    thread_local! {
        static INFLATER: RefCell<Decompress> = RefCell::new(Decompress::new(false));
    }

    let length = input.unsigned().filter(|n| *n <= MAX_INFLATED_BYTES)?;
    let mut plain = Vec::with_capacity(length as usize + 1);

    let status = INFLATER.with_borrow_mut(|inflater| {
        inflater.reset(false);
        inflater.decompress_vec(input.0, &mut plain, FlushDecompress::Finish)
    });
    matches!(status, Ok(Status::StreamEnd)).then_some(plain)
}
