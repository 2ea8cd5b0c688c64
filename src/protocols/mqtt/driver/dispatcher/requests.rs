//! Writes and actions wait here while it is in doubt which hardware they would reach.

use std::collections::{HashMap, VecDeque};
use std::time::Instant;

use serde_json::{Map, Value};

use super::Dispatcher;
use super::device::Device;
use super::trust::GRACE;
use crate::identity::Place;
use crate::links::{Request, RequestError};
use crate::protocols::mqtt::device::{Delivery, MqttDevice, Publication};
use crate::twins::Operation;

/// For one device. One more is refused.
const MAX_HELD: usize = 1024;

#[derive(Default)]
pub struct Requests {
    /// For whoever has the connection.
    ready: VecDeque<Request>,
    /// In their order. No list is empty.
    held: HashMap<Place, VecDeque<Held>>,
}

struct Held {
    request: Request,
    /// It then goes in any case, since many devices never announce themselves again.
    until: Instant,
}

impl Requests {
    pub fn are_held(&self) -> bool {
        !self.held.is_empty()
    }

    pub fn refuse_held(&mut self, place: &Place, error: RequestError) {
        for held in self.held.remove(place).unwrap_or_default() {
            held.request.answer(Err(error.clone().into()));
        }
    }
}

impl Dispatcher {
    pub fn has_requests(&self) -> bool {
        !self.requests.ready.is_empty()
    }

    pub fn next_request(&mut self) -> Option<Request> {
        self.requests.ready.pop_front()
    }

    /// The device file by which the request is carried out.
    pub fn device_for(&self, request: &Request) -> Result<&MqttDevice, RequestError> {
        let device = self.devices.get(&request.place);
        let device = device.filter(|device| device.binding() == Some(request.binding));

        let watch = device.and_then(|device| device.watch.as_ref());
        if watch.is_some_and(|watch| watch.refuses(&request.operation)) {
            return Err(RequestError::Unavailable);
        }
        device.and_then(Device::file).ok_or(RequestError::Changed)
    }

    /// The last values that a write's messages are given, by their variables.
    pub fn recalled_for(&self, request: &Request) -> Map<String, Value> {
        let device = self.devices.get(&request.place);
        let (Some(device), Operation::Write(point, _)) = (device, &request.operation) else {
            return Map::new();
        };

        let recalled = device.file().map(|file| file.points[*point].recalled());
        let last = |(variable, other): &(String, _)| {
            Some((variable.clone(), device.trust.last_value(*other)?.clone()))
        };
        recalled.into_iter().flatten().filter_map(last).collect()
    }

    pub(super) fn take_request(&mut self, request: Request, now: Instant) {
        if let Err(error) = self.device_for(&request) {
            return request.answer(Err(error.into()));
        }
        if let Some(device) = self.devices.get_mut(&request.place) {
            device.trust.on_order(&request.operation);
        }

        let is_read = matches!(request.operation, Operation::Read(_));
        let is_first = !self.requests.held.contains_key(&request.place);
        if is_read || (is_first && !self.must_wait(&request, now)) {
            return self.requests.ready.push_back(request);
        }

        if is_first && let Some(device) = self.devices.get(&request.place) {
            let prompts = self.identity_prompts(device);
            self.prompts.extend(prompts);
        }

        let held = self.requests.held.entry(request.place.clone()).or_default();
        if held.len() >= MAX_HELD {
            return request.answer(Err(RequestError::QueueFull.into()));
        }
        let until = now + GRACE;
        held.push_back(Held { request, until });
    }

    /// The device has told who it is.
    pub(super) fn confirm(&mut self, place: &Place, delivery: Delivery) {
        let now = Instant::now();

        if let Some(device) = self.devices.get_mut(place) {
            device.trust.on_announcement(delivery, now);
        }
        if self.requests.are_held() {
            self.release(place, now);
        }
    }

    pub(super) fn release_all(&mut self, now: Instant) {
        let places: Vec<Place> = self.requests.held.keys().cloned().collect();

        for place in places {
            self.release(&place, now);
        }
    }

    /// Lets go of the device's requests that have nothing more to wait for.
    fn release(&mut self, place: &Place, now: Instant) {
        let Some(mut held) = self.requests.held.remove(place) else {
            return;
        };

        while let Some(next) =
            held.pop_front_if(|next| now >= next.until || !self.must_wait(&next.request, now))
        {
            self.requests.ready.push_back(next.request);
        }

        if !held.is_empty() {
            self.requests.held.insert(place.clone(), held);
        }
    }

    fn must_wait(&self, request: &Request, now: Instant) -> bool {
        let device = self.devices.get(&request.place);
        let device = device.filter(|device| self.can_name_itself(device));
        let (Some(device), Some(connected_at)) = (device, self.connected_at) else {
            return false;
        };
        let trust = &device.trust;

        let awaits_retained = !trust.is_announced() && now < connected_at + GRACE;
        let may_be_redescribed =
            device.sighting.generated.is_some() && self.directory.has_changes();
        let awaits_answer = !trust.was_just_named(now) && !self.identity_prompts(device).is_empty();

        awaits_retained
            || may_be_redescribed
            || awaits_answer
            || trust.doubted_since(now).is_some()
            || trust.would_undo_a_move(&request.operation, now)
    }

    fn can_name_itself(&self, device: &Device) -> bool {
        let recogniser = self.recognisers.of(&device.sighting);
        device.sighting.generated.is_some() || recogniser.is_some_and(|it| it.has_announcements())
    }

    /// The messages that ask this device alone who it is.
    fn identity_prompts(&self, device: &Device) -> Vec<Publication> {
        if let (Some(shellies), Some(_)) = (&self.shellies, &device.sighting.generated) {
            return shellies.prompts_before_write(&device.sighting.place);
        }

        let recogniser = self.recognisers.of(&device.sighting);
        let address = &device.sighting.place.address;

        recogniser.map_or(Vec::new(), |it| it.prompts_for(address))
    }
}
