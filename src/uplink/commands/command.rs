//! One command for a shared twin: how it is read and replied to, and how it changes desired values.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::error::CommandError;
use crate::hub::{Answer, UpdateError};
use crate::identity::TwinId;
use crate::twins::{Cause, Refusal};
use crate::uplink::config::Config;
use crate::uplink::outbox::Delivery;
use crate::uplink::shared::Shared;
use crate::uplink::{fleet, payload, rpc};
use crate::values::parse_json;
use crate::wire;
use crate::wire::uplink::{DesiredChange, Reply};

/// Stands in the history and the log for a client that is no gateway.
pub const ANONYMOUS_CALLER: &str = "an uplink caller";
const DESIRED_EXAMPLE: &str = r#"{"id": "1", "desired": {"setpoint": 3}}"#;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Clone)]
pub struct Command {
    pub shared: Arc<Shared>,
    pub twin: TwinId,
    config: Config,
    /// Null if the payload is no JSON.
    json: Value,
}

impl Command {
    pub fn new(shared: Arc<Shared>, config: Config, twin: TwinId, payload: &[u8]) -> Self {
        let text = payload.strip_prefix(BYTE_ORDER_MARK).unwrap_or(payload);

        Self {
            shared,
            twin,
            config,
            json: parse_json(text).unwrap_or_default(),
        }
    }

    /// The error shows `example` to the sender.
    pub fn parse<T: DeserializeOwned>(&self, example: &'static str) -> Result<T, CommandError> {
        match T::deserialize(&self.json) {
            Ok(command) => Ok(command),
            Err(source) if self.json.is_object() => {
                Err(CommandError::Malformed { source, example })
            }
            Err(_) => Err(CommandError::NotAnObject { example }),
        }
    }

    /// A gateway gets the answer in its inbox, and any other client on the twin's `replies`.
    pub fn reply(&self, answer: Answer) {
        let id = &self.json["id"];
        if let Some(gateway) = self.json["from"][0].as_str()
            && let Some(id) = id.as_str()
        {
            rpc::send_answer(&self.shared, gateway, id, answer);
            return;
        }

        let topic = self.config.twin_topic(&self.twin, "replies");
        let reply = payload::encode(&Reply {
            id: id.clone(),
            answer: wire::Answer::of(answer),
        });

        let mut outbox = self.shared.outbox.lock();
        outbox.publish(topic, reply, Delivery::AtLeastOnce);
        self.shared.send_now.notify_one();
    }

    /// Replies with the twin's new state.
    pub async fn change_desired(&self) -> Result<(), Refusal> {
        let Shared { hub, outbox, .. } = &*self.shared;
        let twin = self.twin.as_str();

        let change: DesiredChange = self.parse(DESIRED_EXAMPLE)?;
        let term = change.term(jiff::Timestamp::now())?;
        let cause = match change.from {
            Some((gateway, caller)) => caller.at(&gateway),
            None => Cause::caller(ANONYMOUS_CALLER),
        };

        match hub.desire(twin, &change.desired.into(), term, cause).await {
            Ok(_) => {}
            Err(UpdateError::Refused(refusal)) => return Err(refusal),
            Err(not_stored) => return Err(Refusal::Unreachable(not_stored.to_string())),
        }

        let state = hub.with_twin(twin, |view| {
            json!(fleet::state_of(view, &mut outbox.lock()))
        });
        self.reply(Answer::of_result(state));
        Ok(())
    }
}
