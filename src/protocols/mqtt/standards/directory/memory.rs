//! What was announced before a restart. It counts until it is withdrawn or announced anew.

use serde_json::{Map, Value};

use super::Directory;
use crate::devices::Sighting;
use crate::identity::Place;
use crate::protocols::mqtt::device::{Message, covers};
use crate::protocols::mqtt::standards::definition::Definition;
use crate::protocols::mqtt::standards::home_assistant::{
    self, WHOLE_DEVICE, is_placeholder, placeholder_topic,
};
use crate::protocols::mqtt::standards::part::TopicPart;
use crate::protocols::mqtt::standards::standard::Standard;
use crate::protocols::mqtt::standards::takeover::Claims;
use crate::protocols::mqtt::standards::{tasmota, zigbee2mqtt};

/// Of one device's parts in the store. Larger ones are not stored.
const MAX_STORED_BYTES: usize = 2 << 20;

/// What is stored of a device's parts. Zigbee2MQTT's one message tells all of a device.
pub fn essentials(standard: Standard, parts: &[TopicPart]) -> Map<String, Value> {
    let mut stored = Map::new();
    let mut bytes = 0;

    for part in parts {
        let essentials = match standard {
            Standard::HomeAssistant => Some(home_assistant::essentials(&part.json)),
            Standard::Tasmota => tasmota::essentials(part),
            Standard::Zigbee2Mqtt => None,
        };
        let Some(essentials) = essentials else {
            continue;
        };

        bytes += part.topic.len() + essentials.to_string().len();
        if bytes > MAX_STORED_BYTES {
            return Map::new();
        }
        stored.insert(part.topic.to_owned(), essentials);
    }

    stored
}

impl Directory {
    /// Takes the parts of a twin from the store.
    pub fn restore(&mut self, sighting: &Sighting) {
        let place = &sighting.place;
        if self.parts.contains(place) {
            return;
        }

        // The next list replaces this part, or withdraws the device.
        if let Some(topic) = zigbee2mqtt::list_topic_of(place) {
            if let Some(definition) = Definition::of(sighting) {
                self.keep_zigbee_names(place, zigbee2mqtt::Names::stored_in(&definition));
            }
            return self.parts.restore(place, topic, String::new());
        }

        let is_family = |standard: &Standard| place.family.as_deref() == Some(standard.name());
        if let Some(standard) = Standard::ALL.into_iter().find(is_family)
            && let Some(definition) = Definition::of(sighting)
        {
            self.restore_definition(standard, sighting, &definition);
        }
    }

    fn restore_definition(
        &mut self,
        standard: Standard,
        sighting: &Sighting,
        definition: &Definition,
    ) {
        let Sighting {
            place, identity, ..
        } = sighting;
        let memory = definition.memory();

        // Those under another `discovery_prefix` could never be withdrawn.
        let mut parts = memory.parts;
        parts.retain(|topic, _| {
            is_placeholder(topic) || self.filters().any(|filter| covers(filter, topic))
        });

        if standard == Standard::Tasmota {
            tasmota::restore(&mut parts, definition, identity);
            let learned = tasmota::learned_from(&memory.learned, definition);
            self.tasmota.keep(place, learned);
        } else {
            home_assistant::restore(&mut parts, definition, identity);
            self.registry.remember(place, &[], &memory.entities);
        }
        for (topic, part) in parts {
            self.parts.restore(place, &topic, part.to_string());
        }

        let parts = self.parts.of(place);
        if let Some(draft) = self.describe(standard, place, &parts) {
            if standard == Standard::HomeAssistant {
                self.registry
                    .remember(place, &parts, &draft.memory.entities);
            }

            self.keep_learned(standard, place, &draft.memory.learned);
            let claims = Claims::of(standard, &draft);
            self.takeovers.restore(place, claims, memory.standing);
        }
    }

    /// Removes the restored parts that a Home Assistant message on a new topic stands for.
    pub(super) fn remove_superseded(&mut self, place: &Place, message: Message, part: &str) {
        let restored = self.parts.restored_of(place);
        if restored.is_empty() {
            return;
        }

        let part = serde_json::from_str(part).unwrap_or_default();
        let mut topics = home_assistant::superseded(&part, &restored);
        if let Some(json) = message.payload.as_json() {
            let removed = home_assistant::removed_components(json);
            topics.extend(removed.iter().map(|id| placeholder_topic(id)));
        }

        for topic in topics {
            self.parts.remove(place, &topic);
        }
    }

    /// Removes the placeholders that an empty message is about. `levels` are those of its topic.
    pub(super) fn withdraw_placeholders(&mut self, topic: &str, levels: &[&str]) {
        let owner = self.parts.places_on(topic).next().cloned();

        match (levels, owner) {
            ([WHOLE_DEVICE, ..], Some(place)) => self.withdraw_all_placeholders(&place),
            ([WHOLE_DEVICE, .., id], None) => {
                let place = self.place(Standard::HomeAssistant.name(), id);
                self.withdraw_all_placeholders(&place);
            }
            ([_, id], None) => self.withdraw_placeholder(id, None),
            ([_, node, id], None) => self.withdraw_placeholder(id, Some(node)),
            _ => {}
        }
    }

    fn withdraw_all_placeholders(&mut self, place: &Place) {
        let restored = self.parts.restored_of(place);
        let topics: Vec<String> = restored.iter().map(|part| part.topic.into()).collect();

        for topic in topics.iter().filter(|topic| is_placeholder(topic)) {
            self.remove_part(Standard::HomeAssistant, place, topic);
        }
    }

    /// It stays if the message may as well be about another device.
    fn withdraw_placeholder(&mut self, id: &str, node: Option<&str>) {
        let topic = placeholder_topic(id);
        let is_meant = |place: &&Place| {
            node.is_none_or(|node| {
                home_assistant::is_of_node(node, &place.address, &self.parts.of(place))
            })
        };

        let places = self.parts.places_on(&topic);
        let meant: Vec<Place> = places.filter(is_meant).take(2).cloned().collect();
        if let [place] = &meant[..] {
            self.remove_part(Standard::HomeAssistant, place, &topic);
        }
    }
}
