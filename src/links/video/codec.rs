//! The video codecs that pass through the gateway.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VideoCodec {
    H264,
    H265,
}

impl VideoCodec {
    /// In order of preference, for a camera that offers several.
    pub const ALL: [Self; 2] = [Self::H264, Self::H265];
    /// Ticks of an RTP timestamp in a second.
    pub const CLOCK_RATE: u32 = 90_000;

    /// As SDP spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::H264 => "H264",
            Self::H265 => "H265",
        }
    }
}
