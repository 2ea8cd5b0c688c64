//! Sends a camera's stream to one viewer.

use std::sync::Arc;
use std::time::Duration;

use rtc::media_stream::MediaStreamTrack;
use rtc::rtp::{Header, Packet};
use rtc::rtp_transceiver::rtp_sender::{
    RTCRtpCodecParameters, RTCRtpCodingParameters, RTCRtpEncodingParameters, RtpCodecKind,
};
use tokio::sync::broadcast::error::RecvError;
use tokio::time::{Instant, sleep};
use webrtc::media_stream::track_local::TrackLocal;
use webrtc::media_stream::track_local::static_rtp::TrackLocalStaticRTP;
use webrtc::peer_connection::{MediaEngine, RTCSessionDescription};

use super::codecs::{Chosen, choose};
use super::connection::{Connection, bad_offer};
use crate::hub::Hub;
use crate::identity::TwinId;
use crate::links::{Frame, Media, VideoCodec, Viewing, Way};
use crate::twins::Refusal;

/// The pause after each cached picture, so that a decoder keeps up.
const CATCH_UP_PACE: Duration = Duration::from_millis(4);
/// After this many packets of one picture there is a millisecond's pause, since a longer burst
/// overflows the buffers on its way.
const BURST: usize = 16;

pub struct Viewer {
    viewing: Viewing,
    codec: VideoCodec,
    chosen: Chosen,
    video: Track,
    audio: Option<Track>,
}

struct Track {
    local: Arc<TrackLocalStaticRTP>,
    /// Of the next packet.
    header: Header,
}

impl Track {
    fn new(kind: RtpCodecKind, codec: &RTCRtpCodecParameters, twin: &TwinId) -> Self {
        // Each connection has keys and sockets of its own, so these need differ only from each
        // other.
        let ssrc = 0x7477_0000 + u32::from(kind == RtpCodecKind::Video);
        let encoding = RTCRtpEncodingParameters {
            rtp_coding_parameters: RTCRtpCodingParameters {
                ssrc: Some(ssrc),
                ..Default::default()
            },
            codec: codec.rtp_codec.clone(),
            ..Default::default()
        };
        // A client that dials again passes over a track whose id it has seen.
        let id = format!("{kind}-{}", jiff::Timestamp::now().as_nanosecond());
        let track =
            MediaStreamTrack::new(twin.to_string(), id, kind.to_string(), kind, vec![encoding]);
        let header = Header {
            version: 2,
            payload_type: codec.payload_type,
            ssrc,
            sequence_number: 1,
            ..Header::default()
        };
        Self {
            local: Arc::new(TrackLocalStaticRTP::new(track)),
            header,
        }
    }

    async fn send(&mut self, frame: &Frame, timestamp: u32) -> Option<()> {
        for (payload, count) in frame.payloads.iter().zip(1..) {
            let marker =
                count == frame.payloads.len() && matches!(frame.media, Media::Video { .. });
            let header = Header {
                timestamp,
                marker,
                ..self.header.clone()
            };
            self.local
                .write_rtp(Packet {
                    header,
                    payload: payload.clone(),
                })
                .await
                .ok()?;
            self.header.sequence_number = self.header.sequence_number.wrapping_add(1);
            if count % BURST == 0 {
                sleep(Duration::from_millis(1)).await;
            }
        }
        Some(())
    }
}

impl Viewer {
    /// Takes a place among the camera's viewers, and waits until it plays.
    pub async fn admit(
        hub: &Hub,
        twin: &TwinId,
        stream: &str,
        offer: &RTCSessionDescription,
    ) -> Result<Self, Refusal> {
        let viewing = hub
            .open(twin, |reply| Way::Stream(stream.to_owned(), reply))
            .await??;
        let format = viewing
            .format()
            .await
            .map_err(|why| Refusal::Unreachable(format!("{twin} does not play: {why}")))?;
        let chosen = choose(offer, format)?;
        let video = Track::new(RtpCodecKind::Video, &chosen.video, twin);
        let audio = chosen
            .sound
            .and(chosen.audio.as_ref())
            .map(|codec| Track::new(RtpCodecKind::Audio, codec, twin));
        Ok(Self {
            viewing,
            codec: format.video,
            chosen,
            video,
            audio,
        })
    }

    pub fn media_engine(&self) -> Result<MediaEngine, Refusal> {
        let mut engine = MediaEngine::default();
        engine
            .register_codec(self.chosen.video.clone(), RtpCodecKind::Video)
            .map_err(bad_offer)?;
        self.chosen
            .audio
            .iter()
            .try_for_each(|codec| engine.register_codec(codec.clone(), RtpCodecKind::Audio))
            .map_err(bad_offer)?;
        Ok(engine)
    }

    pub async fn add_tracks(&self, connection: &Connection) -> Result<(), Refusal> {
        for track in [&self.video].into_iter().chain(&self.audio) {
            connection
                .inner
                .add_track(track.local.clone())
                .await
                .map_err(bad_offer)?;
        }
        Ok(())
    }

    /// Ends with the camera's link, or when the camera comes back with another codec.
    ///
    /// The cached pictures go first, and then those that came meanwhile, all faster than life and
    /// stamped as they leave. So the viewer has a picture at once, and is soon at the present.
    pub async fn play(mut self) -> Option<()> {
        let (cached, mut can_follow, mut frames) = self.viewing.join()?;
        let (began, mut stamp) = (Instant::now(), 0_u32);
        // What is added to the camera's time, once the viewer has caught up.
        let mut offset = None;
        let mut cached = cached.into_iter();
        loop {
            let (frame, is_cached) = match cached.next() {
                Some(frame) => (frame, true),
                None => match frames.recv().await.map(|frame| frame.upgrade()) {
                    Ok(Some(frame)) => (frame, false),
                    Ok(None) | Err(RecvError::Lagged(_)) => {
                        can_follow = false;
                        continue;
                    }
                    Err(RecvError::Closed) => return None,
                },
            };
            match frame.media {
                Media::Audio(codec) => {
                    if let Some(track) = self
                        .audio
                        .as_mut()
                        .filter(|_| offset.is_some() && self.chosen.sound == Some(codec))
                    {
                        track.send(&frame, frame.time).await?;
                    }
                }
                Media::Video { codec, .. } if codec != self.codec => return None,
                Media::Video { is_key, .. } if is_cached || is_key || can_follow => {
                    can_follow |= !is_cached;
                    let by_clock =
                        (began.elapsed().as_secs_f64() * f64::from(VideoCodec::CLOCK_RATE)) as u32;
                    stamp = offset.map_or(by_clock.max(stamp.wrapping_add(1)), |offset| {
                        frame.time.wrapping_add(offset)
                    });
                    self.video.send(&frame, stamp).await?;
                    if offset.is_none() && !is_cached && frames.is_empty() {
                        offset = Some(stamp.wrapping_sub(frame.time));
                    } else if offset.is_none() {
                        sleep(CATCH_UP_PACE).await;
                    }
                }
                Media::Video { .. } => {}
            }
        }
    }
}
