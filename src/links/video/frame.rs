//! What a stream carries.

use bytes::Bytes;

use super::audio::AudioCodec;
use super::codec::VideoCodec;

/// The codecs of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub video: VideoCodec,
    pub audio: Option<AudioCodec>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Media {
    Video { codec: VideoCodec, is_key: bool },
    Audio(AudioCodec),
}

/// A picture, or a packet of sound.
#[derive(Debug)]
pub struct Frame {
    pub media: Media,
    /// In ticks of its codec's clock. It runs on when the camera restarts.
    pub time: u32,
    /// RTP payloads that fit the MTU of any path.
    pub payloads: Vec<Bytes>,
}

impl Frame {
    pub fn bytes(&self) -> usize {
        self.payloads.iter().map(Bytes::len).sum()
    }
}
