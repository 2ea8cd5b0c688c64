//! What a site would make of the hardware that is there, and what it would write.

use std::collections::BTreeMap;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Sighting;
use super::logic::{PlannedAlarm, PlannedOrder, Schedule, delay};
use super::status::Link;
use crate::hub::{Hub, SightingView, now};
use crate::identity::Field;
use crate::twins::preview::Trial;
use crate::twins::{Forecast, ForeseenOrder, PlannedSetting, Twin};

/// What to plan with, in place of the running site's YAML files.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Draft {
    /// Texts by their paths, such as `rules/plugs.yaml`.
    pub files: Option<BTreeMap<String, String>>,
    /// Plan for this time, in RFC 3339, as if all values stayed as they are and all delays had passed.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    pub at: Option<Timestamp>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Plan {
    pub devices: Vec<PlannedDevice>,
    pub links: Vec<Link>,
    /// What controls and handlers would do to twins that are not hardware of this gateway.
    #[serde(default)]
    pub elsewhere: Vec<PlannedOrder>,
    /// Those that would stand, and those that would once their `for` has passed.
    #[serde(default)]
    pub alarms: Vec<PlannedAlarm>,
    #[serde(default)]
    pub schedules: Vec<Schedule>,
    /// Each expression of site logic whose result is not known, with the cause.
    #[serde(default)]
    pub unknown: Vec<String>,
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
    /// The operator, app, handler or control that asks for it. Left out for the rule's own values.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,
    /// How long a handler's or a control's condition must still hold first.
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
        let is_action =
            foreseen.is_some_and(|each| matches!(each.order, ForeseenOrder::Call { .. }));

        Self {
            key: planned.key.to_owned(),
            from: planned.from.unwrap_or_default(),
            to: planned.to,
            why,
            by: planned.by,
            after: foreseen.and_then(|each| delay(each.after)),
            action: is_action.then_some(true),
        }
    }
}

impl Plan {
    /// What the hub's own site has yet to do, now or `at` another time.
    pub fn of(hub: &Hub, at: Option<Timestamp>) -> Self {
        let trial = hub.try_running(at);
        Self::with_devices(Hub::map_trial(&trial, PlannedDevice::of), &trial, hub)
    }

    pub(super) fn with_devices(devices: Vec<PlannedDevice>, trial: &Trial, hub: &Hub) -> Self {
        let logic = trial.twins.logic();
        let standing = logic.alarms().into_iter().map(PlannedAlarm::of_standing);
        let coming = logic
            .coming_alarms(trial.now)
            .into_iter()
            .map(PlannedAlarm::of_coming);

        Self {
            devices,
            links: hub.status().links.iter().map(Link::of).collect(),
            elsewhere: trial.elsewhere.iter().map(PlannedOrder::of).collect(),
            alarms: standing.chain(coming).collect(),
            schedules: logic
                .schedules(trial.twins.site())
                .into_iter()
                .map(Schedule::of)
                .collect(),
            unknown: logic.unknowns(),
        }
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
