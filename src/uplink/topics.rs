//! The topics below `twinbridge/{tenant}/`.

use super::Config;
use crate::identity::TwinId;

pub fn of_twin(twin: impl std::fmt::Display, rest: &str) -> String {
    format!("twins/{twin}/{rest}")
}

pub fn of_gateway(gateway: &str, rest: &str) -> String {
    format!("gateways/{gateway}/{rest}")
}

#[derive(Debug, PartialEq)]
pub enum Topic<'a> {
    State(TwinId),
    Telemetry(TwinId),
    Event(TwinId),
    Desired(TwinId),
    Action(TwinId, &'a str),
    Status(&'a str),
    Descriptors(&'a str),
    Inbox(&'a str),
}

impl Config {
    pub fn topic(&self, rest: &str) -> String {
        ["twinbridge/", &self.tenant, "/", rest].concat()
    }

    /// `None` for any other, such as one of a tenant that the gateway had before.
    pub fn read_topic<'a>(&self, topic: &'a str) -> Option<Topic<'a>> {
        let levels: Vec<&str> = topic.splitn(7, '/').collect();
        let ["twinbridge", tenant, kind, name, ref rest @ ..] = levels[..] else {
            return None;
        };
        let id = TwinId::new(name).filter(|_| tenant == self.tenant)?;
        Some(match (kind, rest) {
            ("twins", ["state"]) => Topic::State(id),
            ("twins", ["telemetry"]) => Topic::Telemetry(id),
            ("twins", ["events", _]) => Topic::Event(id),
            ("twins", ["desired"]) => Topic::Desired(id),
            ("twins", ["actions", action]) => Topic::Action(id, action),
            ("gateways", ["status"]) => Topic::Status(name),
            ("gateways", ["descriptors"]) => Topic::Descriptors(name),
            ("gateways", ["inbox"]) => Topic::Inbox(name),
            _ => return None,
        })
    }
}
