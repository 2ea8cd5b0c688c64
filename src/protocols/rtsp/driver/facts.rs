//! What a camera's twin reports of a stream.

use crate::links::{AudioCodec, VideoCodec};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Facts {
    pub codec: Option<VideoCodec>,
    pub audio: Option<AudioCodec>,
    pub resolution: Option<Resolution>,
    /// Pictures in a second.
    pub frame_rate: Option<f64>,
    /// In seconds.
    pub keyframe_interval: Option<f64>,
    pub problem: Option<Problem>,
}

/// In pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resolution {
    pub width: u32,
    pub height: u32,
}

/// Why viewers cannot play a stream that the camera does deliver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    #[error(
        "it has B-frames, which WebRTC viewers cannot play; in the camera's video settings turn \
         B-frames off, or choose the Baseline profile"
    )]
    BFrames,
}

/// Rates and intervals are reported with one decimal.
pub fn round_to_tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}
