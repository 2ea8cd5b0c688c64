//! The RTSP sessions of one stream: describing it, and playing it into its feed.

use std::convert::Infallible;
use std::pin::pin;
use std::time::Instant;

use futures_util::StreamExt;
use retina::client::{
    Credentials, Described, InitialTimestampPolicy, PacketItem, PlayOptions, Playing, Session,
    SessionOptions, SetupOptions,
};
use retina::rtp::ReceivedPacket;
use tokio::time::{self, sleep};

use super::camera::{Camera, Stream};
use super::error::StreamError;
use super::facts::round_to_tenths;
use super::pictures::{Packet, Pictures};
use super::timeline::Timeline;
use super::tracks::{Tracks, parameter_sets};
use crate::links::video::Playback;
use crate::links::{AudioCodec, Counter, Frame, Media, VideoCodec};

/// Stands in for the clock rate of a stream without sound.
const NO_AUDIO_RATE: u32 = 1;

/// What lasts from one session of a stream to the next.
pub struct Client<'a> {
    camera: &'a Camera,
    stream: &'a Stream,
    video_time: Timeline,
    audio_time: Timeline,
    /// In a row.
    failures: u32,
}

impl<'a> Client<'a> {
    pub fn new(camera: &'a Camera, stream: &'a Stream) -> Self {
        Self {
            camera,
            stream,
            video_time: Timeline::new(VideoCodec::CLOCK_RATE),
            audio_time: Timeline::new(NO_AUDIO_RATE),
            failures: 0,
        }
    }

    /// Asks whether the stream is there, without playing it.
    pub async fn check(&mut self) -> Result<(), StreamError> {
        self.describe().await?;
        self.on_success();
        Ok(())
    }

    /// The camera counts as online from its first video packet.
    pub async fn play(&mut self) -> Result<Infallible, StreamError> {
        let (session, tracks) = self.start().await?;
        let mut pictures = self.begin_playback(&session, &tracks);

        let timeout = self.camera.settings.timeout;
        let mut session = pin!(session);
        let mut silence = pin!(sleep(timeout));
        let mut has_video = false;
        loop {
            let item = tokio::select! {
                biased;
                item = session.next() => item,
                () = &mut silence => {
                    return Err(self.timed_out(StreamError::NoVideo { address: self.address() }));
                }
            };
            let packet = match item {
                Some(Ok(PacketItem::Rtp(packet))) => packet,
                Some(Ok(_)) => continue,
                Some(Err(error)) => return Err(self.rtsp_failed(&error)),
                None => {
                    return Err(self.timed_out(StreamError::Closed {
                        address: self.address(),
                    }));
                }
            };

            if let Some(codec) = tracks.format.audio
                && packet.stream_id() != tracks.video
            {
                self.on_audio(packet, codec);
                continue;
            }

            if !has_video {
                has_video = true;
                self.on_success();
            }
            silence.as_mut().reset(time::Instant::now() + timeout);
            self.on_video(packet, &mut pictures);
        }
    }

    /// Tells the camera's twin. Returns how many failures there have been in a row.
    pub fn on_failure(&mut self, error: &StreamError) -> u32 {
        self.camera.set_outcome(self.stream, Err(error));

        self.failures = self.failures.saturating_add(1);
        self.failures
    }

    fn on_success(&mut self) {
        self.failures = 0;
        self.camera.set_outcome(self.stream, Ok(()));
    }

    async fn describe(&self) -> Result<(Session<Described>, Tracks), StreamError> {
        let options = SessionOptions::default()
            .creds(self.credentials())
            .user_agent("twinbridge".to_owned());
        let url = self.stream.source.url.clone();

        let session = self.request(Session::describe(url, options)).await?;
        let tracks = Tracks::choose(session.streams())?;

        self.learn_from_sdp(&session, &tracks);
        Ok((session, tracks))
    }

    fn credentials(&self) -> Option<Credentials> {
        let (username, password) = self.camera.settings.login.as_ref()?;

        Some(Credentials {
            username: username.clone(),
            password: password.expose().to_owned(),
        })
    }

    fn learn_from_sdp(&self, session: &Session<Described>, tracks: &Tracks) {
        let video = &session.streams()[tracks.video];

        let mut facts = self.stream.facts();
        facts.codec = Some(tracks.format.video);
        facts.audio = tracks.format.audio;
        // A measured rate is better than the one that the camera claims.
        if facts.frame_rate.is_none() {
            facts.frame_rate = video.framerate().map(|rate| round_to_tenths(rate.into()));
        }

        let with_resolution =
            Pictures::new(tracks.format.video, parameter_sets(video), facts).facts;
        self.camera.set_facts(self.stream, with_resolution);
    }

    async fn start(&self) -> Result<(Session<Playing>, Tracks), StreamError> {
        let (mut session, tracks) = self.describe().await?;

        // The default transport is TCP, which loses nothing and passes firewalls.
        self.request(session.setup(tracks.video, SetupOptions::default()))
            .await?;
        if let Some(audio) = tracks.audio {
            self.request(session.setup(audio, SetupOptions::default()))
                .await?;
        }

        let options = PlayOptions::default().initial_timestamp(InitialTimestampPolicy::Ignore);
        let session = self.request(session.play(options)).await?;
        Ok((session, tracks))
    }

    fn begin_playback(&mut self, session: &Session<Playing>, tracks: &Tracks) -> Pictures {
        let format = tracks.format;
        self.count(Counter::Connects);

        let audio_rate = format.audio.map_or(NO_AUDIO_RATE, AudioCodec::clock_rate);
        self.video_time.reconnect(VideoCodec::CLOCK_RATE);
        self.audio_time.reconnect(audio_rate);
        self.stream.feed.set_playback(Playback::Playing(format));

        let sets = parameter_sets(&session.streams()[tracks.video]);
        Pictures::new(format.video, sets, self.stream.facts())
    }

    fn on_audio(&mut self, packet: ReceivedPacket, codec: AudioCodec) {
        let stamp = self
            .audio_time
            .stamp(rtp_timestamp(&packet), Instant::now());

        self.stream.feed.send(Frame {
            media: Media::Audio(codec),
            time: stamp.time,
            payloads: vec![packet.into_payload_bytes()],
        });
    }

    fn on_video(&mut self, packet: ReceivedPacket, pictures: &mut Pictures) {
        if packet.loss() > 0 {
            self.count(Counter::BadMessages);
            pictures.on_loss();
        }

        let packet = Packet {
            timestamp: rtp_timestamp(&packet),
            marker: packet.mark(),
            payload: packet.into_payload_bytes(),
        };
        for frame in pictures.on_packet(packet, &mut self.video_time) {
            self.count(Counter::Messages);
            self.stream.feed.send(frame);
            self.camera.set_facts(self.stream, pictures.facts);
        }
    }

    async fn request<T>(
        &self,
        request: impl Future<Output = Result<T, retina::Error>>,
    ) -> Result<T, StreamError> {
        self.count(Counter::Requests);
        let began = Instant::now();

        match time::timeout(self.camera.settings.timeout, Box::pin(request)).await {
            Ok(Ok(answer)) => {
                self.camera
                    .context
                    .health
                    .record_response_time(began.elapsed());
                Ok(answer)
            }
            Ok(Err(error)) => Err(self.rtsp_failed(&error)),
            Err(_) => Err(self.timed_out(StreamError::Timeout {
                address: self.address(),
            })),
        }
    }

    fn timed_out(&self, error: StreamError) -> StreamError {
        self.count(Counter::Timeouts);
        error
    }

    fn rtsp_failed(&self, error: &retina::Error) -> StreamError {
        self.count(Counter::Errors);
        StreamError::of_rtsp(error, &self.stream.source)
    }

    fn address(&self) -> String {
        self.stream.source.url.authority().to_owned()
    }

    fn count(&self, counter: Counter) {
        self.camera.context.health.count(counter, 1);
    }
}

/// As it was on the wire. retina extends it to 64 bits.
fn rtp_timestamp(packet: &ReceivedPacket) -> u32 {
    packet.timestamp().timestamp() as u32
}
