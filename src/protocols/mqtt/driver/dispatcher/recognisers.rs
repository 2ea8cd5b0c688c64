//! The device files that may speak on the link, as far as recognising needs them.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::devices::{DeviceEntry, Sighting};
use crate::protocols::mqtt::device::{MqttRecogniser, TopicPattern, covers};

#[derive(Default)]
pub struct Recognisers {
    /// In the order in which they are tried.
    entries: Vec<Arc<DeviceEntry>>,
    /// Of the files' announcements and availability.
    discovery_filters: BTreeSet<String>,
}

impl Recognisers {
    pub fn new(mut entries: Vec<Arc<DeviceEntry>>) -> Self {
        // Files with announcements go first; then the site's before the library's; then those that
        // expect certain values before those that take any.
        entries.sort_by_key(|entry| {
            let recogniser = entry.recogniser::<MqttRecogniser>()?;
            Some((
                !recogniser.has_announcements(),
                entry.from_library,
                !recogniser.is_selective(),
            ))
        });

        let discovery_filters = entries
            .iter()
            .filter_map(|entry| entry.recogniser::<MqttRecogniser>())
            .flat_map(MqttRecogniser::discovery_topics)
            .map(TopicPattern::filter)
            .collect();

        Self {
            entries,
            discovery_filters,
        }
    }

    /// Each with the name of its file.
    pub fn named(&self) -> impl Iterator<Item = (&Arc<str>, &MqttRecogniser)> {
        self.entries
            .iter()
            .filter_map(|entry| Some((&entry.name, entry.recogniser()?)))
    }

    pub fn all(&self) -> impl Iterator<Item = &MqttRecogniser> {
        self.named().map(|(_, recogniser)| recogniser)
    }

    pub fn entry(&self, name: &str) -> Option<&Arc<DeviceEntry>> {
        self.entries.iter().find(|entry| *entry.name == *name)
    }

    /// The one that made the sighting. `None` for a standard's.
    pub fn of(&self, sighting: &Sighting) -> Option<&MqttRecogniser> {
        self.entry(sighting.device.as_ref()?)?.recogniser()
    }

    pub fn is_discovery_topic(&self, topic: &str) -> bool {
        let mut filters = self.discovery_filters.iter();
        filters.any(|filter| covers(filter, topic))
    }
}
