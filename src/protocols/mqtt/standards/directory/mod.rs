//! The discovery messages of one broker, gathered by device.

mod joining;
mod learning;
mod memory;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use serde_json::Value;

use super::draft::Draft;
use super::part::{DevicePart, DiscoveryError, MAX_DISCOVERY_BYTES, TopicPart};
use super::parts::{PartText, Parts, cost};
use super::standard::Standard;
use super::takeover::{Claims, Takeovers};
use super::{home_assistant, tasmota, zigbee2mqtt};
use crate::devices::Sighting;
use crate::identity::Place;
use crate::protocols::mqtt::device::{Delivery, MAX_ADDRESS_BYTES, Message, covers};

pub struct Directory {
    link: Arc<str>,
    subscriptions: Vec<Subscription>,
    parts: Parts,
    takeovers: Takeovers,
    tasmota: tasmota::Observer,
    zigbee_names: HashMap<Place, zigbee2mqtt::Names>,
    registry: home_assistant::Registry,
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

/// How a device was announced. Of several ways, the last in this order counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Liveness {
    /// It was not: one of its parts went, or another device bears on it.
    Unknown,
    Retained,
    /// A bridge has just listed it, which says nothing of whether it is alive.
    Listed,
    /// The device itself has just spoken.
    Alive,
}

pub enum Finding {
    Described {
        sighting: Box<Sighting>,
        liveness: Liveness,
        /// The devices whose topics it has just taken.
        replaced: Vec<Place>,
    },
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
            parts: Parts::default(),
            takeovers: Takeovers::default(),
            tasmota: tasmota::Observer::default(),
            zigbee_names: HashMap::new(),
            registry: home_assistant::Registry::default(),
            changed: BTreeMap::new(),
        }
    }

    /// Also looks for Zigbee2MQTT under this base topic, if it looks for it at all.
    pub fn add_zigbee2mqtt_base(&mut self, base: &str) {
        let standard = Standard::Zigbee2Mqtt;
        if self.subscriptions.iter().any(|it| it.standard == standard) {
            let filter = zigbee2mqtt::list_topic(base);
            self.subscriptions.push(Subscription { filter, standard });
        }
    }

    /// Whether the topic is that of a device list which is read.
    pub fn is_device_list(&self, topic: &str) -> bool {
        let mut subscriptions = self.subscriptions.iter();
        subscriptions.any(|it| it.standard == Standard::Zigbee2Mqtt && covers(&it.filter, topic))
    }

    pub fn filters(&self) -> impl Iterator<Item = &str> {
        self.subscriptions.iter().map(|each| each.filter.as_str())
    }

    pub fn on_connect(&mut self) {
        self.takeovers.on_connect();
    }

    /// Whether another device has taken its topics.
    pub fn is_replaced(&self, place: &Place) -> bool {
        let standing = self.takeovers.standing(place);
        standing.is_some_and(|standing| standing.replaced_by.is_some())
    }

    /// `None` if this is no discovery message.
    pub fn receive(&mut self, message: Message) -> Option<Result<(), DiscoveryError>> {
        let subscription = self
            .subscriptions
            .iter()
            .find(|each| covers(&each.filter, message.topic))?;
        let standard = subscription.standard;
        let levels = wildcard_levels(&subscription.filter, message.topic);

        if standard == Standard::HomeAssistant && message.payload.is_empty() {
            self.withdraw_placeholders(message.topic, &levels);
        }

        let parts = self.split(standard, &levels, message);
        Some(parts.and_then(|parts| self.replace_parts(standard, message, parts)))
    }

    fn split(
        &self,
        standard: Standard,
        levels: &[&str],
        message: Message,
    ) -> Result<BTreeMap<Place, PartText>, DiscoveryError> {
        let mut by_place = BTreeMap::new();
        if message.payload.is_empty() {
            return Ok(by_place);
        }

        let as_text = |parts: Vec<DevicePart>| {
            let parts = parts.into_iter();
            parts.map(|it| (it.address, it.json.to_string())).collect()
        };
        let payload = message.payload;
        let (family, parts) = match standard {
            Standard::HomeAssistant => {
                let parts = home_assistant::split(levels, payload.json()?)?;
                (standard.name(), as_text(parts))
            }
            Standard::Tasmota => {
                let parts = tasmota::split(levels, payload.json()?);
                (standard.name(), as_text(parts))
            }
            // One broker may have several bridges.
            Standard::Zigbee2Mqtt => (message.topic, zigbee2mqtt::split(payload.bytes)?),
        };

        for (address, part) in parts {
            if (1..=MAX_ADDRESS_BYTES).contains(&address.len()) {
                by_place.insert(self.place(family, &address), part);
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
        // What a bridge announces for Home Assistant must not shut out its own list.
        let room = match standard {
            Standard::Zigbee2Mqtt => 2 * MAX_DISCOVERY_BYTES,
            _ => MAX_DISCOVERY_BYTES,
        };
        if self.parts.bytes() - self.parts.bytes_of(topic) + added > room && added > 0 {
            return Err(DiscoveryError::Full);
        }

        if standard == Standard::HomeAssistant {
            parts = self.join(parts);
        }

        let mut named: BTreeSet<Place> = self.parts.places_on(topic).cloned().collect();
        named.extend(parts.keys().cloned());

        for place in named {
            match parts.remove(&place) {
                Some(part) => self.put_part(standard, &place, message, part),
                None => self.remove_part(standard, &place, topic),
            }
        }
        Ok(())
    }

    fn put_part(&mut self, standard: Standard, place: &Place, message: Message, part: PartText) {
        if standard == Standard::Zigbee2Mqtt && self.parts.is_digest_of(place, message.topic, &part)
        {
            return;
        }

        let old = self.parts.text(place, message.topic);
        let differs = old != Some(&part);
        if old.is_none() && standard == Standard::HomeAssistant {
            self.remove_superseded(place, message, &part);
        }
        self.parts.put(place, message.topic, part);

        let liveness = match (message.delivery, standard) {
            (Delivery::Retained, _) => Liveness::Retained,
            (Delivery::Live, Standard::Zigbee2Mqtt) => Liveness::Listed,
            (Delivery::Live, _) => Liveness::Alive,
        };
        if differs || liveness == Liveness::Alive {
            self.note_change(place, Change { standard, liveness });
        }
    }

    fn remove_part(&mut self, standard: Standard, place: &Place, topic: &str) {
        if self.parts.remove(place, topic) {
            self.mark_changed(standard, place);
        }
    }

    fn mark_changed(&mut self, standard: Standard, place: &Place) {
        let liveness = Liveness::Unknown;
        self.note_change(place, Change { standard, liveness });
    }

    fn note_change(&mut self, place: &Place, change: Change) {
        let pending = self.changed.entry(place.clone()).or_insert(change);
        pending.liveness = pending.liveness.max(change.liveness);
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

        let parts = self.parts.of(&place);
        let Some(mut draft) = self.describe(standard, &place, &parts) else {
            for freed in self.takeovers.forget(&place) {
                self.mark_changed(standard, &freed);
            }
            self.keep_learned(standard, &place, &Value::Null);
            self.registry.withdraw(&place);
            return Some(Finding::Withdrawn(place));
        };
        if standard == Standard::HomeAssistant {
            self.registry
                .remember(&place, &parts, &draft.memory.entities);
        }
        draft.memory.parts = memory::essentials(standard, &parts);
        self.keep_learned(standard, &place, &draft.memory.learned);
        let replaced = self.claim_topics(standard, &place, liveness, &mut draft);
        // Only a new entry in its list makes it change, and that tells all.
        if standard == Standard::Zigbee2Mqtt {
            self.parts.reduce_to_digests(&place);
        }

        Some(Finding::Described {
            sighting: Box::new(draft.finish(standard, place)),
            liveness,
            replaced,
        })
    }

    fn describe(&self, standard: Standard, place: &Place, parts: &[TopicPart]) -> Option<Draft> {
        match standard {
            Standard::HomeAssistant if self.is_duplicate(place) => None,
            Standard::HomeAssistant => {
                home_assistant::describe(&place.address, parts, &self.registry.names(place))
            }
            Standard::Tasmota => tasmota::describe(parts, self.tasmota.learned(place)),
            Standard::Zigbee2Mqtt => {
                let names = self.zigbee_names.get(place).cloned().unwrap_or_default();
                zigbee2mqtt::describe(parts.first()?, names)
            }
        }
    }

    /// Returns the devices that it replaces.
    fn claim_topics(
        &mut self,
        standard: Standard,
        place: &Place,
        liveness: Liveness,
        draft: &mut Draft,
    ) -> Vec<Place> {
        let claims = Claims::of(standard, draft);
        let mut others = self
            .takeovers
            .claim(place, claims, liveness == Liveness::Alive);
        for other in &others {
            self.mark_changed(standard, other);
        }

        let standing = self.takeovers.standing(place).cloned().unwrap_or_default();
        if let Some(address) = &standing.replaced_by {
            draft.note(format!("{address} has taken its topics"));
        }
        draft.memory.standing = standing;

        others.retain(|other| self.is_replaced(other));
        others
    }

    /// Zigbee2MQTT announces its devices to Home Assistant too, but its own list tells more.
    fn is_duplicate(&self, place: &Place) -> bool {
        let Some(ieee) = place.address.strip_prefix(zigbee2mqtt::IDENTIFIER_PREFIX) else {
            return false;
        };

        let mut places = self.parts.places();
        places.any(|each| *each.address == *ieee && zigbee2mqtt::list_topic_of(each).is_some())
    }

    /// What Home Assistant's discovery says of a Zigbee device counts only while no list has it.
    fn reconsider_duplicate_of(&mut self, listed: &Place) {
        let standard = Standard::HomeAssistant;
        let identifier = format!("{}{}", zigbee2mqtt::IDENTIFIER_PREFIX, listed.address);
        let duplicate = self.place(standard.name(), &identifier);

        if self.parts.contains(&duplicate) {
            self.mark_changed(standard, &duplicate);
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
