//! Turns a broker's messages into sightings, presence, readings and events. It has no socket, and
//! lasts through all connections of a link.

mod device;
mod discovery;
mod file;
mod last_messages;
mod presence;
mod readings;
mod recognisers;
mod requests;
mod routes;
mod shellies;
mod sleepers;
mod succession;
mod trust;
mod watch;

use std::collections::BTreeSet;
use std::fmt::Display;
use std::time::Instant;

use indexmap::IndexSet;

use crate::devices::PointIndex;
use crate::identity::Place;
use crate::links::{Context, Counter, Order};
use crate::protocols::mqtt::device::{
    Message, MqttDevice, MqttRecogniser, Publication, TopicPattern, covers, has_wildcard,
};
use crate::protocols::mqtt::settings::MqttSettings;
use crate::protocols::mqtt::standards::shelly::{self, Shellies};
use crate::protocols::mqtt::standards::{Directory, Standard};
use crate::twins::{Attachment, Binding};
use crate::values::Reading;
use device::{Device, Devices};
use file::MqttFile;
use last_messages::LastMessages;
use presence::OfflineReason;
use recognisers::Recognisers;
use requests::Requests;
use routes::Routes;

pub struct Dispatcher {
    context: Context,
    max_payload: usize,
    max_device_list: usize,
    recognisers: Recognisers,
    directory: Directory,
    /// `None` if the link does not discover them.
    shellies: Option<Shellies>,
    devices: Devices,
    routes: Routes,
    last_messages: LastMessages,
    requests: Requests,
    connected_at: Option<Instant>,
    /// Messages that make devices tell something. They change nothing, so a dry run sends them too.
    prompts: IndexSet<Publication>,
    /// Whether the filters to subscribe to may have changed.
    filters_are_dirty: bool,
    /// Empty between reports. It is kept so that no message allocates one.
    readings: Vec<(PointIndex, Reading)>,
}

impl Dispatcher {
    pub fn new(context: Context, settings: &MqttSettings) -> Self {
        let link = &context.settings;
        let mut standards = Standard::ALL.to_vec();
        standards.retain(|standard| link.standards.contains(&standard.name()));
        let prefix = &settings.client.discovery_prefix;
        let shellies = (link.standards.contains(&shelly::NAME))
            .then(|| Shellies::new(link.name.clone(), &settings.shelly_prefixes));

        let mut directory = Directory::new(link.name.clone(), &standards, prefix);
        for base in &settings.zigbee2mqtt_bases {
            directory.add_zigbee2mqtt_base(base);
        }

        Self {
            directory,
            shellies,
            context,
            max_payload: settings.max_payload,
            max_device_list: settings.max_device_list,
            recognisers: Recognisers::default(),
            devices: Devices::default(),
            routes: Routes::default(),
            last_messages: LastMessages::default(),
            requests: Requests::default(),
            connected_at: None,
            prompts: IndexSet::new(),
            filters_are_dirty: false,
            readings: Vec::new(),
        }
    }

    pub fn on_connect(&mut self, now: Instant) {
        self.connected_at = Some(now);
        self.directory.on_connect();
        self.filters_are_dirty = true;
        self.ask_all_to_announce();
        self.shellies.iter_mut().for_each(Shellies::on_connect);
        self.revive_sleepers();
    }

    pub fn on_disconnect(&mut self) {
        self.connected_at = None;
        self.last_messages.on_disconnect();
        self.prompts.clear();
        self.note_sleepers();
        self.set_all_offline();
    }

    pub fn on_message(&mut self, message: Message) {
        let topic = message.topic;
        self.context.health.count(Counter::Messages, 1);
        let bytes = message.payload.bytes.len();
        if bytes > self.max_payload
            && (bytes > self.max_device_list || !self.directory.is_device_list(topic))
        {
            return self.count_oversized(topic);
        }

        match self.directory.receive(message) {
            Some(Ok(())) => {}
            Some(Err(error)) => self.count_bad_message(topic, error),
            None => self.on_device_message(message),
        }
    }

    fn on_device_message(&mut self, message: Message) {
        let topic = message.topic;
        self.remember(message);
        self.directory.observe(message);

        let news = self.observe_shelly(message);
        if news.is_repeat {
            return;
        }

        // Routes with a wildcard are kept under their filter, and so is their last message.
        let mut filters = self.routes.filters_matching(topic);
        filters.extend(self.recognisers.filters_matching(topic));
        filters.sort();
        filters.dedup();
        let under = |filter| Message {
            topic: filter,
            ..message
        };
        for filter in &filters {
            self.remember(under(filter));
        }

        let mut announced = news.named.and_then(|it| self.on_shelly_named(it, message));
        if announced.is_none()
            && (!self.is_routed(topic) || self.recognisers.is_discovery_topic(topic))
        {
            announced = self.discover(message);
        }
        self.deliver(message);
        for filter in &filters {
            self.deliver(under(filter));
        }

        // Afterwards, since a state that comes with the identity must leave no doubt.
        if let Some(place) = announced {
            self.confirm(&place, message.delivery);
        }
    }

    fn is_routed(&self, topic: &str) -> bool {
        let mut filters = self.recognisers.filters_matching(topic);
        self.routes.contains(topic) || filters.any(|filter| self.routes.contains(&filter))
    }

    fn remember(&mut self, message: Message) {
        self.last_messages
            .remember(message, |topic| self.routes.contains(topic));
    }

    /// Whether [`Self::tick`] has anything to do.
    pub fn needs_ticks(&self) -> bool {
        !self.devices.timed().is_empty()
            || self.directory.has_changes()
            || self.requests.are_held()
            || self.shellies.as_ref().is_some_and(Shellies::has_changes)
    }

    /// A device's discovery messages come in a burst, so it is described here and not at each one.
    pub fn tick(&mut self, now: Instant) {
        self.take_findings();
        self.describe_due_shellies(now);
        self.check_timers(now);
        self.release_all(now);
    }

    pub fn take_order(&mut self, order: Order) {
        match order {
            Order::Recognise(entries) => self.set_recognisers(Recognisers::new(entries)),
            Order::Attach(attachment) => self.attach(attachment),
            Order::Detach(place) => self.detach(&place),
            Order::Request(request) => self.take_request(request, Instant::now()),
            Order::Open(_) => {}
        }
    }

    fn attach(&mut self, attachment: Attachment) {
        let place = attachment.sighting.place.clone();

        // A twin from the store is attached before its device has been sighted.
        let is_restored = !self.devices.contains(&place);
        if is_restored {
            self.directory.restore(&attachment.sighting);
            if let Some(shellies) = &mut self.shellies {
                shellies.restore(&attachment.sighting);
            }
            if attachment.sighting.generated.is_some() {
                self.filters_are_dirty = true;
            }
            self.devices.insert(attachment.sighting);
        }

        let file = MqttFile::new(attachment.device);
        self.reroute(&place, file, Some(attachment.binding));

        if let Some(last_read) = attachment.last_read.filter(|_| is_restored) {
            self.restore_sleeper(&place, last_read);
        }
    }

    /// Leaves the device without a twin, routed by the file that recognised it.
    fn detach(&mut self, place: &Place) {
        let file = self.recognising_file(place);
        self.reroute(place, file, None);
    }

    /// The only place that asks an entry for its whole file, which may have to be compiled.
    fn recognising_file(&self, place: &Place) -> Option<MqttFile> {
        let sighting = &self.devices.get(place)?.sighting;

        MqttFile::new(match &sighting.generated {
            Some(file) => file.clone(),
            None => self.recognisers.entry(sighting)?.file(),
        })
    }

    /// Routes the device's topics by `file`, and catches up on their last messages.
    fn reroute(&mut self, place: &Place, file: Option<MqttFile>, binding: Option<Binding>) {
        let old_topics = self.unroute(place);
        if self.directory.is_replaced(place) {
            self.devices.assign(place, None, binding);
            return self.set_offline(place, OfflineReason::Replaced);
        }

        let Some(device) = self.devices.assign(place, file.clone(), binding) else {
            return;
        };

        let topics = device.topics();
        if let Some(file) = &file {
            for topic in &topics {
                self.routes.add(topic, place, file);
            }
        }

        let was_online = device.is_online;
        if topics != old_topics {
            device.forget_statuses();
            self.replay_presence(place);
        }

        // A device that came online just now has caught up already.
        let is_online = self.devices.get(place).is_some_and(|each| each.is_online);
        if was_online || !is_online {
            self.catch_up(place);
        }
    }

    /// Returns the topics that the device had.
    fn unroute(&mut self, place: &Place) -> BTreeSet<String> {
        let topics = self.devices.get(place).map(Device::topics);
        let topics = topics.unwrap_or_default();

        for topic in &topics {
            self.routes.remove(topic, place);
        }
        topics
    }

    /// Whether the topic tells a status that no data outranks.
    pub fn outranks_data(&self, topic: &str) -> bool {
        let mut routes = self.routes.of(topic).iter();
        routes.any(|route| route.outranks_data())
    }

    pub fn take_prompts(&mut self) -> impl Iterator<Item = Publication> {
        self.prompts.drain(..)
    }

    /// All filters to subscribe to, if they may have changed since the last call.
    pub fn take_changed_filters(&mut self) -> Option<BTreeSet<String>> {
        if !self.filters_are_dirty {
            return None;
        }
        self.filters_are_dirty = false;

        let generated = self.devices.all().filter_map(|device| {
            let file = device.sighting.generated.as_ref()?;
            Some(&*file.section::<MqttDevice>()?.recogniser)
        });
        let mut filters: BTreeSet<String> = self
            .recognisers
            .all()
            .chain(generated)
            .flat_map(MqttRecogniser::subscriptions)
            .map(TopicPattern::filter)
            .collect();
        filters.extend(self.directory.filters().map(str::to_owned));
        filters.extend(self.directory.observed_topics().cloned());
        filters.extend(self.shellies.iter().flat_map(Shellies::filters));

        Some(without_covered(filters))
    }

    fn count_oversized(&self, topic: &str) {
        self.context.health.count(Counter::DroppedMessages, 1);
        tracing::warn!(
            "{}: dropped a message on {topic}, which is larger than max_payload",
            self.context.settings.name
        );
    }

    fn count_bad_message(&self, topic: &str, error: impl Display) {
        self.context.health.count(Counter::BadMessages, 1);
        tracing::warn!(
            "{}: a message on {topic}: {error}",
            self.context.settings.name
        );
    }
}

/// A broker may deliver a message once for each filter that matches it, so none may cover another.
fn without_covered(mut filters: BTreeSet<String>) -> BTreeSet<String> {
    let wide = filters.iter().filter(|filter| has_wildcard(filter));
    let wide: Vec<String> = wide.cloned().collect();

    filters.retain(|narrow| {
        !wide
            .iter()
            .any(|wide| wide != narrow && covers(wide, narrow))
    });
    filters
}
