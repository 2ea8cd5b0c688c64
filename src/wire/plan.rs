//! What a site would make of the hardware that is there, and what it would write.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::SignedDuration;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Sighting;
use super::status::Link;
use crate::hub::{Hub, SightingView, now};
use crate::identity::Field;
use crate::site::Site;
use crate::twins::{Forecast, ForeseenOrder, PlannedSetting, Twin};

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
    /// What tells it from other hardware before a write. Left out if nothing can be written to it.
    #[serde(rename = "checkedBy", skip_serializing_if = "Option::is_none")]
    pub checked_by: Option<CheckedBy>,
    /// In order, and then what handlers would add.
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
    /// The operator, app or handler that asks for it. Left out for the rule's own values.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,
    /// How long a handler's condition must still hold first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<String>,
    /// True for an action that a handler calls. `to` has its parameters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum CheckedBy {
    Serial,
    Model,
    Require,
    Nothing,
}

impl CheckedBy {
    fn of(twin: &Twin) -> Option<Self> {
        let device = twin.device();
        let has_writable = device.points.values().any(|point| point.access.writes());
        if !device.has_hardware() || (!has_writable && device.actions.is_empty()) {
            return None;
        }

        let identity = &twin.sighting.identity;
        let checked_by = if identity.get(Field::Serial).is_some() {
            Self::Serial
        } else if twin.sighting.device.is_some() || identity.told().next().is_some() {
            Self::Model
        } else if twin.decision.rule.required.is_empty() {
            Self::Nothing
        } else {
            Self::Require
        };

        Some(checked_by)
    }
}

impl PlannedValue {
    fn of(planned: PlannedSetting, why: Option<String>) -> Self {
        let foreseen = planned.foreseen;
        let after = foreseen
            .map(|each| each.after)
            .filter(|time| !time.is_zero());
        let after = after.and_then(|time| SignedDuration::try_from(time).ok());
        let is_action =
            foreseen.is_some_and(|each| matches!(each.order, ForeseenOrder::Call { .. }));

        Self {
            key: planned.key.to_owned(),
            from: planned.from.unwrap_or_default(),
            to: planned.to,
            why,
            by: planned.by.map(str::to_owned),
            after: after.map(|time| format!("{time:#}")),
            action: is_action.then_some(true),
        }
    }
}

impl Plan {
    /// Of the hub that a dry run has left.
    pub fn of(hub: &Hub) -> Self {
        Self::preview(hub, hub.site())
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
            checked_by: view.twin().and_then(CheckedBy::of),
            writes: Vec::new(),
            unchanged: Vec::new(),
            unknown: Vec::new(),
            problems: Vec::new(),
        };
        let Some(twin) = view.twin() else {
            return device;
        };

        for planned in twin.plan(now()) {
            let (list, why) = match &planned.forecast {
                Forecast::Write => (&mut device.writes, None),
                Forecast::Keep => (&mut device.unchanged, None),
                Forecast::Unknown(why) => (&mut device.unknown, Some(why.clone())),
                Forecast::Problem(why) => (&mut device.problems, Some(why.clone())),
            };

            list.push(PlannedValue::of(planned, why));
        }

        device
    }
}
