//! Turns a broker's messages into sightings, presence, readings and events. No sockets.

mod discovery;
mod presence;
mod routing;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Instant;

use indexmap::IndexSet;

use super::last_messages::LastMessages;
use crate::devices::{DeviceFile, PointIndex, Sighting};
use crate::identity::Place;
use crate::links::{Context, Counter, Order, Request};
use crate::protocols::mqtt::device::{
    MqttDevice, Payload, Publication, Reply, TopicPattern, covers,
};
use crate::protocols::mqtt::settings::MqttSettings;
use crate::protocols::mqtt::standards::Directory;
use crate::twins::{Binding, Operation};
use crate::values::Reading;
use routing::Route;

pub struct Listener {
    context: Context,
    max_payload: usize,
    /// In the order in which they are tried.
    files: Vec<Arc<DeviceFile>>,
    /// The filters of the files' announcements and availability.
    signs: BTreeSet<String>,
    directory: Directory,
    devices: HashMap<Place, Device>,
    /// Sightings without a twin, which may be pushed out.
    spare: BTreeSet<Place>,
    /// Devices that can time out or are polled.
    timed: BTreeSet<Place>,
    /// By topic, or by filter for the few that have a wildcard.
    routes: HashMap<String, Vec<Arc<Route>>>,
    wildcards: BTreeSet<String>,
    last: LastMessages,
    /// Messages that make devices tell something. They change nothing, so a dry run sends them too.
    pub prompts: IndexSet<Publication>,
    /// [`Self::filters`] may give something else now.
    pub filters_changed: bool,
    readings: Vec<(PointIndex, Reading)>,
}

struct Device {
    sighting: Sighting,
    /// Its twin's device file, or else the one that recognised it.
    file: Option<Arc<DeviceFile>>,
    binding: Option<Binding>,
    online: bool,
    /// Something live has come on this connection, which outranks any retained status.
    heard_live: bool,
    /// The availability topics that say offline.
    down: BTreeSet<usize>,
    last_sign: Instant,
    last_poll: Instant,
}

/// The messages of one request, and the reply that ends it with that reply's topic.
pub type Commands = (Vec<Publication>, Option<(String, Arc<Reply>)>);

impl Device {
    fn unheard(sighting: Sighting) -> Self {
        let now = Instant::now();
        Self {
            sighting,
            file: None,
            binding: None,
            online: false,
            heard_live: false,
            down: BTreeSet::new(),
            last_sign: now,
            last_poll: now,
        }
    }

    fn section(&self) -> Option<&MqttDevice> {
        self.file
            .as_ref()?
            .section::<crate::protocols::mqtt::device::MqttDevice>()
    }

    fn topics(&self) -> BTreeSet<String> {
        self.section()
            .into_iter()
            .flat_map(MqttDevice::topics)
            .map(|pattern| pattern.topic(&self.sighting.place.address))
            .collect()
    }
}

impl Listener {
    pub fn new(context: Context, settings: &MqttSettings) -> Self {
        Self {
            directory: Directory::new(
                context.settings.name.clone(),
                &crate::protocols::mqtt::standards::Standard::ALL
                    .into_iter()
                    .filter(|standard| context.settings.standards.contains(&standard.name()))
                    .collect::<Vec<_>>(),
                &settings.client.discovery_prefix,
            ),
            context,
            max_payload: settings.max_payload,
            files: Vec::new(),
            signs: BTreeSet::new(),
            devices: HashMap::new(),
            spare: BTreeSet::new(),
            timed: BTreeSet::new(),
            routes: HashMap::new(),
            wildcards: BTreeSet::new(),
            last: LastMessages::default(),
            prompts: IndexSet::new(),
            filters_changed: false,
            readings: Vec::new(),
        }
    }

    /// None of them covers another, since a broker may deliver a message once for each that
    /// matches.
    pub fn filters(&self) -> BTreeSet<String> {
        let generated = self
            .devices
            .values()
            .filter_map(|device| device.sighting.generated.as_ref());
        let patterns = self
            .files
            .iter()
            .chain(generated)
            .filter_map(|file| file.section::<crate::protocols::mqtt::device::MqttDevice>())
            .flat_map(MqttDevice::subscriptions);
        let all: BTreeSet<String> = patterns
            .map(TopicPattern::filter)
            .chain(self.directory.filters().cloned())
            .collect();
        let wide: Vec<&String> = all
            .iter()
            .filter(|filter| filter.contains(['+', '#']))
            .collect();
        all.iter()
            .filter(|narrow| {
                !wide
                    .iter()
                    .any(|wide| wide != narrow && covers(wide, narrow))
            })
            .cloned()
            .collect()
    }

    /// Hands a request back, for whoever has the connection.
    pub fn obey(&mut self, order: Order) -> Option<Request> {
        match order {
            Order::Recognise(files) => {
                self.recognise_by(files.iter().map(|entry| entry.file()).collect())
            }
            Order::Attach(attachment) => {
                let place = attachment.sighting.place.clone();
                self.directory.remember(&place);
                self.filters_changed |=
                    attachment.sighting.generated.is_some() && !self.devices.contains_key(&place);
                self.devices
                    .entry(place.clone())
                    .or_insert_with(|| Device::unheard(attachment.sighting));
                self.route(&place, Some(attachment.device), Some(attachment.binding));
            }
            Order::Detach(place) => {
                let file = self
                    .devices
                    .get(&place)
                    .and_then(|device| self.file_of(&device.sighting));
                self.route(&place, file, None);
            }
            Order::Request(request) => return Some(request),
            Order::Open(_) => {}
        }
        None
    }

    /// `id` stands for `{request}`.
    pub fn commands(&self, request: &Request, id: u32) -> Result<Commands, String> {
        let device = self
            .devices
            .get(&request.place)
            .filter(|device| device.binding == Some(request.binding));
        let section = device
            .and_then(Device::section)
            .ok_or("the device has changed")?;
        let address = &request.place.address;
        let (commands, values) = match &request.operation {
            Operation::Read(point) => {
                return Ok((
                    section.points[*point]
                        .read
                        .iter()
                        .filter_map(|read| read.prompt(address))
                        .collect(),
                    None,
                ));
            }
            Operation::Write(point, value) => (
                section.points[*point].write.as_slice(),
                section.points[*point].written(value)?,
            ),
            Operation::Act(name, params) => (
                section.actions.get(name).map_or(&[][..], Vec::as_slice),
                params.clone(),
            ),
        };
        let reply = commands
            .last()
            .and_then(|last| last.reply.clone())
            .map(|reply| (reply.topic.topic(address), reply));
        Ok((
            commands
                .iter()
                .map(|command| command.render(address, id, &values))
                .collect::<Result<_, _>>()?,
            reply,
        ))
    }

    pub fn hear(&mut self, topic: &str, payload: &Payload, retained: bool) {
        self.context.health.count(Counter::Messages, 1);
        if payload.bytes.len() > self.max_payload {
            self.context.health.count(Counter::DroppedMessages, 1);
            return tracing::warn!(
                "{}: dropped a message on {topic}, which is larger than max_payload",
                self.context.settings.name
            );
        }
        if let Some(result) = self.directory.hear(topic, payload, !retained) {
            return result.unwrap_or_else(|why| self.bad_message(topic, &why));
        }
        self.last
            .remember(topic, payload.bytes, !retained, |topic| {
                self.routes.contains_key(topic)
            });
        if !self.routes.contains_key(topic) || self.signs.iter().any(|filter| covers(filter, topic))
        {
            self.discover(topic, payload, !retained, false);
        }
        self.deliver(topic, payload, !retained);
        for filter in self
            .wildcards
            .iter()
            .filter(|filter| covers(filter, topic))
            .cloned()
            .collect::<Vec<_>>()
        {
            self.last
                .remember(&filter, payload.bytes, !retained, |topic| {
                    self.routes.contains_key(topic)
                });
            self.deliver(&filter, payload, !retained);
        }
    }

    /// Whether [`Self::tick`] has anything to do.
    pub fn needs_ticks(&self) -> bool {
        !self.timed.is_empty() || self.directory.has_changes()
    }

    /// A device's discovery messages come in a burst, so they are looked at here and not one by
    /// one.
    pub fn tick(&mut self, now: Instant) {
        self.take_findings();
        self.check_times(now);
    }

    fn bad_message(&self, topic: &str, why: &str) {
        self.context.health.count(Counter::BadMessages, 1);
        tracing::warn!(
            "{}: a message on {topic}: {why}",
            self.context.settings.name
        );
    }
}
