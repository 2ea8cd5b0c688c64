//! Shelly's devices. None publishes a description of itself: from the second generation on, it is
//! gathered from the components that a device reports, and in the first from its model and topics.

mod components;
mod device;
mod first_generation;
mod later_generations;
mod profile;
mod quantity;
#[cfg(test)]
mod tests;
mod topics;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};

use super::definition::Definition;
use crate::devices::Sighting;
use crate::identity::{Field, Place};
use crate::protocols::mqtt::device::{MAX_ADDRESS_BYTES, Message, Publication, covers};
use device::Device;
use profile::{Info, Profile};
pub use topics::COMMON_ANNOUNCEMENTS;
use topics::{FIRST_ROOT, OWN_ANNOUNCEMENTS, Topic};

/// As `discover` has it.
pub const NAME: &str = "shelly";

/// At this many, a new device takes the place of one that has not named itself, or is ignored.
const MAX_DEVICES: usize = 10_000;
/// A device that has not named itself by then is shown without a model.
const ANSWER_TIME: Duration = Duration::from_secs(3);

/// What is known of the Shelly devices on one broker.
pub struct Shellies {
    link: Arc<str>,
    /// Filters of prefixes under which the site says that there are some.
    named_prefixes: Vec<String>,
    /// By their prefixes.
    devices: HashMap<String, Device>,
    /// The prefixes of those that are to be described anew, and until when each may name itself.
    due: BTreeMap<String, Option<Instant>>,
}

/// What follows from a message.
#[derive(Default)]
pub struct News {
    pub prompts: Vec<Publication>,
    pub has_new_filters: bool,
    /// A device has told who it is.
    pub named: Option<Place>,
    pub withdrawn: Option<Place>,
    /// The notification with all that earlier ones told. It can stand for them all.
    pub merged: Option<Vec<u8>>,
    /// It tells again of an event that is past.
    pub is_repeat: bool,
}

impl Shellies {
    pub fn new(link: Arc<str>, named_prefixes: &[String]) -> Self {
        Self {
            link,
            named_prefixes: named_prefixes.to_vec(),
            devices: HashMap::new(),
            due: BTreeMap::new(),
        }
    }

    pub fn filters(&self) -> Vec<String> {
        let mut filters = topics::common_filters();
        let known = self.devices.keys();

        filters.extend(
            self.named_prefixes
                .iter()
                .flat_map(|it| topics::far_filters(it)),
        );
        filters.extend(known.flat_map(|prefix| topics::own_filters(prefix)));
        filters
    }

    /// What happened meanwhile is not known.
    pub fn on_connect(&mut self) {
        self.devices.values_mut().for_each(Device::start_anew);
    }

    /// `None` for a message that is no Shelly's.
    pub fn observe(&mut self, message: Message, now: Instant) -> Option<News> {
        let Some((prefix, topic)) = topics::parse(message.topic) else {
            return self.on_first_generation_state(message);
        };
        if topic == Topic::Online {
            return self.on_online(prefix, message, now);
        }
        if topic == Topic::Announcement && message.payload.is_empty() {
            let withdrawn = Some(self.place_of(prefix, &self.devices.get(prefix)?.profile));
            self.devices.remove(prefix);
            return Some(News {
                withdrawn,
                ..News::default()
            });
        }

        let json = message.payload.as_json()?;
        match topic {
            Topic::Announcement => self.on_info(prefix, json),
            Topic::InfoReply => self.on_info(prefix, &json["result"]),
            Topic::StatusReply => {
                let status = json["result"].as_object()?;
                self.update(prefix, |device, _| device.take_status(status, true))
            }
            Topic::Notification => self.on_notification(prefix, json, message, now),
            Topic::Status(key) => self.on_component(prefix, key, json, message, now),
            Topic::Online => None,
        }
    }

    fn on_online(&mut self, prefix: &str, message: Message, now: Instant) -> Option<News> {
        let is_known = self.devices.contains_key(prefix);
        let is_named = self.named_prefixes.iter().any(|it| covers(it, prefix));
        let says_online = message.payload.bytes.eq_ignore_ascii_case(b"true");
        if !says_online || !(is_known || is_named || topics::has_shelly_s_name(prefix)) {
            return None;
        }

        self.admit(prefix, |device, news| {
            if message.delivery.is_live() {
                device.start_anew();
            }
            device.asked_at = Some(now);
            news.prompts = device.identity_prompts(prefix);
        })
    }

    fn on_info(&mut self, prefix: &str, json: &Value) -> Option<News> {
        let info = Info::read(json)?;

        // Later generations answer on the common topic too, but do not tell their prefix there.
        let prefix = match (info.is_first_generation(), prefix) {
            (true, FIRST_ROOT) => format!("{FIRST_ROOT}/{}", info.id.as_ref()?),
            (true, _) if topics::first_generation_id(prefix).is_none() => return None,
            (false, FIRST_ROOT) => return None,
            _ => prefix.to_owned(),
        };

        let mut news = self.admit(&prefix, |device, _| device.take_info(info))?;
        news.named = Some(self.place_of(&prefix, &self.devices[&prefix].profile));
        Some(news)
    }

    fn on_notification(
        &mut self,
        prefix: &str,
        frame: &Value,
        message: Message,
        now: Instant,
    ) -> Option<News> {
        let method = frame["method"].as_str()?;
        let params = frame["params"].as_object()?;
        let sender = frame["src"].as_str().filter(|id| mac_in(id).is_some());
        let is_notification = matches!(method, "NotifyStatus" | "NotifyFullStatus" | "NotifyEvent");
        if !is_notification || (sender.is_none() && !self.devices.contains_key(prefix)) {
            return None;
        }

        self.admit(prefix, |device, news| {
            if let Some(sender) = sender {
                device.take_sender(sender);
            }
            device.take_status(params, method == "NotifyFullStatus");
            news.prompts = device.ask_if_unknown(prefix, message.delivery, now);
            news.merged = Some(device.merged(frame));
        })
    }

    fn on_component(
        &mut self,
        prefix: &str,
        key: &str,
        json: &Value,
        message: Message,
        now: Instant,
    ) -> Option<News> {
        let status = Map::from_iter([(key.to_owned(), json.clone())]);
        let take = |device: &mut Device, news: &mut News| {
            device.take_status(&status, false);
            news.prompts = device.ask_if_unknown(prefix, message.delivery, now);
        };

        // Only a component that repeats its own number is sure to be a Shelly's.
        match components::find(key) {
            Some((_, Some(id))) if json["id"] == id => self.admit(prefix, take),
            _ => self.update(prefix, take),
        }
    }

    fn on_first_generation_state(&mut self, message: Message) -> Option<News> {
        let topic = message.topic;
        topics::first_generation_id(topic)?;

        let is_announced = |prefix: &str| {
            let device = self.devices.get(prefix);
            device.is_some_and(|device| device.profile.is_first_generation())
        };
        let mut splits = topic
            .rmatch_indices('/')
            .map(|(at, _)| (&topic[..at], &topic[at + 1..]));
        let (prefix, rest) = splits.find(|(prefix, _)| is_announced(prefix))?;

        self.update(prefix, |device, news| {
            first_generation::learn(&mut device.profile, rest, message.payload);
            news.is_repeat = device
                .presses
                .is_repeat(&device.profile, rest, message.payload);
        })
    }

    /// As [`Self::update`], for a device that may be new.
    fn admit(&mut self, prefix: &str, change: impl FnOnce(&mut Device, &mut News)) -> Option<News> {
        let is_new = !self.devices.contains_key(prefix);
        if is_new {
            if prefix.len() > MAX_ADDRESS_BYTES || prefix.contains(['+', '#', '\0']) {
                return None;
            }
            if self.devices.len() >= MAX_DEVICES {
                let mut all = self.devices.iter();
                let (unnamed, _) = all.find(|(_, device)| device.profile.info.is_none())?;
                let unnamed = unnamed.clone();

                self.due.remove(&unnamed);
                self.devices.remove(&unnamed);
            }
            self.devices.insert(prefix.to_owned(), Device::default());
        }

        let mut news = self.update(prefix, change)?;
        news.has_new_filters = is_new && !topics::own_filters(prefix).is_empty();
        Some(news)
    }

    /// A device whose profile changes is due to be described.
    fn update(
        &mut self,
        prefix: &str,
        change: impl FnOnce(&mut Device, &mut News),
    ) -> Option<News> {
        let device = self.devices.get_mut(prefix)?;
        let before = device.profile.digest();
        let mut news = News::default();
        change(device, &mut news);

        if device.profile.digest() != before {
            self.due.entry(prefix.to_owned()).or_default();
        }
        Some(news)
    }

    pub fn has_changes(&self) -> bool {
        !self.due.is_empty()
    }

    /// The place of a device that has changed, and whether it has named itself.
    pub fn next_due(&mut self, now: Instant) -> Option<(Place, bool)> {
        loop {
            let prefix = self.due.iter_mut().find_map(|(prefix, until)| {
                let device = self.devices.get(prefix);
                let is_unnamed = device.is_some_and(|it| it.profile.info.is_none());

                let waits = is_unnamed && now < *until.get_or_insert(now + ANSWER_TIME);
                (!waits).then(|| prefix.clone())
            })?;
            self.due.remove(&prefix);

            if let Some(Device { profile, .. }) = self.devices.get(&prefix) {
                return Some((self.place_of(&prefix, profile), profile.info.is_some()));
            }
        }
    }

    /// It is the place that the library's files give, so that one of them and this can succeed each
    /// other when hardware is swapped.
    fn place_of(&self, prefix: &str, profile: &Profile) -> Place {
        let (family, address) = match topics::first_generation_id(prefix) {
            Some(id) if profile.is_first_generation() => (COMMON_ANNOUNCEMENTS, id),
            _ => (OWN_ANNOUNCEMENTS, prefix),
        };

        Place {
            family: Some(family.into()),
            ..Place::new(&self.link, address)
        }
    }

    pub fn describe(&self, place: &Place) -> Option<Sighting> {
        let prefix = prefix_at(place)?;
        let Device {
            profile, sender, ..
        } = self.devices.get(&prefix)?;

        let mut draft = if profile.is_first_generation() {
            first_generation::describe(&prefix, profile)
        } else {
            later_generations::describe(&prefix, profile)
        };
        draft.identify(Field::Vendor, &"Shelly".into());
        draft.memory.learned = json!(profile);

        match &profile.info {
            Some(info) => info.identify(&mut draft),
            None => {
                let mac = sender.as_deref().and_then(mac_in);
                draft.identify(Field::Serial, &json!(mac.map(str::to_uppercase)));
                draft.identify(Field::Hostname, &json!(sender));
                draft.note("it has not told its model; turn on its RPC over MQTT or MQTT control");
            }
        }
        Some(draft.finish_as(NAME, place.clone()))
    }

    /// Takes the profile of a twin from the store.
    pub fn restore(&mut self, sighting: &Sighting) {
        let stored = || {
            let learned = Definition::of(sighting)?.memory().learned;
            serde_json::from_value::<Profile>(learned).ok()
        };
        let Some((prefix, profile)) =
            prefix_at(&sighting.place).and_then(|it| Some((it, stored()?)))
        else {
            return;
        };

        // It is described again, since another release may have made its file.
        self.admit(&prefix, |device, _| {
            if device.profile.info.is_none() {
                device.sender = sighting.identity.get(Field::Hostname).map(str::to_owned);
                device.profile = profile;
            }
        });
    }

    /// What asks a device for all its components, unless it has told them or been asked already.
    pub fn survey_prompt(&mut self, place: &Place) -> Option<Publication> {
        let prefix = prefix_at(place)?;
        let device = self.devices.get_mut(&prefix)?;
        if device.is_surveyed || device.profile.is_first_generation() {
            return None;
        }

        device.is_surveyed = true;
        Some(topics::status_request(&prefix))
    }

    /// What asks a device who it is before a write. The first generation is not asked: it announces
    /// itself on each connect, and to all who listen.
    pub fn prompts_before_write(&self, place: &Place) -> Vec<Publication> {
        if place.family.as_deref() != Some(OWN_ANNOUNCEMENTS) {
            return Vec::new();
        }

        let device = self.devices.get(&*place.address);
        device.map_or(Vec::new(), |it| it.identity_prompts(&place.address))
    }
}

fn prefix_at(place: &Place) -> Option<String> {
    match place.family.as_deref()? {
        COMMON_ANNOUNCEMENTS => Some(format!("{FIRST_ROOT}/{}", place.address)),
        OWN_ANNOUNCEMENTS => Some(place.address.to_string()),
        _ => None,
    }
}

/// An id is the name of a model, a hyphen and the MAC address.
fn mac_in(id: &str) -> Option<&str> {
    let (_, mac) = id
        .rsplit_once('-')
        .filter(|_| id.len() <= MAX_ADDRESS_BYTES)?;
    (mac.len() == 12 && mac.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(mac)
}
