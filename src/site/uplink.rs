//! The `[uplink]` table.

use std::path::Path;
use std::time::Duration;

use globset::GlobSet;

use super::MqttSettings;
use super::apps::twin_globs;
use crate::files::shape::{TEXTS, key, required};
use crate::files::{Faults, Node, Shape};
use crate::identity::TwinId;

pub static UPLINK: Shape = Shape::Keys(&[
    &[required(
        "url",
        &Shape::Text,
        "The broker, as mqtt://host:port or mqtts://host:port. It must speak MQTT 5.",
    )],
    &MqttSettings::CLIENT_KEYS,
    &[
        key(
            "queue_size",
            &Shape::Integer(4096, 1 << 40),
            "The bytes of telemetry and events that may wait; beyond it the oldest go. The default is 256 MiB.",
        ),
        key(
            "state_every",
            &Shape::Duration(100),
            "How often a twin's state is sent if only its values changed. The default is 30s, or 2s with home_assistant.",
        ),
        key(
            "read_only",
            &Shape::Boolean,
            "Take no desired change, action or message from the broker.",
        ),
        key(
            "share",
            &TEXTS,
            "The gateway's twins that the broker gets, as ids or globs. The default is all.",
        ),
        key(
            "follow",
            &TEXTS,
            "The twins of other gateways that are listed here, as ids or globs. The default is all.",
        ),
        key(
            "home_assistant",
            &Shape::Boolean,
            "Announce the twins by Home Assistant's MQTT discovery.",
        ),
    ],
]);

/// The uplink connects anew on a reload exactly when these differ.
#[derive(Debug, PartialEq)]
pub struct UplinkSettings {
    pub mqtt: MqttSettings,
    pub queue_size: u64,
    pub state_every: Duration,
    pub read_only: bool,
    pub share: Selection,
    pub follow: Selection,
    pub home_assistant: bool,
}

/// Some twins, or all.
#[derive(Debug)]
pub struct Selection {
    written: Vec<String>,
    globs: Option<GlobSet>,
}

impl PartialEq for Selection {
    fn eq(&self, other: &Self) -> bool {
        self.written == other.written && self.globs.is_some() == other.globs.is_some()
    }
}

impl Selection {
    fn compile(table: &Node, key: &str, faults: &mut Faults) -> Self {
        Self {
            written: table.at(key).strings(),
            globs: twin_globs(table, key, faults),
        }
    }

    pub fn has(&self, twin: &TwinId) -> bool {
        self.globs
            .as_ref()
            .is_none_or(|globs| globs.is_match(twin.as_str()))
    }

    /// If it is a plain list of ids.
    pub fn ids(&self) -> Option<Vec<TwinId>> {
        self.globs
            .as_ref()
            .and(self.written.iter().map(|id| TwinId::new(id)).collect())
    }
}

impl UplinkSettings {
    pub(super) fn compile(node: &Node, dir: &Path, faults: &mut Faults) -> Option<Self> {
        let is_set = |key| node.at(key).boolean().unwrap_or(false);
        let state_every = Duration::from_secs(if is_set("home_assistant") { 2 } else { 30 });
        let [share, follow] = ["share", "follow"].map(|key| Selection::compile(node, key, faults));
        node.get("url")?;
        Some(Self {
            mqtt: MqttSettings::compile(node, dir, faults)?,
            queue_size: node.at("queue_size").integer().unwrap_or(256 << 20),
            state_every: node.at("state_every").duration().unwrap_or(state_every),
            read_only: is_set("read_only"),
            share,
            follow,
            home_assistant: is_set("home_assistant"),
        })
    }
}
