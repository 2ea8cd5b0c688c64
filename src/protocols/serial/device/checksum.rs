//! Checksums at the end of a frame.

use crc::Crc;

use crate::files::shape::{key, required};
use crate::files::{Node, Shape};

static KINDS: Shape = Shape::Choice(&[
    "nmea",
    "xor",
    "sum",
    "lrc",
    "crc8",
    "crc8-maxim",
    "crc16-modbus",
    "crc16-arc",
    "crc16-ccitt",
    "crc16-xmodem",
    "crc16-kermit",
    "crc32",
]);
pub static CHECKSUM: Shape = Shape::OrMap(
    &KINDS,
    &Shape::Keys(&[&[
        required("type", &KINDS, "The algorithm."),
        key(
            "skip",
            &Shape::Integer(0, 255),
            "How many bytes at the start it leaves out.",
        ),
        key(
            "digits",
            &Shape::Boolean,
            "It is written in hexadecimal digits, not as bytes.",
        ),
        key(
            "endian",
            &super::ENDIAN,
            "The order of its bytes. The default is little for crc16-modbus, and otherwise big.",
        ),
    ]]),
);

#[derive(Clone, Debug)]
pub struct Checksum {
    sum: fn(&[u8]) -> u32,
    width: usize,
    skip: usize,
    digits: bool,
    little_endian: bool,
    /// NMEA's `*`.
    separator: &'static [u8],
}

fn added(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

impl Checksum {
    pub fn compile(node: &Node) -> Option<Self> {
        let kind = node.text().or(node.at("type").text())?;
        let (width, sum): (usize, fn(&[u8]) -> u32) = match kind {
            "nmea" | "xor" => (1, |bytes| {
                bytes.iter().fold(0, |sum, byte| sum ^ u32::from(*byte))
            }),
            "sum" => (1, |bytes| added(bytes).into()),
            "lrc" => (1, |bytes| added(bytes).wrapping_neg().into()),
            "crc8" => (1, |bytes| {
                const { Crc::<u8>::new(&crc::CRC_8_SMBUS) }
                    .checksum(bytes)
                    .into()
            }),
            "crc8-maxim" => (1, |bytes| {
                const { Crc::<u8>::new(&crc::CRC_8_MAXIM_DOW) }
                    .checksum(bytes)
                    .into()
            }),
            "crc16-modbus" => (2, |bytes| {
                const { Crc::<u16>::new(&crc::CRC_16_MODBUS) }
                    .checksum(bytes)
                    .into()
            }),
            "crc16-arc" => (2, |bytes| {
                const { Crc::<u16>::new(&crc::CRC_16_ARC) }
                    .checksum(bytes)
                    .into()
            }),
            "crc16-ccitt" => (2, |bytes| {
                const { Crc::<u16>::new(&crc::CRC_16_IBM_3740) }
                    .checksum(bytes)
                    .into()
            }),
            "crc16-xmodem" => (2, |bytes| {
                const { Crc::<u16>::new(&crc::CRC_16_XMODEM) }
                    .checksum(bytes)
                    .into()
            }),
            "crc16-kermit" => (2, |bytes| {
                const { Crc::<u16>::new(&crc::CRC_16_KERMIT) }
                    .checksum(bytes)
                    .into()
            }),
            _ => (4, |bytes| {
                const { Crc::<u32>::new(&crc::CRC_32_ISO_HDLC) }.checksum(bytes)
            }),
        };
        let is_nmea = kind == "nmea";
        Some(Self {
            sum,
            width,
            skip: node.at("skip").integer().unwrap_or(is_nmea.into()),
            digits: node.at("digits").boolean().unwrap_or(is_nmea),
            little_endian: node
                .at("endian")
                .text()
                .map_or(kind == "crc16-modbus", |endian| endian == "little"),
            separator: if is_nmea { b"*" } else { b"" },
        })
    }

    /// What follows `body`.
    pub fn of(&self, body: &[u8]) -> Vec<u8> {
        let mut bytes = (self.sum)(body.get(self.skip..).unwrap_or_default()).to_be_bytes()
            [4 - self.width..]
            .to_vec();
        if self.little_endian {
            bytes.reverse();
        }
        [
            self.separator,
            &if self.digits {
                hex::encode_upper(bytes).into_bytes()
            } else {
                bytes
            },
        ]
        .concat()
    }

    /// The frame without its checksum, if that is right.
    pub fn strip<'a>(&self, frame: &'a [u8]) -> Option<&'a [u8]> {
        let length = self.separator.len() + self.width * if self.digits { 2 } else { 1 };
        let (body, given) = frame.split_at(frame.len().checked_sub(length)?);
        let due = self.of(body);
        (given == due || (self.digits && given.eq_ignore_ascii_case(&due))).then_some(body)
    }
}
