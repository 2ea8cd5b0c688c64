//! Sightings: from announcements that device files recognise, and from standards.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Dispatcher;
use super::recognisers::Recognisers;
use super::succession::is_other_hardware;
use crate::devices::Sighting;
use crate::identity::{Field, Place};
use crate::links::{Counter, RequestError};
use crate::protocols::mqtt::device::{
    Delivery, Message, MqttDevice, Payload, PayloadError, Recognition, has_wildcard,
};
use crate::protocols::mqtt::standards::{Finding, Liveness};
use crate::twins::Report;

/// At this many, a new sighting takes the place of one without a twin, or is dropped.
const MAX_SIGHTINGS: usize = 10_000;
/// How long one tick may describe devices, before readings get their turn again.
const DESCRIBING_TIME: Duration = Duration::from_millis(100);

/// What all device files together make of a message.
#[allow(
    clippy::large_enum_variant,
    reason = "it is never stored, and a box would cost each announcement an allocation"
)]
enum Verdict {
    Unrelated,
    Recognised(Sighting),
    /// An announcement of hardware that no file is for.
    Unrecognised(Place),
    Withdrawn(Place),
    Unreadable(PayloadError),
}

/// Why a message is examined.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Occasion {
    Arrival,
    /// The device files have changed, so what the old ones recognised no longer counts.
    Rescan,
}

impl Dispatcher {
    pub(super) fn set_recognisers(&mut self, recognisers: Recognisers) {
        self.recognisers = recognisers;
        self.filters_are_dirty = true;

        for topic in self.last_messages.topics() {
            if !has_wildcard(&topic)
                && let Some(last) = self.last_messages.get(&topic).cloned()
            {
                self.rediscover(Message {
                    topic: &topic,
                    payload: &Payload::new(&last.payload),
                    delivery: last.delivery,
                });
            }
        }

        self.ask_all_to_announce();
    }

    pub(super) fn ask_all_to_announce(&mut self) {
        for recogniser in self.recognisers.all() {
            self.prompts.extend(recogniser.prompts_for_all());
        }
    }

    /// Takes a message that has just arrived as an announcement, if it is one. Returns the place of
    /// the device that has named itself by it.
    pub(super) fn discover(&mut self, message: Message) -> Option<Place> {
        let mut sighting = match self.examine(message, Occasion::Arrival) {
            Verdict::Recognised(sighting) => sighting,
            Verdict::Unrecognised(place) => Sighting::unnamed(place),
            Verdict::Withdrawn(place) => {
                self.withdraw(&place);
                return None;
            }
            Verdict::Unreadable(error) => {
                self.count_bad_message(message.topic, error);
                return None;
            }
            Verdict::Unrelated => return None,
        };
        let place = sighting.place.clone();
        let has_serial = |sighting: &Sighting| sighting.identity.get(Field::Serial).is_some();

        let tells_serial = has_serial(&sighting);
        if let Some(device) = self.devices.get(&place) {
            keep_known_fields(&mut sighting, &device.sighting);
        }
        let is_whole = tells_serial || !has_serial(&sighting);

        if !self.is_known(&sighting) {
            self.report_sighting(sighting, message.delivery);
        }
        if message.delivery.is_live() {
            self.on_sign_of_life(&place);
        }

        is_whole.then_some(place)
    }

    /// Takes an earlier message as an announcement to new device files.
    fn rediscover(&mut self, message: Message) {
        let sighting = match self.examine(message, Occasion::Rescan) {
            Verdict::Recognised(sighting) => sighting,
            Verdict::Unrecognised(place) if self.is_described_shelly(&place) => return,
            Verdict::Unrecognised(place) => Sighting::unnamed(place),
            Verdict::Withdrawn(place) => return self.withdraw(&place),
            Verdict::Unreadable(_) | Verdict::Unrelated => return,
        };
        let place = sighting.place.clone();
        let is_new = !self.devices.contains(&place);

        self.replace_sighting(sighting, message.delivery);

        // An old announcement is a sign of life only of a device that has shown no other.
        let device = self.devices.get(&place);
        let is_unheard = is_new && device.is_some_and(|device| !device.was_heard_live);
        if is_unheard && message.delivery.is_live() {
            self.on_sign_of_life(&place);
        }
    }

    /// Shows the message to each file in turn, until one recognises it. Also queues the prompts
    /// that those files have for a device which says in it that it is online.
    fn examine(&mut self, message: Message, occasion: Occasion) -> Verdict {
        let link = &self.context.settings.name;
        let is_routed = self.is_routed(message.topic);
        let mut verdict = Verdict::Unrelated;

        for (name, recogniser) in self.recognisers.named() {
            self.prompts.extend(recogniser.prompts_after(message));

            // A file without announcements does not take another device's state for one.
            if is_routed && !recogniser.has_announcements() {
                continue;
            }

            match recogniser.recognise(link, name, message) {
                Some(Recognition::Identified { place, identity }) => {
                    return Verdict::Recognised(Sighting {
                        identity,
                        device: Some(Arc::clone(name)),
                        ..Sighting::unnamed(place)
                    });
                }
                Some(Recognition::Withdrawn { place }) => return Verdict::Withdrawn(place),
                // From a known device, this may be a partial update that lacks the identity.
                Some(Recognition::OtherHardware { place })
                    if occasion == Occasion::Rescan
                        || !self.devices.contains(&place)
                        || (self.is_recognised_by(name, &place)
                            && recogniser.is_contradicted(message)) =>
                {
                    verdict = Verdict::Unrecognised(place);
                }
                // A routed message is judged by the points that read it.
                Some(Recognition::Unreadable { cause })
                    if !is_routed && matches!(verdict, Verdict::Unrelated) =>
                {
                    verdict = Verdict::Unreadable(cause);
                }
                _ => {}
            }
        }

        verdict
    }

    fn is_recognised_by(&self, file_name: &str, place: &Place) -> bool {
        let device = self.devices.get(place);
        device.is_some_and(|device| device.sighting.device.as_deref() == Some(file_name))
    }

    /// Describes the devices whose discovery messages have changed.
    pub(super) fn take_findings(&mut self) {
        let began = Instant::now();

        while began.elapsed() < DESCRIBING_TIME {
            let Some(finding) = self.directory.next_finding() else {
                return;
            };

            // After a restart most are as they were stored, and each new list of filters costs time.
            self.filters_are_dirty |= match &finding {
                Finding::Described { sighting, .. } => !self.is_known(sighting),
                Finding::Withdrawn(_) => true,
            };

            match finding {
                Finding::Described {
                    sighting,
                    liveness,
                    replaced,
                } => {
                    for place in &replaced {
                        self.on_replaced(place, delivery_of(liveness));
                    }
                    self.on_described(*sighting, liveness);
                }
                Finding::Withdrawn(place) => self.withdraw(&place),
            }
        }
    }

    /// Another device has been announced with its topics.
    fn on_replaced(&mut self, place: &Place, news: Delivery) {
        if let Some(estate) = self.estate_of(place, news) {
            self.reserve(estate);
            self.detach(place);
        }
    }

    fn on_described(&mut self, sighting: Sighting, liveness: Liveness) {
        let generated = sighting.generated.as_ref();
        let file = generated.and_then(|file| file.section::<MqttDevice>());
        let tells_its_status = file.is_some_and(|file| !file.availability().is_empty());
        // A device that never publishes could otherwise never be online.
        let counts_as_alive = file.is_some_and(MqttDevice::is_write_only)
            || (liveness == Liveness::Alive && !tells_its_status);

        let place = sighting.place.clone();
        self.replace_sighting(sighting, Delivery::Live);
        if self.directory.is_replaced(&place) {
            return;
        }

        if counts_as_alive {
            self.on_sign_of_life(&place);
        }
        if liveness != Liveness::Unknown {
            self.confirm(&place, delivery_of(liveness));
        }
    }

    fn is_known(&self, sighting: &Sighting) -> bool {
        let device = self.devices.get(&sighting.place);
        device.is_some_and(|device| device.sighting == *sighting)
    }

    /// For a sighting that tells all of its device.
    pub(super) fn replace_sighting(&mut self, sighting: Sighting, news: Delivery) {
        if !self.is_known(&sighting) {
            self.report_sighting(sighting, news);
        } else if self.devices.unbound().contains(&sighting.place) {
            // Its file may have changed under the same name. A twin would be attached again.
            self.detach(&sighting.place);
        }
    }

    /// The device has no twin afterwards, until the core attaches one.
    fn report_sighting(&mut self, sighting: Sighting, news: Delivery) {
        let place = sighting.place.clone();

        if !self.devices.contains(&place) && self.devices.count() >= MAX_SIGHTINGS {
            self.context.health.count(Counter::DroppedMessages, 1);
            tracing::warn!(
                "{}: there are more than {MAX_SIGHTINGS} devices",
                self.context.settings.name
            );

            let Some(evicted) = self.devices.unbound().first().cloned() else {
                return;
            };
            self.withdraw(&evicted);
        }

        let known = self.devices.get(&place);
        let is_successor = known.is_some_and(|it| is_other_hardware(&it.sighting, &sighting));
        let estate = self.estate_of(&place, news);

        self.devices.insert(sighting.clone());
        if let Some(device) = self.devices.get_mut(&place).filter(|_| is_successor) {
            device.watch = None;
        }
        self.context.report(Report::Sighted(sighting));
        self.detach(&place);

        if let Some(mut estate) = estate {
            let has_left = |topic: &String| self.routes.to_device(topic, &place).is_none();
            estate.topics.retain(|it| is_successor || has_left(it));
            self.reserve(estate);
        }
    }

    pub(super) fn withdraw(&mut self, place: &Place) {
        if let Some(estate) = self.estate_of(place, Delivery::Live) {
            self.reserve(estate);
        }
        self.requests.refuse_held(place, RequestError::Changed);
        self.unroute(place);

        let removed = self.devices.remove(place);
        if removed.is_some() {
            self.context.report(Report::Withdrawn(place.clone()));
        }
    }
}

fn delivery_of(liveness: Liveness) -> Delivery {
    match liveness {
        Liveness::Unknown | Liveness::Retained => Delivery::Retained,
        Liveness::Listed | Liveness::Alive => Delivery::Live,
    }
}

/// Where the announcement is also the state, a partial update must not wipe the identity.
fn keep_known_fields(sighting: &mut Sighting, known: &Sighting) {
    if sighting.device != known.device || is_other_hardware(known, sighting) {
        return;
    }

    for field in Field::TOLD {
        if sighting.identity.get(field).is_none()
            && let Some(text) = known.identity.get(field)
        {
            sighting.identity.set(field, text);
        }
    }
}
