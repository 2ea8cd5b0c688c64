//! The parts of all devices of a link, by device and by topic.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::BuildHasher;

use super::part::TopicPart;
use crate::identity::Place;

/// What a part costs beside its text and the two copies of its topic.
const OVERHEAD: usize = 256;

/// JSON as text, which takes far less room than its tree.
pub type PartText = String;

struct Part {
    text: PartText,
    /// It is from the store, and its message has not come since.
    is_restored: bool,
}

#[derive(Default)]
pub struct Parts {
    /// The devices that each topic's message tells of.
    by_topic: HashMap<String, BTreeSet<Place>>,
    /// Each device's parts, by their topics.
    by_place: HashMap<Place, BTreeMap<String, Part>>,
    bytes: usize,
}

impl Parts {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn bytes_of(&self, topic: &str) -> usize {
        let texts = self.places_on(topic).filter_map(|it| self.text(it, topic));
        texts.map(|text| cost(topic, text)).sum()
    }

    pub fn contains(&self, place: &Place) -> bool {
        self.by_place.contains_key(place)
    }

    pub fn places(&self) -> impl Iterator<Item = &Place> {
        self.by_place.keys()
    }

    pub fn places_on(&self, topic: &str) -> impl Iterator<Item = &Place> + use<'_> {
        self.by_topic.get(topic).into_iter().flatten()
    }

    pub fn text(&self, place: &Place, topic: &str) -> Option<&str> {
        Some(&self.by_place.get(place)?.get(topic)?.text)
    }

    /// In the order of their topics.
    pub fn of(&self, place: &Place) -> Vec<TopicPart<'_>> {
        self.parsed(place, |_| true)
    }

    pub fn restored_of(&self, place: &Place) -> Vec<TopicPart<'_>> {
        self.parsed(place, |part| part.is_restored)
    }

    fn parsed(&self, place: &Place, is_wanted: impl Fn(&Part) -> bool) -> Vec<TopicPart<'_>> {
        let parts = self.by_place.get(place).into_iter().flatten();

        parts
            .filter(|(_, part)| is_wanted(part))
            .map(|(topic, part)| TopicPart {
                topic,
                json: serde_json::from_str(&part.text).unwrap_or_default(),
            })
            .collect()
    }

    /// Keeps only digests of the device's parts, for [`Self::is_digest_of`]. It cannot be described
    /// from them.
    pub fn reduce_to_digests(&mut self, place: &Place) {
        let parts = self.by_place.get(place).into_iter().flatten();
        let digests: Vec<_> = parts
            .map(|(topic, part)| (topic.clone(), self.digest(&part.text)))
            .collect();

        for (topic, digest) in digests {
            self.put(place, &topic, digest);
        }
    }

    pub fn is_digest_of(&self, place: &Place, topic: &str, text: &str) -> bool {
        self.text(place, topic) == Some(&self.digest(text))
    }

    /// Its key is random, so that nobody can make two texts with one digest.
    fn digest(&self, text: &str) -> PartText {
        self.by_topic.hasher().hash_one(text).to_string()
    }

    pub fn put(&mut self, place: &Place, topic: &str, text: PartText) {
        let is_restored = false;
        self.insert(place, topic, Part { text, is_restored });
    }

    pub fn restore(&mut self, place: &Place, topic: &str, text: PartText) {
        let is_restored = true;
        self.insert(place, topic, Part { text, is_restored });
    }

    fn insert(&mut self, place: &Place, topic: &str, part: Part) {
        self.bytes += cost(topic, &part.text);

        let parts = self.by_place.entry(place.clone()).or_default();
        if let Some(old) = parts.insert(topic.to_owned(), part) {
            self.bytes -= cost(topic, &old.text);
        }

        let places = self.by_topic.entry(topic.to_owned()).or_default();
        places.insert(place.clone());
    }

    /// Returns whether there was one.
    pub fn remove(&mut self, place: &Place, topic: &str) -> bool {
        let Some(parts) = self.by_place.get_mut(place) else {
            return false;
        };
        let Some(old) = parts.remove(topic) else {
            return false;
        };

        self.bytes -= cost(topic, &old.text);
        if parts.is_empty() {
            self.by_place.remove(place);
        }

        if let Some(places) = self.by_topic.get_mut(topic) {
            places.remove(place);
            if places.is_empty() {
                self.by_topic.remove(topic);
            }
        }
        true
    }
}

pub fn cost(topic: &str, text: &str) -> usize {
    OVERHEAD + 2 * topic.len() + text.len()
}
