//! Readings and events: from a message as it comes, and from the last messages for a twin that is
//! new or back online.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;

use super::Dispatcher;
use super::device::Device;
use super::last_messages::LastMessage;
use super::routes::{GroupStatus, Route};
use super::succession::owner;
use super::watch::{Arrival, Watch};
use crate::identity::Place;
use crate::protocols::mqtt::device::{Delivery, Message, Payload, PayloadError};
use crate::twins::Report;

impl Dispatcher {
    /// Gives the message to each device that has a route for its topic.
    pub(super) fn deliver(&mut self, message: Message) {
        // By index, since each delivery needs the whole dispatcher and the list is not to be
        // copied.
        let mut index = 0;
        let mut fault = None;

        while let Some(route) = self.routes.of(message.topic).get(index).cloned() {
            fault = self.deliver_to(&route, message).err().or(fault);
            index += 1;
        }

        // An empty message only clears what was retained.
        if let Some(error) = fault.filter(|_| !message.payload.is_empty()) {
            self.count_bad_message(message.topic, error);
        }
    }

    fn deliver_to(&mut self, route: &Route, message: Message) -> Result<(), PayloadError> {
        let payload = message.payload;
        let is_live = message.delivery.is_live();
        if !is_live && self.is_foreign(message.topic, &route.place) {
            return Ok(());
        }

        let arrival = self.arrival_of(message.topic, &route.place);
        let statuses = self.take_group_statuses(route, payload, arrival);
        let came_online = self.update_presence(route, payload, message.delivery)
            | self.follow_groups(&route.place, &statuses, message.delivery);

        if is_live
            && route.may_repeat()
            && let Some(device) = self.devices.get_mut(&route.place)
            && device.is_repeat(message.topic, payload)
        {
            return Ok(());
        }

        let readings = self.read_points(route, payload, &statuses, arrival);
        if came_online {
            // That has replayed the readings of this very message.
            self.readings.clear();
        } else {
            if let Some(arrival) = arrival {
                self.flush_watch(&route.place, arrival.now);
            }
            self.report_readings(&route.place, message.delivery, None);
        }

        // An event that was retained is long past.
        if is_live && route.carries_events() {
            self.report_events(route, payload)?;
        }
        readings
    }

    /// Gives the twin what its device last said, and asks for what a device only says when asked.
    pub(super) fn catch_up(&mut self, place: &Place) {
        let mut newest = None;
        for (route, last) in self.last_messages_of(place) {
            let payload = Payload::new(&last.payload).received_at(last.time);
            let arrival = Some(Arrival::of(&last));
            let statuses = self.take_group_statuses(&route, &payload, arrival);

            // An old message is not counted as a bad one.
            let _ = self.read_points(&route, &payload, &statuses, arrival);
            if route.carries_data() {
                newest = Some(last.time);
            }
        }

        if let Some(watch) = self.watch_of(place) {
            watch.mark_all_dirty();
        }
        self.flush_watch(place, Instant::now());

        // All in one report, so that no setting is compared with an older message's value.
        self.keep_newest_readings();
        self.report_readings(place, Delivery::Retained, newest);

        self.ask_for_readings(place);
    }

    /// Oldest first, each with its route.
    pub(super) fn last_messages_of(&self, place: &Place) -> Vec<(Arc<Route>, LastMessage)> {
        let topics = self.devices.get(place).map(Device::topics);
        let mut messages = Vec::new();

        for topic in topics.unwrap_or_default() {
            if let Some(route) = self.routes.to_device(&topic, place)
                && let Some(last) = self.last_messages.get(&topic)
                && !self.is_foreign(&topic, place)
            {
                messages.push((route.clone(), last.clone()));
            }
        }

        messages.sort_by_key(|(_, last)| last.sequence);
        messages
    }

    /// Whether the topic's last message is from other hardware than is now at `place`.
    fn is_foreign(&self, topic: &str, place: &Place) -> bool {
        match (self.last_messages.get(topic), self.devices.get(place)) {
            (Some(last), Some(device)) => last.is_foreign_to(|| owner(&device.sighting)),
            _ => false,
        }
    }

    pub(super) fn ask_for_readings(&mut self, place: &Place) {
        let device = self.devices.get(place);
        let served = device.filter(|device| device.is_online && device.binding().is_some());
        let Some(file) = served.and_then(Device::file) else {
            return;
        };

        let reads = file.points.iter().filter_map(|point| point.read.as_ref());
        self.prompts
            .extend(reads.filter_map(|read| read.prompt(&place.address)));
    }

    fn watch_of(&mut self, place: &Place) -> Option<&mut Watch> {
        self.devices.get_mut(place)?.watch.as_deref_mut()
    }

    /// Of the message that has just come on the topic. `None` for a device without a watch.
    fn arrival_of(&self, topic: &str, place: &Place) -> Option<Arrival> {
        self.devices.get(place)?.watch.as_ref()?;

        let last = self.last_messages.get(topic);
        Some(last.map_or_else(Arrival::of_clearing, Arrival::of))
    }

    pub(super) fn take_group_statuses(
        &mut self,
        route: &Route,
        payload: &Payload,
        arrival: Option<Arrival>,
    ) -> Vec<GroupStatus> {
        let statuses = route.read_group_statuses(payload);

        if let Some(arrival) = arrival
            && let Some(watch) = self.watch_of(&route.place)
        {
            for status in &statuses {
                watch.take_status(*status, arrival);
            }
        }
        statuses
    }

    /// Adds the payload's readings to those of the next report, or gives them to the watch.
    fn read_points(
        &mut self,
        route: &Route,
        payload: &Payload,
        statuses: &[GroupStatus],
        arrival: Option<Arrival>,
    ) -> Result<(), PayloadError> {
        let first = self.readings.len();
        let outcome = route.read_points(payload, statuses, |point, reading| {
            self.readings.push((point, reading));
        });

        if let Some(arrival) = arrival
            && let Some(device) = self.devices.get_mut(&route.place)
            && let Some(watch) = &mut device.watch
        {
            watch.take_readings(route, &mut self.readings, first, arrival);
        }
        outcome
    }

    fn flush_watch(&mut self, place: &Place, now: Instant) {
        if let Some(watch) = self.devices.get_mut(place).and_then(|it| it.watch.as_mut()) {
            watch.flush(now, &mut self.readings);
        }
    }

    /// Reports the values that have expired or fallen back to false.
    pub(super) fn run_point_timers(&mut self, place: &Place, now: Instant) {
        self.flush_watch(place, now);
        self.report_readings(place, Delivery::Retained, None);
    }

    fn keep_newest_readings(&mut self) {
        let mut seen = HashSet::new();

        self.readings.reverse();
        self.readings.retain(|(point, _)| seen.insert(*point));
        self.readings.reverse();
    }

    /// `time` is given for readings from before now. Those of a device without a twin are dropped.
    fn report_readings(&mut self, place: &Place, delivery: Delivery, time: Option<Timestamp>) {
        if self.readings.is_empty() {
            return;
        }

        if let Some(device) = self.devices.get_mut(place)
            && let Some(binding) = device.binding()
        {
            let message = delivery.is_live().then(|| self.last_messages.sequence());
            device.note_readings(&self.readings, message);

            self.context.report(Report::Readings {
                binding,
                time,
                readings: &mut self.readings,
            });
        }
        self.readings.clear();
    }

    /// An event that cannot be read does not stop the others, and the last such error is returned.
    fn report_events(&self, route: &Route, payload: &Payload) -> Result<(), PayloadError> {
        let device = self.devices.get(&route.place);
        let Some(binding) = device.and_then(Device::binding) else {
            return Ok(());
        };
        let watch = device.and_then(|device| device.watch.as_ref());
        let mut outcome = Ok(());

        for event in route.events() {
            if watch.is_some_and(|watch| watch.is_unavailable(&event.name)) {
                continue;
            }

            match event.read_all(payload) {
                Ok(all) => {
                    for payload in all {
                        let name = &event.name;
                        self.context.report(Report::Event {
                            binding,
                            name,
                            payload,
                        });
                    }
                }
                Err(error) => outcome = Err(error),
            }
        }

        outcome
    }
}
