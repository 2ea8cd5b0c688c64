//! What other gateways publish of themselves and their twins, passed on to the hub.

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::descriptors::{DESCRIPTOR_FILE, Descriptor};
use crate::files::{Faults, read_json};
use crate::hub::Hub;
use crate::identity::TwinId;
use crate::twins::{Change, Quality, RemoteReport};
use crate::uplink::config::Config;
use crate::uplink::payload;
use crate::uplink::shared::Shared;
use crate::uplink::topics::Topic;
use crate::wire::uplink::{GatewayStatus, Numbered};
use crate::wire::{self, Presence};

/// Of one gateway's list. The rest are ignored.
const MAX_DESCRIPTORS: usize = 1000;

#[derive(Debug, thiserror::Error)]
#[error("a state, telemetry, event or list of descriptors could not be read")]
pub struct Unreadable;

pub fn on_publish(shared: &Shared, config: &Config, topic: Topic, payload: &[u8]) {
    let hub = &shared.hub;
    let read = match topic {
        Topic::State(twin) => on_state(shared, config, &twin, payload),
        Topic::Telemetry(twin) => on_telemetry(hub, &twin, payload),
        Topic::Event(twin) => on_event(hub, &twin, payload),
        Topic::Status { gateway } => {
            on_status(hub, gateway, payload);
            Ok(())
        }
        Topic::Descriptors { gateway } if gateway != config.gateway && !payload.is_empty() => {
            on_descriptors(hub, gateway, payload)
        }
        _ => Ok(()),
    };

    if let Err(error) = read {
        tracing::warn!("the uplink: {error}");
    }
}

fn decode<T: DeserializeOwned>(payload: &[u8]) -> Result<T, Unreadable> {
    payload::decode(payload).ok_or(Unreadable)
}

/// Takes a retained state, or one that came with the answer to a desired change.
pub fn on_state(
    shared: &Shared,
    config: &Config,
    id: &TwinId,
    payload: &[u8],
) -> Result<(), Unreadable> {
    let Shared { hub, outbox, .. } = shared;
    let is_ours = hub.is_local(id.as_str()) && config.settings.share.has(id);
    let was_ours = outbox.lock().was_published(id);
    let is_followed = config.settings.follow.has(id);
    if !is_ours && !was_ours && !is_followed {
        return Ok(());
    }

    if payload.is_empty() {
        hub.report_remote(RemoteReport::Removed { twin: id });
        // Another gateway has given up the id, and cleared our state with its own.
        if is_ours {
            outbox.lock().due_states.insert(id.clone());
        }
        return Ok(());
    }

    let Numbered { seq, inner: twin } = decode::<Numbered<wire::Twin>>(payload)?;
    if twin.id != id.as_str() || TwinId::new(&twin.device_id).is_none() {
        return Err(Unreadable);
    }

    if twin.device_id == config.gateway {
        outbox.lock().sequences.note_used(id.as_str(), seq);

        // The twin went while the uplink was down, so its state is still to be cleared.
        if !is_ours {
            outbox.lock().due_states.insert(id.clone());
        }
    } else if is_ours || is_followed {
        let text = str::from_utf8(payload).map_err(|_| Unreadable)?;
        let is_new = hub.set_remote_state(id, twin.to_remote(text, seq));
        outbox.lock().twins_changed |= is_new;
    }
    Ok(())
}

fn on_telemetry(hub: &Hub, twin: &TwinId, payload: &[u8]) -> Result<(), Unreadable> {
    let telemetry: wire::Telemetry = decode(payload)?;
    let time = telemetry.time.parse().map_err(|_| Unreadable)?;

    let changes = telemetry.values.into_iter().map(|(name, value)| {
        let quality = telemetry.quality.get(&name);
        Change {
            name: name.into(),
            value,
            quality: quality.map_or(Quality::Good, |quality| quality.to_core()),
        }
    });

    hub.report_remote(RemoteReport::Telemetry {
        twin,
        seq: telemetry.seq,
        time,
        changes: changes.collect(),
    });
    Ok(())
}

fn on_event(hub: &Hub, twin: &TwinId, payload: &[u8]) -> Result<(), Unreadable> {
    let Numbered { seq, inner: event } = decode::<Numbered<wire::Event>>(payload)?;
    let time = event.time.parse().map_err(|_| Unreadable)?;

    hub.report_remote(RemoteReport::Event {
        twin,
        seq,
        time,
        name: event.event,
        payload: event.payload,
    });
    Ok(())
}

/// A status that is cleared or cannot be read counts as offline.
fn on_status(hub: &Hub, gateway: &str, payload: &[u8]) {
    let status = decode::<GatewayStatus>(payload);

    hub.report_remote(RemoteReport::GatewayStatus {
        gateway: &gateway.into(),
        online: status.is_ok_and(|status| status.status == Presence::Online),
    });
}

fn on_descriptors(hub: &Hub, gateway: &str, payload: &[u8]) -> Result<(), Unreadable> {
    let listed: Vec<Value> = decode(payload)?;
    let descriptors = listed
        .into_iter()
        .take(MAX_DESCRIPTORS)
        .filter_map(|json| compile_if_wanted(hub, json))
        .collect();

    hub.report_remote(RemoteReport::Descriptors {
        gateway,
        descriptors,
    });
    Ok(())
}

/// `None` also if the descriptor has an error.
fn compile_if_wanted(hub: &Hub, mut json: Value) -> Option<Descriptor> {
    // On the wire a descriptor has its name beside the keys of its file.
    let name = json.as_object_mut()?.shift_remove("name")?;
    let reference = format!("{}@{}", name.as_str()?, json["version"].as_str()?);
    if !hub.wants_descriptor(&reference) {
        return None;
    }

    let mut faults = Faults::default();
    let node = read_json(&json, &DESCRIPTOR_FILE, &mut faults);
    let descriptor = Descriptor::compile(&node, &mut faults)?;

    (!faults.has_errors()).then_some(descriptor)
}
