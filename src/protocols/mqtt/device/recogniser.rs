//! The part of a section that recognises hardware. It stays in memory for every device file, in use
//! or not, so of points, events and actions it has only their topics.

use super::availability::{Availability, Status};
use super::identification::Identification;
use super::message::{Message, PayloadError, Publication};
use super::topic::TopicPattern;
use crate::devices::Recogniser;
use crate::identity::{Field, Identity, Place};

/// The family of a place that a scenario names, which has no topic.
pub const ANY_FAMILY: &str = "{address}";

#[derive(Debug)]
pub struct MqttRecogniser {
    pub(super) identification: Identification,
    pub(super) availability: Vec<Availability>,
    /// Those of points, events and availability, in that order, each once.
    pub(super) state_topics: Vec<TopicPattern>,
    pub(super) reply_topics: Vec<TopicPattern>,
}

/// What one device file makes of a message.
#[derive(Debug, PartialEq)]
pub enum Recognition {
    Identified {
        place: Place,
        identity: Identity,
    },
    /// An announcement of hardware that the file is not for.
    OtherHardware {
        place: Place,
    },
    /// The announcement was cleared.
    Withdrawn {
        place: Place,
    },
    Unreadable {
        cause: PayloadError,
    },
}

impl Recogniser for MqttRecogniser {
    fn known_values(&self, field: Field) -> Option<Vec<&str>> {
        self.identification.fields.known_values(field)
    }

    fn reaches(&self, place: &Place) -> bool {
        let family = self.announcement_topics().next();
        let family = family.or_else(|| self.unannounced_family());

        match (family, place.family.as_deref()) {
            (Some(own), Some(found)) => *own.text == *found || found == ANY_FAMILY,
            _ => true,
        }
    }
}

impl MqttRecogniser {
    /// Without them, any message on the file's topics counts as one.
    pub fn has_announcements(&self) -> bool {
        !self.identification.sources.is_empty()
    }

    /// Whether it expects certain values in an announcement.
    pub fn is_selective(&self) -> bool {
        self.identification.fields.is_selective()
    }

    /// The topics on which a device makes itself known: its announcements and its availability.
    pub fn discovery_topics(&self) -> impl Iterator<Item = &TopicPattern> {
        let availability = self.availability.iter().map(|each| &each.topic);
        self.announcement_topics().chain(availability)
    }

    /// Every topic that must be heard. State is among them before any device is known, because it
    /// often comes ahead of the announcement.
    pub fn subscriptions(&self) -> impl Iterator<Item = &TopicPattern> {
        self.announcement_topics()
            .chain(&self.state_topics)
            .chain(&self.reply_topics)
    }

    pub fn state_topics(&self) -> &[TopicPattern] {
        &self.state_topics
    }

    fn announcement_topics(&self) -> impl Iterator<Item = &TopicPattern> {
        let sources = &self.identification.sources;
        sources.iter().map(|source| &source.topic)
    }

    /// The messages that ask all devices to announce themselves.
    pub fn prompts_for_all(&self) -> impl Iterator<Item = Publication> {
        let requests = self.identification.requests.iter();
        requests
            .filter(|request| !request.is_for_one_device())
            .filter_map(|request| request.prompt(""))
    }

    /// The messages that ask the device at this address alone to announce itself.
    pub fn prompts_for(&self, address: &str) -> Vec<Publication> {
        if !self.identification.may_ask(address) {
            return Vec::new();
        }

        let requests = self.identification.requests.iter();
        requests
            .filter(|request| request.is_for_one_device())
            .filter_map(|request| request.prompt(address))
            .collect()
    }

    /// Whether the message announces hardware that the file is not for, beyond any doubt.
    pub fn is_contradicted(&self, message: Message) -> bool {
        self.identification
            .is_contradicted(message.topic, message.payload)
    }

    /// If a device says in this message that it is online: those that ask it to announce itself.
    pub fn prompts_after(&self, message: Message) -> Vec<Publication> {
        let mut prompts = Vec::new();
        if self.identification.requests.is_empty() {
            return prompts;
        }

        for availability in &self.availability {
            if let Some(address) = availability.topic.address(message.topic)
                && availability.read(message.payload) == Some(Status::Online)
            {
                prompts.extend(self.prompts_for(address));
            }
        }

        prompts
    }

    /// `None` if the message announces nothing to this file. A device whose topics have no address
    /// is given `file_name` for one.
    pub fn recognise(&self, link: &str, file_name: &str, message: Message) -> Option<Recognition> {
        let Message { topic, payload, .. } = message;
        let place_at = |family: &TopicPattern, address: &str| Place {
            family: Some(family.text.clone()),
            ..Place::new(
                link,
                if address.is_empty() {
                    file_name
                } else {
                    address
                },
            )
        };

        let Some(family) = self.announcement_topics().next() else {
            if payload.is_empty() {
                return None;
            }
            let family = self.unannounced_family()?;
            let place = place_at(family, self.unannounced_address(family, topic)?);
            let identity = Identity::at(&place);
            return Some(Recognition::Identified { place, identity });
        };

        let announcement = self.identification.announcement(topic, payload)?;
        let place = place_at(family, &announcement.address);
        if payload.is_empty() {
            return Some(Recognition::Withdrawn { place });
        }

        let identity = self.identification.identity(&place, &announcement, payload);
        Some(match identity {
            Ok(Some(identity)) => Recognition::Identified { place, identity },
            Ok(None) => Recognition::OtherHardware { place },
            Err(cause) => Recognition::Unreadable { cause },
        })
    }

    /// The family of a file without announcements: its first topic, with an address if any has one.
    fn unannounced_family(&self) -> Option<&TopicPattern> {
        let with_address = self.state_topics.iter().find(|each| each.has_address());
        with_address.or(self.state_topics.first())
    }

    fn unannounced_address<'a>(&self, family: &TopicPattern, topic: &'a str) -> Option<&'a str> {
        self.state_topics
            .iter()
            .filter(|pattern| pattern.has_address() == family.has_address())
            .find_map(|pattern| pattern.address(topic))
    }
}
