//! H.264 and H.265 in RTP (RFC 6184 and RFC 7798). A camera's packets are often too large for
//! WebRTC, so NAL units are put together and cut anew. retina does the first half too, but then
//! refuses a session that has Opus.

use bytes::{BufMut, Bytes, BytesMut};

use crate::links::VideoCodec::{self, H264, H265};

/// With the headers of RTP, SRTP, TURN and IPv6 this stays within the least MTU.
const MAX_PAYLOAD: usize = 1150;
/// A larger picture is dropped.
pub const MAX_PICTURE_BYTES: usize = 4 << 20;
/// The flags in a fragment's header that mark the first and the last of a unit.
const FIRST_FRAGMENT: u8 = 0x80;
const LAST_FRAGMENT: u8 = 0x40;
const START_CODE: [u8; 3] = [0, 0, 1];

/// What a NAL unit is to a viewer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    ParameterSet(ParameterSet),
    KeySlice,
    DeltaSlice,
    /// Passed on with its picture, as SEI is.
    Other,
    /// Of no use.
    Padding,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParameterSet {
    Vps,
    Sps,
    Pps,
}

impl ParameterSet {
    /// In the order that they are sent in.
    pub const ALL: [Self; 3] = [Self::Vps, Self::Sps, Self::Pps];
}

impl Role {
    pub fn of(unit: &[u8], codec: VideoCodec) -> Self {
        let Some(first) = unit.first() else {
            return Self::Padding;
        };

        match (codec, unit_type(codec, *first)) {
            (H265, 32) => Self::ParameterSet(ParameterSet::Vps),
            (H264, 7) | (H265, 33) => Self::ParameterSet(ParameterSet::Sps),
            (H264, 8) | (H265, 34) => Self::ParameterSet(ParameterSet::Pps),
            (H264, 5) | (H265, 16..=23) => Self::KeySlice,
            (H264, 1..=4) | (H265, 0..=31) => Self::DeltaSlice,
            (H264, 6) | (H265, 36..=37 | 39..=40) => Self::Other,
            _ => Self::Padding,
        }
    }

    fn is_slice(self) -> bool {
        matches!(self, Self::KeySlice | Self::DeltaSlice)
    }
}

/// How a codec's units lie in RTP payloads.
struct Layout {
    header_bytes: usize,
    /// The type of a payload that holds several units.
    aggregate_type: u8,
    /// The type of a payload that holds part of one.
    fragment_type: u8,
}

impl Layout {
    fn of(codec: VideoCodec) -> Self {
        match codec {
            H264 => Self {
                header_bytes: 1,
                aggregate_type: 24,
                fragment_type: 28,
            },
            H265 => Self {
                header_bytes: 2,
                aggregate_type: 48,
                fragment_type: 49,
            },
        }
    }
}

/// The type in the first byte of a header.
fn unit_type(codec: VideoCodec, first: u8) -> u8 {
    match codec {
        H264 => first & 0x1F,
        H265 => first >> 1 & 0x3F,
    }
}

/// That byte with another type. Bits of `unit_type` beyond the field's width are ignored.
fn with_unit_type(codec: VideoCodec, first: u8, unit_type: u8) -> u8 {
    match codec {
        H264 => first & 0xE0 | unit_type & 0x1F,
        H265 => first & 0x81 | (unit_type & 0x3F) << 1,
    }
}

/// Appends the payloads that carry `unit`.
pub fn packetise(codec: VideoCodec, unit: Bytes, payloads: &mut Vec<Bytes>) {
    if unit.len() <= MAX_PAYLOAD {
        payloads.push(unit);
        return;
    }

    let layout = Layout::of(codec);
    let (header, body) = unit.split_at(layout.header_bytes);
    let overhead = header.len() + 1;
    let pieces = body.chunks(MAX_PAYLOAD - overhead);
    let count = pieces.len();

    let mut buffer = BytesMut::with_capacity(unit.len() + count * overhead);
    for (index, piece) in pieces.enumerate() {
        let mut fragment_header = unit_type(codec, header[0]);
        if index == 0 {
            fragment_header |= FIRST_FRAGMENT;
        }
        if index + 1 == count {
            fragment_header |= LAST_FRAGMENT;
        }

        buffer.put_u8(with_unit_type(codec, header[0], layout.fragment_type));
        buffer.put_slice(&header[1..]);
        buffer.put_u8(fragment_header);
        buffer.put_slice(piece);
        payloads.push(buffer.split().freeze());
    }
}

/// Takes NAL units out of RTP payloads.
pub struct Depacketiser {
    codec: VideoCodec,
    /// The fragments of a unit that have come so far.
    partial: Option<BytesMut>,
}

impl Depacketiser {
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

    /// Returns the units that `payload` completes, or `None` if it is malformed or continues a unit
    /// whose beginning is missing.
    pub fn push(&mut self, payload: Bytes) -> Option<Vec<Bytes>> {
        let layout = Layout::of(self.codec);
        let partial = self.partial.take();
        let (header, body) = payload.split_at_checked(layout.header_bytes)?;

        let payload_type = unit_type(self.codec, header[0]);
        if payload_type == layout.aggregate_type {
            split_aggregate(&payload, layout.header_bytes)
        } else if payload_type == layout.fragment_type {
            self.push_fragment(partial, header, body)
        } else {
            Some(vec![payload])
        }
    }

    fn push_fragment(
        &mut self,
        partial: Option<BytesMut>,
        header: &[u8],
        body: &[u8],
    ) -> Option<Vec<Bytes>> {
        let (&fragment_header, piece) = body.split_first()?;

        let mut unit = if fragment_header & FIRST_FRAGMENT == 0 {
            partial.filter(|unit| unit.len() < MAX_PICTURE_BYTES)?
        } else {
            let mut unit = BytesMut::from(header);
            unit[0] = with_unit_type(self.codec, header[0], fragment_header);
            unit
        };
        unit.put_slice(piece);

        if fragment_header & LAST_FRAGMENT == 0 {
            self.partial = Some(unit);
            return Some(Vec::new());
        }
        Some(split_at_start_codes(self.codec, unit.freeze()))
    }
}

/// Each unit in an aggregate has its length before it, in two bytes.
fn split_aggregate(payload: &Bytes, header_bytes: usize) -> Option<Vec<Bytes>> {
    let mut units = Vec::new();
    let mut rest = &payload[header_bytes..];

    while let Some((length, tail)) = rest.split_first_chunk() {
        let (unit, after) = tail.split_at_checked(u16::from_be_bytes(*length).into())?;
        if unit.len() >= header_bytes {
            units.push(payload.slice_ref(unit));
        }
        rest = after;
    }
    Some(units)
}

/// Some cameras put a keyframe and its parameter sets into one unit, with start codes between.
fn split_at_start_codes(codec: VideoCodec, mut rest: Bytes) -> Vec<Bytes> {
    let mut units = Vec::new();

    while !Role::of(&rest, codec).is_slice()
        && let Some(at) = rest
            .windows(START_CODE.len())
            .position(|bytes| bytes == START_CODE)
    {
        let padding = rest[..at]
            .iter()
            .rev()
            .take_while(|byte| **byte == 0)
            .count();
        units.push(rest.slice(..at - padding));
        rest = rest.slice(at + START_CODE.len()..);
    }

    units.push(rest);
    units
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_of_any_size_comes_back_from_its_payloads() {
        let mut random = fastrand::Rng::with_seed(1);

        for (codec, header) in [(H264, &[0x65][..]), (H265, &[0x26, 0x01])] {
            let mut sizes: Vec<_> = (MAX_PAYLOAD - 4..MAX_PAYLOAD + 4).collect();
            sizes.extend((0..50).map(|_| random.usize(..9000)));

            for size in sizes {
                let body = (0..size).map(|_| random.u8(..));
                let unit: Bytes = header.iter().copied().chain(body).collect();

                let mut payloads = Vec::new();
                packetise(codec, unit.clone(), &mut payloads);

                let mut depacketiser = Depacketiser::new(codec);
                let mut units = Vec::new();
                for payload in payloads {
                    assert!(payload.len() <= MAX_PAYLOAD);
                    units.extend(depacketiser.push(payload).unwrap());
                }
                assert_eq!(units, [unit]);
            }
        }
    }

    #[test]
    fn aggregates_and_start_codes_are_taken_apart() {
        let mut depacketiser = Depacketiser::new(H264);
        let mut push = |bytes: &'static [u8]| depacketiser.push(Bytes::from_static(bytes));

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
            let mut depacketiser = Depacketiser::new(codec);
            let mut balance = 0;

            for _ in 0..20_000 {
                let byte = |_| [0, 1, 24, 28, 96, 98, 0x87, 0x47, random.u8(..)][random.usize(..9)];
                let noise: Bytes = (0..balance % 9).map(byte).collect();
                balance += noise.len() + 1;

                for unit in depacketiser.push(noise).unwrap_or_default() {
                    balance = balance.checked_sub(unit.len()).unwrap();
                }
            }
        }
    }
}
