//! Cuts a stream of bytes into frames, in bounded memory, and wraps what is sent.

use std::time::Duration;

use super::checksum::Checksum;
use super::encoding::Encoding;
use crate::files::shape::{TEXTS, key, required};
use crate::files::{Faults, Node, Shape};

/// A frame that stops half way for this long will not be finished.
const ABANDONED_AFTER: Duration = Duration::from_secs(2);

pub static FRAMING: Shape = Shape::Keys(&[&[
    key(
        "delimiter",
        &TEXTS,
        "What ends a frame. With several, any of them does.",
    ),
    key(
        "length",
        &Shape::OrMap(
            &Shape::Integer(1, 0x1_0000),
            &Shape::Keys(&[&[
                required(
                    "at",
                    &Shape::Integer(0, 255),
                    "Where in the frame its length stands, from 0.",
                ),
                key(
                    "size",
                    &Shape::Integer(1, 2),
                    "How many bytes the length has. The default is 1.",
                ),
                key("endian", &super::ENDIAN, "Their order. The default is big."),
                key(
                    "add",
                    &Shape::Integer(-255, 255),
                    "Added to it, to give the length of the whole frame.",
                ),
            ]]),
        ),
        "The length of every frame in bytes, or where a frame tells its own.",
    ),
    key(
        "idle",
        &Shape::Duration(1),
        "A frame ends after this much silence.",
    ),
    key(
        "start",
        &Shape::Text,
        "What begins a frame. Bytes before it are dropped.",
    ),
    key(
        "trailer",
        &Shape::Integer(1, 8),
        "How many bytes follow the delimiter, such as a checksum after ETX.",
    ),
    key(
        "max",
        &Shape::Integer(1, 0x1_0000),
        "The longest frame, in bytes. The default is 4096.",
    ),
]]);

#[derive(Clone, Debug)]
enum End {
    Delimiter(Vec<Vec<u8>>),
    Fixed(usize),
    Told {
        at: usize,
        size: usize,
        little_endian: bool,
        add: isize,
    },
    Idle,
}

#[derive(Clone, Debug)]
pub struct Framing {
    end: End,
    idle: Option<Duration>,
    start: Vec<u8>,
    trailer: usize,
    max: usize,
    terminator: Vec<u8>,
    pub checksum: Option<Checksum>,
}

impl Framing {
    pub fn compile(section: &Node, encoding: Encoding, faults: &mut Faults) -> Self {
        let node = section.at("framing");
        let mut delimiters: Vec<Vec<u8>> = node
            .at("delimiter")
            .items()
            .iter()
            .filter_map(|each| encoding.literal(each, faults))
            .collect();
        let terminator = encoding
            .literal(section.at("terminator"), faults)
            .or(delimiters.first().cloned())
            .unwrap_or_default();
        delimiters.retain(|delimiter| !delimiter.is_empty());
        delimiters.sort_by_key(|delimiter| std::cmp::Reverse(delimiter.len()));
        let length = node.at("length");
        let ends = usize::from(!delimiters.is_empty()) + usize::from(node.has("length"));
        if !node.is_faulty() && (ends > 1 || (ends == 0 && !node.has("idle"))) {
            faults.error(
                section.key_span("framing"),
                "it is not clear where a frame ends",
                "give one of delimiter, length and idle",
            );
        }
        if delimiters
            .iter()
            .any(|delimiter| delimiter.starts_with(b"\\") && delimiter.len() > 1)
        {
            faults.warn(
                node.at("delimiter").span,
                "this delimiter starts with a backslash",
                "write escapes such as \"\\r\\n\" in double quotes",
            );
        }
        let end = match (length.integer(), length.at("at").integer()) {
            (Some(fixed), _) => End::Fixed(fixed),
            (_, Some(at)) => End::Told {
                at,
                size: length.at("size").integer().unwrap_or(1),
                little_endian: length.at("endian").text() == Some("little"),
                add: length.at("add").integer().unwrap_or(0),
            },
            _ if delimiters.is_empty() => End::Idle,
            _ => End::Delimiter(delimiters),
        };
        Self {
            end,
            idle: node.at("idle").duration(),
            start: encoding
                .literal(node.at("start"), faults)
                .unwrap_or_default(),
            trailer: node.at("trailer").integer().unwrap_or(0),
            max: node
                .at("max")
                .integer()
                .unwrap_or(4096)
                .max(length.integer().unwrap_or(0)),
            terminator,
            checksum: Checksum::compile(section.at("checksum")),
        }
    }

    /// `body` with its checksum and terminator.
    pub fn wrap(&self, mut body: Vec<u8>) -> Vec<u8> {
        let (before, after) = if self.trailer > 0 {
            (&self.terminator[..], &[][..])
        } else {
            (&[][..], &self.terminator[..])
        };
        body.extend(before);
        let checksum = self
            .checksum
            .as_ref()
            .map(|checksum| checksum.of(&body))
            .unwrap_or_default();
        [&body, &checksum, after].concat()
    }

    /// Whether these bytes, within a command, would begin or end a frame.
    pub fn is_broken_by(&self, bytes: &[u8]) -> bool {
        let delimiters = if let End::Delimiter(delimiters) = &self.end {
            &delimiters[..]
        } else {
            &[]
        };
        delimiters
            .iter()
            .chain([&self.start, &self.terminator])
            .any(|mark| mark.iter().any(|byte| bytes.contains(byte)))
    }

    /// The frame without its checksum, if that is right.
    pub fn verify<'a>(&self, frame: &'a [u8]) -> Option<&'a [u8]> {
        self.checksum
            .as_ref()
            .map_or(Some(frame), |checksum| checksum.strip(frame))
    }
}

#[derive(Debug)]
pub struct Framer {
    framing: Framing,
    buffer: Vec<u8>,
    /// The rest of a frame that was too long is being dropped.
    overflowed: bool,
    /// Frames dropped for their length or checksum, since this was last taken.
    pub dropped: u64,
}

fn find(bytes: &[u8], mark: &[u8]) -> Option<usize> {
    bytes.windows(mark.len()).position(|window| window == mark)
}

impl Framer {
    pub fn new(framing: &Framing) -> Self {
        Self {
            framing: framing.clone(),
            buffer: Vec::new(),
            overflowed: false,
            dropped: 0,
        }
    }

    /// Take all frames before pushing more; that is what bounds the buffer.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// After how much silence [`Self::silence`] is due.
    pub fn patience(&self) -> Option<Duration> {
        (!self.buffer.is_empty() || self.overflowed)
            .then(|| self.framing.idle.unwrap_or(ABANDONED_AFTER))
    }

    /// A reply is about to come, and must not be taken for the tail of earlier noise.
    pub fn expect_reply(&mut self) {
        if std::mem::take(&mut self.overflowed) {
            self.buffer.clear();
        }
    }

    /// The line has gone quiet: what is there is a frame, or never will be.
    pub fn silence(&mut self) -> Option<Vec<u8>> {
        let rest = std::mem::take(&mut self.buffer);
        let is_frame = self.framing.idle.is_some()
            && matches!(self.framing.end, End::Idle | End::Delimiter(_))
            && rest.starts_with(&self.framing.start);
        let frame = self
            .framing
            .verify(&rest)
            .filter(|_| is_frame && !self.overflowed)
            .map(<[u8]>::to_vec);
        self.dropped += u64::from(frame.is_none() && !std::mem::take(&mut self.overflowed));
        frame
    }

    /// The next whole frame, without its delimiter and checksum.
    pub fn next_frame(&mut self) -> Option<Vec<u8>> {
        loop {
            let start = &self.framing.start;
            if !start.is_empty() {
                let found = find(&self.buffer, start);
                self.buffer
                    .drain(..found.unwrap_or(self.buffer.len().saturating_sub(start.len() - 1)));
                self.overflowed &= found.is_none();
                found?;
            }
            let Some((length, taken)) = self.extent() else {
                // Enough is kept that a delimiter which is half here is still found.
                if self.buffer.len() > self.framing.max + 16 {
                    self.buffer.drain(..self.buffer.len() - 16);
                    self.dropped += u64::from(!std::mem::replace(&mut self.overflowed, true));
                }
                return None;
            };
            let was_overflowed = std::mem::take(&mut self.overflowed);
            let whole = &self.buffer[..length];
            // Noise may hold a start of its own.
            let mut starts = (0..length).filter(|at| {
                *at == 0
                    || (!start.is_empty()
                        && whole[*at..].starts_with(start)
                        && matches!(self.framing.end, End::Delimiter(_)))
            });
            let frame = starts
                .rfind(|at| self.framing.verify(&whole[*at..]).is_some())
                .and_then(|at| self.framing.verify(&whole[at..]));
            let frame = frame
                .filter(|_| !was_overflowed && length <= self.framing.max)
                .map(<[u8]>::to_vec);
            self.dropped += u64::from(frame.is_none() && length > 0 && !was_overflowed);
            // Without a delimiter, a wrong checksum means that the frame began elsewhere.
            self.buffer.drain(
                ..if frame.is_some() || matches!(self.framing.end, End::Delimiter(_)) {
                    taken
                } else {
                    1
                },
            );
            if frame.is_some() {
                return frame;
            }
        }
    }

    /// The length of the frame at the front, and how many bytes it takes with its delimiter.
    fn extent(&self) -> Option<(usize, usize)> {
        let Framing {
            end, trailer, max, ..
        } = &self.framing;
        let (length, taken) = match end {
            End::Idle => return None,
            End::Fixed(length) => (*length, *length),
            End::Told {
                at,
                size,
                little_endian,
                add,
            } => {
                let bytes = self
                    .buffer
                    .get(*at..at + size)?
                    .iter()
                    .map(|byte| usize::from(*byte));
                let told = if *little_endian {
                    bytes.rfold(0, |told, byte| told << 8 | byte)
                } else {
                    bytes.fold(0, |told, byte| told << 8 | byte)
                };
                told.checked_add_signed(*add)
                    .filter(|length| (at + size..=*max).contains(length))
                    .map_or((0, 1), |length| (length, length))
            }
            End::Delimiter(delimiters) => {
                let (at, delimiter) = delimiters
                    .iter()
                    .filter_map(|delimiter| Some((find(&self.buffer, delimiter)?, delimiter)))
                    .min_by_key(|(at, _)| *at)?;
                let taken = at + delimiter.len() + trailer;
                (if *trailer > 0 { taken } else { at }, taken)
            }
        };
        (taken <= self.buffer.len()).then_some((length, taken))
    }
}
