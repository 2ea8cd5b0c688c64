//! Something that has answered on a link, with or without a twin.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Identity, Presence, time};
use crate::hub::SightingView;
use crate::identity::Place;
use crate::rules::suggested_rule;
use crate::site::Untaken;
use crate::twins;

const IGNORED: &str = "it says to ignore the device";

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Sighting {
    pub link: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<String>,
    pub address: String,
    pub identity: Identity,
    pub status: Presence,
    /// When it last came online or went offline.
    pub since: String,
    /// The device file of its twin, or else the one that recognised it.
    pub device: Option<String>,
    pub rule: Option<String>,
    pub twin: Option<String>,
    /// Why it has no twin although a rule matches, or why it is offline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    /// A rule says to ignore it, so it is not waiting for one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ignored: bool,
    /// Remarks, such as which of its features are not supported.
    pub notes: Vec<String>,
    /// YAML to paste under `rules:`, if no rule matches.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suggested_rule: Option<String>,
}

impl Sighting {
    pub fn of(view: SightingView) -> Self {
        let seen = view.seen;
        let sighting = &seen.sighting;
        let twin = view.twin();

        let (rule, why_no_twin) = match &seen.twin {
            Err(Untaken::Unfit { rule, why }) => (Some(rule), Some(why.to_string())),
            Err(Untaken::Ignored { rule }) => (Some(rule), Some(IGNORED.to_owned())),
            _ => (twin.map(|twin| &twin.decision.rule.name), None),
        };
        let (status, why_offline) = match seen.presence() {
            twins::Presence::Online => (Presence::Online, None),
            twins::Presence::Offline { reason } => (Presence::Offline, Some(reason.clone())),
        };
        let device = match twin {
            Some(twin) if twin.device().has_hardware() => Some(&twin.device().name),
            _ => sighting.device.as_ref(),
        };

        Self {
            link: sighting.place.link.to_string(),
            host: sighting.place.host.as_deref().map(str::to_owned),
            address: sighting.place.address.to_string(),
            identity: Identity::of(&sighting.identity),
            status,
            since: time(seen.since),
            device: device.map(ToString::to_string),
            rule: rule.map(ToString::to_string),
            twin: twin.map(|twin| twin.id().to_string()),
            problem: why_no_twin.or(why_offline),
            ignored: matches!(seen.twin, Err(Untaken::Ignored { .. })),
            notes: sighting.notes.clone(),
            suggested_rule: rule.is_none().then(|| suggested_rule(sighting)),
        }
    }

    /// Where it is, for people.
    pub fn place(&self) -> String {
        let mut place = Place::new(&self.link, &self.address);
        place.host = self.host.as_deref().map(Into::into);

        place.to_string()
    }
}
