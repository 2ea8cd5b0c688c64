use std::collections::BTreeMap;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Presence;
use crate::hub::{State, UplinkHealth};
use crate::links::Counter;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Liveness {
    pub status: String,
    pub gateway: String,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    pub gateway: String,
    pub tenant: String,
    pub version: String,
    /// What the caller's token allows.
    pub access: Access,
    pub links: Vec<Link>,
    /// Each declared app, and how many connections it has.
    pub apps: IndexMap<String, usize>,
    /// Why the site's files are not what is running; null if they are.
    pub reload_error: Option<String>,
    /// Why state is not being saved, or what became of a store that could not be read.
    pub store_error: Option<String>,
    /// Null if the site has none.
    pub uplink: Option<Uplink>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Uplink {
    pub connected: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    /// Telemetry and events that the broker has yet to acknowledge.
    pub queued: u64,
    pub queued_bytes: u64,
    /// Since the start.
    pub dropped: u64,
    /// The others that are known.
    pub gateways: BTreeMap<String, Presence>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Link {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub up: bool,
    /// Why it is down.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    /// Whether its first scan is done.
    pub scanned: bool,
    pub counters: IndexMap<String, u64>,
    /// Null for a link that has had no answers, or asks no questions.
    #[serde(rename = "responseMs")]
    pub responses: Option<Responses>,
}

/// Over the last hundred answers.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Responses {
    pub last: f64,
    pub mean: f64,
    pub max: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Access {
    Full,
    Read,
}

impl Liveness {
    pub fn of(state: &State) -> Self {
        Self {
            status: "ok".to_owned(),
            gateway: state.twins.site().settings.gateway.clone(),
        }
    }
}

impl Status {
    pub fn of(state: &State, access: Access) -> Self {
        let settings = &state.twins.site().settings;
        Self {
            gateway: settings.gateway.clone(),
            tenant: settings.tenant.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            access,
            links: Link::all(state),
            apps: settings
                .apps
                .keys()
                .map(|app| (app.to_string(), state.sessions.of_app(app).len()))
                .collect(),
            uplink: state.uplink.as_ref().map(|uplink| {
                let UplinkHealth {
                    connected,
                    problem,
                    queued,
                    queued_bytes,
                    dropped,
                } = uplink.health();
                let gateways = state
                    .twins
                    .fleet()
                    .gateways()
                    .map(|(id, online, _)| (id.to_string(), Presence::of(online)));
                Uplink {
                    connected,
                    problem,
                    queued,
                    queued_bytes,
                    dropped,
                    gateways: gateways.collect(),
                }
            }),
            reload_error: state.reload_faults.clone(),
            store_error: state
                .store
                .failing
                .clone()
                .or(state.store.set_aside.clone()),
        }
    }
}

impl Link {
    pub(super) fn all(state: &State) -> Vec<Self> {
        let links = state.twins.site().settings.links.values();
        links
            .filter_map(|link| Some((link, &state.links.get(&link.name)?.health)))
            .map(|(link, health)| Self {
                name: link.name.to_string(),
                kind: link.kind.name().to_owned(),
                up: health.state().is_ok(),
                problem: health.state().err(),
                scanned: health.has_scanned(),
                responses: health.responses().map(|times| {
                    let [last, mean, max] = times.map(|time| time.as_micros() as f64 / 1000.0);
                    Responses { last, mean, max }
                }),
                counters: Counter::ALL
                    .iter()
                    .map(|(counter, name, _)| ((*name).to_owned(), health.counted(*counter)))
                    .collect(),
            })
            .collect()
    }
}
