//! The device files that may speak on the link, as far as recognising needs them.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use crate::devices::{DeviceEntry, Sighting};
use crate::protocols::mqtt::device::{MqttRecogniser, TopicPattern, covers, has_wildcard};

#[derive(Default)]
pub struct Recognisers {
    /// In the order in which they are tried.
    entries: Vec<Arc<DeviceEntry>>,
    /// Of the files' announcements and availability.
    discovery_filters: BTreeSet<String>,
    /// The files' topics of state that have a `+`.
    wide_topics: HashSet<TopicPattern>,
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
        let wide_topics = entries
            .iter()
            .filter_map(|entry| entry.recogniser::<MqttRecogniser>())
            .flat_map(MqttRecogniser::state_topics)
            .filter(|pattern| has_wildcard(&pattern.text))
            .cloned()
            .collect();

        Self {
            entries,
            discovery_filters,
            wide_topics,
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

    /// The one that made the sighting. A file is here once for each set of topics that rules give it.
    pub fn entry(&self, sighting: &Sighting) -> Option<&Arc<DeviceEntry>> {
        let name = sighting.device.as_ref()?;
        let mut named = self.entries.iter().filter(|entry| entry.name == *name);

        named.find(|entry| !entry.has_parameters() || entry.reaches(&sighting.place))
    }

    /// The one that made the sighting. `None` for a standard's.
    pub fn of(&self, sighting: &Sighting) -> Option<&MqttRecogniser> {
        self.entry(sighting)?.recogniser()
    }

    /// The filters by which devices read this topic: those of their files, with their addresses.
    pub fn filters_matching(&self, topic: &str) -> impl Iterator<Item = String> {
        let patterns = self.wide_topics.iter();
        patterns.filter_map(|pattern| Some(pattern.topic(pattern.address(topic)?)))
    }

    pub fn is_discovery_topic(&self, topic: &str) -> bool {
        let mut filters = self.discovery_filters.iter();
        filters.any(|filter| covers(filter, topic))
    }
}
