//! The discovery messages of one broker, gathered by device.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::draft::Draft;
use super::part::{DiscoveryError, MAX_DISCOVERY_BYTES, TopicPart};
use super::standard::Standard;
use super::{home_assistant, tasmota, zigbee2mqtt};
use crate::devices::Sighting;
use crate::identity::Place;
use crate::protocols::mqtt::device::{MAX_ADDRESS_BYTES, Message, covers};

/// What a part costs beside its text and the two copies of its topic.
const OVERHEAD: usize = 256;

/// JSON as text, which takes far less room than its tree.
type PartText = String;

pub struct Directory {
    link: Arc<str>,
    subscriptions: Vec<Subscription>,
    /// The devices that each topic's message tells of.
    by_topic: HashMap<String, BTreeSet<Place>>,
    /// Each device's parts, by their topics.
    parts: HashMap<Place, BTreeMap<String, PartText>>,
    bytes: usize,
    /// The devices that are to be described anew.
    changed: BTreeMap<Place, Change>,
}

struct Subscription {
    filter: String,
    standard: Standard,
}

#[derive(Clone, Copy)]
struct Change {
    standard: Standard,
    liveness: Liveness,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Liveness {
    /// The device itself has just spoken.
    Alive,
    Unknown,
}

pub enum Finding {
    Described(Box<Sighting>, Liveness),
    Withdrawn(Place),
}

impl Directory {
    pub fn new(link: Arc<str>, standards: &[Standard], home_assistant_prefix: &str) -> Self {
        let mut subscriptions = Vec::new();
        for &standard in standards {
            let filters = match standard {
                Standard::HomeAssistant => home_assistant::filters(home_assistant_prefix),
                Standard::Tasmota => tasmota::filters(),
                Standard::Zigbee2Mqtt => zigbee2mqtt::filters(),
            };
            for filter in filters {
                subscriptions.push(Subscription { filter, standard });
            }
        }

        Self {
            link,
            subscriptions,
            by_topic: HashMap::new(),
            parts: HashMap::new(),
            bytes: 0,
            changed: BTreeMap::new(),
        }
    }

    pub fn filters(&self) -> impl Iterator<Item = &str> {
        self.subscriptions.iter().map(|each| each.filter.as_str())
    }

    /// Notes a device from before a restart, so that it is withdrawn if the list that held it no
    /// longer does.
    pub fn remember(&mut self, place: &Place) {
        if let Some(topic) = zigbee2mqtt::list_topic_of(place) {
            let listed = self.by_topic.entry(topic.to_owned()).or_default();
            listed.insert(place.clone());
        }
    }

    /// `None` if this is no discovery message.
    pub fn receive(&mut self, message: Message) -> Option<Result<(), DiscoveryError>> {
        let subscription = self
            .subscriptions
            .iter()
            .find(|each| covers(&each.filter, message.topic))?;
        let standard = subscription.standard;

        let parts = self.split(subscription, message);
        Some(parts.and_then(|parts| self.replace_parts(standard, message, parts)))
    }

    fn split(
        &self,
        subscription: &Subscription,
        message: Message,
    ) -> Result<BTreeMap<Place, PartText>, DiscoveryError> {
        let mut by_place = BTreeMap::new();
        if message.payload.is_empty() {
            return Ok(by_place);
        }

        let standard = subscription.standard;
        let levels = wildcard_levels(&subscription.filter, message.topic);
        let json = message.payload.json()?;
        let (family, parts) = match standard {
            Standard::HomeAssistant => (standard.name(), home_assistant::split(&levels, json)?),
            Standard::Tasmota => (standard.name(), tasmota::split(&levels, json)),
            // One broker may have several bridges.
            Standard::Zigbee2Mqtt => (message.topic, zigbee2mqtt::split(json)?),
        };

        for part in parts {
            if (1..=MAX_ADDRESS_BYTES).contains(&part.address.len()) {
                by_place.insert(self.place(family, &part.address), part.json.to_string());
            }
        }
        Ok(by_place)
    }

    fn place(&self, family: &str, address: &str) -> Place {
        Place {
            family: Some(family.into()),
            ..Place::new(&self.link, address)
        }
    }

    /// Puts `parts` in place of all that came on the message's topic before.
    fn replace_parts(
        &mut self,
        standard: Standard,
        message: Message,
        mut parts: BTreeMap<Place, PartText>,
    ) -> Result<(), DiscoveryError> {
        let topic = message.topic;
        let added: usize = parts.values().map(|part| cost(topic, part)).sum();
        let bytes = self.bytes - self.bytes_of(topic) + added;
        if bytes > MAX_DISCOVERY_BYTES {
            return Err(DiscoveryError::Full);
        }
        self.bytes = bytes;

        // A bridge's list says nothing of whether its devices are alive.
        let liveness = if message.delivery.is_live() && standard != Standard::Zigbee2Mqtt {
            Liveness::Alive
        } else {
            Liveness::Unknown
        };
        let named: BTreeSet<Place> = parts.keys().cloned().collect();
        let named_before = self.by_topic.remove(topic).unwrap_or_default();

        for place in named_before.union(&named) {
            match parts.remove(place) {
                Some(part) => self.put_part(place, topic, part, Change { standard, liveness }),
                None => self.remove_part(place, topic, standard),
            }
        }

        if !named.is_empty() {
            self.by_topic.insert(topic.to_owned(), named);
        }
        Ok(())
    }

    fn bytes_of(&self, topic: &str) -> usize {
        let places = self.by_topic.get(topic).into_iter().flatten();
        let parts = places.filter_map(|place| self.parts.get(place)?.get(topic));
        parts.map(|part| cost(topic, part)).sum()
    }

    fn put_part(&mut self, place: &Place, topic: &str, part: PartText, change: Change) {
        let parts = self.parts.entry(place.clone()).or_default();
        let differs = parts.get(topic) != Some(&part);
        parts.insert(topic.to_owned(), part);

        if differs || change.liveness == Liveness::Alive {
            self.mark_changed(place, change);
        }
    }

    fn remove_part(&mut self, place: &Place, topic: &str, standard: Standard) {
        if let Some(parts) = self.parts.get_mut(place) {
            parts.remove(topic);
            if parts.is_empty() {
                self.parts.remove(place);
            }
        }

        let liveness = Liveness::Unknown;
        self.mark_changed(place, Change { standard, liveness });
    }

    fn mark_changed(&mut self, place: &Place, change: Change) {
        let pending = self.changed.entry(place.clone()).or_insert(change);
        if change.liveness == Liveness::Alive {
            pending.liveness = Liveness::Alive;
        }
    }

    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// Describes one device whose messages have changed.
    pub fn next_finding(&mut self) -> Option<Finding> {
        let (place, Change { standard, liveness }) = self.changed.pop_first()?;
        if standard == Standard::Zigbee2Mqtt {
            self.reconsider_duplicate_of(&place);
        }

        Some(match self.describe(standard, &place) {
            Some(draft) => Finding::Described(Box::new(draft.finish(standard, place)), liveness),
            None => Finding::Withdrawn(place),
        })
    }

    fn describe(&self, standard: Standard, place: &Place) -> Option<Draft> {
        let mut parts = Vec::new();
        for (topic, text) in self.parts.get(place)? {
            let json = serde_json::from_str(text).unwrap_or_default();
            parts.push(TopicPart { topic, json });
        }

        match standard {
            Standard::HomeAssistant if self.is_duplicate(place) => None,
            Standard::HomeAssistant => home_assistant::describe(&parts),
            Standard::Tasmota => tasmota::describe(&parts),
            Standard::Zigbee2Mqtt => parts.first().map(zigbee2mqtt::describe),
        }
    }

    /// Zigbee2MQTT announces its devices to Home Assistant too, but its own list tells more.
    fn is_duplicate(&self, place: &Place) -> bool {
        let Some(ieee) = place.address.strip_prefix(zigbee2mqtt::IDENTIFIER_PREFIX) else {
            return false;
        };

        let mut places = self.parts.keys();
        places.any(|each| *each.address == *ieee && zigbee2mqtt::list_topic_of(each).is_some())
    }

    /// What Home Assistant's discovery says of a Zigbee device counts only while no list has it.
    fn reconsider_duplicate_of(&mut self, listed: &Place) {
        let standard = Standard::HomeAssistant;
        let identifier = format!("{}{}", zigbee2mqtt::IDENTIFIER_PREFIX, listed.address);
        let duplicate = self.place(standard.name(), &identifier);

        if self.parts.contains_key(&duplicate) {
            let liveness = Liveness::Unknown;
            self.changed
                .insert(duplicate, Change { standard, liveness });
        }
    }
}

/// The levels of `topic` for which `filter` has a `+`.
fn wildcard_levels<'a>(filter: &str, topic: &'a str) -> Vec<&'a str> {
    let pairs = filter.split('/').zip(topic.split('/'));
    pairs
        .filter(|(wanted, _)| *wanted == "+")
        .map(|(_, level)| level)
        .collect()
}

fn cost(topic: &str, part: &str) -> usize {
    OVERHEAD + 2 * topic.len() + part.len()
}
