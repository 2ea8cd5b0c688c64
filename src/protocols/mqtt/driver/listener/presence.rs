//! Whether a device is alive: by its availability, by live data, and by silence.

use std::time::Instant;

use super::Listener;
use super::routing::Route;
use crate::identity::Place;
use crate::protocols::mqtt::device::Payload;
use crate::twins::Report;

impl Listener {
    pub fn disconnected(&mut self) {
        self.last.connection_ended();
        self.prompts.clear();
        for place in self.devices.keys().cloned().collect::<Vec<_>>() {
            self.devices
                .entry(place.clone())
                .and_modify(|device| (device.heard_live, device.down) = Default::default());
            self.set_presence(&place, Err("the broker is not connected"));
        }
    }

    pub(super) fn check_times(&mut self, now: Instant) {
        for place in self.timed.clone() {
            let Some(device) = self.devices.get_mut(&place).filter(|device| device.online) else {
                continue;
            };
            let (timeout, poll) = device
                .section()
                .map(|section| (section.timeout, section.poll))
                .unwrap_or_default();
            if timeout.is_some_and(|timeout| now >= device.last_sign + timeout) {
                self.set_presence(&place, Err("it has been silent for too long"));
            } else if poll.is_some_and(|poll| now >= device.last_poll + poll) {
                device.last_poll = now;
                self.ask_for_readings(&place);
            }
        }
    }

    /// Returns whether the device came online.
    pub(super) fn take_presence(&mut self, route: &Route, payload: &Payload, live: bool) -> bool {
        let said = route.availability.iter().find_map(|index| {
            Some((
                *index,
                route
                    .file
                    .section::<crate::protocols::mqtt::device::MqttDevice>()?
                    .availability[*index]
                    .read(payload)?,
            ))
        });
        let Some((index, online)) = said else {
            return live
                && route.carries_data()
                && !payload.bytes.is_empty()
                && self.heard_from(&route.place);
        };
        let Some(device) = self
            .devices
            .get_mut(&route.place)
            .filter(|device| live || !device.heard_live)
        else {
            return false;
        };
        // With several topics, one that has just spoken does not make another's retained word
        // stale.
        device.heard_live |= live
            && route
                .file
                .section::<crate::protocols::mqtt::device::MqttDevice>()
                .is_some_and(|section| section.availability.len() == 1);
        device.last_sign = Instant::now();
        if online {
            device.down.remove(&index)
        } else {
            device.down.insert(index)
        };
        let presence = if device.down.is_empty() {
            Ok(())
        } else {
            Err("it, or its will, says so")
        };
        self.set_presence(&route.place, presence)
    }

    /// Live data outranks any status. Returns whether the device came online.
    pub(super) fn heard_from(&mut self, place: &Place) -> bool {
        let Some(device) = self.devices.get_mut(place) else {
            return false;
        };
        (device.heard_live, device.last_sign) = (true, Instant::now());
        device.down.clear();
        !device.online && self.set_presence(place, Ok(()))
    }

    fn set_presence(&mut self, place: &Place, presence: Result<(), &str>) -> bool {
        let Some(device) = self
            .devices
            .get_mut(place)
            .filter(|device| !(device.online && presence.is_ok()))
        else {
            return false;
        };
        device.online = presence.is_ok();
        if device.online && device.binding.is_none() {
            // The core drops a sighting whose twin has moved away, so it may not know this one.
            self.context
                .report(Report::Sighted(device.sighting.clone()));
        }
        self.context.report(Report::Presence(
            place.clone(),
            presence.map_err(str::to_owned),
        ));
        if presence.is_ok() {
            self.catch_up(place);
        }
        presence.is_ok()
    }
}
