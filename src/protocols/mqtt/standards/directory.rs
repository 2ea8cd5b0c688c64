//! The discovery messages of one broker, gathered by device. One device may be spread over many
//! messages, and one message may hold many devices.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use serde_json::Value;

use super::{Standard, home_assistant, tasmota, zigbee2mqtt};
use crate::devices::Sighting;
use crate::identity::Place;
use crate::protocols::mqtt::device::{MAX_ADDRESS_BYTES, Payload, covers};

/// Of all discovery messages together. Beyond it, new ones are refused.
const MAX_BYTES: usize = 32 << 20;

pub struct Directory {
    link: Arc<str>,
    filters: Vec<(String, Standard)>,
    /// The devices that each message tells of.
    by_topic: HashMap<String, BTreeSet<Place>>,
    /// Each device's part of each message, as JSON text, which takes far less room than its tree.
    parts: HashMap<Place, BTreeMap<String, String>>,
    bytes: usize,
    changed: BTreeMap<Place, Change>,
}

#[derive(Clone, Copy)]
struct Change {
    standard: Standard,
    alive: bool,
}

pub enum Finding {
    /// With whether the device itself has just spoken.
    Described(Box<Sighting>, bool),
    Withdrawn(Place),
}

impl Directory {
    pub fn new(link: Arc<str>, standards: &[Standard], home_assistant_prefix: &str) -> Self {
        let filters = |standard: &Standard| {
            let filters = match standard {
                Standard::HomeAssistant => {
                    vec![
                        format!("{home_assistant_prefix}/+/+/config"),
                        format!("{home_assistant_prefix}/+/+/+/config"),
                    ]
                }
                Standard::Tasmota => {
                    vec![
                        "tasmota/discovery/+/config".to_owned(),
                        "tasmota/discovery/+/sensors".to_owned(),
                    ]
                }
                Standard::Zigbee2Mqtt => vec!["+/bridge/devices".to_owned()],
            };
            filters.into_iter().zip(std::iter::repeat(*standard))
        };
        Self {
            link,
            filters: standards.iter().flat_map(filters).collect(),
            by_topic: HashMap::new(),
            parts: HashMap::new(),
            bytes: 0,
            changed: BTreeMap::new(),
        }
    }

    pub fn filters(&self) -> impl Iterator<Item = &String> {
        self.filters.iter().map(|(filter, _)| filter)
    }

    /// A device from before a restart is withdrawn if the list that held it no longer does.
    pub fn remember(&mut self, place: &Place) {
        if let Some(family) = place
            .family
            .as_ref()
            .filter(|family| family.ends_with("/bridge/devices"))
        {
            self.by_topic
                .entry(family.to_string())
                .or_default()
                .insert(place.clone());
        }
    }

    /// `None` if this is no discovery topic.
    pub fn hear(
        &mut self,
        topic: &str,
        payload: &Payload,
        live: bool,
    ) -> Option<Result<(), String>> {
        let (filter, standard) = self
            .filters
            .iter()
            .find(|(filter, _)| covers(filter, topic))?
            .clone();
        Some(
            self.parts_of(standard, &filter, topic, payload)
                .and_then(|parts| self.replace(standard, topic, parts, live)),
        )
    }

    fn parts_of(
        &self,
        standard: Standard,
        filter: &str,
        topic: &str,
        payload: &Payload,
    ) -> Result<BTreeMap<Place, String>, String> {
        if payload.bytes.is_empty() {
            return Ok(BTreeMap::new());
        }
        let levels: Vec<&str> = topic
            .split('/')
            .zip(filter.split('/'))
            .filter(|(_, level)| *level == "+")
            .map(|(level, _)| level)
            .collect();
        let (family, parts) = match standard {
            Standard::HomeAssistant => (
                standard.name(),
                home_assistant::split(&levels, payload.json()?)?,
            ),
            Standard::Zigbee2Mqtt => (topic, zigbee2mqtt::split(payload.json()?)?),
            _ => (
                standard.name(),
                vec![(levels.concat(), payload.json()?.clone())],
            ),
        };
        let place = |address: &str| Place {
            family: Some(family.into()),
            ..Place::new(&self.link, address)
        };
        let fitting = parts
            .into_iter()
            .filter(|(address, _)| (1..=MAX_ADDRESS_BYTES).contains(&address.len()));
        Ok(fitting
            .map(|(address, part)| (place(&address), part.to_string()))
            .collect())
    }

    fn replace(
        &mut self,
        standard: Standard,
        topic: &str,
        mut parts: BTreeMap<Place, String>,
        live: bool,
    ) -> Result<(), String> {
        let cost = |part: &String| 256 + 2 * topic.len() + part.len();
        let old = self
            .by_topic
            .get(topic)
            .into_iter()
            .flatten()
            .filter_map(|place| self.parts.get(place)?.get(topic));
        if self.bytes - old.map(cost).sum::<usize>() + parts.values().map(cost).sum::<usize>()
            > MAX_BYTES
        {
            return Err(format!(
                "there are more than {} MiB of discovery messages",
                MAX_BYTES >> 20
            ));
        }
        let named: BTreeSet<Place> = parts.keys().cloned().collect();
        for place in self
            .by_topic
            .remove(topic)
            .unwrap_or_default()
            .union(&named)
        {
            let (own, new) = (
                self.parts.entry(place.clone()).or_default(),
                parts.remove(place),
            );
            let old = own.remove(topic);
            // A bridge's list says nothing of whether its devices are alive.
            let alive = live && new.is_some() && standard != Standard::Zigbee2Mqtt;
            if old != new || alive || new.is_none() {
                self.changed
                    .entry(place.clone())
                    .or_insert(Change { standard, alive })
                    .alive |= alive;
            }
            self.bytes = self.bytes + new.as_ref().map_or(0, cost) - old.as_ref().map_or(0, cost);
            own.extend(new.map(|part| (topic.to_owned(), part)));
            if own.is_empty() {
                self.parts.remove(place);
            }
        }
        if !named.is_empty() {
            self.by_topic.insert(topic.to_owned(), named);
        }
        Ok(())
    }

    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// Describes one device whose messages have changed.
    pub fn next_finding(&mut self) -> Option<Finding> {
        let (place, Change { standard, alive }) = self.changed.pop_first()?;
        let parsed = self
            .parts
            .get(&place)
            .into_iter()
            .flatten()
            .map(|(topic, part)| {
                (
                    topic.as_str(),
                    serde_json::from_str(part).unwrap_or_default(),
                )
            });
        let parts: Vec<(&str, Value)> = parsed.collect();
        let draft = match standard {
            // Zigbee2MQTT announces its devices both ways, and its own way tells more.
            Standard::HomeAssistant if self.is_in_a_zigbee_list(&place.address) => None,
            Standard::HomeAssistant => home_assistant::describe(&parts),
            Standard::Tasmota => tasmota::describe(&parts),
            _ => parts
                .first()
                .map(|(topic, entry)| zigbee2mqtt::describe(topic, entry)),
        };
        if standard == Standard::Zigbee2Mqtt {
            let twice = Place {
                family: Some(Standard::HomeAssistant.name().into()),
                ..Place::new(&self.link, &format!("zigbee2mqtt_{}", place.address))
            };
            if self.parts.contains_key(&twice) {
                self.changed.insert(
                    twice,
                    Change {
                        standard: Standard::HomeAssistant,
                        alive: false,
                    },
                );
            }
        }
        Some(match draft {
            Some(draft) => Finding::Described(Box::new(draft.finish(standard, place)), alive),
            None => Finding::Withdrawn(place),
        })
    }

    fn is_in_a_zigbee_list(&self, address: &str) -> bool {
        let Some(ieee) = address.strip_prefix("zigbee2mqtt_") else {
            return false;
        };
        self.parts.keys().any(|place| {
            *place.address == *ieee
                && place
                    .family
                    .as_ref()
                    .is_some_and(|family| family.ends_with("/bridge/devices"))
        })
    }
}
