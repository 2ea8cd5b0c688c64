//! Site logic in a plan and in the status: schedules, alarms to come, and what goes to other twins.

use std::time::Duration;

use jiff::SignedDuration;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::time;
use crate::identity::TwinId;
use crate::twins::{Alarm, ComingAlarm, Foreseen, ForeseenOrder, ScheduleState};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Schedule {
    pub name: String,
    /// Null while the clock is not set, or is behind.
    pub on: Option<bool>,
    pub next_change: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PlannedAlarm {
    pub twin_id: String,
    pub name: String,
    #[schemars(extend("enum" = ["info", "warning", "critical"]))]
    pub severity: String,
    /// Left out if it is yet to be raised.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// How long its condition must still hold first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<String>,
}

/// What a control or a handler would do to an app's, a computed or another gateway's twin.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PlannedOrder {
    pub twin_id: String,
    pub key: String,
    pub to: Value,
    pub by: String,
    /// How long a handler's condition must still hold first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<String>,
    /// True for an action. `to` has its parameters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<bool>,
}

/// As in `9m 58s`, rounded up. `None` for no time.
pub(super) fn delay(time: Duration) -> Option<String> {
    let seconds = i64::try_from(time.as_millis().div_ceil(1000)).ok()?;

    (seconds > 0).then(|| format!("{:#}", SignedDuration::from_secs(seconds)))
}

impl Schedule {
    pub(super) fn of(state: ScheduleState) -> Self {
        Self {
            name: state.name,
            on: state.is_on,
            next_change: state.next_change.map(time),
        }
    }
}

impl PlannedAlarm {
    pub(super) fn of_standing(alarm: Alarm) -> Self {
        Self {
            twin_id: alarm.twin.to_string(),
            name: alarm.name.to_string(),
            severity: alarm.severity.name().to_owned(),
            message: Some(alarm.message),
            after: None,
        }
    }

    pub(super) fn of_coming(alarm: ComingAlarm) -> Self {
        Self {
            twin_id: alarm.twin.to_string(),
            name: alarm.name,
            severity: alarm.severity.name().to_owned(),
            message: None,
            after: delay(alarm.after),
        }
    }
}

impl PlannedOrder {
    pub(super) fn of((twin, foreseen): &(TwinId, Foreseen)) -> Self {
        let (key, to) = match &foreseen.order {
            ForeseenOrder::Set(setting) => (&*setting.key, &setting.value),
            ForeseenOrder::Patch { key, value } => (key.as_str(), value),
            ForeseenOrder::Call { action, params } => (action.as_str(), params),
        };

        Self {
            twin_id: twin.to_string(),
            key: key.to_owned(),
            to: to.clone(),
            by: foreseen.by.clone(),
            after: delay(foreseen.after),
            action: matches!(foreseen.order, ForeseenOrder::Call { .. }).then_some(true),
        }
    }
}
