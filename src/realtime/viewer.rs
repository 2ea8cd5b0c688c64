//! Sends a camera's stream to one viewer.
//!
//! The cached pictures go first, and then those that came meanwhile, all faster than real time and
//! stamped as they leave. So the viewer has a picture at once, and soon catches up with the camera.

use std::time::Duration;

use rtc::rtp_transceiver::rtp_sender::RtpCodecKind;
use tokio::sync::broadcast::error::RecvError;
use tokio::time::{Instant, sleep};
use webrtc::peer_connection::{MediaEngine, RTCSessionDescription};

use super::codecs::{Codecs, negotiate};
use super::connection::Connection;
use super::offer::OfferError;
use super::track::Track;
use crate::hub::Hub;
use crate::identity::TwinId;
use crate::links::{AudioCodec, Frame, Media, VideoCodec, Viewing, Way};
use crate::twins::Refusal;

/// After each picture while a viewer catches up, so that its decoder keeps pace.
const CATCH_UP_PAUSE: Duration = Duration::from_millis(4);

pub struct Viewer {
    viewing: Viewing,
    camera_video: VideoCodec,
    codecs: Codecs,
    video: Track,
    audio: Option<Track>,
}

impl Viewer {
    /// Takes a place among the camera's viewers, and waits until it plays.
    pub async fn admit(
        hub: &Hub,
        twin: &TwinId,
        stream: &str,
        offer: &RTCSessionDescription,
    ) -> Result<Self, Refusal> {
        let way = |reply| Way::Stream(stream.to_owned(), reply);
        let viewing = hub.open(twin, way).await??;
        let format = viewing
            .wait_for_format()
            .await
            .map_err(|error| Refusal::Unreachable(format!("{twin} does not play: {error}")))?;

        let codecs = negotiate(offer, format)?;
        let video = Track::new(RtpCodecKind::Video, &codecs.video, twin);
        let audio = match &codecs.audio {
            Some(codec) if codecs.camera_audio.is_some() => {
                Some(Track::new(RtpCodecKind::Audio, codec, twin))
            }
            _ => None,
        };

        Ok(Self {
            viewing,
            camera_video: format.video,
            codecs,
            video,
            audio,
        })
    }

    pub fn media_engine(&self) -> Result<MediaEngine, OfferError> {
        let mut engine = MediaEngine::default();

        engine.register_codec(self.codecs.video.clone(), RtpCodecKind::Video)?;
        if let Some(audio) = &self.codecs.audio {
            engine.register_codec(audio.clone(), RtpCodecKind::Audio)?;
        }

        Ok(engine)
    }

    pub async fn add_tracks(&self, connection: &Connection) -> Result<(), OfferError> {
        connection.add_track(self.video.handle()).await?;
        if let Some(audio) = &self.audio {
            connection.add_track(audio.handle()).await?;
        }

        Ok(())
    }

    /// Ends with the camera's link, or when the camera comes back with another codec.
    pub async fn play(mut self) -> Option<()> {
        let subscription = self.viewing.subscribe()?;
        let mut clock = VideoClock::start();

        for frame in subscription.cached {
            match frame.media {
                Media::Audio(_) => {}
                Media::Video { codec, .. } if codec != self.camera_video => return None,
                Media::Video { .. } => {
                    self.video.send(&frame, clock.stamp(&frame)).await?;
                    sleep(CATCH_UP_PAUSE).await;
                }
            }
        }

        let mut live = subscription.live;
        let mut needs_keyframe = !subscription.is_seamless;
        loop {
            let received = match live.recv().await {
                Ok(frame) => frame.upgrade(),
                Err(RecvError::Lagged(_)) => None,
                Err(RecvError::Closed) => return None,
            };
            let Some(frame) = received else {
                // The pictures that follow a missed one cannot be decoded.
                needs_keyframe = true;
                continue;
            };

            match frame.media {
                Media::Audio(_) if clock.is_catching_up() => {}
                Media::Audio(codec) => self.send_audio(&frame, codec).await?,
                Media::Video { codec, .. } if codec != self.camera_video => return None,
                Media::Video { is_key: false, .. } if needs_keyframe => {}
                Media::Video { .. } => {
                    needs_keyframe = false;
                    self.video.send(&frame, clock.stamp(&frame)).await?;

                    if clock.is_catching_up() {
                        if live.is_empty() {
                            clock.follow_camera(&frame);
                        } else {
                            sleep(CATCH_UP_PAUSE).await;
                        }
                    }
                }
            }
        }
    }

    /// Sound in another codec than was negotiated is left out.
    async fn send_audio(&mut self, frame: &Frame, codec: AudioCodec) -> Option<()> {
        match &mut self.audio {
            Some(track) if self.codecs.camera_audio == Some(codec) => {
                track.send(frame, frame.time).await
            }
            _ => Some(()),
        }
    }
}

/// Gives pictures their RTP timestamps: by our clock while the viewer catches up, and from then on
/// by the camera's.
struct VideoClock {
    started: Instant,
    last_timestamp: u32,
    /// What is added to the camera's time, once the viewer has caught up.
    offset: Option<u32>,
}

impl VideoClock {
    fn start() -> Self {
        Self {
            started: Instant::now(),
            last_timestamp: 0,
            offset: None,
        }
    }

    fn is_catching_up(&self) -> bool {
        self.offset.is_none()
    }

    fn stamp(&mut self, frame: &Frame) -> u32 {
        self.last_timestamp = match self.offset {
            Some(offset) => frame.time.wrapping_add(offset),
            None => {
                let seconds = self.started.elapsed().as_secs_f64();
                let ticks = (seconds * f64::from(VideoCodec::CLOCK_RATE)) as u32;
                ticks.max(self.last_timestamp.wrapping_add(1))
            }
        };

        self.last_timestamp
    }

    /// `frame` is the one that was stamped last.
    fn follow_camera(&mut self, frame: &Frame) {
        self.offset = Some(self.last_timestamp.wrapping_sub(frame.time));
    }
}
