//! What the link knows of each device that it has sighted.

use std::collections::{BTreeSet, HashMap};
use std::time::Instant;

use super::file::MqttFile;
use super::last_messages::Sequence;
use super::routes::StatusUpdate;
use super::trust::Trust;
use super::watch::Watch;
use crate::devices::{PointIndex, Sighting};
use crate::identity::Place;
use crate::protocols::mqtt::device::{Delivery, MqttDevice, Payload, Seen, Status};
use crate::twins::Binding;
use crate::values::Reading;

pub struct Device {
    pub sighting: Sighting,
    /// Its twin's device file, or else the one that recognised it. A device without a twin needs
    /// one too, for its presence and for the count of its bad messages.
    file: Option<MqttFile>,
    /// `None` while it has no twin.
    binding: Option<Binding>,
    pub is_online: bool,
    /// Something live has come on this connection, which outranks any retained status.
    pub was_heard_live: bool,
    /// The positions, in its file, of the availability topics that say offline.
    said_offline: BTreeSet<usize>,
    pub last_heard: Instant,
    pub last_polled: Instant,
    pub trust: Trust,
    pub watch: Option<Box<Watch>>,
    /// It sleeps, and was online when the gateway stopped listening.
    pub is_presumed_asleep: bool,
    seen: Seen,
}

impl Device {
    fn new(sighting: Sighting) -> Self {
        let now = Instant::now();

        Self {
            sighting,
            file: None,
            binding: None,
            is_online: false,
            was_heard_live: false,
            said_offline: BTreeSet::new(),
            last_heard: now,
            last_polled: now,
            trust: Trust::default(),
            is_presumed_asleep: false,
            seen: Seen::default(),
            watch: None,
        }
    }

    pub fn file(&self) -> Option<&MqttDevice> {
        self.file.as_deref()
    }

    pub fn binding(&self) -> Option<Binding> {
        self.binding
    }

    /// The topics, and the few filters, that tell of its state.
    pub fn topics(&self) -> BTreeSet<String> {
        let patterns = self
            .file()
            .map(MqttDevice::state_topics)
            .unwrap_or_default();
        let address = &self.sighting.place.address;

        patterns.iter().map(|each| each.topic(address)).collect()
    }

    /// Live data outranks any status but one that `outranks_data`. Returns whether it shows that the
    /// device is alive.
    pub fn note_live_data(&mut self) -> bool {
        let file = self.file.as_deref();
        self.said_offline
            .retain(|index| outranks_data(file, *index));

        self.was_heard_live = true;
        self.last_heard = Instant::now();
        self.said_offline.is_empty()
    }

    /// The topic of these entries of its availability has been cleared.
    pub fn clear_statuses(&mut self, indexes: &[usize]) {
        let file = self.file.as_deref();
        self.said_offline
            .retain(|index| !indexes.contains(index) || !outranks_data(file, *index));
    }

    /// Whether this live message has come before.
    pub fn is_repeat(&mut self, topic: &str, payload: &Payload) -> bool {
        let repeats = self.file.as_ref().and_then(|file| file.repeats.as_ref());
        repeats.is_some_and(|it| it.is_repeat(topic, payload, &mut self.seen, Instant::now()))
    }

    /// `message` is the live one that gave them, and `None` for older ones.
    pub fn note_readings(&mut self, readings: &[(PointIndex, Reading)], message: Option<Sequence>) {
        if let Some(file) = &self.file {
            self.trust.on_readings(file, readings, message);
        }
    }

    /// Returns the status by all its availability topics, or `None` if the update is out of date.
    pub fn note_status(&mut self, update: StatusUpdate, delivery: Delivery) -> Option<Status> {
        let is_outdated = self.was_heard_live && !delivery.is_live();
        if is_outdated && !outranks_data(self.file(), update.index) {
            return None;
        }

        // With several topics, one that has just spoken does not outdate another's retained status.
        let has_one_topic = self.file()?.availability().len() == 1;
        if has_one_topic && delivery.is_live() {
            self.was_heard_live = true;
        }
        self.last_heard = Instant::now();

        match update.status {
            Status::Online => self.said_offline.remove(&update.index),
            Status::Offline => self.said_offline.insert(update.index),
        };
        Some(if self.said_offline.is_empty() {
            Status::Online
        } else {
            Status::Offline
        })
    }

    pub fn is_all_unavailable(&self) -> bool {
        self.watch
            .as_ref()
            .is_some_and(|it| it.is_all_unavailable())
    }

    pub fn forget_statuses(&mut self) {
        self.said_offline.clear();
    }
}

fn outranks_data(file: Option<&MqttDevice>, index: usize) -> bool {
    let entry = file.and_then(|file| file.availability().get(index));
    entry.is_some_and(|entry| entry.outranks_data)
}

#[derive(Default)]
pub struct Devices {
    by_place: HashMap<Place, Device>,
    /// Those without a twin, which may be evicted.
    unbound: BTreeSet<Place>,
    /// Those that can time out, are polled, or have a point with a timer.
    timed: BTreeSet<Place>,
}

impl Devices {
    pub fn get(&self, place: &Place) -> Option<&Device> {
        self.by_place.get(place)
    }

    pub fn get_mut(&mut self, place: &Place) -> Option<&mut Device> {
        self.by_place.get_mut(place)
    }

    pub fn contains(&self, place: &Place) -> bool {
        self.by_place.contains_key(place)
    }

    pub fn count(&self) -> usize {
        self.by_place.len()
    }

    pub fn all(&self) -> impl Iterator<Item = &Device> {
        self.by_place.values()
    }

    pub fn places(&self) -> Vec<Place> {
        self.by_place.keys().cloned().collect()
    }

    pub fn unbound(&self) -> &BTreeSet<Place> {
        &self.unbound
    }

    pub fn timed(&self) -> &BTreeSet<Place> {
        &self.timed
    }

    /// A device that is known at the sighting's place keeps its presence.
    pub fn insert(&mut self, sighting: Sighting) {
        match self.by_place.get_mut(&sighting.place) {
            Some(device) => device.sighting = sighting,
            None => {
                let place = sighting.place.clone();
                self.by_place.insert(place, Device::new(sighting));
            }
        }
    }

    pub fn remove(&mut self, place: &Place) -> Option<Device> {
        self.unbound.remove(place);
        self.timed.remove(place);
        self.by_place.remove(place)
    }

    /// Gives the device a file and a twin, or takes them away.
    pub fn assign(
        &mut self,
        place: &Place,
        file: Option<MqttFile>,
        binding: Option<Binding>,
    ) -> Option<&mut Device> {
        let device = self.by_place.get_mut(place)?;
        let former = device.watch.take();
        device.watch = file.as_ref().and_then(|file| Watch::succeed(former, file));
        device.file = file;
        device.binding = binding;
        device.trust.forget_settings();

        if binding.is_none() {
            self.unbound.insert(place.clone());
        } else {
            self.unbound.remove(place);
        }

        let has_timer = |file: &MqttDevice| {
            file.timeout.or(file.poll).is_some() || file.points.iter().any(|it| it.has_timer())
        };
        if device.file().is_some_and(has_timer) {
            self.timed.insert(place.clone());
        } else {
            self.timed.remove(place);
        }

        Some(device)
    }
}
