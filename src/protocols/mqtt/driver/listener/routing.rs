//! Which topic feeds which points and events of which device.

use std::sync::Arc;

use jiff::Timestamp;

use super::{Device, Listener};
use crate::devices::{DeviceFile, PointIndex};
use crate::identity::Place;
use crate::protocols::mqtt::device::{Payload, TopicPattern};
use crate::protocols::mqtt::driver::last_messages::Last;
use crate::twins::{Binding, Report};

/// What one topic means to one device.
pub struct Route {
    pub place: Place,
    pub file: Arc<DeviceFile>,
    /// Each with the index of its source.
    points: Vec<(PointIndex, usize)>,
    events: Vec<usize>,
    pub availability: Vec<usize>,
}

impl Route {
    fn new(topic: &str, place: &Place, file: &Arc<DeviceFile>) -> Option<Self> {
        let section = file.section::<crate::protocols::mqtt::device::MqttDevice>()?;
        let is_here = |pattern: &TopicPattern| pattern.topic(&place.address) == topic;
        let sources = section
            .points
            .iter()
            .enumerate()
            .filter_map(|(index, point)| {
                Some((
                    index,
                    point
                        .sources
                        .iter()
                        .position(|source| is_here(&source.topic))?,
                ))
            });
        Some(Self {
            place: place.clone(),
            file: file.clone(),
            points: sources.collect(),
            events: (0..section.events.len())
                .filter(|event| is_here(&section.events[*event].topic))
                .collect(),
            availability: (0..section.availability.len())
                .filter(|each| is_here(&section.availability[*each].topic))
                .collect(),
        })
    }

    pub fn carries_data(&self) -> bool {
        !self.points.is_empty() || !self.events.is_empty()
    }
}

impl Listener {
    /// Sends the device's topics to `file`, and catches up on their last messages.
    pub(super) fn route(
        &mut self,
        place: &Place,
        file: Option<Arc<DeviceFile>>,
        binding: Option<Binding>,
    ) {
        let Some(device) = self.devices.get_mut(place) else {
            return;
        };
        let old_topics = device.topics();
        for topic in &old_topics {
            self.routes
                .entry(topic.clone())
                .and_modify(|routes| routes.retain(|route| route.place != *place));
            if self.routes.get(topic).is_some_and(Vec::is_empty) {
                self.routes.remove(topic);
                self.wildcards.remove(topic);
            }
        }
        (device.file, device.binding) = (file.clone(), binding);
        let is_timed = device
            .section()
            .is_some_and(|section| section.timeout.is_some() || section.poll.is_some());
        for (set, belongs) in [
            (&mut self.spare, binding.is_none()),
            (&mut self.timed, is_timed),
        ] {
            if belongs {
                set.insert(place.clone())
            } else {
                set.remove(place)
            };
        }
        let (topics, was_online) = (device.topics(), device.online);
        for topic in &topics {
            self.routes.entry(topic.clone()).or_default().extend(
                file.as_ref()
                    .and_then(|file| Route::new(topic, place, file))
                    .map(Arc::new),
            );
            self.wildcards
                .extend(topic.contains(['+', '#']).then(|| topic.clone()));
        }
        if topics != old_topics {
            device.down.clear();
            for (route, last) in self.last_of(place) {
                self.take_presence(&route, &Payload::new(&last.payload), last.live);
            }
        }
        // Coming online has caught up already.
        if self
            .devices
            .get(place)
            .is_some_and(|device| was_online || !device.online)
        {
            self.catch_up(place);
        }
    }

    /// `topic` is the key of its routes.
    pub(super) fn deliver(&mut self, topic: &str, payload: &Payload, live: bool) {
        let mut at = 0;
        while let Some(route) = self
            .routes
            .get(topic)
            .and_then(|routes| routes.get(at))
            .cloned()
        {
            at += 1;
            // Coming online replays this very message.
            let came_online = self.take_presence(&route, payload, live);
            let mut fault = if came_online {
                None
            } else {
                self.take_readings(&route, payload, None)
            };
            if live {
                fault = self.take_events(&route, payload).or(fault);
            }
            // An empty message only clears what was retained.
            if let Some(why) = fault.filter(|_| !payload.bytes.is_empty()) {
                self.bad_message(topic, &why);
            }
        }
    }

    /// The device's last messages, oldest first.
    fn last_of(&self, place: &Place) -> Vec<(Arc<Route>, Last)> {
        let topics = self
            .devices
            .get(place)
            .map(Device::topics)
            .unwrap_or_default();
        let routed = |topic: &String| {
            Some((
                self.routes
                    .get(topic)?
                    .iter()
                    .rfind(|route| route.place == *place)?
                    .clone(),
                self.last.get(topic)?.clone(),
            ))
        };
        let mut messages: Vec<_> = topics.iter().filter_map(routed).collect();
        messages.sort_by_key(|(_, last)| last.order);
        messages
    }

    /// Gives the twin what its device last said, and asks for what a device only says when asked.
    pub(super) fn catch_up(&mut self, place: &Place) {
        // All in one report, so that no setting is compared with an older message's value.
        let mut newest = None;
        for (route, last) in self.last_of(place) {
            self.gather(&route, &Payload::new(&last.payload));
            newest = route.carries_data().then_some(last.time).or(newest);
        }
        let mut seen = std::collections::HashSet::new();
        self.readings.reverse();
        self.readings.retain(|(point, _)| seen.insert(*point));
        self.readings.reverse();
        self.report_readings(place, newest);
        self.ask_for_readings(place);
    }

    pub(super) fn ask_for_readings(&mut self, place: &Place) {
        let device = self
            .devices
            .get(place)
            .filter(|device| device.online && device.binding.is_some());
        let points = device
            .and_then(Device::section)
            .into_iter()
            .flat_map(|section| &section.points);
        self.prompts
            .extend(points.filter_map(|point| point.read.as_ref()?.prompt(&place.address)));
    }

    fn take_readings(
        &mut self,
        route: &Route,
        payload: &Payload,
        time: Option<Timestamp>,
    ) -> Option<String> {
        let fault = self.gather(route, payload);
        self.report_readings(&route.place, time);
        fault
    }

    /// Returns a fault of the payload, if it has one. The other points are read all the same.
    fn gather(&mut self, route: &Route, payload: &Payload) -> Option<String> {
        let section = route
            .file
            .section::<crate::protocols::mqtt::device::MqttDevice>()?;
        let mut fault = None;
        for (index, source) in &route.points {
            let point = &section.points[*index];
            match point.read(payload, &point.sources[*source].root) {
                Ok(value) => self.readings.extend(value.map(|value| (*index, Ok(value)))),
                Err(why) => fault = Some(why),
            }
        }
        fault
    }

    fn report_readings(&mut self, place: &Place, time: Option<Timestamp>) {
        if let Some(binding) = self
            .devices
            .get(place)
            .and_then(|device| device.binding)
            .filter(|_| !self.readings.is_empty())
        {
            self.context.report(Report::Readings {
                binding,
                time,
                readings: &mut self.readings,
            });
        }
        self.readings.clear();
    }

    fn take_events(&mut self, route: &Route, payload: &Payload) -> Option<String> {
        let section = route
            .file
            .section::<crate::protocols::mqtt::device::MqttDevice>()
            .filter(|_| !route.events.is_empty())?;
        let binding = self.devices.get(&route.place)?.binding?;
        let mut fault = None;
        for event in route.events.iter().map(|event| &section.events[*event]) {
            match event.read(payload) {
                Ok(Some(payload)) => self.context.report(Report::Event {
                    binding,
                    name: &event.name,
                    payload,
                }),
                Ok(None) => {}
                Err(why) => fault = Some(why),
            }
        }
        fault
    }
}
