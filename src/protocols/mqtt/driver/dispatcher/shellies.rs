//! Sightings of the Shelly devices that no device file is for.

use std::time::Instant;

use super::Dispatcher;
use super::device::Device;
use crate::identity::{Field, Place};
use crate::protocols::mqtt::device::{Delivery, Message, Payload, Recognition};
use crate::protocols::mqtt::standards::shelly::{self, COMMON_ANNOUNCEMENTS, News};

/// In one tick, before readings get their turn again.
const MAX_DESCRIBED: usize = 50;

impl Dispatcher {
    /// It takes up all of the news but whether a device is named, or the message is a repeat.
    pub(super) fn observe_shelly(&mut self, message: Message) -> News {
        let shellies = self.shellies.as_mut();
        let Some(mut news) = shellies.and_then(|it| it.observe(message, Instant::now())) else {
            return News::default();
        };

        self.prompts.extend(news.prompts.drain(..));
        self.filters_are_dirty |= news.has_new_filters;

        // Notifications follow each other on one topic, often before there is a twin to get them.
        if let Some(merged) = &news.merged {
            let payload = &Payload::new(merged);
            self.remember(Message { payload, ..message });
        }
        if let Some(place) = news
            .withdrawn
            .as_ref()
            .filter(|it| self.is_described_shelly(it))
        {
            self.withdraw(place);
        }
        news
    }

    /// A Shelly has told who it is. `None` leaves the message to the device files.
    pub(super) fn on_shelly_named(&mut self, place: Place, mut message: Message) -> Option<Place> {
        // The first generation announces itself on two topics, of which device files read this one.
        let is_on_own_topic = place.family.as_deref() == Some(COMMON_ANNOUNCEMENTS)
            && message.topic != COMMON_ANNOUNCEMENTS;
        if is_on_own_topic {
            message.topic = COMMON_ANNOUNCEMENTS;
        }

        if self.is_left_to_a_file(&place, message) {
            return is_on_own_topic.then(|| self.discover(message)).flatten();
        }

        self.describe_shelly(&place, message.delivery);
        if message.delivery.is_live() {
            self.on_sign_of_life(&place);
        }

        let survey = self.shellies.as_mut()?.survey_prompt(&place);
        self.prompts.extend(survey);
        Some(place)
    }

    /// Whether a file recognises the announcement, or the site serves the device already: by a file
    /// of its own, or by a rule that names a file which is not for this model.
    fn is_left_to_a_file(&self, place: &Place, announcement: Message) -> bool {
        let link = &self.context.settings.name;
        let mut recognisers = self.recognisers.named();
        let is_recognised = recognisers.any(|(name, recogniser)| {
            let recognition = recogniser.recognise(link, name, announcement);
            recogniser.has_announcements()
                && matches!(recognition, Some(Recognition::Identified { .. }))
        });

        let is_site_s = |device: &Device| {
            let entry = || self.recognisers.entry(&device.sighting);

            device.sighting.place.address == place.address
                && device.binding().is_some()
                && (device.sighting.device.is_none() || entry().is_some_and(|it| !it.from_library))
        };
        is_recognised || (!self.is_described_shelly(place) && self.devices.all().any(is_site_s))
    }

    /// Describes those whose components have changed, and those that have not answered.
    pub(super) fn describe_due_shellies(&mut self, now: Instant) {
        for _ in 0..MAX_DESCRIBED {
            let Some((place, is_named)) = self.shellies.as_mut().and_then(|it| it.next_due(now))
            else {
                return;
            };

            if self.is_described_shelly(&place) || (!is_named && !self.devices.contains(&place)) {
                self.describe_shelly(&place, Delivery::Live);
            }
        }
    }

    fn describe_shelly(&mut self, place: &Place, news: Delivery) {
        if let Some(sighting) = self.shellies.as_ref().and_then(|it| it.describe(place)) {
            self.replace_sighting(sighting, news);
        }
    }

    pub(super) fn is_described_shelly(&self, place: &Place) -> bool {
        let identity = self.devices.get(place).map(|it| &it.sighting.identity);
        identity.and_then(|it| it.get(Field::Discovery)) == Some(shelly::NAME)
    }
}
