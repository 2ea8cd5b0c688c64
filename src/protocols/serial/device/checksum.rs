//! Checksums at the end of a frame.

use crc::Crc;

use super::packed::{Endian, endian_key};
use crate::files::{Key, Node, Shape};

const ALGORITHMS: [(&str, Algorithm); 13] = [
    ("nmea", Algorithm::Nmea),
    ("xor", Algorithm::Xor),
    ("sum", Algorithm::Sum),
    ("lrc", Algorithm::Lrc),
    ("crc8", Algorithm::Crc8),
    ("crc8-maxim", Algorithm::Crc8Maxim),
    ("crc16-modbus", Algorithm::Crc16Modbus),
    ("crc16-arc", Algorithm::Crc16Arc),
    ("crc16-ccitt", Algorithm::Crc16Ccitt),
    ("crc16-xmodem", Algorithm::Crc16Xmodem),
    ("crc16-kermit", Algorithm::Crc16Kermit),
    ("crc16-x25", Algorithm::Crc16X25),
    ("crc32", Algorithm::Crc32),
];

const TYPE: Key<Algorithm> = Key::choice("type", &ALGORITHMS, "The algorithm.").required();
const SKIP: Key<usize> = Key::integer("skip", 0, 255, "How many bytes at the start it leaves out.");
const DIGITS: Key<bool> = Key::boolean(
    "digits",
    "It is written in hexadecimal digits, not as bytes.",
);
const ENDIAN: Key<Endian> = endian_key(
    "The order of its bytes. The default is little for crc16-modbus and crc16-x25, else big.",
);

static SHAPE: Shape = Shape::OrMap(
    &Shape::Choice(&ALGORITHMS),
    &Shape::Keys(&[&[TYPE.spec(), SKIP.spec(), DIGITS.spec(), ENDIAN.spec()]]),
);

pub const CHECKSUM: Key = Key::nested(
    "checksum",
    &SHAPE,
    "Checked on each frame and added to each command.",
);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Algorithm {
    /// XOR of all after the `$`, written as `*` and two digits.
    Nmea,
    Xor,
    Sum,
    Lrc,
    Crc8,
    Crc8Maxim,
    Crc16Modbus,
    Crc16Arc,
    Crc16Ccitt,
    Crc16Xmodem,
    Crc16Kermit,
    Crc16X25,
    Crc32,
}

impl Algorithm {
    fn named(name: &str) -> Option<Self> {
        let (_, algorithm) = ALGORITHMS.iter().find(|(each, _)| *each == name)?;
        Some(*algorithm)
    }

    /// In bytes.
    fn width(self) -> usize {
        match self {
            Self::Nmea | Self::Xor | Self::Sum | Self::Lrc | Self::Crc8 | Self::Crc8Maxim => 1,
            Self::Crc16Modbus
            | Self::Crc16Arc
            | Self::Crc16Ccitt
            | Self::Crc16Xmodem
            | Self::Crc16Kermit
            | Self::Crc16X25 => 2,
            Self::Crc32 => 4,
        }
    }

    fn usual_endian(self) -> Endian {
        match self {
            Self::Crc16Modbus | Self::Crc16X25 => Endian::Little,
            _ => Endian::Big,
        }
    }

    /// What stands between the frame's body and its checksum.
    fn separator(self) -> &'static [u8] {
        match self {
            Self::Nmea => b"*",
            _ => b"",
        }
    }

    fn compute(self, bytes: &[u8]) -> u32 {
        static CRC8: Crc<u8> = Crc::<u8>::new(&crc::CRC_8_SMBUS);
        static CRC8_MAXIM: Crc<u8> = Crc::<u8>::new(&crc::CRC_8_MAXIM_DOW);
        static CRC16_MODBUS: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_MODBUS);
        static CRC16_ARC: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_ARC);
        static CRC16_CCITT: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_IBM_3740);
        static CRC16_XMODEM: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_XMODEM);
        static CRC16_KERMIT: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_KERMIT);
        static CRC16_X25: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_IBM_SDLC);
        static CRC32: Crc<u32> = Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

        match self {
            Self::Nmea | Self::Xor => xor(bytes).into(),
            Self::Sum => sum(bytes).into(),
            Self::Lrc => sum(bytes).wrapping_neg().into(),
            Self::Crc8 => CRC8.checksum(bytes).into(),
            Self::Crc8Maxim => CRC8_MAXIM.checksum(bytes).into(),
            Self::Crc16Modbus => CRC16_MODBUS.checksum(bytes).into(),
            Self::Crc16Arc => CRC16_ARC.checksum(bytes).into(),
            Self::Crc16Ccitt => CRC16_CCITT.checksum(bytes).into(),
            Self::Crc16Xmodem => CRC16_XMODEM.checksum(bytes).into(),
            Self::Crc16Kermit => CRC16_KERMIT.checksum(bytes).into(),
            Self::Crc16X25 => CRC16_X25.checksum(bytes).into(),
            Self::Crc32 => CRC32.checksum(bytes),
        }
    }
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |xor, byte| xor ^ byte)
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

#[derive(Clone, Debug)]
pub struct Checksum {
    algorithm: Algorithm,
    /// Bytes at the start of a frame that it does not cover.
    skip: usize,
    in_digits: bool,
    endian: Endian,
}

impl Checksum {
    pub const X25: Self = Self {
        algorithm: Algorithm::Crc16X25,
        skip: 0,
        in_digits: false,
        endian: Endian::Little,
    };

    /// `node` is an algorithm's name, or a map.
    pub fn compile(node: &Node) -> Option<Self> {
        let algorithm = match node.text() {
            Some(name) => Algorithm::named(name)?,
            None => TYPE.read(node)?,
        };
        let is_nmea = algorithm == Algorithm::Nmea;

        Some(Self {
            algorithm,
            skip: SKIP.read(node).unwrap_or(if is_nmea { 1 } else { 0 }),
            in_digits: DIGITS.read(node).unwrap_or(is_nmea),
            endian: ENDIAN.read(node).unwrap_or(algorithm.usual_endian()),
        })
    }

    /// What follows `body`.
    pub fn of(&self, body: &[u8]) -> Vec<u8> {
        let covered = body.get(self.skip..).unwrap_or_default();
        let sum = self.algorithm.compute(covered);

        let mut bytes = self.endian.write(sum, self.algorithm.width());
        if self.in_digits {
            bytes = hex::encode_upper(bytes).into_bytes();
        }
        [self.algorithm.separator(), &bytes].concat()
    }

    /// The frame without its checksum, if that is right.
    pub fn strip<'a>(&self, frame: &'a [u8]) -> Option<&'a [u8]> {
        let (body, given) = frame.split_at(frame.len().checked_sub(self.length())?);
        let expected = self.of(body);

        let is_right = if self.in_digits {
            given.eq_ignore_ascii_case(&expected)
        } else {
            given == expected
        };
        is_right.then_some(body)
    }

    /// The bytes that it takes in a frame.
    pub fn length(&self) -> usize {
        let per_byte = if self.in_digits { 2 } else { 1 };
        self.algorithm.separator().len() + self.algorithm.width() * per_byte
    }
}
