//! The reply that some commands get, as in JSON-RPC.

use serde_json::Value;

use super::json_path::JsonPath;
use super::message::Payload;
use super::topic::{TopicPattern, Wildcards};
use crate::files::{Defaulted, Faults, Key, Node, Shape};
use crate::values::as_text;

const MAX_ERROR_CHARS: usize = 200;

const TOPIC: Key<String> = Key::text("topic", "The topic on which the reply comes.").required();
const ID: Defaulted<Vec<String>> =
    Key::texts("id", "Where the reply repeats the payload's \"{request}\".").or("id");
const ERROR: Defaulted<Vec<String>> =
    Key::texts("error", "The command has failed if the reply has this.").or("error");
const DATA: Defaulted<Vec<String>> =
    Key::texts("data", "What an action gives its caller.").or("result");

pub static REPLY: Shape = Shape::Keys(&[&[TOPIC.spec(), ID.spec(), ERROR.spec(), DATA.spec()]]);

/// What stands for `{request}`, and ties a reply to its command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RequestId(pub u32);

impl RequestId {
    /// For a message whose reply nobody awaits. [`Self::next`] never gives it.
    pub const NONE: Self = Self(0);

    /// It wraps at 31 bits, since some firmware keeps the id in a signed 32-bit number.
    pub fn next(self) -> Self {
        Self(self.0 % i32::MAX.unsigned_abs() + 1)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ReplyError {
    #[error("the device answered: {message}")]
    Refused { message: String },
}

#[derive(Debug)]
pub struct Reply {
    pub topic: TopicPattern,
    id: JsonPath,
    error: JsonPath,
    data: JsonPath,
}

impl Reply {
    pub(super) fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let path = |key: Defaulted<Vec<String>>| match node.get(&key) {
            Some(written) => JsonPath::compile(written),
            None => JsonPath::new(key.default()),
        };

        Some(Self {
            topic: TopicPattern::compile(node.at(TOPIC), Wildcards::BesideAddress, faults)?,
            id: path(ID),
            error: path(ERROR),
            data: path(DATA),
        })
    }

    /// How the command ended, if this payload is the reply to `request`.
    pub fn outcome(
        &self,
        payload: &Payload,
        request: RequestId,
    ) -> Option<Result<Value, ReplyError>> {
        let reply = payload.as_json()?;
        if as_text(self.id.find(reply)?) != request.0.to_string() {
            return None;
        }

        Some(match self.error.find(reply) {
            None | Some(Value::Null | Value::Bool(false)) => {
                Ok(self.data.find(reply).cloned().unwrap_or_default())
            }
            Some(error) => {
                let text = as_text(error.get("message").unwrap_or(error));
                let message = text.chars().take(MAX_ERROR_CHARS).collect();
                Err(ReplyError::Refused { message })
            }
        })
    }
}
