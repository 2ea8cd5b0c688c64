//! The `mqtt` section of a device file: what its messages mean, and how commands are made.

mod availability;
mod command;
mod dialect;
mod event;
mod extract;
mod group;
mod identification;
mod json_path;
mod message;
mod pipeline;
mod point;
mod recogniser;
mod repeats;
mod reply;
mod sample;
mod section;
mod source;
mod topic;

pub use availability::{Mode, Status};
pub use command::CommandError;
pub use dialect::tasmota;
pub use event::MqttEvent;
pub use message::{Delivery, Message, Payload, PayloadError, Publication};
pub use recogniser::{ANY_FAMILY, MqttRecogniser, Recognition};
pub use repeats::Seen;
pub use reply::{Reply, RequestId};
pub use section::{FORMAT, MqttDevice};
pub use topic::{MAX_ADDRESS_BYTES, MAX_TOPIC_BYTES, TopicPattern, covers, has_wildcard};
