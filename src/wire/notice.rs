use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Quality, Twin};
use crate::descriptors::Descriptor;
use crate::hub::Hub;
use crate::twins;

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
    /// The subscriber was too slow, and should read the twins again.
    Lagged {
        missed: u64,
    },
}

impl Notice {
    /// One for each descriptor whose values it tells of; none for a twin that has gone since.
    pub fn of(notice: &twins::Notice, hub: &Hub) -> Vec<Self> {
        let twin_id = notice.twin().to_string();
        match notice {
            twins::Notice::Twin { .. } => {
                let twin = hub.read(|state| {
                    state
                        .twins
                        .find(&twin_id)
                        .map(|twin| Box::new(Twin::of(twin, &state.twins)))
                });
                twin.into_iter()
                    .map(|twin| Self::Twin {
                        twin_id: twin_id.clone(),
                        twin,
                    })
                    .collect()
            }
            twins::Notice::Removed { .. } => vec![Self::Removed { twin_id }],
            twins::Notice::Values {
                version,
                time,
                changes,
                ..
            } => {
                let of_part = |part: &Arc<Descriptor>| {
                    let own = changes
                        .iter()
                        .filter(|change| part.property(&change.name).is_some());
                    let own: Vec<_> = own
                        .map(|change| (change.name.to_string(), change))
                        .collect();
                    let quality = own
                        .iter()
                        .filter_map(|(name, change)| {
                            Some((name.clone(), Quality::unless_good(change.quality)?))
                        })
                        .collect();
                    let values: Map<_, _> = own
                        .into_iter()
                        .map(|(name, change)| (name, change.value.clone()))
                        .collect();
                    (!values.is_empty()).then(|| Self::Values {
                        twin_id: twin_id.clone(),
                        version: *version,
                        time: super::time(*time),
                        descriptor: part.name.clone(),
                        values,
                        quality,
                    })
                };
                hub.read(|state| {
                    state
                        .twins
                        .find(&twin_id)
                        .into_iter()
                        .flat_map(|twin| twin.descriptors())
                        .filter_map(of_part)
                        .collect()
                })
            }
            twins::Notice::Event {
                time,
                name,
                payload,
                problem,
                ..
            } => {
                vec![Self::Event {
                    twin_id,
                    time: super::time(*time),
                    name: name.clone(),
                    payload: payload.clone(),
                    problem: problem.clone(),
                }]
            }
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Twin { .. } => "twin",
            Self::Removed { .. } => "removed",
            Self::Values { .. } => "values",
            Self::Event { .. } => "event",
            Self::Lagged { .. } => "lagged",
        }
    }
}
