//! Where a device's frames begin and end, and how a command is wrapped to make one.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::time::Duration;

use super::checksum::{CHECKSUM, Checksum};
use super::encoding::{ENCODING, Encoding};
use super::meter::{MAX_TELEGRAM_BYTES, Telegram};
use super::packed::{Endian, endian_key};
use crate::files::{Defaulted, Faults, Key, Node, Shape};

/// So many stray carriage returns may follow a checksum.
const MAX_RETURNS: usize = 2;

const AT: Key<usize> = Key::integer(
    "at",
    0,
    255,
    "Where in the frame its length stands, from 0.",
)
.required();
const SIZE: Defaulted<usize> = Key::integer("size", 1, 2, "How many bytes the length has.").or("1");
const ENDIAN: Defaulted<Endian> = endian_key("Their order.").or("big");
const ADD: Key<isize> = Key::integer(
    "add",
    -255,
    255,
    "Added to it, to give the length of the whole frame.",
);

static LENGTH_SHAPE: Shape = Shape::OrMap(
    &Shape::Integer(1, 0x1_0000),
    &Shape::Keys(&[&[AT.spec(), SIZE.spec(), ENDIAN.spec(), ADD.spec()]]),
);

const DELIMITER: Key<Vec<String>> = Key::texts(
    "delimiter",
    "What ends a frame. With several, any of them does.",
);
const LENGTH: Key = Key::nested(
    "length",
    &LENGTH_SHAPE,
    "The length of every frame in bytes, or where a frame tells its own.",
);
const IDLE: Key<Duration> = Key::duration("idle", 1, "A frame ends after this much silence.");
const START: Key<String> = Key::text("start", "What begins a frame. Bytes before it are dropped.");
const TRAILER: Key<usize> = Key::integer(
    "trailer",
    1,
    8,
    "How many bytes follow the delimiter, such as a checksum after ETX.",
);
const MAX: Defaulted<usize> =
    Key::integer("max", 1, 0x1_0000, "The longest frame, in bytes.").or("4096");

static SHAPE: Shape = Shape::OrMap(&Shape::Choice(&Telegram::NAMED), &KEYS);
static KEYS: Shape = Shape::Keys(&[&[
    DELIMITER.spec(),
    LENGTH.spec(),
    IDLE.spec(),
    START.spec(),
    TRAILER.spec(),
    MAX.spec(),
]]);

pub const FRAMING: Key = Key::nested(
    "framing",
    &SHAPE,
    "Where a frame ends: by delimiter, length or idle. For a smart meter, dsmr or sml.",
)
.required();
pub const TERMINATOR: Key<String> = Key::text(
    "terminator",
    "Ends each command. The default is the first delimiter.",
);

#[derive(Clone, Debug)]
pub struct Framing {
    pub(super) end: End,
    pub(super) idle: Option<Duration>,
    /// Empty if a frame may begin with anything.
    pub(super) start: Vec<u8>,
    /// Bytes after the delimiter. If there are any, they and the delimiter are part of the frame.
    trailer: usize,
    pub(super) max: usize,
    terminator: Vec<u8>,
    checksum: Option<Checksum>,
}

/// What ends a frame.
#[derive(Clone, Debug)]
pub enum End {
    /// Longest first, so that `\r\n` wins over `\r`.
    Delimiters(Vec<Vec<u8>>),
    FixedLength(usize),
    LengthField(LengthField),
    Idle,
    Telegram(Telegram),
}

/// Where a frame tells its own length.
#[derive(Clone, Debug)]
pub struct LengthField {
    at: usize,
    size: usize,
    endian: Endian,
    add: isize,
}

/// The first frame in a run of bytes.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub length: usize,
    /// The same with its delimiter.
    pub consumed: usize,
}

impl Extent {
    /// A byte at which no frame can begin.
    const NOISE: Self = Self {
        length: 0,
        consumed: 1,
    };

    fn undelimited(length: usize) -> Self {
        Self {
            length,
            consumed: length,
        }
    }
}

impl Framing {
    pub fn compile(section: &Node, encoding: Encoding, faults: &mut Faults) -> Self {
        let node = section.at(FRAMING);
        if let Some(telegram) = node.text().and_then(Telegram::named) {
            return Self::of_meter(telegram, section, faults);
        }

        let given = node.at(DELIMITER).items().iter();
        let mut delimiters: Vec<_> = given
            .filter_map(|each| encoding.literal(each, faults))
            .collect();

        let terminator = encoding
            .literal(section.at(TERMINATOR), faults)
            .or_else(|| delimiters.first().cloned());

        delimiters.retain(|delimiter| !delimiter.is_empty());
        delimiters.sort_by_key(|delimiter| Reverse(delimiter.len()));
        check_end(section, &delimiters, faults);

        let fixed_length = node.at(LENGTH).integer().unwrap_or(0);
        let framing = Self {
            end: End::compile(node.at(LENGTH), delimiters),
            idle: IDLE.read(node),
            start: encoding.literal(node.at(START), faults).unwrap_or_default(),
            trailer: TRAILER.read(node).unwrap_or(0),
            max: MAX.read(node).max(fixed_length),
            terminator: terminator.unwrap_or_default(),
            checksum: Checksum::compile(section.at(CHECKSUM)),
        };

        framing.check_room(section, faults);
        framing
    }

    fn of_meter(telegram: Telegram, section: &Node, faults: &mut Faults) -> Self {
        let checksum = Checksum::compile(section.at(CHECKSUM));
        let takes_checksum = |own: &Checksum| telegram == Telegram::Sml && own.length() == 2;

        let mut stray = vec![ENCODING.name(), TERMINATOR.name()];
        if !checksum.as_ref().is_none_or(takes_checksum) {
            stray.push(CHECKSUM.name());
        }
        for key in stray.into_iter().filter(|key| section.has(key)) {
            let message = format!("this \"{key}\" does not go with a meter's telegrams");
            faults.error(section.key_span(key), message, "remove it");
        }

        Self {
            end: End::Telegram(telegram),
            idle: None,
            start: telegram.start().to_vec(),
            trailer: 0,
            max: MAX_TELEGRAM_BYTES,
            terminator: Vec::new(),
            checksum,
        }
    }

    /// Finds a framing by which no frame can ever be sound.
    fn check_room(&self, section: &Node, faults: &mut Faults) {
        let longest = match self.end {
            End::FixedLength(length) => length,
            _ => self.max,
        };
        let least = match &self.end {
            End::LengthField(field) => field.at + field.size,
            _ => self.start.len() + self.checksum.as_ref().map_or(0, Checksum::length),
        };

        if longest < least {
            faults.tolerate(
                section.key_span(FRAMING),
                format!("a frame needs at least {least} bytes, but may have only {longest}"),
                "its length counts its start and its checksum too",
            );
        }
    }

    pub fn telegram(&self) -> Option<Telegram> {
        match self.end {
            End::Telegram(telegram) => Some(telegram),
            _ => None,
        }
    }

    /// `body` with its checksum and terminator. With a trailer, the checksum comes last.
    pub fn wrap(&self, mut body: Vec<u8>) -> Vec<u8> {
        if self.trailer > 0 {
            body.extend(&self.terminator);
            self.append_checksum(&mut body);
        } else {
            self.append_checksum(&mut body);
            body.extend(&self.terminator);
        }
        body
    }

    fn append_checksum(&self, body: &mut Vec<u8>) {
        if let Some(checksum) = &self.checksum {
            body.extend(checksum.of(body));
        }
    }

    /// Whether these bytes, within a command, would begin or end a frame.
    pub fn is_broken_by(&self, bytes: &[u8]) -> bool {
        let shares_a_byte = |mark: &Vec<u8>| mark.iter().any(|byte| bytes.contains(byte));

        self.delimiters().iter().any(shares_a_byte)
            || shares_a_byte(&self.start)
            || shares_a_byte(&self.terminator)
    }

    /// The frame without its checksum, if that is right. For a meter, the text of its telegram.
    pub fn verify<'a>(&self, frame: &'a [u8]) -> Option<Cow<'a, [u8]>> {
        if let Some(telegram) = self.telegram() {
            let text = telegram.text(frame, self.checksum.as_ref())?;
            return Some(text.into_bytes().into());
        }

        // Firmware that turns each \n into \r\n ends its lines with \r\r\n.
        let has_delimiter = |end: &[u8]| self.delimiters().iter().any(|each| each == end);
        let returns = frame
            .iter()
            .rev()
            .take_while(|byte| **byte == b'\r')
            .count();
        let trimmed = &frame[..frame.len() - returns];

        let body = match &self.checksum {
            // The last byte of a checksum may be a \r too.
            Some(checksum) if has_delimiter(b"\r\n") || has_delimiter(b"\n") => {
                let mut ends = (frame.len() - returns.min(MAX_RETURNS)..=frame.len()).rev();
                ends.find_map(|end| checksum.strip(&frame[..end]))?
            }
            Some(checksum) => checksum.strip(frame)?,
            None if has_delimiter(b"\r\n") && self.trailer == 0 => trimmed,
            None => frame,
        };
        Some(body.into())
    }

    /// Whether a frame's end is marked, so that a wrong checksum does not put that in doubt.
    pub(super) fn is_delimited(&self) -> bool {
        matches!(self.end, End::Delimiters(_) | End::Telegram(_))
    }

    fn delimiters(&self) -> &[Vec<u8>] {
        match &self.end {
            End::Delimiters(delimiters) => delimiters,
            _ => &[],
        }
    }

    /// The frame at the front of `bytes`, if all of it is there.
    pub(super) fn extent(&self, bytes: &[u8]) -> Option<Extent> {
        let extent = match &self.end {
            End::Delimiters(_) => self.extent_to_delimiter(bytes)?,
            End::FixedLength(length) => Extent::undelimited(*length),
            End::LengthField(field) => field.extent(bytes, self.max)?,
            End::Telegram(telegram) => Extent::undelimited(telegram.length(bytes)?),
            End::Idle => return None,
        };

        (extent.consumed <= bytes.len()).then_some(extent)
    }

    fn extent_to_delimiter(&self, bytes: &[u8]) -> Option<Extent> {
        let (at, delimiter) = self
            .delimiters()
            .iter()
            .filter_map(|delimiter| Some((find(bytes, delimiter)?, delimiter)))
            .min_by_key(|(at, _)| *at)?;

        let consumed = at + delimiter.len() + self.trailer;
        let length = if self.trailer > 0 { consumed } else { at };
        Some(Extent { length, consumed })
    }
}

impl End {
    fn compile(length: &Node, delimiters: Vec<Vec<u8>>) -> Self {
        if let Some(fixed) = length.integer() {
            Self::FixedLength(fixed)
        } else if let Some(field) = LengthField::compile(length) {
            Self::LengthField(field)
        } else if delimiters.is_empty() {
            Self::Idle
        } else {
            Self::Delimiters(delimiters)
        }
    }
}

impl LengthField {
    fn compile(node: &Node) -> Option<Self> {
        Some(Self {
            at: AT.read(node)?,
            size: SIZE.read(node),
            endian: ENDIAN.read(node),
            add: ADD.read(node).unwrap_or(0),
        })
    }

    /// `None` until the field has come.
    fn extent(&self, bytes: &[u8], max: usize) -> Option<Extent> {
        let field_end = self.at + self.size;
        let told = self.endian.read(bytes.get(self.at..field_end)?) as usize;

        match told.checked_add_signed(self.add) {
            Some(length) if (field_end..=max).contains(&length) => {
                Some(Extent::undelimited(length))
            }
            _ => Some(Extent::NOISE),
        }
    }
}

fn check_end(section: &Node, delimiters: &[Vec<u8>], faults: &mut Faults) {
    let node = section.at(FRAMING);

    let is_clear = match delimiters {
        [] => node.has(LENGTH) || node.has(IDLE),
        _ => !node.has(LENGTH),
    };
    if !is_clear && !node.is_faulty() {
        faults.error(
            section.key_span(FRAMING),
            "it is not clear where a frame ends",
            "give one of delimiter, length and idle",
        );
    }

    let is_unread_escape = |delimiter: &Vec<u8>| matches!(delimiter[..], [b'\\', _, ..]);
    if delimiters.iter().any(is_unread_escape) {
        faults.warn(
            node.at(DELIMITER).span,
            "this delimiter starts with a backslash",
            "write escapes such as \"\\r\\n\" in double quotes",
        );
    }
}

/// Where `mark`, which must not be empty, first stands in `bytes`.
pub fn find(bytes: &[u8], mark: &[u8]) -> Option<usize> {
    bytes.windows(mark.len()).position(|window| window == mark)
}
