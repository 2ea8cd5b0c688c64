//! One camera: its streams, its viewers, and what its twin is told.

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};

use super::error::StreamError;
use super::facts::Facts;
use crate::devices::Sighting;
use crate::files::suggest;
use crate::links::video::Feed;
use crate::links::{AudioCodec, Context, VideoCodec, Viewing};
use crate::protocols::rtsp::settings::{DEFAULT_STREAM, MAIN_STREAM, RtspSettings, StreamSource};
use crate::twins::{Attachment, Presence, Refusal, Report};

pub struct Camera {
    pub settings: Arc<RtspSettings>,
    pub context: Context,
    /// The main one first.
    pub streams: Vec<Arc<Stream>>,
    sighting: Sighting,
    state: Mutex<State>,
}

pub struct Stream {
    pub source: StreamSource,
    pub feed: Arc<Feed>,
    facts: Mutex<Facts>,
}

#[derive(Default)]
struct State {
    attachment: Option<Attachment>,
    /// `None` until the main stream has been tried.
    is_online: Option<bool>,
}

impl Stream {
    fn new(source: StreamSource) -> Self {
        Self {
            source,
            feed: Arc::default(),
            facts: Mutex::default(),
        }
    }

    pub fn facts(&self) -> Facts {
        *self.facts.lock()
    }

    fn name(&self) -> &str {
        &self.source.name
    }
}

impl Camera {
    pub fn new(
        sighting: Sighting,
        sources: Vec<StreamSource>,
        settings: Arc<RtspSettings>,
        context: Context,
    ) -> Self {
        Self {
            settings,
            context,
            streams: sources.into_iter().map(Stream::new).map(Arc::new).collect(),
            sighting,
            state: Mutex::default(),
        }
    }

    /// Whether it is the same hardware with the same streams.
    pub fn matches(&self, sighting: &Sighting, sources: &[StreamSource]) -> bool {
        let own = self.streams.iter().map(|stream| &stream.source);
        self.sighting == *sighting && own.eq(sources)
    }

    pub fn is_online(&self) -> bool {
        self.state.lock().is_online == Some(true)
    }

    /// Without a twin nobody can watch, so there is nothing to keep warm.
    pub fn stays_warm(&self) -> bool {
        self.settings.warm && self.state.lock().attachment.is_some()
    }

    pub fn set_attachment(&self, attachment: Option<Attachment>) {
        self.state.lock().attachment = attachment;

        for stream in &self.streams {
            stream.feed.recheck_demand();
        }
        self.report_values();
    }

    /// Admits a viewer to a stream.
    pub fn watch(&self, name: &str) -> Result<Viewing, Refusal> {
        let name = if name == DEFAULT_STREAM {
            MAIN_STREAM
        } else {
            name
        };
        let Some(stream) = self.streams.iter().find(|stream| stream.name() == name) else {
            let hint = suggest(name, self.stream_names());
            return Err(Refusal::Unknown(format!(
                "the camera has no stream \"{name}\"; {hint}"
            )));
        };

        let most = self.settings.max_viewers;
        if self.viewers() >= most {
            return Err(Refusal::Unreachable(format!(
                "the camera has as many viewers as max_viewers allows ({most})"
            )));
        }

        Ok(Viewing::new(&stream.feed))
    }

    fn stream_names(&self) -> impl Iterator<Item = &str> {
        self.streams.iter().map(|stream| stream.name())
    }

    fn viewers(&self) -> usize {
        self.streams
            .iter()
            .map(|stream| stream.feed.viewers())
            .sum()
    }

    /// How a try at one of its streams went. The main one decides the camera's presence.
    pub fn set_outcome(&self, stream: &Stream, outcome: Result<(), &StreamError>) {
        if !stream.source.is_main() {
            return;
        }
        let before = self.state.lock().is_online.replace(outcome.is_ok());

        self.report_presence(outcome);
        self.report_values();

        // A link that discovers is as healthy as its discovery is.
        let health = &self.context.health;
        if !self.settings.discovers() {
            match outcome {
                Ok(()) => health.set_up(),
                Err(error) => health.set_down(error),
            }
        }

        let is_named_by_site = self.sighting.place.family.is_none();
        if is_named_by_site && before.is_none() {
            health.scan_step();
        }
    }

    fn report_presence(&self, outcome: Result<(), &StreamError>) {
        if outcome.err().is_none_or(StreamError::is_answer) {
            self.context.report(Report::Sighted(self.sighting.clone()));
        }

        let presence = match outcome {
            Ok(()) => Presence::Online,
            Err(error) => Presence::offline(error),
        };
        self.context
            .report(Report::Presence(self.sighting.place.clone(), presence));
    }

    pub fn set_facts(&self, stream: &Stream, facts: Facts) {
        if stream.facts() != facts {
            *stream.facts.lock() = facts;
            self.report_values();
        }
    }

    /// Tells the twin all its values, if there is a twin and the camera is online.
    pub fn report_values(&self) {
        if !self.is_online() {
            return;
        }
        let Some(attachment) = self.state.lock().attachment.clone() else {
            return;
        };
        let Some(main) = self.streams.first() else {
            return;
        };

        let values = self.values(main.facts());
        let names = attachment.device.points.keys();
        let mut readings = names
            .map(|name| Ok(values[&**name].clone()))
            .enumerate()
            .collect();

        self.context.report(Report::Readings {
            binding: attachment.binding,
            time: None,
            readings: &mut readings,
        });
    }

    /// By the names of the descriptor's properties.
    fn values(&self, main: Facts) -> Value {
        json!({
            "viewers": self.viewers(),
            "codec": main.codec.map(VideoCodec::name),
            "width": main.resolution.map(|resolution| resolution.width),
            "height": main.resolution.map(|resolution| resolution.height),
            "frameRate": main.frame_rate,
            "keyframeInterval": main.keyframe_interval,
            "audio": main.audio.map(AudioCodec::name),
            "streams": self.stream_names().collect::<Value>(),
            "problem": self.problems(),
        })
    }

    fn problems(&self) -> Option<String> {
        let mut problems = Vec::new();
        for stream in &self.streams {
            if let Some(problem) = stream.facts().problem {
                problems.push(format!("{}: {problem}", stream.name()));
            }
        }

        (!problems.is_empty()).then(|| problems.join("; "))
    }
}
