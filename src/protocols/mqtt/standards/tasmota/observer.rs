//! Learns from the messages of a link's Tasmota devices.

use std::collections::HashMap;

use super::learned::{Learned, Lesson};
use crate::identity::Place;
use crate::protocols::mqtt::device::Message;

#[derive(Default)]
pub struct Observer {
    learned: HashMap<Place, Learned>,
    /// By topic. No list is empty.
    watchers: HashMap<String, Vec<(Place, Lesson)>>,
}

impl Observer {
    pub fn learned(&self, place: &Place) -> Learned {
        self.learned.get(place).cloned().unwrap_or_default()
    }

    pub fn topics(&self) -> impl Iterator<Item = &String> {
        self.watchers.keys()
    }

    pub fn keep(&mut self, place: &Place, learned: Learned) {
        self.forget(place);

        for (topic, lesson) in &learned.watched {
            let watchers = self.watchers.entry(topic.clone()).or_default();
            watchers.push((place.clone(), *lesson));
        }
        self.learned.insert(place.clone(), learned);
    }

    pub fn forget(&mut self, place: &Place) {
        let Some(learned) = self.learned.remove(place) else {
            return;
        };

        for (topic, _) in &learned.watched {
            if let Some(watchers) = self.watchers.get_mut(topic) {
                watchers.retain(|(each, _)| each != place);
                if watchers.is_empty() {
                    self.watchers.remove(topic);
                }
            }
        }
    }

    /// Returns the devices of which the message has told something new. `may_be_sender` tells
    /// which of those on its topic it can be from.
    pub fn observe(
        &mut self,
        message: Message,
        may_be_sender: impl Fn(&Place) -> bool,
    ) -> Vec<Place> {
        let mut changed = Vec::new();
        if message.payload.is_empty() {
            return changed;
        }

        for (place, lesson) in self.watchers.get(message.topic).into_iter().flatten() {
            if may_be_sender(place)
                && let Some(learned) = self.learned.get_mut(place)
                && learned.observe(*lesson, message.payload.as_json())
            {
                changed.push(place.clone());
            }
        }
        changed
    }
}
