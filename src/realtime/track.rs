//! One RTP stream to a viewer: its video, or its audio.

use std::sync::Arc;
use std::time::Duration;

use rtc::media_stream::MediaStreamTrack;
use rtc::rtp::{Header, Packet};
use rtc::rtp_transceiver::rtp_sender::{
    RTCRtpCodecParameters, RTCRtpCodingParameters, RTCRtpEncodingParameters, RtpCodecKind,
};
use tokio::time::sleep;
use webrtc::media_stream::track_local::TrackLocal;
use webrtc::media_stream::track_local::static_rtp::TrackLocalStaticRTP;

use crate::identity::TwinId;
use crate::links::{Frame, Media};

const RTP_VERSION: u8 = 2;
/// Each connection has keys and sockets of its own, so the two need differ only from each other.
const AUDIO_SSRC: u32 = 0x7477_0000;
const VIDEO_SSRC: u32 = 0x7477_0001;
/// A longer burst of one picture's packets overflows the buffers on its way.
const MAX_BURST_PACKETS: usize = 16;
const BURST_PAUSE: Duration = Duration::from_millis(1);

pub struct Track {
    local: Arc<TrackLocalStaticRTP>,
    /// Of the next packet.
    header: Header,
}

impl Track {
    pub fn new(kind: RtpCodecKind, codec: &RTCRtpCodecParameters, twin: &TwinId) -> Self {
        let ssrc = match kind {
            RtpCodecKind::Video => VIDEO_SSRC,
            _ => AUDIO_SSRC,
        };
        let encoding = RTCRtpEncodingParameters {
            rtp_coding_parameters: RTCRtpCodingParameters {
                ssrc: Some(ssrc),
                ..Default::default()
            },
            codec: codec.rtp_codec.clone(),
            ..Default::default()
        };

        // A client that connects again ignores a track whose id it has seen.
        let id = format!("{kind}-{}", jiff::Timestamp::now().as_nanosecond());
        let label = kind.to_string();
        let track = MediaStreamTrack::new(twin.to_string(), id, label, kind, vec![encoding]);

        Self {
            local: Arc::new(TrackLocalStaticRTP::new(track)),
            header: Header {
                version: RTP_VERSION,
                payload_type: codec.payload_type,
                ssrc,
                sequence_number: 1,
                ..Header::default()
            },
        }
    }

    /// For the connection that is to carry it.
    pub fn handle(&self) -> Arc<dyn TrackLocal> {
        self.local.clone()
    }

    /// `None` once the connection has ended.
    pub async fn send(&mut self, frame: &Frame, timestamp: u32) -> Option<()> {
        let is_video = matches!(frame.media, Media::Video { .. });

        for (index, payload) in frame.payloads.iter().enumerate() {
            let count = index + 1;
            let packet = Packet {
                header: Header {
                    timestamp,
                    marker: is_video && count == frame.payloads.len(),
                    ..self.header.clone()
                },
                payload: payload.clone(),
            };

            self.local.write_rtp(packet).await.ok()?;
            self.header.sequence_number = self.header.sequence_number.wrapping_add(1);

            if count % MAX_BURST_PACKETS == 0 {
                sleep(BURST_PAUSE).await;
            }
        }

        Some(())
    }
}
