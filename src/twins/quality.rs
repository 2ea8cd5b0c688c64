//! How far a value can be trusted.

use serde_json::Value;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Quality {
    /// Never read.
    #[default]
    Missing,
    Good,
    /// Read before the device last came online or went offline.
    Stale,
    /// The device says that it has no value.
    Unavailable,
    /// The last read failed; the value is the one before.
    Error,
}

impl Quality {
    /// The quality of a value that was read without an error.
    pub fn of(value: &Value, online: bool) -> Self {
        match value {
            _ if !online => Self::Stale,
            Value::Null => Self::Unavailable,
            _ => Self::Good,
        }
    }

    /// Whether the value is what the device says now.
    pub fn is_current(self) -> bool {
        matches!(self, Self::Good | Self::Unavailable)
    }
}
