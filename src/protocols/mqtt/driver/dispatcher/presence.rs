//! Whether a device is online: by its availability, by live data, and by silence.

use std::time::{Duration, Instant};

use super::Dispatcher;
use super::device::Device;
use super::routes::{GroupStatus, Route};
use super::trust::Trust;
use super::watch::Arrival;
use crate::identity::Place;
use crate::links::RequestError;
use crate::protocols::mqtt::device::{Delivery, Payload, Status};
use crate::twins::{Presence, Report};

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum OfflineReason {
    #[error("the broker is not connected")]
    Disconnected,
    #[error("it has been silent for too long")]
    Timeout,
    #[error("it, or its will, says so")]
    Availability,
    #[error("other hardware has taken its topics")]
    Replaced,
}

impl Dispatcher {
    pub(super) fn set_all_offline(&mut self) {
        for place in self.devices.places() {
            if let Some(device) = self.devices.get_mut(&place) {
                device.was_heard_live = false;
                device.forget_statuses();
                device.trust = Trust::default();
            }
            self.set_offline(&place, OfflineReason::Disconnected);
        }
    }

    /// Times out the devices that are silent, and polls those that are due.
    pub(super) fn check_timers(&mut self, now: Instant) {
        let has_passed =
            |wait: Option<Duration>, since: Instant| wait.is_some_and(|wait| now >= since + wait);

        for place in self.devices.timed().clone() {
            self.run_point_timers(&place, now);

            let Some(device) = self.devices.get_mut(&place) else {
                continue;
            };
            let Some(file) = device.file().filter(|_| device.is_online) else {
                continue;
            };

            if has_passed(file.timeout, device.last_heard) {
                self.set_offline(&place, OfflineReason::Timeout);
            } else if has_passed(file.poll, device.last_polled) {
                device.last_polled = now;
                self.ask_for_readings(&place);
            }
        }
    }

    /// Takes the device's presence from the last messages of its topics.
    pub(super) fn replay_presence(&mut self, place: &Place) {
        for (route, last) in self.last_messages_of(place) {
            let payload = Payload::new(&last.payload).received_at(last.time);
            let statuses = self.take_group_statuses(&route, &payload, Some(Arrival::of(&last)));

            self.update_presence(&route, &payload, last.delivery);
            self.follow_groups(place, &statuses, last.delivery);
        }
    }

    /// A device is offline while all its parts are unavailable, and online if one says that it is.
    /// Returns whether it came online.
    pub(super) fn follow_groups(
        &mut self,
        place: &Place,
        statuses: &[GroupStatus],
        delivery: Delivery,
    ) -> bool {
        if statuses.is_empty() {
            return false;
        }
        let Some(device) = self.devices.get(place) else {
            return false;
        };

        if device.is_all_unavailable() {
            self.set_offline(place, OfflineReason::Availability);
            return false;
        }

        let says_online = statuses.iter().any(|it| it.status == Some(Status::Online));
        let has_own_topic = device
            .file()
            .is_some_and(|it| !it.availability().is_empty());
        match delivery {
            Delivery::Live => says_online && self.on_sign_of_life(place),
            Delivery::Retained => says_online && !has_own_topic && self.set_online(place, delivery),
        }
    }

    /// Returns whether the device came online.
    pub(super) fn update_presence(
        &mut self,
        route: &Route,
        payload: &Payload,
        delivery: Delivery,
    ) -> bool {
        let place = &route.place;
        let Some(update) = route.read_status(payload) else {
            if payload.is_empty()
                && let Some(device) = self.devices.get_mut(place)
            {
                device.clear_statuses(&route.availability);
            }
            if delivery.is_live() && route.carries_data() && !payload.is_empty() {
                return self.on_sign_of_life(place);
            }
            return false;
        };

        let Some(device) = self.devices.get_mut(place) else {
            return false;
        };
        match device.note_status(update, delivery) {
            Some(Status::Online) => {
                // A status that is part of each state tells of no new connection.
                if delivery.is_live() && device.is_online && !route.carries_data() {
                    let message = self.last_messages.sequence();
                    device.trust.on_repeated_online(message, Instant::now());
                }
                self.set_online(place, delivery)
            }
            Some(Status::Offline) => {
                self.set_offline(place, OfflineReason::Availability);
                false
            }
            None => false,
        }
    }

    /// Returns whether the device came online.
    pub(super) fn on_sign_of_life(&mut self, place: &Place) -> bool {
        let Some(device) = self.devices.get_mut(place) else {
            return false;
        };

        if !device.note_live_data() || device.is_online {
            return false;
        }
        self.set_online(place, Delivery::Live)
    }

    /// Returns whether the device was offline.
    pub(super) fn set_online(&mut self, place: &Place, delivery: Delivery) -> bool {
        let may_come = |it: &&mut Device| !it.is_online && !it.is_all_unavailable();
        let Some(device) = self.devices.get_mut(place).filter(may_come) else {
            return false;
        };
        device.is_online = true;
        if delivery.is_live() {
            let message = self.last_messages.sequence();
            device.trust.on_return(message, Instant::now());
        }

        // The core drops a sighting whose twin has moved away, so it may not know this one.
        if device.binding().is_none() {
            let sighting = device.sighting.clone();
            self.context.report(Report::Sighted(sighting));
        }
        self.report_presence(place, Presence::Online);

        self.catch_up(place);
        true
    }

    /// It is reported also for a device that is offline already, since the reason may be new.
    pub(super) fn set_offline(&mut self, place: &Place, reason: OfflineReason) {
        if let Some(device) = self.devices.get_mut(place) {
            device.is_online = false;
            device.trust.on_offline();

            self.requests.refuse_held(place, RequestError::Offline);
            self.report_presence(place, Presence::offline(reason));
        }
    }

    fn report_presence(&self, place: &Place, presence: Presence) {
        let report = Report::Presence(place.clone(), presence);
        self.context.report(report);
    }
}
