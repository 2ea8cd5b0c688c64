//! JSON payloads, written and read.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::values::parse_json;

pub fn encode(payload: &impl Serialize) -> Vec<u8> {
    // Only a map whose keys are not text can fail, and our types have none.
    serde_json::to_vec(payload).unwrap_or_default()
}

/// `None` if it is not such JSON, or nests too deep.
pub fn decode<T: DeserializeOwned>(payload: &[u8]) -> Option<T> {
    let json = parse_json(payload).ok()?;

    serde_json::from_value(json).ok()
}
