//! What reading a point gives, and why it may give no value.

use std::fmt::Display;
use std::sync::Arc;

use serde_json::Value;

use super::expression::ExpressionError;

/// What reading a point gave. `Ok(Value::Null)` is the device saying that it has no value.
pub type Reading = Result<Value, ReadError>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReadError {
    #[error(transparent)]
    Decode(#[from] DecodeError),
    /// Each protocol has errors of its own, which the core only shows. The text is shared, because
    /// one failed request fails every point that it asked for.
    #[error("{reason}")]
    Protocol { reason: Arc<str> },
    /// The last reading is too old to count, which is no failure.
    #[error("the value has expired")]
    Expired,
}

impl ReadError {
    pub fn protocol(error: impl Display) -> Self {
        let reason = error.to_string().into();
        Self::Protocol { reason }
    }
}

/// The error's text, without a copy where it is shared already.
impl From<ReadError> for Arc<str> {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Protocol { reason } => reason,
            other => other.to_string().into(),
        }
    }
}

/// Why a raw value cannot be made into the value of its point.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error("the value is not a number")]
    NotANumber,
    #[error("the value is not true, false, on, off, 1 or 0")]
    NotABoolean,
    #[error("the formula failed: {cause}")]
    Formula { cause: ExpressionError },
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reading_is_no_larger_than_its_value() {
        assert_eq!(size_of::<Reading>(), size_of::<Value>());
    }
}
