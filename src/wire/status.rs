//! How the gateway and its links are doing.

use std::collections::BTreeMap;
use std::time::Duration;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::history::HistoryStatus;
use super::logic::Schedule;
use super::{Export, NotifyTarget, Presence, Server};
use crate::hub::{Hub, LinkStatus, UplinkHealth};
use crate::links::Counter;
use crate::twins::Hold;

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
    /// Of the rules, device files and descriptors that are running, as `check` prints it.
    #[serde(default)]
    pub site_hash: String,
    /// The site's, by its IANA name. Null if the site names none, and so goes by UTC.
    pub time_zone: Option<String>,
    /// What the caller's token allows.
    pub access: Access,
    pub links: Vec<Link>,
    /// Each declared app, and how many connections it has.
    pub apps: IndexMap<String, usize>,
    /// Why the site's files are not what is running; null if they are.
    pub reload_error: Option<String>,
    /// What cannot be saved and why, and what was found damaged since the start.
    pub store_error: Option<String>,
    /// Null if the site has history off.
    #[serde(default)]
    pub history: Option<HistoryStatus>,
    /// Null unless settings wait for an operator to resume their writes.
    pub held_writes: Option<HeldWrites>,
    /// The problems of site logic that no twin can show, such as a clock that is not set.
    #[serde(default)]
    pub logic_problems: Vec<String>,
    #[serde(default)]
    pub schedules: Vec<Schedule>,
    /// Null if the site has none.
    pub uplink: Option<Uplink>,
    // The command line may be asking a gateway of an earlier release.
    #[serde(default)]
    pub notify: Vec<NotifyTarget>,
    #[serde(default)]
    pub servers: Vec<Server>,
    #[serde(default)]
    pub export: Vec<Export>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct HeldWrites {
    /// Whether twins that are found later are held too.
    pub all: bool,
    /// The ids of those that are held now.
    pub twins: Vec<String>,
    pub reason: String,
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
    pub fn of(hub: &Hub) -> Self {
        Self {
            status: "ok".to_owned(),
            gateway: hub.site().settings.gateway.clone(),
        }
    }
}

impl Status {
    pub fn of(hub: &Hub, access: Access) -> Self {
        let status = hub.status();
        let settings = &status.site.settings;
        let apps = status.apps.iter();

        Self {
            gateway: settings.gateway.clone(),
            tenant: settings.tenant.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            site_hash: status.site.hash.clone(),
            time_zone: settings.locality.zone_name().map(str::to_owned),
            access,
            links: status.links.iter().map(Link::of).collect(),
            apps: apps
                .map(|app| (app.id.to_string(), app.connections))
                .collect(),
            reload_error: status.reload_faults,
            store_error: status.store.problems(),
            history: HistoryStatus::of(hub),
            held_writes: status.held.map(|held| HeldWrites {
                all: held.is_of_all,
                twins: held.ids.iter().map(ToString::to_string).collect(),
                reason: Hold::REASON.to_owned(),
            }),
            logic_problems: status.logic_problems,
            schedules: status.schedules.into_iter().map(Schedule::of).collect(),
            uplink: status.uplink.map(|health| Uplink::of(health, hub)),
            export: hub.exports().into_iter().map(Export::of).collect(),
            servers: hub.servers().iter().map(Server::of).collect(),
            notify: hub
                .notify_statuses()
                .into_iter()
                .map(NotifyTarget::of)
                .collect(),
        }
    }
}

impl Uplink {
    fn of(health: UplinkHealth, hub: &Hub) -> Self {
        let gateways = hub
            .gateways()
            .into_iter()
            .map(|gateway| (gateway.id.to_string(), Presence::of(gateway.online)))
            .collect();

        Self {
            connected: health.connected,
            problem: health.problem,
            queued: health.queued,
            queued_bytes: health.queued_bytes,
            dropped: health.dropped,
            gateways,
        }
    }
}

impl Link {
    pub(super) fn of(link: &LinkStatus) -> Self {
        let LinkStatus { settings, health } = link;
        let problem = health.problem();
        let counters = Counter::ALL
            .iter()
            .map(|(counter, name, _)| ((*name).to_owned(), health.counted(*counter)))
            .collect();

        let responses = health.response_times().map(|times| Responses {
            last: milliseconds(times.last),
            mean: milliseconds(times.mean),
            max: milliseconds(times.longest),
        });

        Self {
            name: settings.name.to_string(),
            kind: settings.type_name.to_owned(),
            up: problem.is_none(),
            problem,
            scanned: health.has_scanned(),
            counters,
            responses,
        }
    }
}

fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}
