//! What the uplink tells the core about other gateways.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::twin::RemoteState;
use crate::descriptors::Descriptor;
use crate::identity::TwinId;
use crate::twins::port::Change;

pub enum RemoteReport<'a> {
    State {
        twin: &'a TwinId,
        state: RemoteState,
    },
    Removed {
        twin: &'a TwinId,
    },
    /// What the twin's state holds already is ignored, such as a backlog or a duplicate.
    Telemetry {
        twin: &'a TwinId,
        seq: u64,
        time: Timestamp,
        changes: Vec<Change>,
    },
    Event {
        twin: &'a TwinId,
        seq: u64,
        time: Timestamp,
        name: String,
        payload: Map<String, Value>,
    },
    GatewayStatus {
        gateway: &'a Arc<str>,
        online: bool,
    },
    /// The site's own descriptor of a name and version goes before any of these.
    Descriptors {
        gateway: &'a str,
        descriptors: Vec<Descriptor>,
    },
    /// The connection to the broker is lost, so no other gateway can be reached.
    UplinkLost,
    /// Drops the twins that the broker has not told of since the uplink was last lost.
    DropUnconfirmed,
    /// Drops the twins that the site no longer follows.
    DropUnfollowed {
        is_followed: &'a dyn Fn(&TwinId) -> bool,
    },
}
