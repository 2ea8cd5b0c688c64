//! The retained messages about this gateway's twins: states, descriptors and announcements.

use std::collections::{BTreeMap, HashMap};

use super::home_assistant;
use crate::hub::{TwinList, TwinView};
use crate::identity::{TwinId, digest};
use crate::twins::AnyTwin;
use crate::uplink::config::Config;
use crate::uplink::outbox::{Delivery, Outbox};
use crate::uplink::payload;
use crate::wire;
use crate::wire::uplink::Numbered;

/// The twin, with the `seq` of the last telemetry that it holds.
pub fn state_of(view: TwinView, outbox: &mut Outbox) -> Numbered<wire::Twin> {
    Numbered {
        seq: outbox.sequences.last(view.twin.id().as_str()),
        inner: wire::Twin::without_app_settings(view),
    }
}

/// Remembers what was published on one connection, so that only changes are published again.
pub struct Publisher<'a> {
    config: &'a Config,
    /// Fingerprints, by name@version.
    descriptors: BTreeMap<String, u64>,
    /// Digests of the announcements to Home Assistant.
    announcements: HashMap<TwinId, String>,
}

impl<'a> Publisher<'a> {
    pub fn new(config: &'a Config) -> Self {
        Self {
            config,
            descriptors: BTreeMap::new(),
            announcements: HashMap::new(),
        }
    }

    /// Publishes the twin's state, after what a reader needs for it. Clears the state of a twin
    /// that is gone or no longer shared.
    pub fn publish_state(&mut self, id: &TwinId, twins: TwinList, outbox: &mut Outbox) {
        let Some(view) = self.config.find_shared(twins, id) else {
            self.clear_state(id, outbox);
            return;
        };

        if self.has_unpublished_descriptor(view.twin) {
            self.publish_descriptors(twins, outbox);
        }

        let state = state_of(view, outbox);
        if self.config.settings.home_assistant {
            let announcement = home_assistant::announcement(view.twin, &state.inner, self.config);
            let text = announcement.map(|json| json.to_string());
            self.announce(id, text.unwrap_or_default(), outbox);
        }

        let topic = self.config.twin_topic(id, "state");
        outbox.publish(topic, payload::encode(&state), Delivery::Retained);
    }

    /// An empty payload makes the broker delete a retained message.
    fn clear_state(&mut self, id: &TwinId, outbox: &mut Outbox) {
        if !outbox.was_published(id) {
            return;
        }

        if self.config.settings.home_assistant {
            self.announce(id, String::new(), outbox);
        }

        let topic = self.config.twin_topic(id, "state");
        outbox.publish(topic, Vec::new(), Delivery::Retained);
    }

    fn has_unpublished_descriptor(&self, twin: AnyTwin) -> bool {
        twin.descriptors().iter().any(|descriptor| {
            self.descriptors.get(&descriptor.reference()) != Some(&descriptor.fingerprint)
        })
    }

    /// The descriptors of all shared twins go in one message.
    fn publish_descriptors(&mut self, twins: TwinList, outbox: &mut Outbox) {
        let mut in_use = BTreeMap::new();
        for view in self.config.shared_twins(twins) {
            for descriptor in view.twin.descriptors() {
                in_use.insert(descriptor.reference(), descriptor);
            }
        }

        let topic = self.config.own_topic("descriptors");
        let list = wire::array(in_use.values().map(|each| wire::Descriptor::of(each)));
        outbox.publish(topic, list, Delivery::Retained);

        self.descriptors = in_use
            .into_iter()
            .map(|(reference, descriptor)| (reference, descriptor.fingerprint))
            .collect();
    }

    fn announce(&mut self, id: &TwinId, text: String, outbox: &mut Outbox) {
        let digest = digest(&text, 8);
        if self.announcements.get(id) == Some(&digest) {
            return;
        }

        self.announcements.insert(id.clone(), digest);
        let topic = home_assistant::topic(id, self.config);
        outbox.publish(topic, text.into(), Delivery::Retained);
    }
}
