//! What one device has said, and what it has been asked.

use std::time::{Duration, Instant};

use serde_json::{Map, Value};

use super::first_generation::Presses;
use super::profile::{Info, Profile};
use super::{components, later_generations, topics};
use crate::protocols::mqtt::device::{Delivery, Publication};

/// Between two questions to a device that goes on reporting but does not answer.
const ASKING_PAUSE: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct Device {
    pub profile: Profile,
    /// The id in its last notification.
    pub sender: Option<String>,
    /// What it has reported since it connected, by component.
    status: Map<String, Value>,
    pub asked_at: Option<Instant>,
    /// It has told all its components since it connected, or has been asked to.
    pub is_surveyed: bool,
    pub presses: Presses,
}

impl Device {
    /// It may be other hardware from here on.
    pub fn start_anew(&mut self) {
        self.status.clear();
        self.asked_at = None;
        self.is_surveyed = false;
        self.presses = Presses::default();
    }

    pub fn identity_prompts(&self, prefix: &str) -> Vec<Publication> {
        let mut prompts = vec![topics::announcement_request(prefix)];
        if !self.profile.is_first_generation() {
            prompts.insert(0, topics::info_request(prefix));
        }
        prompts
    }

    pub fn ask_if_unknown(
        &mut self,
        prefix: &str,
        delivery: Delivery,
        now: Instant,
    ) -> Vec<Publication> {
        let id = self.profile.info.as_ref().map(|info| &info.id);
        let is_known =
            id.is_some_and(|id| id.is_none() || self.sender.is_none() || *id == self.sender);
        let was_asked = self.asked_at.is_some_and(|time| now < time + ASKING_PAUSE);

        if is_known || was_asked || !delivery.is_live() {
            return Vec::new();
        }

        self.asked_at = Some(now);
        self.identity_prompts(prefix)
    }

    /// The notification `frame`, with all that the device has reported before.
    pub fn merged(&self, frame: &Value) -> Vec<u8> {
        let mut status = Value::Object(self.status.clone());
        overlay(&mut status, &frame["params"]);

        let mut merged = frame.clone();
        merged["params"] = status;
        merged.to_string().into_bytes()
    }

    pub fn take_sender(&mut self, sender: &str) {
        match &self.sender {
            Some(known) if known == sender => return,
            Some(_) => self.start_anew(),
            None => {}
        }
        self.sender = Some(sender.to_owned());
    }

    pub fn take_info(&mut self, info: Info) {
        let former = self.profile.info.as_ref();
        let is_other = former.is_some_and(|it| it.mac != info.mac || it.mode != info.mode);

        if is_other {
            if self.sender != info.id {
                self.sender = None;
                self.status.clear();
            }
            self.is_surveyed = false;
            self.profile = Profile::default();
            later_generations::learn(&mut self.profile, &self.status, false);
        }
        self.profile.info = Some(info);
    }

    /// `is_whole` says that the device has no other components.
    pub fn take_status(&mut self, status: &Map<String, Value>, is_whole: bool) {
        if self.profile.is_first_generation() {
            return;
        }
        later_generations::learn(&mut self.profile, status, is_whole);

        self.is_surveyed |= is_whole;
        self.status
            .retain(|key, _| self.profile.parts.contains_key(key));
        for (key, reported) in status {
            if self.profile.parts.contains_key(key) {
                let known = self.status.entry(key).or_insert(Value::Null);
                overlay(known, &components::essentials(key, reported));
            }
        }
    }
}

/// Unlike a merge patch it keeps a null, which says that a value is not known.
fn overlay(known: &mut Value, changes: &Value) {
    match (known, changes) {
        (Value::Object(known), Value::Object(changes)) => {
            for (key, change) in changes {
                overlay(known.entry(key).or_insert(Value::Null), change);
            }
        }
        (known, _) => *known = changes.clone(),
    }
}
