//! What is known of devices beside their announcements: the names that were given, and what their
//! other messages have told.

use serde::Deserialize;
use serde_json::Value;

use super::Directory;
use crate::identity::Place;
use crate::protocols::mqtt::device::Message;
use crate::protocols::mqtt::standards::standard::Standard;
use crate::protocols::mqtt::standards::{tasmota, zigbee2mqtt};

impl Directory {
    /// The topics to subscribe to for [`Self::observe`].
    pub fn observed_topics(&self) -> impl Iterator<Item = &String> {
        self.tasmota.topics()
    }

    /// Takes a message that is no discovery message.
    pub fn observe(&mut self, message: Message) {
        // A retained message may be from any device that has had the topic.
        let may_be_sender = |place: &Place| {
            self.takeovers.standing(place).is_none_or(|standing| {
                let is_certain = message.delivery.is_live() || standing.rivals.is_empty();
                is_certain && standing.replaced_by.is_none()
            })
        };

        for place in self.tasmota.observe(message, may_be_sender) {
            self.mark_changed(Standard::Tasmota, &place);
        }
    }

    /// `learned` is that of the device's latest draft, and null if it is withdrawn.
    pub(super) fn keep_learned(&mut self, standard: Standard, place: &Place, learned: &Value) {
        match standard {
            Standard::Tasmota => match tasmota::Learned::deserialize(learned) {
                Ok(learned) => self.tasmota.keep(place, learned),
                Err(_) => self.tasmota.forget(place),
            },
            Standard::Zigbee2Mqtt => {
                let names = zigbee2mqtt::Names::deserialize(learned).unwrap_or_default();
                self.keep_zigbee_names(place, names);
            }
            Standard::HomeAssistant => {}
        }
    }

    pub(super) fn keep_zigbee_names(&mut self, place: &Place, names: zigbee2mqtt::Names) {
        if names.is_empty() {
            self.zigbee_names.remove(place);
        } else {
            self.zigbee_names.insert(place.clone(), names);
        }
    }
}
