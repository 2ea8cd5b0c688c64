//! Puts pictures together from RTP packets, once for each video codec.

use bytes::Bytes;

use crate::links::VideoCodec;
use crate::protocols::rtsp::driver::pictures::{Packet, Pictures};
use crate::protocols::rtsp::driver::timeline::Timeline;

/// In the byte that follows a packet's timestamp. The other bits are the payload's length.
const MARKER_BIT: u8 = 0x80;

pub fn run(input: &[u8]) {
    for codec in VideoCodec::ALL {
        let mut pictures = Pictures::new(codec, Vec::new(), Default::default());
        let mut timeline = Timeline::new(VideoCodec::CLOCK_RATE);

        let mut rest = input;
        while let Some((packet, after)) = split_packet(rest) {
            let _ = pictures.on_packet(packet, &mut timeline);
            rest = after;
        }
    }
}

/// The first packet, and the bytes after it. The last payload may be shorter than its length says.
fn split_packet(input: &[u8]) -> Option<(Packet, &[u8])> {
    let (timestamp, rest) = input.split_first_chunk()?;
    let (header, rest) = rest.split_first()?;
    let length = usize::from(header & !MARKER_BIT).min(rest.len());
    let (payload, rest) = rest.split_at(length);

    let packet = Packet {
        timestamp: u32::from_be_bytes(*timestamp),
        marker: header & MARKER_BIT != 0,
        payload: Bytes::copy_from_slice(payload),
    };
    Some((packet, rest))
}
