//! Messages from a broker, and to it.

use std::cell::OnceCell;

use jiff::Timestamp;
use serde_json::Value;

use crate::values::{DecodeError, JinjaError, JinjaInput, JsonError, parse_json};

/// A message from the broker.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    pub topic: &'a str,
    pub payload: &'a Payload<'a>,
    pub delivery: Delivery,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// It was published while this connection listened, so its sender is alive.
    Live,
    /// It was kept from before this connection.
    Retained,
}

impl Delivery {
    pub fn is_live(self) -> bool {
        self == Self::Live
    }
}

/// A message for the broker.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Publication {
    pub topic: String,
    pub payload: Vec<u8>,
}

/// Why a payload cannot be read as its device file says.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PayloadError {
    #[error("the payload {cause}")]
    Json { cause: JsonError },
    #[error(transparent)]
    Template(#[from] JinjaError),
    #[error(
        "the message has no decoded values beside its \"{raw}\": its server lacks a codec, or that has failed"
    )]
    NotDecoded { raw: String },
    #[error("the value is none of the words that are known for it")]
    UnknownWord,
    /// Stands for a cause that may quote the value.
    #[error("the secret value cannot be decoded")]
    Secret,
    #[error(transparent)]
    Decode(#[from] DecodeError),
    #[error("the value is neither of its two states")]
    NeitherState,
    #[error("the status that holds it is not JSON")]
    StatusNotJson,
    #[error("the value is not a colour")]
    NotAColor,
    #[error("the unit {unit:?} is not known")]
    UnknownUnit { unit: String },
    #[error("the event's payload is not a JSON object")]
    EventNotAnObject,
}

/// A message's bytes, parsed at most once however many points read them.
pub struct Payload<'a> {
    pub bytes: &'a [u8],
    /// When it came, which is a template's `now()`.
    time: Option<Timestamp>,
    json: OnceCell<Result<Value, JsonError>>,
    template_input: OnceCell<JinjaInput>,
}

impl<'a> Payload<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            time: None,
            json: OnceCell::new(),
            template_input: OnceCell::new(),
        }
    }

    pub fn received_at(self, time: Timestamp) -> Self {
        let time = Some(time);
        Self { time, ..self }
    }

    /// An empty message clears what the broker has retained on its topic.
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// For a payload that has to be JSON.
    pub fn json(&self) -> Result<&Value, PayloadError> {
        self.parsed().map_err(|cause| PayloadError::Json {
            cause: cause.clone(),
        })
    }

    /// For a payload that may be anything.
    pub fn as_json(&self) -> Option<&Value> {
        self.parsed().ok()
    }

    pub fn template_input(&self) -> &JinjaInput {
        let input = || JinjaInput::of_message(&self.text(), self.as_json(), self.time);
        self.template_input.get_or_init(input)
    }

    fn parsed(&self) -> Result<&Value, &JsonError> {
        // Firmware written in C often sends the NUL that ends its string.
        let bytes = self.bytes.strip_suffix(b"\0").unwrap_or(self.bytes);
        self.json.get_or_init(|| parse_json(bytes)).as_ref()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(self.bytes)
            .trim_matches(|c: char| c.is_whitespace() || c == '\0')
            .to_owned()
    }
}
