//! The quality of a reported value.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::twins;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Quality {
    Good,
    Stale,
    Unavailable,
    Error,
}

impl Quality {
    /// `None` for a point that was never read.
    pub(super) fn of(quality: twins::Quality) -> Option<Self> {
        match quality {
            twins::Quality::Missing => None,
            twins::Quality::Good => Some(Self::Good),
            twins::Quality::Stale => Some(Self::Stale),
            twins::Quality::Unavailable => Some(Self::Unavailable),
            twins::Quality::Error => Some(Self::Error),
        }
    }

    /// For payloads that name only the values that are not good.
    pub(super) fn unless_good(quality: twins::Quality) -> Option<Self> {
        Self::of(quality).filter(|quality| *quality != Self::Good)
    }

    pub fn to_core(self) -> twins::Quality {
        match self {
            Self::Good => twins::Quality::Good,
            Self::Stale => twins::Quality::Stale,
            Self::Unavailable => twins::Quality::Unavailable,
            Self::Error => twins::Quality::Error,
        }
    }

    /// As in JSON.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Stale => "stale",
            Self::Unavailable => "unavailable",
            Self::Error => "error",
        }
    }
}
