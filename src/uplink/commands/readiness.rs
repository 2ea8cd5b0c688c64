//! Whether a twin can take a command yet.

use std::time::Duration;

use super::channel::CommandKind;
use crate::identity::TwinId;
use crate::twins::AnyTwin;
use crate::uplink::shared::Shared;

/// An app adds its listeners only after it has connected.
const APP_START_TIME: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readiness {
    /// The broker has its commands for this gateway, which has yet to find it.
    NotFound,
    /// It has not been online since the uplink started.
    NotYetOnline,
    /// It has been online, and has gone.
    Offline,
    /// It is online, or no waiting would make it this gateway's to command.
    Decided,
}

impl Readiness {
    pub fn of(twin: &TwinId, shared: &Shared) -> Self {
        shared.hub.with_twins(|twins| {
            let outbox = shared.outbox.lock();
            let settings = &outbox.config.settings;
            if settings.read_only || !settings.share.has(twin) {
                return Self::Decided;
            }

            let first_online = outbox.first_online.get(twin);
            let found = twins.find(twin.as_str()).ok().map(|view| view.twin);

            match (found, first_online) {
                (None, None) => Self::NotFound,
                (None, Some(_)) | (Some(AnyTwin::Remote(_)), _) => Self::Decided,
                (Some(AnyTwin::App(_)), Some(since)) if since.elapsed() < APP_START_TIME => {
                    Self::NotYetOnline
                }
                (Some(twin), _) if twin.is_online() => Self::Decided,
                (Some(_), None) => Self::NotYetOnline,
                (Some(_), Some(_)) => Self::Offline,
            }
        })
    }

    /// Whether a command that has just come must wait. An action for a twin that is known to have
    /// gone fails at once, as it does for any other caller.
    pub fn holds_new(self, kind: &CommandKind) -> bool {
        self != Self::Offline && self.keeps_held(kind)
    }

    /// A twin that is offline takes a desired change, and keeps it for its return.
    pub fn keeps_held(self, kind: &CommandKind) -> bool {
        match kind {
            CommandKind::Desired { .. } => self == Self::NotFound,
            CommandKind::Action { .. } => self != Self::Decided,
        }
    }
}
