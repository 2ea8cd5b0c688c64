//! What callers ask of history, and what they get. The routes and the command share all of it.

mod parameters;
mod query;
mod recent;
mod table;
mod timeline;
mod writing;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use parameters::{HistoryParameters, QueryError};
pub use query::Query;
pub use recent::{History, TwinOutline};
pub use timeline::{TimelineEntry, TimelineParameters, TimelineQuery};

use super::time;
use crate::history::{self, Millis, timestamp};
use crate::hub::Hub;
use crate::twins::Quality;

#[derive(Debug, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SeriesName {
    pub twin_id: String,
    pub name: String,
    pub unit: Option<String>,
}

impl SeriesName {
    pub fn of(series: &history::Series) -> Self {
        Self {
            twin_id: series.twin.to_string(),
            name: series.name.to_string(),
            unit: series.unit.as_deref().map(str::to_owned),
        }
    }
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Series {
    #[serde(flatten)]
    pub name: SeriesName,
    /// The end of the range, or of what has been recorded. The last sample holds until then.
    pub until: String,
    /// Oldest first. This key comes last.
    pub samples: Vec<Sample>,
}

/// A value that holds until the next sample; or with `every`, a period.
#[derive(Debug, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Sample {
    pub time: String,
    /// Null unless the quality is good. Of a period, the mean.
    pub value: Value,
    /// missing is a time that was not recorded, as while the gateway was down.
    #[schemars(extend("enum" = ["good", "stale", "unavailable", "error", "missing"]))]
    pub quality: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    /// Weighted by time, over the part of the period in which the value was good.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    /// The share of the period in which the value was good, from 0 to 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coverage: Option<f64>,
    /// How far it rose, taken as a counter.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub increase: Option<f64>,
    /// Given if the increase holds that of a gap which began at this time, before the period.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub increase_since: Option<String>,
}

/// A sample with its time as a number too, which a table may show by the site's clock.
type Row = (Millis, Sample);

fn quality_name(quality: Quality) -> &'static str {
    super::Quality::of(quality).map_or("missing", super::Quality::name)
}

fn utc(millis: Millis) -> String {
    time(timestamp(millis))
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct HistoryStatus {
    /// On disk.
    pub bytes: u64,
    pub max_bytes: u64,
    /// The oldest roll-up or sample. Null until something is on disk.
    pub since: Option<String>,
    pub raw_since: Option<String>,
    /// What was recorded before this time is made up, as in the demo.
    pub simulated_until: Option<String>,
    /// Why history is not being written, or has lost something.
    pub problem: Option<String>,
}

impl HistoryStatus {
    pub(super) fn of(hub: &Hub) -> Option<Self> {
        let health = hub.history_health()?;
        let extent = health.extent;

        let mut problems = Vec::from_iter(health.failing);
        problems.extend(extent.warnings);
        if health.lost_batches > 0 {
            let lost = health.lost_batches;
            problems.push(format!(
                "batches that the disk did not take in time: {lost}"
            ));
        }

        Some(Self {
            bytes: extent.bytes,
            max_bytes: hub.site().settings.history.max_size,
            since: extent.since.map(utc),
            raw_since: extent.raw_since.map(utc),
            simulated_until: extent.simulated_until.map(utc),
            problem: (!problems.is_empty()).then(|| problems.join("; ")),
        })
    }
}
