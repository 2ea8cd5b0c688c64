//! When other hardware takes a device's topics, the last messages there stay the former one's.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Instant;

use super::Dispatcher;
use super::last_messages::{Owner, Sequence};
use crate::devices::Sighting;
use crate::identity::{Field, Place};
use crate::protocols::mqtt::device::Delivery;

/// The last messages of a device, noted before it is changed.
pub struct Estate {
    owner: Owner,
    /// Those with its readings. Its availability topics tell of whoever is there.
    pub topics: BTreeSet<String>,
    /// Messages from this one on are the newcomer's.
    end: Sequence,
}

impl Dispatcher {
    /// `news` is how the change became known.
    pub(super) fn estate_of(&self, place: &Place, news: Delivery) -> Option<Estate> {
        let device = self.devices.get(place)?;

        let mut topics = device.topics();
        topics.retain(|topic| {
            let route = self.routes.to_device(topic, place);
            route.is_some_and(|route| route.carries_data())
        });

        // After a swap that nobody saw, the newcomer has had time to retain a state of its own.
        let end = match news {
            Delivery::Retained => self.last_messages.first_of_connection(),
            Delivery::Live => {
                let doubted = device.trust.doubted_since(Instant::now());
                doubted.unwrap_or(Sequence::MAX)
            }
        };

        Some(Estate {
            owner: owner(&device.sighting),
            topics,
            end,
        })
    }

    /// Keeps the messages from any other hardware that comes to their topics.
    pub(super) fn reserve(&mut self, estate: Estate) {
        for topic in &estate.topics {
            self.last_messages.reserve(topic, estate.owner, estate.end);
        }
    }
}

pub fn owner(sighting: &Sighting) -> Owner {
    let field = |field| sighting.identity.get(field);
    let hardware = match field(Field::Serial) {
        Some(serial) => hash(serial),
        None => hash([field(Field::Vendor), field(Field::Model)]),
    };

    Owner {
        family: hash(&sighting.place.family),
        hardware,
    }
}

/// For two sightings of one place. A field that one of them lacks tells nothing.
pub fn is_other_hardware(old: &Sighting, new: &Sighting) -> bool {
    let differs = |field| Some(old.identity.get(field)? != new.identity.get(field)?);

    // Until an entity tells the serial number, a standard lets the address stand in for it.
    let is_stand_in = |sighting: &Sighting| {
        let serial = sighting.identity.get(Field::Serial);
        sighting.generated.is_some() && serial == Some(&*sighting.place.address)
    };
    if is_stand_in(old) || is_stand_in(new) {
        return false;
    }

    differs(Field::Serial).unwrap_or_else(|| {
        differs(Field::Vendor) == Some(true) || differs(Field::Model) == Some(true)
    })
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
