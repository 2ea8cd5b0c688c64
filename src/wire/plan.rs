//! What a site would make of the hardware that is there, and what it would write.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Sighting;
use super::status::Link;
use crate::hub::{Hub, SightingView, now};
use crate::site::Site;
use crate::twins::Forecast;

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
    /// Of the hub that a dry run has left.
    pub fn of(hub: &Hub) -> Self {
        Self::with_links(hub.map_sightings(PlannedDevice::of), hub)
    }

    /// What loading `site` would do to a running gateway.
    pub fn preview(hub: &Hub, site: Arc<Site>) -> Self {
        Self::with_links(hub.preview_sightings(site, PlannedDevice::of), hub)
    }

    pub(super) fn with_links(devices: Vec<PlannedDevice>, hub: &Hub) -> Self {
        let links = hub.status().links.iter().map(Link::of).collect();
        Self { devices, links }
    }
}

impl PlannedDevice {
    pub(super) fn of(view: SightingView) -> Self {
        let mut device = Self {
            sighting: Sighting::of(view),
            writes: Vec::new(),
            unchanged: Vec::new(),
            unknown: Vec::new(),
            problems: Vec::new(),
        };
        let Some(twin) = view.twin() else {
            return device;
        };

        for planned in twin.plan(now()) {
            let (list, why) = match planned.forecast {
                Forecast::Write => (&mut device.writes, None),
                Forecast::Keep => (&mut device.unchanged, None),
                Forecast::Unknown(why) => (&mut device.unknown, Some(why)),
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
