//! The topics below the prefix `twinbridge/{tenant}/`.

use std::fmt::Display;

use super::config::Config;
use crate::identity::TwinId;

/// Without the prefix. `twin` may be the wildcard `+`.
pub fn of_twin(twin: impl Display, rest: &str) -> String {
    format!("twins/{twin}/{rest}")
}

/// Without the prefix. `gateway` may be the wildcard `+`.
pub fn of_gateway(gateway: &str, rest: &str) -> String {
    format!("gateways/{gateway}/{rest}")
}

#[derive(Debug, PartialEq)]
pub enum Topic<'a> {
    State(TwinId),
    Telemetry(TwinId),
    Event(TwinId),
    Desired(TwinId),
    Action { twin: TwinId, name: &'a str },
    Status { gateway: &'a str },
    Descriptors { gateway: &'a str },
    Inbox { gateway: &'a str },
}

impl Config {
    /// Puts the prefix before `rest`.
    pub fn topic(&self, rest: &str) -> String {
        ["twinbridge/", &self.tenant, "/", rest].concat()
    }

    pub fn twin_topic(&self, twin: &TwinId, rest: &str) -> String {
        self.topic(&of_twin(twin, rest))
    }

    /// A topic of this gateway.
    pub fn own_topic(&self, rest: &str) -> String {
        self.topic(&of_gateway(&self.gateway, rest))
    }

    /// `None` for a topic that is not ours, such as one of a tenant that the gateway had before.
    pub fn parse_topic<'a>(&self, topic: &'a str) -> Option<Topic<'a>> {
        let levels: Vec<&str> = topic.splitn(7, '/').collect();
        let ["twinbridge", tenant, kind, id, ref rest @ ..] = levels[..] else {
            return None;
        };
        if tenant != self.tenant {
            return None;
        }

        // A gateway's id has the same form as a twin's.
        let twin = TwinId::new(id)?;
        Some(match (kind, rest) {
            ("twins", ["state"]) => Topic::State(twin),
            ("twins", ["telemetry"]) => Topic::Telemetry(twin),
            ("twins", ["events", _]) => Topic::Event(twin),
            ("twins", ["desired"]) => Topic::Desired(twin),
            ("twins", ["actions", name]) => Topic::Action { twin, name },
            ("gateways", ["status"]) => Topic::Status { gateway: id },
            ("gateways", ["descriptors"]) => Topic::Descriptors { gateway: id },
            ("gateways", ["inbox"]) => Topic::Inbox { gateway: id },
            _ => return None,
        })
    }
}
