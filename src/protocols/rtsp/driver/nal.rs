//! H.264 and H.265 in RTP (RFC 6184 and RFC 7798). A camera's packets are often too large for
//! WebRTC, so NAL units are put together and cut anew. retina does the first half too, but then
//! refuses a session that has Opus.

use bytes::{BufMut, Bytes, BytesMut};

/// With the headers of RTP, SRTP, TURN and IPv6 this stays within the least MTU.
const MAX_PAYLOAD: usize = 1150;
/// A larger picture is dropped.
pub const MAX_PICTURE_BYTES: usize = 4 << 20;
const START: u8 = 0x80;
const END: u8 = 0x40;

use crate::links::VideoCodec;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// 0, 1 and 2 for VPS, SPS and PPS, which is the order that they are sent in.
    ParameterSet(usize),
    Slice {
        is_key: bool,
    },
    /// Of no use to a viewer.
    Padding,
    Other,
}

impl VideoCodec {
    pub const ALL: [Self; 2] = [Self::H264, Self::H265];
    pub const CLOCK_RATE: u32 = 90_000;

    /// As SDP spells it.
    pub fn name(self) -> &'static str {
        if self == Self::H264 { "H264" } else { "H265" }
    }

    /// The length of a header, and the types of an aggregate and of a fragment.
    fn layout(self) -> (usize, u8, u8) {
        if self == Self::H264 {
            (1, 24, 28)
        } else {
            (2, 48, 49)
        }
    }

    fn kind(self, first: u8) -> u8 {
        if self == Self::H264 {
            first & 0x1F
        } else {
            first >> 1 & 0x3F
        }
    }

    fn with_kind(self, first: u8, kind: u8) -> u8 {
        if self == Self::H264 {
            first & 0xE0 | kind & 0x1F
        } else {
            first & 0x81 | (kind & 0x3F) << 1
        }
    }

    pub(super) fn role(self, unit: &[u8]) -> Role {
        match (self, unit.first().map(|first| self.kind(*first))) {
            (Self::H264, Some(kind @ 7..=8)) => Role::ParameterSet(usize::from(kind) - 6),
            (Self::H264, Some(kind @ 1..=5)) => Role::Slice { is_key: kind == 5 },
            (Self::H264, Some(6)) | (Self::H265, Some(36..=37 | 39..=40)) => Role::Other,
            (Self::H265, Some(kind @ 32..=34)) => Role::ParameterSet(usize::from(kind) - 32),
            (Self::H265, Some(kind @ 0..=31)) => Role::Slice {
                is_key: (16..=23).contains(&kind),
            },
            _ => Role::Padding,
        }
    }

    /// Appends the payloads that carry `unit`.
    pub(super) fn cut(self, unit: Bytes, payloads: &mut Vec<Bytes>) {
        if unit.len() <= MAX_PAYLOAD {
            return payloads.push(unit);
        }
        let (header, _, fragment) = self.layout();
        let pieces = unit[header..].chunks(MAX_PAYLOAD - header - 1);
        let count = pieces.len();
        let mut buffer = BytesMut::with_capacity(unit.len() + count * (header + 1));
        for (index, piece) in pieces.enumerate() {
            buffer.put_u8(self.with_kind(unit[0], fragment));
            buffer.put_slice(&unit[1..header]);
            let flags =
                if index == 0 { START } else { 0 } | if index + 1 == count { END } else { 0 };
            buffer.put_u8(self.kind(unit[0]) | flags);
            buffer.put_slice(piece);
            payloads.push(buffer.split().freeze());
        }
    }
}

/// Puts NAL units together.
pub struct Joiner {
    codec: VideoCodec,
    partial: Option<BytesMut>,
}

impl Joiner {
    pub fn new(codec: VideoCodec) -> Self {
        Self {
            codec,
            partial: None,
        }
    }

    /// After a loss, what has come of a unit is of no use.
    pub fn reset(&mut self) {
        self.partial = None;
    }

    /// Returns the units that `payload` completes, or `None` if it is malformed or has no
    /// beginning.
    pub fn push(&mut self, payload: Bytes) -> Option<Vec<Bytes>> {
        let (header, aggregate, fragment) = self.codec.layout();
        let partial = self.partial.take();
        let kind = self.codec.kind(*payload.get(..header)?.first()?);
        if kind == aggregate {
            let (mut rest, mut units) = (&payload[header..], Vec::new());
            while let Some((length, tail)) = rest.split_first_chunk() {
                let unit;
                (unit, rest) = tail.split_at_checked(u16::from_be_bytes(*length).into())?;
                units.extend((unit.len() >= header).then(|| payload.slice_ref(unit)));
            }
            return Some(units);
        }
        if kind != fragment {
            return Some(vec![payload]);
        }
        let (flags, piece) = payload[header..].split_first()?;
        let mut unit = if flags & START == 0 {
            partial.filter(|unit| unit.len() < MAX_PICTURE_BYTES)?
        } else {
            let mut unit = BytesMut::from(&payload[..header]);
            unit[0] = self.codec.with_kind(unit[0], *flags);
            unit
        };
        unit.put_slice(piece);
        if flags & END == 0 {
            self.partial = Some(unit);
            return Some(Vec::new());
        }
        Some(self.separate(unit.freeze()))
    }

    /// Some cameras put a keyframe and its parameter sets into one unit, with start codes between.
    fn separate(&self, unit: Bytes) -> Vec<Bytes> {
        let (mut units, mut rest) = (Vec::new(), unit);
        while !matches!(self.codec.role(&rest), Role::Slice { .. })
            && let Some(at) = rest.windows(3).position(|bytes| bytes == [0, 0, 1])
        {
            let end = rest[..at]
                .iter()
                .rposition(|byte| *byte != 0)
                .map_or(0, |last| last + 1);
            units.push(rest.slice(..end));
            rest = rest.slice(at + 3..);
        }
        units.push(rest);
        units
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_of_any_size_comes_back_from_its_payloads() {
        let mut random = fastrand::Rng::with_seed(1);
        for (codec, header) in [
            (VideoCodec::H264, &[0x65][..]),
            (VideoCodec::H265, &[0x26, 0x01]),
        ] {
            for size in (MAX_PAYLOAD - 4..MAX_PAYLOAD + 4)
                .chain((0..50).map(|_| random.usize(..9000)))
                .collect::<Vec<_>>()
            {
                let unit: Bytes = header
                    .iter()
                    .copied()
                    .chain((0..size).map(|_| random.u8(..)))
                    .collect();
                let (mut payloads, mut joiner) = (Vec::new(), Joiner::new(codec));
                codec.cut(unit.clone(), &mut payloads);
                assert!(payloads.iter().all(|payload| payload.len() <= MAX_PAYLOAD));
                let units: Vec<_> = payloads
                    .into_iter()
                    .flat_map(|payload| joiner.push(payload).unwrap())
                    .collect();
                assert_eq!(units, [unit]);
            }
        }
    }

    #[test]
    fn aggregates_and_start_codes_are_taken_apart() {
        let mut joiner = Joiner::new(VideoCodec::H264);
        let mut push = |bytes: &'static [u8]| joiner.push(Bytes::from_static(bytes));
        assert_eq!(
            push(&[24, 0, 2, 0x67, 1, 0, 1, 0x68]).unwrap(),
            [&[0x67, 1][..], &[0x68]]
        );
        assert_eq!(push(&[24, 0, 9, 0x67]), None);
        assert_eq!(push(&[0x7C, 0x45, 1]), None);
        push(&[0x7C, 0x87, 1, 0, 0, 0, 1, 0x68, 2, 0]);
        assert_eq!(
            push(&[0x7C, 0x47, 0, 1, 0x65, 3]).unwrap(),
            [&[0x67, 1][..], &[0x68, 2], &[0x65, 3]]
        );
    }

    #[test]
    fn noise_gives_no_more_than_went_in() {
        let mut random = fastrand::Rng::with_seed(2);
        for codec in VideoCodec::ALL {
            let (mut joiner, mut balance) = (Joiner::new(codec), 0);
            for _ in 0..20_000 {
                let byte = |_| [0, 1, 24, 28, 96, 98, 0x87, 0x47, random.u8(..)][random.usize(..9)];
                let noise: Bytes = (0..balance % 9).map(byte).collect();
                balance += noise.len() + 1;
                let out: usize = joiner
                    .push(noise)
                    .into_iter()
                    .flatten()
                    .map(|unit| unit.len())
                    .sum();
                balance = balance.checked_sub(out).unwrap();
            }
        }
    }
}
