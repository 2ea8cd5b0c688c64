use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Sighting;
use super::status::Link;
use crate::hub::{State, now};
use crate::twins::{Forecast, Seen, Twins};

/// What to plan with, in place of the running site's YAML files.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Draft {
    /// Texts by their paths, such as `rules/plugs.yaml`.
    pub files: Option<BTreeMap<String, String>>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Plan {
    pub devices: Vec<PlannedDevice>,
    pub links: Vec<Link>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct PlannedDevice {
    #[serde(flatten)]
    pub sighting: Sighting,
    /// In order.
    pub writes: Vec<PlannedValue>,
    /// Settings that are as they should be.
    pub unchanged: Vec<PlannedValue>,
    /// Settings whose present value is not known; they are written if it turns out to differ.
    pub unknown: Vec<PlannedValue>,
    /// Read-only settings that differ, and settings that cannot be applied.
    pub problems: Vec<PlannedValue>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct PlannedValue {
    pub key: String,
    /// Null if it cannot be read.
    pub from: Value,
    pub to: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why: Option<String>,
}

impl Plan {
    /// `twins` is a dry core; `state` tells of the links.
    pub fn of(twins: &Twins, state: &State) -> Self {
        Self {
            devices: twins
                .sightings()
                .into_iter()
                .map(|seen| PlannedDevice::of(seen, twins))
                .collect(),
            links: Link::all(state),
        }
    }
}

impl PlannedDevice {
    fn of(seen: &Seen, twins: &Twins) -> Self {
        let mut device = Self {
            sighting: Sighting::of(seen, twins),
            writes: Vec::new(),
            unchanged: Vec::new(),
            unknown: Vec::new(),
            problems: Vec::new(),
        };
        let twin = seen
            .twin
            .as_ref()
            .ok()
            .and_then(|id| twins.get(id.as_str()));
        for planned in twin.into_iter().flat_map(|twin| twin.plan(now())) {
            let (list, why) = match planned.forecast {
                Forecast::Write => (&mut device.writes, None),
                Forecast::Keep => (&mut device.unchanged, None),
                Forecast::Unknown(why) => (&mut device.unknown, Some(why.to_owned())),
                Forecast::Problem(why) => (&mut device.problems, Some(why)),
            };
            list.push(PlannedValue {
                key: planned.setting.key.to_string(),
                from: planned.from.unwrap_or_default(),
                to: planned.to,
                why,
            });
        }
        device
    }
}
