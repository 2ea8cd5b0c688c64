//! What can be wrong with the form of an app's message.

use serde_json::Value;

use crate::files::MAX_DEPTH;
use crate::hub::UpdateError;
use crate::identity::TwinId;
use crate::twins::Refusal;

pub const MAX_MESSAGE_BYTES: usize = 1 << 20;
pub const MAX_REQUEST_ID_BYTES: usize = 256;

#[derive(Debug, thiserror::Error)]
pub enum MessageError {
    #[error("binary data cannot be sent through the hub")]
    Binary,
    #[error("messages come faster than the gateway can take them")]
    TooFast,
    #[error("the message is not JSON that can be read: {source}")]
    NotJson { source: serde_json::Error },
    #[error("the message is larger than {} MiB", MAX_MESSAGE_BYTES >> 20)]
    TooLarge,
    #[error("the message nests deeper than {MAX_DEPTH} levels")]
    TooDeep,
    #[error("the payload must be an object")]
    NotAnObject,
    #[error("{key} is missing, or is no twin's id")]
    NoTwinId { key: &'static str },
    #[error("{key} must be text")]
    NotText { key: &'static str },
    #[error("data.type is missing")]
    NoType,
    #[error("requestId is longer than {MAX_REQUEST_ID_BYTES} bytes")]
    RequestIdTooLong,
    #[error("descriptors must map names to versions")]
    MalformedDescriptors,
}

impl From<MessageError> for Refusal {
    fn from(error: MessageError) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl From<MessageError> for UpdateError {
    fn from(error: MessageError) -> Self {
        Self::Refused(error.into())
    }
}

/// `key` is where the message has `value`, for the error to name.
pub fn require_twin_id(value: &Value, key: &'static str) -> Result<TwinId, MessageError> {
    let id = value.as_str().and_then(TwinId::new);
    id.ok_or(MessageError::NoTwinId { key })
}

pub fn optional_text<'a>(
    value: &'a Value,
    key: &'static str,
) -> Result<Option<&'a str>, MessageError> {
    match value {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text)),
        _ => Err(MessageError::NotText { key }),
    }
}
