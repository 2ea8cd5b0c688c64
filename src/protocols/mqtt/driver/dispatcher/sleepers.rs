//! A device that sleeps cannot be asked whether it is alive. It is taken to be until its timeout,
//! also if the gateway or the broker was down meanwhile.

use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::Dispatcher;
use crate::identity::Place;
use crate::protocols::mqtt::device::Delivery;

impl Dispatcher {
    /// Before all devices go offline for want of a connection.
    pub(super) fn note_sleepers(&mut self) {
        for place in self.devices.timed().clone() {
            if let Some(device) = self.devices.get_mut(&place) {
                let sleeps = device.file().is_some_and(|file| file.sleeps);
                device.is_presumed_asleep |= sleeps && device.is_online;
            }
        }
    }

    /// For a twin from the store, whose newest reading is from `last_read`.
    pub(super) fn restore_sleeper(&mut self, place: &Place, last_read: Timestamp) {
        // A clock that is behind the reading tells nothing of its age.
        let age = Duration::try_from(Timestamp::now().duration_since(last_read));
        let heard = age.ok().and_then(|age| Instant::now().checked_sub(age));

        if let (Some(device), Some(heard)) = (self.devices.get_mut(place), heard)
            && !device.is_online
            && device.file().is_some_and(|file| file.sleeps)
        {
            device.last_heard = heard;
            device.is_presumed_asleep = true;

            if self.connected_at.is_some() {
                self.revive_sleeper(place);
            }
        }
    }

    pub(super) fn revive_sleepers(&mut self) {
        for place in self.devices.timed().clone() {
            self.revive_sleeper(&place);
        }
    }

    fn revive_sleeper(&mut self, place: &Place) {
        let Some(device) = self.devices.get_mut(place) else {
            return;
        };
        let was_presumed = std::mem::take(&mut device.is_presumed_asleep);
        let timeout = device.file().and_then(|file| file.timeout);

        if was_presumed && timeout.is_some_and(|timeout| device.last_heard.elapsed() < timeout) {
            self.set_online(place, Delivery::Retained);
        }
    }
}
