//! The stored record of a twin's overrides. Format 1 has only `name` and `values`.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Result, Value};

use crate::identity::TwinId;
use crate::twins::{EffectId, Expiry, Override, Overrides, Owner, Sending, Setter};

#[derive(Default, Serialize, Deserialize)]
struct StoredOverrides {
    name: Option<String>,
    /// By descriptor and property.
    values: BTreeMap<String, Map<String, Value>>,
    /// Likewise, for the values of which more is known.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    details: BTreeMap<String, BTreeMap<String, Details>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    owner: Option<StoredOwner>,
}

#[derive(Serialize, Deserialize)]
struct StoredOwner {
    rule: Option<Arc<str>>,
    hardware: Option<String>,
    orphan: bool,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Details {
    setter: StoredSetter,
    by: Option<Arc<str>>,
    since: Option<Timestamp>,
    until: Option<Timestamp>,
    below: Option<String>,
    sending: StoredSending,
    secret: bool,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum StoredSetter {
    #[default]
    Operator,
    RemoteHandler,
    Handler {
        twin: String,
        rule: Option<Arc<str>>,
        effect: Arc<str>,
    },
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum StoredSending {
    #[default]
    Kept,
    Waiting,
    Released,
    Missed,
}

pub fn write_overrides(overrides: &Overrides) -> String {
    let mut stored = StoredOverrides {
        name: overrides.name.clone(),
        owner: overrides.owner.clone().map(|owner| StoredOwner {
            rule: owner.rule,
            hardware: owner.hardware,
            orphan: owner.is_orphan,
        }),
        ..StoredOverrides::default()
    };

    for (descriptor, key, given) in overrides.iter() {
        let values = stored.values.entry(descriptor.to_owned()).or_default();
        values.insert(key.to_owned(), given.value.clone());

        let details = Details::of(given);
        if details != Details::default() {
            let of_descriptor = stored.details.entry(descriptor.to_owned()).or_default();
            of_descriptor.insert(key.to_owned(), details);
        }
    }

    // It cannot fail, since every map has text for its keys.
    serde_json::to_string(&stored).unwrap_or_default()
}

pub fn read_overrides(id: &str, text: &str) -> Result<(TwinId, Overrides)> {
    let mut stored: StoredOverrides = serde_json::from_str(text)?;

    let mut overrides = Overrides {
        name: stored.name,
        values: BTreeMap::new(),
        owner: stored.owner.map(|owner| Owner {
            rule: owner.rule,
            hardware: owner.hardware,
            is_orphan: owner.orphan,
        }),
    };

    for (descriptor, values) in stored.values {
        let mut details = stored.details.remove(&descriptor).unwrap_or_default();
        let with_details = |(key, value)| {
            let given = details.remove(&key).unwrap_or_default().around(value);
            (key, given)
        };

        let values = values.into_iter().map(with_details).collect();
        overrides.values.insert(descriptor, values);
    }

    Ok((TwinId::from_any(id), overrides))
}

impl Details {
    fn of(given: &Override) -> Self {
        let setter = match &given.setter {
            Setter::Operator => StoredSetter::Operator,
            Setter::Handler(None) => StoredSetter::RemoteHandler,
            Setter::Handler(Some(id)) => StoredSetter::Handler {
                twin: id.twin.to_string(),
                rule: id.rule.clone(),
                effect: id.effect.clone(),
            },
        };
        let sending = match given.sending {
            Sending::Kept => StoredSending::Kept,
            Sending::Waiting { .. } => StoredSending::Waiting,
            Sending::Released => StoredSending::Released,
            Sending::Missed => StoredSending::Missed,
        };

        Self {
            setter,
            by: given.by.clone(),
            since: given.since,
            until: given.expiry.map(|expiry| expiry.at),
            below: given.below.clone(),
            sending,
            secret: given.is_secret,
        }
    }

    fn around(self, value: Value) -> Override {
        let setter = match self.setter {
            StoredSetter::Operator => Setter::Operator,
            StoredSetter::RemoteHandler => Setter::Handler(None),
            StoredSetter::Handler { twin, rule, effect } => Setter::Handler(Some(EffectId {
                twin: TwinId::from_any(&twin),
                rule,
                effect,
            })),
        };
        let sending = match self.sending {
            StoredSending::Kept => Sending::Kept,
            StoredSending::Waiting => Sending::Waiting { until: None },
            StoredSending::Released => Sending::Released,
            StoredSending::Missed => Sending::Missed,
        };

        Override {
            value,
            setter,
            by: self.by,
            since: self.since,
            expiry: self.until.map(Expiry::stored),
            below: self.below,
            sending,
            is_secret: self.secret,
        }
    }
}
