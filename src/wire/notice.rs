//! The changes that HTTP subscribers hear of.

use indexmap::IndexMap;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Alarm, Quality, Twin};
use crate::descriptors::Descriptor;
use crate::hub::Hub;
use crate::identity::TwinId;
use crate::twins::{self, Change};

/// One server-sent event. `kind` repeats its name, so that the data can stand alone.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    tag = "kind",
    rename_all = "lowercase",
    rename_all_fields = "camelCase"
)]
pub enum Notice {
    /// The whole twin: it is new, or something other than its values has changed.
    Twin {
        twin_id: String,
        twin: Box<Twin>,
    },
    Removed {
        twin_id: String,
    },
    /// The values that changed. `quality` names those that are not good.
    Values {
        twin_id: String,
        version: u64,
        time: String,
        descriptor: String,
        values: Map<String, Value>,
        #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
        quality: IndexMap<String, Quality>,
    },
    Event {
        twin_id: String,
        time: String,
        #[serde(rename = "type")]
        name: String,
        payload: Map<String, Value>,
        /// How the payload breaks its descriptor.
        #[serde(skip_serializing_if = "Option::is_none")]
        problem: Option<String>,
    },
    /// An alarm has changed its state.
    Alarm {
        #[serde(flatten)]
        alarm: Alarm,
    },
    /// The subscriber was too slow, and should read the twins again.
    Lagged {
        missed: u64,
    },
}

impl Notice {
    /// One for each descriptor whose values it tells of; none for a twin that has gone since.
    pub fn of(notice: &twins::Notice, hub: &Hub) -> Vec<Self> {
        match notice {
            twins::Notice::Twin { twin } => match Self::of_twin(twin, hub) {
                Some(notice) => vec![notice],
                None => Vec::new(),
            },
            twins::Notice::Alarm { alarm } => vec![Self::Alarm {
                alarm: Alarm::of(alarm),
            }],
            twins::Notice::Removed { twin } => vec![Self::Removed {
                twin_id: twin.to_string(),
            }],

            twins::Notice::Values {
                twin,
                version,
                time,
                changes,
            } => {
                let of_descriptor = |descriptor: &Descriptor| {
                    Self::of_values(twin, *version, *time, descriptor, changes)
                };
                let notices = hub.with_twin(twin.as_str(), |view| {
                    let descriptors = view.twin.descriptors().iter();
                    descriptors.filter_map(|each| of_descriptor(each)).collect()
                });
                notices.unwrap_or_default()
            }

            twins::Notice::Event {
                twin,
                time,
                name,
                payload,
                problem,
                ..
            } => vec![Self::Event {
                twin_id: twin.to_string(),
                time: super::time(*time),
                name: name.clone(),
                payload: payload.clone(),
                problem: problem.clone(),
            }],
        }
    }

    fn of_twin(id: &TwinId, hub: &Hub) -> Option<Self> {
        let twin = hub.with_twin(id.as_str(), Twin::of);

        Some(Self::Twin {
            twin_id: id.to_string(),
            twin: Box::new(twin.ok()?),
        })
    }

    /// `None` if the descriptor declares none of the changed values.
    fn of_values(
        twin: &TwinId,
        version: u64,
        time: Timestamp,
        descriptor: &Descriptor,
        changes: &[Change],
    ) -> Option<Self> {
        let mut values = Map::new();
        let mut quality = IndexMap::new();

        for change in changes {
            if descriptor.property(&change.name).is_none() {
                continue;
            }

            values.insert(change.name.to_string(), change.value.clone());
            if let Some(not_good) = Quality::unless_good(change.quality) {
                quality.insert(change.name.to_string(), not_good);
            }
        }

        if values.is_empty() {
            return None;
        }
        Some(Self::Values {
            twin_id: twin.to_string(),
            version,
            time: super::time(time),
            descriptor: descriptor.name.clone(),
            values,
            quality,
        })
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Twin { .. } => "twin",
            Self::Removed { .. } => "removed",
            Self::Values { .. } => "values",
            Self::Event { .. } => "event",
            Self::Alarm { .. } => "alarm",
            Self::Lagged { .. } => "lagged",
        }
    }
}
