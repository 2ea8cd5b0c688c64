//! Whether a twin, a sighting or a gateway is online.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Presence {
    Online,
    Offline,
}

impl Presence {
    pub(super) fn of(online: bool) -> Self {
        if online { Self::Online } else { Self::Offline }
    }

    /// As in JSON.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Online => "Online",
            Self::Offline => "Offline",
        }
    }

    /// The same fact as PhyStack's apps read it, in `properties.reported.status`.
    pub(super) fn connection_status(self) -> &'static str {
        match self {
            Self::Online => "connected",
            Self::Offline => "disconnected",
        }
    }
}
