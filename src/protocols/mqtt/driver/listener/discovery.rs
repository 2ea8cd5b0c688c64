//! Sightings: from device files' announcements, and from standards.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Device, Listener};
use crate::devices::{DeviceFile, Sighting};
use crate::identity::{Field, Place};
use crate::links::Counter;
use crate::protocols::mqtt::device::{MqttDevice, Payload, TopicPattern};
use crate::protocols::mqtt::standards::Finding;
use crate::twins::Report;

/// At this many, a new sighting takes the place of one without a twin, or is dropped.
const MAX_SIGHTINGS: usize = 10_000;
/// How long one tick may describe devices, before readings get their turn again.
const DESCRIBING_TIME: Duration = Duration::from_millis(100);

impl Listener {
    pub(super) fn recognise_by(&mut self, mut files: Vec<Arc<DeviceFile>>) {
        files.sort_by_key(|file| {
            file.section::<crate::protocols::mqtt::device::MqttDevice>()
                .map(|section| {
                    (
                        section.announcements.is_empty(),
                        file.from_library,
                        !section.identify.is_selective(),
                    )
                })
        });
        let signs = files
            .iter()
            .filter_map(|file| file.section::<crate::protocols::mqtt::device::MqttDevice>())
            .flat_map(|section| {
                let announcements = section.announcements.iter().map(|each| &each.topic);
                announcements.chain(section.availability.iter().map(|each| &each.topic))
            });
        self.signs = signs.map(TopicPattern::filter).collect();
        (self.files, self.filters_changed) = (files, true);
        for topic in self.last.topics() {
            if let Some(last) = self.last.get(&topic).cloned() {
                self.discover(&topic, &Payload::new(&last.payload), last.live, true);
            }
        }
        self.ask_all_to_announce();
    }

    pub fn ask_all_to_announce(&mut self) {
        let requests = self
            .files
            .iter()
            .filter_map(|file| file.section::<crate::protocols::mqtt::device::MqttDevice>())
            .flat_map(|section| &section.requests);
        self.prompts.extend(
            requests
                .filter(|request| !request.is_for_one_device())
                .filter_map(|request| request.prompt("")),
        );
    }

    pub(super) fn file_of(&self, sighting: &Sighting) -> Option<Arc<DeviceFile>> {
        sighting
            .generated
            .as_ref()
            .or_else(|| {
                self.files
                    .iter()
                    .find(|file| Some(&file.name) == sighting.device.as_ref())
            })
            .cloned()
    }

    pub(super) fn take_findings(&mut self) {
        let began = Instant::now();
        while began.elapsed() < DESCRIBING_TIME
            && let Some(finding) = self.directory.next_finding()
        {
            self.filters_changed = true;
            match finding {
                Finding::Withdrawn(place) => self.forget(&place),
                Finding::Described(sighting, alive) => {
                    // A lone button, or a switch with no state topic, can never show a sign of
                    // life.
                    let is_mute = sighting
                        .generated
                        .as_deref()
                        .and_then(DeviceFile::section::<MqttDevice>)
                        .is_some_and(|section| {
                            section.topics().next().is_none()
                                && !(section.actions.is_empty() && section.points.is_empty())
                        });
                    let has_own_word = sighting
                        .generated
                        .as_deref()
                        .and_then(DeviceFile::section::<MqttDevice>)
                        .is_some_and(|section| !section.availability.is_empty());
                    let place = sighting.place.clone();
                    self.sight(*sighting, true);
                    if (alive && !has_own_word) || is_mute {
                        self.heard_from(&place);
                    }
                }
            }
        }
    }

    /// Takes a message as an announcement, if it is one. With `anew`, earlier findings do not
    /// count.
    pub(super) fn discover(&mut self, topic: &str, payload: &Payload, live: bool, anew: bool) {
        let mut outcome = None;
        for (file, section) in self.files.iter().filter_map(|file| {
            Some((
                file,
                file.section::<crate::protocols::mqtt::device::MqttDevice>()?,
            ))
        }) {
            let online = section
                .availability
                .iter()
                .filter(|_| !section.requests.is_empty())
                .filter_map(|each| {
                    each.topic.address(topic).filter(|address| {
                        each.read(payload) == Some(true) && section.may_ask(address)
                    })
                });
            self.prompts.extend(online.flat_map(|address| {
                section
                    .requests
                    .iter()
                    .filter(|request| request.is_for_one_device())
                    .filter_map(|request| request.prompt(address))
            }));
            let place = |family: &TopicPattern, address: &str| Place {
                family: Some(family.text.clone()),
                ..Place::new(
                    &self.context.settings.name,
                    if address.is_empty() {
                        &file.name
                    } else {
                        address
                    },
                )
            };
            let found = match section.announcements.first() {
                Some(first) => match section.announcer(topic, payload) {
                    Some((address, _)) if payload.bytes.is_empty() => {
                        return self.forget(&place(&first.topic, &address));
                    }
                    Some((address, root)) => {
                        let place = place(&first.topic, &address);
                        section
                            .identify
                            .evaluate(&place, |extract| extract.read(payload, root))
                            .map(|identity| (place, identity))
                    }
                    None => continue,
                },
                None if payload.bytes.is_empty() || self.routes.contains_key(topic) => continue,
                None => match unannounced(section, topic) {
                    Some((family, address)) => Ok((
                        place(family, address),
                        Some(crate::identity::Identity::at(&place(family, address))),
                    )),
                    None => continue,
                },
            };
            match found {
                Ok((place, Some(identity))) => {
                    outcome = Some(Ok(Sighting::recognised(place, identity, file)));
                    break;
                }
                Ok((place, None)) if anew || !self.devices.contains_key(&place) => {
                    outcome = Some(Ok(Sighting::unnamed(place)))
                }
                Err(why) if !anew && !self.routes.contains_key(topic) => {
                    outcome = outcome.or(Some(Err(why)))
                }
                _ => {}
            }
        }
        match outcome {
            Some(Ok(sighting)) => {
                let (place, is_new) = (
                    sighting.place.clone(),
                    !self.devices.contains_key(&sighting.place),
                );
                self.sight(sighting, anew);
                // An announcement that is looked at again is no new sign of life.
                if live
                    && (!anew
                        || (is_new
                            && self
                                .devices
                                .get(&place)
                                .is_some_and(|device| !device.heard_live)))
                {
                    self.heard_from(&place);
                }
            }
            Some(Err(why)) => self.bad_message(topic, &why),
            None => {}
        }
    }

    /// Unless it is `whole`, fields that it lacks stay as they were: where the announcement is also
    /// the state, a partial update must not wipe the identity.
    fn sight(&mut self, mut sighting: Sighting, whole: bool) {
        let place = sighting.place.clone();
        let known = self.devices.get(&place).map(|device| &device.sighting);
        if let Some(known) = known.filter(|known| !whole && known.device == sighting.device) {
            for field in Field::TOLD {
                if let (None, Some(text)) =
                    (sighting.identity.get(field), known.identity.get(field))
                {
                    sighting.identity.set(field, text);
                }
            }
        }
        let file = self.file_of(&sighting);
        if known == Some(&sighting) {
            if whole && self.spare.contains(&place) {
                self.route(&place, file, None);
            }
            return;
        }
        if known.is_none() && self.devices.len() >= MAX_SIGHTINGS {
            self.context.health.count(Counter::DroppedMessages, 1);
            tracing::warn!(
                "{}: there are more than {MAX_SIGHTINGS} devices",
                self.context.settings.name
            );
            let Some(spare) = self.spare.first().cloned() else {
                return;
            };
            self.forget(&spare);
        }
        self.devices
            .entry(place.clone())
            .or_insert_with(|| Device::unheard(sighting.clone()))
            .sighting = sighting.clone();
        self.context.report(Report::Sighted(sighting));
        self.route(&place, file, None);
    }

    fn forget(&mut self, place: &Place) {
        self.route(place, None, None);
        self.spare.remove(place);
        if self.devices.remove(place).is_some() {
            self.context.report(Report::Withdrawn(place.clone()));
        }
    }
}

/// A file with no announcement takes any message of its own for one. Its first topic is the family.
fn unannounced<'a>(section: &'a MqttDevice, topic: &'a str) -> Option<(&'a TopicPattern, &'a str)> {
    let family = section
        .topics()
        .find(|pattern| pattern.has_address())
        .or(section.topics().next())?;
    let address = section
        .topics()
        .filter(|pattern| pattern.has_address() == family.has_address())
        .find_map(|pattern| pattern.address(topic))?;
    Some((family, address))
}
