//! How a server is doing.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::links::server::ServerStatus;

/// A port on which the gateway serves a field protocol. The counts are since it began to listen.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Server {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub address: String,
    pub allows_writes: bool,
    /// Why it does not listen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    pub clients: usize,
    /// Connections from an address that is not allowed, or beyond the limit.
    pub refused_clients: u64,
    pub requests: u64,
    /// Requests that were answered with an exception.
    pub errors: u64,
    /// The reason for the last of those.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_error: Option<String>,
}

impl Server {
    pub(super) fn of(status: &ServerStatus) -> Self {
        let settings = &status.settings;
        let health = status.health.lock().clone();

        Self {
            name: settings.name.to_string(),
            kind: settings.type_name.to_owned(),
            address: health.address.unwrap_or(settings.listen).to_string(),
            allows_writes: settings.allows_writes,
            problem: health.problem,
            clients: health.clients,
            refused_clients: health.refused_clients,
            requests: health.requests,
            errors: health.errors,
            last_error: health.last_error,
        }
    }
}
