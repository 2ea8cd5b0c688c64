//! Reads the body of a request. It is taken for JSON whatever its content type says, since
//! `curl -d` sends that of a form.

use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::error::Error;
use crate::values::{JsonError, parse_json};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub type Body = Result<Bytes, BytesRejection>;

pub fn json_value(body: Body) -> Result<Value, Error> {
    parse_json(json_text(&body?)).map_err(|source| Error::UnreadableJson { source })
}

/// Straight from the bytes, since a tree of a large body would take many times its size.
pub fn json_typed<T: DeserializeOwned>(body: Body) -> Result<T, Error> {
    match serde_json::from_slice(json_text(&body?)) {
        Ok(parsed) => Ok(parsed),
        Err(source) if source.is_data() => Err(Error::WrongShape { source }),
        Err(error) => {
            let reason = error.to_string();
            let source = JsonError::Syntax { reason };
            Err(Error::UnreadableJson { source })
        }
    }
}

/// An empty body counts as `{}`.
fn json_text(body: &[u8]) -> &[u8] {
    let text = body.strip_prefix(BYTE_ORDER_MARK).unwrap_or(body);

    match text.trim_ascii() {
        [] => b"{}",
        text => text,
    }
}
