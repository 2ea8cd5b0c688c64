//! The `[uplink]` table.

use std::path::Path;
use std::time::Duration;

use globset::GlobSet;

use super::broker::{self, CLIENT_KEYS, ClientSettings, RemoteBroker, TlsFiles};
use super::globs::twin_globs;
use crate::files::{Faults, Key, KeySpec, Node, Shape};
use crate::identity::TwinId;

const DEFAULT_QUEUE_SIZE: u64 = 256 << 20;
const DEFAULT_STATE_EVERY: Duration = Duration::from_secs(30);
/// Home Assistant shows the values of the state, so it gets that more often.
const HOME_ASSISTANT_STATE_EVERY: Duration = Duration::from_secs(2);

const URL: KeySpec = KeySpec {
    help: "The broker, as mqtt://host:port or mqtts://host:port. It must speak MQTT 5.",
    ..broker::URL.required().spec()
};
const QUEUE_SIZE: Key<u64> = Key::integer(
    "queue_size",
    4096,
    1 << 40,
    "The bytes of telemetry and events that may wait; beyond it the oldest go. \
     The default is 256 MiB.",
);
const STATE_EVERY: Key<Duration> = Key::duration(
    "state_every",
    100,
    "How often a twin's state is sent if only its values changed. \
     The default is 30s, or 2s with home_assistant.",
);
const READ_ONLY: Key<bool> = Key::boolean(
    "read_only",
    "Take no desired change, action or message from the broker.",
);
const SHARE: Key<Vec<String>> = Key::texts(
    "share",
    "The gateway's twins that the broker gets, as ids or globs. The default is all.",
);
const FOLLOW: Key<Vec<String>> = Key::texts(
    "follow",
    "The twins of other gateways that are listed here, as ids or globs. The default is all.",
);
const HOME_ASSISTANT: Key<bool> = Key::boolean(
    "home_assistant",
    "Announce the twins by Home Assistant's MQTT discovery.",
);

pub static UPLINK: Shape = Shape::Keys(&[
    &[URL],
    &CLIENT_KEYS,
    &[
        QUEUE_SIZE.spec(),
        STATE_EVERY.spec(),
        READ_ONLY.spec(),
        SHARE.spec(),
        FOLLOW.spec(),
        HOME_ASSISTANT.spec(),
    ],
]);

/// The uplink connects anew on a reload exactly when these differ.
#[derive(Debug, PartialEq)]
pub struct UplinkSettings {
    pub broker: RemoteBroker,
    pub client: ClientSettings,
    /// In bytes.
    pub queue_size: u64,
    pub state_every: Duration,
    pub read_only: bool,
    pub share: Selection,
    pub follow: Selection,
    pub home_assistant: bool,
}

impl UplinkSettings {
    pub(super) fn compile(table: &Node, dir: &Path, faults: &mut Faults) -> Option<Self> {
        let share = Selection::compile(table, &SHARE, faults);
        let follow = Selection::compile(table, &FOLLOW, faults);
        if !table.has(URL) {
            return None;
        }

        let files = TlsFiles::compile(table, dir, faults);
        let client = ClientSettings::compile(table, faults);
        let broker = RemoteBroker::compile(table, files, faults)?;

        let home_assistant = HOME_ASSISTANT.is_set(table);
        let default_state_every = if home_assistant {
            HOME_ASSISTANT_STATE_EVERY
        } else {
            DEFAULT_STATE_EVERY
        };

        Some(Self {
            broker,
            client,
            queue_size: QUEUE_SIZE.read(table).unwrap_or(DEFAULT_QUEUE_SIZE),
            state_every: STATE_EVERY.read(table).unwrap_or(default_state_every),
            read_only: READ_ONLY.is_set(table),
            share,
            follow,
            home_assistant,
        })
    }
}

/// Some twins, or all.
#[derive(Debug)]
pub struct Selection {
    written: Vec<String>,
    /// `None` selects all.
    globs: Option<GlobSet>,
}

impl PartialEq for Selection {
    fn eq(&self, other: &Self) -> bool {
        self.written == other.written && self.globs.is_some() == other.globs.is_some()
    }
}

impl Selection {
    fn compile(table: &Node, key: &Key<Vec<String>>, faults: &mut Faults) -> Self {
        Self {
            written: key.read(table).unwrap_or_default(),
            globs: twin_globs(table, key, faults),
        }
    }

    pub fn has(&self, twin: &TwinId) -> bool {
        self.globs
            .as_ref()
            .is_none_or(|globs| globs.is_match(twin.as_str()))
    }

    /// The selected ids, if they are written out as a plain list.
    pub fn ids(&self) -> Option<Vec<TwinId>> {
        self.globs.as_ref()?;
        self.written.iter().map(|id| TwinId::new(id)).collect()
    }
}
