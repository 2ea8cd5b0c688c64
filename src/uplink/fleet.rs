//! The retained picture of the fleet: what this gateway adds to it, and what it learns from it.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::outbox::{Delivery, Outbox, bytes};
use super::topics::{self, Topic};
use super::{Config, Shared, home_assistant};
use crate::descriptors::{DESCRIPTOR_FILE, Descriptor};
use crate::files::{Faults, read_json};
use crate::hub::{TwinList, TwinView};
use crate::identity::{TwinId, digest};
use crate::twins::{Change, Quality, RemoteReport};
use crate::values::parse_json;
use crate::wire::uplink::{GatewayStatus, Numbered};
use crate::wire::{self, Presence};

/// What was sent on this connection, so that only changes are sent again.
#[derive(Default)]
pub struct Publisher {
    /// Fingerprints, by name@version.
    descriptors: BTreeMap<String, u64>,
    announcements: HashMap<TwinId, String>,
}

pub fn state_of(view: TwinView, outbox: &mut Outbox) -> Numbered<wire::Twin> {
    Numbered {
        seq: outbox.sequences.last(view.twin.id().as_str()),
        inner: wire::Twin::seen(view.twin, view.twins(), false),
    }
}

impl Publisher {
    /// The twin's state, or an empty one if it is not here or not shared.
    pub fn post(&mut self, id: &TwinId, config: &Config, twins: TwinList, outbox: &mut Outbox) {
        let is_shared = |view: &TwinView| {
            view.twin.gateway().is_none() && config.settings.share.has(view.twin.id())
        };
        let view = twins.find(id.as_str()).ok().filter(is_shared);
        let twin = view.map(|view| view.twin);
        if twin.is_none() && !outbox.sequences.has(id.as_str()) {
            return;
        }
        let is_unsent = |descriptor: &Arc<Descriptor>| {
            self.descriptors.get(&descriptor.reference()) != Some(&descriptor.fingerprint)
        };
        if twin.is_some_and(|twin| twin.descriptors().iter().any(is_unsent)) {
            let all: BTreeMap<_, _> = twins
                .local()
                .filter(is_shared)
                .flat_map(|view| view.twin.descriptors())
                .map(|each| (each.reference(), each))
                .collect();
            let payload = wire::array(
                all.values()
                    .map(|descriptor| wire::Descriptor::of(descriptor)),
            );
            outbox.post(
                config.topic(&topics::of_gateway(&config.gateway, "descriptors")),
                payload,
                Delivery::Retained,
            );
            self.descriptors = all
                .into_iter()
                .map(|(reference, descriptor)| (reference, descriptor.fingerprint))
                .collect();
        }
        let state = view.map(|view| state_of(view, outbox));
        if config.settings.home_assistant {
            let announcement = twin
                .zip(state.as_ref())
                .and_then(|(twin, state)| home_assistant::announcement(twin, &state.inner, config));
            let text = announcement
                .map(|announcement| announcement.to_string())
                .unwrap_or_default();
            if self
                .announcements
                .insert(id.clone(), digest(&text, 8))
                .is_none_or(|last| last != digest(&text, 8))
            {
                outbox.post(
                    home_assistant::topic(id, config),
                    text.into(),
                    Delivery::Retained,
                );
            }
        }
        outbox.post(
            config.topic(&topics::of_twin(id, "state")),
            state.as_ref().map(bytes).unwrap_or_default(),
            Delivery::Retained,
        );
    }
}

/// `None` if it is not such JSON, or nests too deep.
pub fn parse<T: DeserializeOwned>(payload: &[u8]) -> Option<T> {
    serde_json::from_value(parse_json(payload).ok()?).ok()
}

pub fn hear(shared: &Shared, config: &Config, topic: Topic, payload: &[u8]) {
    let is_read = match topic {
        Topic::State(id) => hear_state(shared, config, &id, payload),
        Topic::Telemetry(id) => parse(payload).and_then(
            |wire::Telemetry {
                 seq,
                 time,
                 values,
                 quality,
             }| {
                let values = values.into_iter().map(|(name, value)| {
                    let quality = quality
                        .get(&name)
                        .map_or(Quality::Good, |quality| quality.to_core());
                    Change {
                        name: name.into(),
                        value,
                        quality,
                    }
                });
                let time = time.parse().ok()?;
                shared.hub.report_remote(RemoteReport::Telemetry {
                    twin: &id,
                    seq,
                    time,
                    changes: values.collect(),
                });
                Some(())
            },
        ),
        Topic::Event(id) => parse(payload).and_then(
            |Numbered {
                 seq,
                 inner:
                     wire::Event {
                         event,
                         time,
                         payload,
                     },
             }| {
                let time = time.parse().ok()?;
                shared.hub.report_remote(RemoteReport::Event {
                    twin: &id,
                    seq,
                    time,
                    name: event,
                    payload,
                });
                Some(())
            },
        ),
        Topic::Status(gateway) => {
            let is_online = parse::<GatewayStatus>(payload)
                .is_some_and(|status| status.status == Presence::Online);
            shared.hub.report_remote(RemoteReport::GatewayStatus {
                gateway: &gateway.into(),
                online: is_online,
            });
            Some(())
        }
        Topic::Descriptors(gateway) if gateway != config.gateway && !payload.is_empty() => {
            hear_descriptors(shared, gateway, payload)
        }
        _ => Some(()),
    };
    if is_read.is_none() {
        tracing::warn!(
            "the uplink: a state, telemetry, event or list of descriptors could not be read"
        );
    }
}

/// Also for the state that comes with an answer.
pub fn hear_state(shared: &Shared, config: &Config, id: &TwinId, payload: &[u8]) -> Option<()> {
    let is_local = shared.hub.is_local(id.as_str()) && config.settings.share.has(id);
    let was_local = shared.outbox.lock().sequences.has(id.as_str());
    if !is_local && !was_local && !config.settings.follow.has(id) {
        return Some(());
    }
    if payload.is_empty() {
        shared.hub.report_remote(RemoteReport::Removed { twin: id });
        // Another gateway has given up the id, and wiped our state with its own.
        shared
            .outbox
            .lock()
            .states
            .extend(is_local.then(|| id.clone()));
        return Some(());
    }
    let Numbered { seq, inner: twin } =
        parse::<Numbered<wire::Twin>>(payload).filter(|state| state.inner.id == id.as_str())?;
    TwinId::new(&twin.device_id)?;
    if twin.device_id == config.gateway {
        // It went while the uplink was down.
        shared
            .outbox
            .lock()
            .states
            .extend((!is_local).then(|| id.clone()));
    } else if is_local || config.settings.follow.has(id) {
        let remote = twin.to_remote(str::from_utf8(payload).ok()?, seq);
        let is_new = shared.hub.set_remote_state(id, remote);
        shared.outbox.lock().twins_changed |= is_new;
    }
    Some(())
}

fn hear_descriptors(shared: &Shared, gateway: &str, payload: &[u8]) -> Option<()> {
    let compile = |mut descriptor: Value| {
        let reference = format!(
            "{}@{}",
            descriptor.as_object_mut()?.shift_remove("name")?.as_str()?,
            descriptor["version"].as_str()?
        );
        shared.hub.wants_descriptor(&reference).then_some(())?;
        let mut faults = Faults::default();
        Descriptor::compile(
            &read_json(&descriptor, &DESCRIPTOR_FILE, &mut faults),
            &mut faults,
        )
        .filter(|_| !faults.has_errors())
    };
    let new = parse::<Vec<Value>>(payload)?
        .into_iter()
        .take(1000)
        .filter_map(compile)
        .collect();
    shared.hub.report_remote(RemoteReport::Descriptors {
        gateway,
        descriptors: new,
    });
    Some(())
}
