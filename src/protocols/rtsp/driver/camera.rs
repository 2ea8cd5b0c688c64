//! One camera: its streams, its viewers, and what its twin is told.

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};
use url::Url;

use crate::devices::Sighting;
use crate::files::suggest;
use crate::links::Context;
use crate::links::video::feed::{Feed, Viewing};
use crate::protocols::rtsp::settings::RtspSettings;
use crate::twins::{Attachment, Refusal, Report};

pub struct Camera {
    pub settings: Arc<RtspSettings>,
    pub context: Context,
    sighting: Sighting,
    /// The main one first.
    feeds: Vec<Arc<Feed>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    attachment: Option<Attachment>,
    /// `None` until it was tried.
    online: Option<bool>,
}

impl Camera {
    pub fn new(
        sighting: Sighting,
        streams: Vec<(String, Url)>,
        settings: Arc<RtspSettings>,
        context: Context,
    ) -> Self {
        let feeds = streams
            .into_iter()
            .map(|(name, url)| Arc::new(Feed::new(name, url)))
            .collect();
        Self {
            settings,
            context,
            sighting,
            feeds,
            state: Mutex::default(),
        }
    }

    pub fn is(&self, sighting: &Sighting, streams: &[(String, Url)]) -> bool {
        self.sighting == *sighting
            && self
                .feeds()
                .map(|feed| (&feed.name, &feed.url))
                .eq(streams.iter().map(|(name, url)| (name, url)))
    }

    pub fn feeds(&self) -> impl Iterator<Item = &Arc<Feed>> {
        self.feeds.iter()
    }

    pub fn is_online(&self) -> bool {
        self.state.lock().online == Some(true)
    }

    /// Without a twin nobody can watch, so there is nothing to keep warm.
    pub fn stays_warm(&self) -> bool {
        self.settings.warm && self.state.lock().attachment.is_some()
    }

    pub fn attach(&self, attachment: Option<Attachment>) {
        self.state.lock().attachment = attachment;
        self.feeds().for_each(|feed| feed.stir());
        self.tell();
    }

    pub fn watch(&self, name: &str) -> Result<Viewing, Refusal> {
        let name = if name == "default" {
            RtspSettings::MAIN_STREAM
        } else {
            name
        };
        let feed = self.feeds().find(|feed| feed.name == name).ok_or_else(|| {
            let hint = suggest(name, self.feeds().map(|feed| &feed.name));
            Refusal::Unknown(format!("the camera has no stream \"{name}\"; {hint}"))
        })?;
        let most = self.settings.max_viewers;
        if self.viewers() >= most {
            return Err(Refusal::Unreachable(format!(
                "the camera has as many viewers as max_viewers allows ({most})"
            )));
        }
        Ok(Viewing::new(feed))
    }

    fn viewers(&self) -> usize {
        self.feeds().map(|feed| feed.viewers()).sum()
    }

    /// How a stream is doing. `answered` is true if something that speaks RTSP is there, even if it
    /// refused.
    pub fn set_presence(&self, feed: &Feed, answered: bool, presence: Result<(), String>) {
        if feed.name != RtspSettings::MAIN_STREAM {
            return;
        }
        let is_first = self.state.lock().online.replace(presence.is_ok()).is_none();
        if answered {
            self.context.report(Report::Sighted(self.sighting.clone()));
        }
        self.context.report(Report::Presence(
            self.sighting.place.clone(),
            presence.clone(),
        ));
        self.tell();
        if self.settings.onvif.is_empty() {
            self.context.health.set_state(presence);
        }
        if is_first && self.sighting.place.family.is_none() {
            self.context.health.scan_step();
        }
    }

    pub fn tell(&self) {
        let attachment = self
            .is_online()
            .then(|| self.state.lock().attachment.clone())
            .flatten();
        let Some((
            Attachment {
                binding, device, ..
            },
            main,
        )) = attachment.zip(self.feeds.first())
        else {
            return;
        };
        let facts = main.facts.lock().clone();
        let problems: Vec<String> = self
            .feeds()
            .filter_map(|feed| {
                Some(format!(
                    "{}: {}",
                    feed.name,
                    feed.facts.lock().problem.as_ref()?
                ))
            })
            .collect();
        let values = json!({
            "viewers": self.viewers(),
            "codec": facts.codec,
            "width": facts.size.map(|(width, _)| width),
            "height": facts.size.map(|(_, height)| height),
            "frameRate": facts.frame_rate,
            "keyframeInterval": facts.keyframe_interval,
            "audio": facts.audio,
            "streams": self.feeds().map(|feed| feed.name.as_str()).collect::<Value>(),
            "problem": (!problems.is_empty()).then(|| problems.join("; ")),
        });
        let readings = &mut device
            .points
            .keys()
            .map(|name| Ok(values[&**name].clone()))
            .enumerate()
            .collect();
        self.context.report(Report::Readings {
            binding,
            time: None,
            readings,
        });
    }
}
