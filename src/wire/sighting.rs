use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Presence;
use crate::identity;
use crate::rules::suggested_rule;
use crate::site::Untaken;
use crate::twins::{Seen, Twins};

/// vendor, model, version, serial, hostname, link, host and address, as far as they are known.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Identity(pub IndexMap<String, String>);

impl Identity {
    pub fn of(identity: &identity::Identity) -> Self {
        Self(
            identity
                .fields()
                .map(|(name, text)| (name.to_owned(), text.to_owned()))
                .collect(),
        )
    }

    pub fn to_core(&self) -> identity::Identity {
        self.0
            .iter()
            .map(|(name, text)| (name.as_str(), text.as_str()))
            .collect()
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Sighting {
    pub link: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<String>,
    pub address: String,
    pub identity: Identity,
    pub status: Presence,
    /// When it last came or went.
    pub since: String,
    /// The device file of its twin, or else the one that recognised it.
    pub device: Option<String>,
    pub rule: Option<String>,
    pub twin: Option<String>,
    /// Why it has no twin although a rule matches, or why it is offline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    /// What of it is not supported, and the like.
    pub notes: Vec<String>,
    /// YAML to paste under `rules:`, if no rule matches.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suggested_rule: Option<String>,
}

impl Sighting {
    pub fn of(seen: &Seen, twins: &Twins) -> Self {
        let crate::devices::Sighting {
            place,
            identity,
            device,
            notes,
            ..
        } = &seen.sighting;
        let twin = seen
            .twin
            .as_ref()
            .ok()
            .and_then(|id| twins.get(id.as_str()));
        let (rule, unfit) = match &seen.twin {
            Err(Untaken::Unfit { rule, why }) => (Some(rule), Some(why.clone())),
            Err(Untaken::Ignored { rule }) => {
                (Some(rule), Some("it says to ignore the device".to_owned()))
            }
            _ => (twin.map(|twin| &twin.decision.rule.name), None),
        };
        let attached = twin
            .map(|twin| twin.device())
            .filter(|device| device.has_hardware());
        Self {
            link: place.link.to_string(),
            host: place.host.as_deref().map(str::to_owned),
            address: place.address.to_string(),
            identity: Identity::of(identity),
            status: Presence::of(seen.presence.is_ok()),
            since: super::time(seen.since),
            device: attached
                .map(|device| &device.name)
                .or(device.as_ref())
                .map(ToString::to_string),
            notes: notes.clone(),
            suggested_rule: rule.is_none().then(|| suggested_rule(&seen.sighting)),
            rule: rule.map(ToString::to_string),
            twin: twin.map(|twin| twin.id().to_string()),
            problem: unfit.or(seen.presence.clone().err()),
        }
    }

    /// Where it is, for people.
    pub fn place(&self) -> String {
        identity::Place {
            host: self.host.as_deref().map(Into::into),
            ..identity::Place::new(&self.link, &self.address)
        }
        .to_string()
    }
}
