//! The messages that carry out a read, a write or an action.

use std::sync::Arc;

use rumqttc::v5::mqttbytes::v5::PubAckReason;
use serde_json::{Map, Value};

use crate::links::RequestError;
use crate::protocols::mqtt::device::{CommandError, MqttDevice, Publication, Reply, RequestId};
use crate::twins::Operation;

/// Why a request was not sent.
#[derive(Debug, thiserror::Error)]
pub enum RequestFailure {
    #[error(transparent)]
    Device(#[from] RequestError),
    #[error(transparent)]
    Command(#[from] CommandError),
    #[error("the broker is not connected")]
    NotConnected,
    #[error("the broker is not keeping up")]
    Congested,
    #[error("the message is larger than the broker takes")]
    TooLarge,
    #[error("the broker refused the message: {reason:?}")]
    Refused { reason: PubAckReason },
}

/// The messages of one request.
pub struct Exchange {
    pub publications: Vec<Publication>,
    /// Without one, the request is done when the broker has acknowledged its last message.
    pub reply: Option<ExpectedReply>,
}

pub struct ExpectedReply {
    pub topic: String,
    pub id: RequestId,
    pub format: Arc<Reply>,
}

impl Exchange {
    /// `recalled` are the last values that a write's messages are given beside its own.
    pub fn new(
        device: &MqttDevice,
        address: &str,
        operation: &Operation,
        recalled: Map<String, Value>,
        id: RequestId,
    ) -> Result<Self, CommandError> {
        let (commands, values): (Vec<_>, _) = match operation {
            Operation::Read(point) => {
                let read = device.points[*point].read.as_ref();
                let prompt = read.and_then(|read| read.prompt(address));
                return Ok(Self {
                    publications: Vec::from_iter(prompt),
                    reply: None,
                });
            }
            Operation::Write(point, value) => {
                let point = &device.points[*point];
                let mut values = recalled;
                values.extend(point.written(value)?);

                let commands = point.commands().iter();
                (commands.filter(|it| it.is_for(value)).collect(), values)
            }
            Operation::Act(name, params) => {
                let steps = device.actions.get(name).into_iter().flatten();
                (steps.collect(), params.clone())
            }
        };

        let publications = commands
            .iter()
            .map(|command| command.render(address, id, &values))
            .collect::<Result<_, _>>()?;
        let format = commands.last().and_then(|last| last.reply.clone());
        let reply = format.map(|format| ExpectedReply {
            topic: format.topic.topic(address),
            id,
            format,
        });

        Ok(Self {
            publications,
            reply,
        })
    }
}
