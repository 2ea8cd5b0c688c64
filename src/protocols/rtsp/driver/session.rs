//! The connection of one stream. It plays while it is wanted; otherwise the camera is only asked,
//! now and then, to describe its main stream.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::StreamExt;
use retina::client::{
    Credentials, Described, InitialTimestampPolicy, PacketItem, PlayOptions, Playing, Session,
    SessionOptions, SetupOptions, Stream,
};
use retina::codec::{ParametersRef, VideoParametersCodec};
use tokio::time::{sleep, timeout};

use super::WRONG_LOGIN;
use super::camera::Camera;
use super::pictures::Pictures;
use super::timeline::Timeline;
use crate::links::VideoCodec;
use crate::links::video::feed::{AudioCodec, Facts, Feed, Format, Frame, Media};
use crate::links::{Counter, back_off};
use crate::protocols::rtsp::settings::RtspSettings;

/// A page that reloads finds the stream still running.
const LINGER: Duration = Duration::from_secs(3);
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY_WHILE_WANTED: Duration = Duration::from_secs(2);

struct Failure {
    why: String,
    /// Something that speaks RTSP is there.
    answered: bool,
}

/// Which of a session's streams are played.
struct Tracks {
    format: Format,
    video: usize,
    audio: Option<usize>,
}

struct Connection {
    feed: Arc<Feed>,
    camera: Arc<Camera>,
    video_time: Timeline,
    audio_time: Timeline,
    failures: u32,
}

pub async fn keep(feed: Arc<Feed>, camera: Arc<Camera>) {
    let (video_time, audio_time) = (Timeline::new(VideoCodec::CLOCK_RATE), Timeline::new(1));
    let mut connection = Connection {
        feed: feed.clone(),
        camera: camera.clone(),
        video_time,
        audio_time,
        failures: 0,
    };
    let (mut demand, mut told) = (feed.demand(), feed.demand());
    let is_wanted = |viewers: &usize| *viewers > 0 || camera.stays_warm();
    let tell_viewers = async {
        while told.changed().await.is_ok() {
            camera.tell();
        }
    };
    let work = async {
        loop {
            while is_wanted(&feed.viewers()) {
                let unwanted = async {
                    loop {
                        let _ = demand.wait_for(|viewers| !is_wanted(viewers)).await;
                        if timeout(LINGER, demand.wait_for(is_wanted)).await.is_err() {
                            break;
                        }
                    }
                };
                let failure = tokio::select! {
                    Err(failure) = connection.play() => failure,
                    () = unwanted => break,
                };
                feed.set_playing(Some(Err(failure.why.clone())));
                // A new viewer is not kept waiting for its answer.
                let (pause, viewers) = (
                    connection.failed(failure, LONGEST_RETRY_WHILE_WANTED),
                    feed.viewers(),
                );
                let _ = timeout(pause, demand.wait_for(|now| *now != viewers)).await;
            }
            feed.set_playing(None);
            tokio::select! {
                () = connection.look_now_and_then(), if feed.name == RtspSettings::MAIN_STREAM => {}
                _ = demand.wait_for(is_wanted) => {}
            }
        }
    };
    tokio::join!(tell_viewers, work);
}

impl Connection {
    async fn look_now_and_then(&mut self) {
        let rescan = self.camera.settings.rescan;
        loop {
            let pause = match self.describe().await {
                Ok(_) => {
                    self.succeeded();
                    rescan
                }
                Err(failure) => self.failed(failure, rescan),
            };
            sleep(pause).await;
        }
    }

    fn succeeded(&mut self) {
        self.failures = 0;
        self.camera.set_presence(&self.feed, true, Ok(()));
    }

    /// Returns how long to wait.
    fn failed(&mut self, Failure { why, answered }: Failure, longest: Duration) -> Duration {
        let is_refusal = why.ends_with(WRONG_LOGIN);
        self.camera.set_presence(&self.feed, answered, Err(why));
        self.failures = self.failures.saturating_add(1);
        // Many cameras lock an account after a few wrong passwords in quick succession.
        if is_refusal {
            self.camera.settings.rescan
        } else {
            back_off(self.failures - 1, FIRST_RETRY, longest)
        }
    }

    fn set_facts(&self, facts: &Facts) {
        if *self.feed.facts.lock() != *facts {
            *self.feed.facts.lock() = facts.clone();
            self.camera.tell();
        }
    }

    async fn ask<T>(
        &self,
        request: impl Future<Output = Result<T, retina::Error>>,
    ) -> Result<T, Failure> {
        let (health, began) = (&self.camera.context.health, Instant::now());
        health.count(Counter::Requests, 1);
        let answer = timeout(self.camera.settings.timeout, Box::pin(request)).await;
        let answer = answer
            .map_err(|_| self.silent("does not answer"))?
            .map_err(|error| self.failure(&error))?;
        health.record_response_time(began.elapsed());
        Ok(answer)
    }

    fn silent(&self, how: &str) -> Failure {
        self.camera.context.health.count(Counter::Timeouts, 1);
        Failure {
            why: format!("{} {how}", self.feed.url.authority()),
            answered: false,
        }
    }

    fn failure(&self, error: &retina::Error) -> Failure {
        self.camera.context.health.count(Counter::Errors, 1);
        let why = match error.status_code() {
            Some(401 | 403) => WRONG_LOGIN.to_owned(),
            Some(404) => format!(
                "the camera does not know the URL of the stream {}",
                self.feed.name
            ),
            // What follows the first line is for debugging, and a URL may hold a password in its
            // path.
            _ => {
                let text = error.to_string();
                let line = text.lines().next().unwrap_or_default();
                line.split("rtsp://")
                    .next()
                    .unwrap_or_default()
                    .chars()
                    .take(200)
                    .collect()
            }
        };
        Failure {
            why: format!("{}: {why}", self.feed.url.authority()),
            answered: error.status_code().is_some(),
        }
    }

    async fn describe(&self) -> Result<(Session<Described>, Tracks), Failure> {
        let login = self
            .camera
            .settings
            .login
            .as_ref()
            .map(|(username, password)| Credentials {
                username: username.clone(),
                password: password.expose().to_owned(),
            });
        let options = SessionOptions::default()
            .creds(login)
            .user_agent("twinbridge".to_owned());
        let session = self
            .ask(Session::describe(self.feed.url.clone(), options))
            .await?;
        let tracks = tracks(session.streams()).map_err(|why| Failure {
            why,
            answered: true,
        })?;
        let (stream, mut facts) = (
            &session.streams()[tracks.video],
            self.feed.facts.lock().clone(),
        );
        facts.codec = Some(tracks.format.video.name().to_owned());
        facts.audio = tracks.format.audio.map(AudioCodec::name);
        facts.frame_rate = facts.frame_rate.or(stream
            .framerate()
            .map(|rate| (f64::from(rate) * 10.0).round() / 10.0));
        self.set_facts(&Pictures::new(tracks.format.video, parameter_sets(stream), facts).facts);
        Ok((session, tracks))
    }

    async fn start(&self) -> Result<(Session<Playing>, Tracks), Failure> {
        let (mut session, tracks) = self.describe().await?;
        for index in [tracks.video].into_iter().chain(tracks.audio) {
            // The default transport is TCP, which loses nothing and passes firewalls.
            self.ask(session.setup(index, SetupOptions::default()))
                .await?;
        }
        let options = PlayOptions::default().initial_timestamp(InitialTimestampPolicy::Ignore);
        Ok((self.ask(session.play(options)).await?, tracks))
    }

    async fn play(&mut self) -> Result<std::convert::Infallible, Failure> {
        let (session, Tracks { format, video, .. }) = self.start().await?;
        let (camera, facts) = (self.camera.clone(), self.feed.facts.lock().clone());
        let mut pictures = Pictures::new(
            format.video,
            parameter_sets(&session.streams()[video]),
            facts,
        );
        camera.context.health.count(Counter::Connects, 1);
        self.video_time.reconnect(VideoCodec::CLOCK_RATE);
        self.audio_time
            .reconnect(format.audio.map_or(1, AudioCodec::clock_rate));
        self.feed.set_playing(Some(Ok(format)));
        let (mut session, mut silence) = (pin!(session), pin!(sleep(camera.settings.timeout)));
        let mut is_heard = false;
        loop {
            let packet = tokio::select! {
                biased;
                item = session.next() => match item {
                    Some(Ok(PacketItem::Rtp(packet))) => packet,
                    Some(Ok(_)) => continue,
                    Some(Err(error)) => return Err(self.failure(&error)),
                    None => return Err(self.silent("closed the connection")),
                },
                () = &mut silence => return Err(self.silent("sends no video")),
            };
            let (timestamp, is_last) = (packet.timestamp().timestamp() as u32, packet.mark());
            if let Some(codec) = format.audio.filter(|_| packet.stream_id() != video) {
                let (time, _) = self.audio_time.stamp(timestamp, Instant::now());
                self.feed.send(Frame {
                    media: Media::Audio(codec),
                    time,
                    payloads: vec![packet.into_payload_bytes()],
                });
                continue;
            }
            if !std::mem::replace(&mut is_heard, true) {
                self.succeeded();
            }
            if packet.loss() > 0 {
                camera.context.health.count(Counter::BadMessages, 1);
                pictures.lost();
            }
            silence
                .as_mut()
                .reset(tokio::time::Instant::now() + camera.settings.timeout);
            for frame in pictures
                .push(
                    timestamp,
                    is_last,
                    packet.into_payload_bytes(),
                    &mut self.video_time,
                )
                .into_iter()
                .flatten()
            {
                camera.context.health.count(Counter::Messages, 1);
                self.feed.send(frame);
                self.set_facts(&pictures.facts);
            }
        }
    }
}

fn tracks(streams: &[Stream]) -> Result<Tracks, String> {
    let find = |name: &str, rate| {
        streams.iter().position(|stream| {
            stream.encoding_name().eq_ignore_ascii_case(name) && stream.clock_rate_hz() == rate
        })
    };
    let video = VideoCodec::ALL
        .into_iter()
        .find_map(|codec| Some((find(codec.name(), VideoCodec::CLOCK_RATE)?, codec)));
    let (video, codec) = video.ok_or_else(|| {
        let names: Vec<&str> = streams.iter().map(Stream::encoding_name).take(8).collect();
        format!(
            "the camera sends {}; set its video to H.264 or H.265",
            names.join(" and ")
        )
    })?;
    let (audio, audio_codec) = AudioCodec::ALL
        .into_iter()
        .find_map(|codec| Some((find(codec.name(), codec.clock_rate())?, codec)))
        .unzip();
    Ok(Tracks {
        format: Format {
            video: codec,
            audio: audio_codec,
        },
        video,
        audio,
    })
}

/// Those in the SDP.
fn parameter_sets(stream: &Stream) -> Vec<Bytes> {
    let Some(ParametersRef::Video(parameters)) = stream.parameters() else {
        return Vec::new();
    };
    match parameters.codec_params().clone() {
        VideoParametersCodec::H264 { sps, pps } => vec![sps, pps],
        VideoParametersCodec::H265 { vps, sps, pps } => vec![vps, sps, pps],
        _ => Vec::new(),
    }
}
