//! Which of the tracks that a camera describes are played.

use bytes::Bytes;
use retina::client::Stream;
use retina::codec::{ParametersRef, VideoParametersCodec};

use super::error::StreamError;
use crate::links::{AudioCodec, Format, VideoCodec};

/// An error names no more of a camera's codecs than this.
const MAX_NAMED_CODECS: usize = 8;

pub struct Tracks {
    pub format: Format,
    /// Indices into the session's streams.
    pub video: usize,
    pub audio: Option<usize>,
}

impl Tracks {
    pub fn choose(offered: &[Stream]) -> Result<Self, StreamError> {
        let find = |name: &str, rate: u32| {
            offered.iter().position(|track| {
                track.encoding_name().eq_ignore_ascii_case(name) && track.clock_rate_hz() == rate
            })
        };
        let video = VideoCodec::ALL
            .into_iter()
            .find_map(|codec| Some((find(codec.name(), VideoCodec::CLOCK_RATE)?, codec)));
        let audio = AudioCodec::ALL
            .into_iter()
            .find_map(|codec| Some((find(codec.name(), codec.clock_rate())?, codec)));

        let Some((video, video_codec)) = video else {
            let names = offered.iter().map(|track| track.encoding_name().to_owned());
            let offered = names.take(MAX_NAMED_CODECS).collect();
            return Err(StreamError::UnsupportedCodec { offered });
        };

        Ok(Self {
            format: Format {
                video: video_codec,
                audio: audio.map(|(_, codec)| codec),
            },
            video,
            audio: audio.map(|(index, _)| index),
        })
    }
}

/// Those that the SDP gives for a video track.
pub fn parameter_sets(track: &Stream) -> Vec<Bytes> {
    let Some(ParametersRef::Video(parameters)) = track.parameters() else {
        return Vec::new();
    };

    match parameters.codec_params().clone() {
        VideoParametersCodec::H264 { sps, pps } => vec![sps, pps],
        VideoParametersCodec::H265 { vps, sps, pps } => vec![vps, sps, pps],
        _ => Vec::new(),
    }
}
