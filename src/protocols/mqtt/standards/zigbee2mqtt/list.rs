//! The device list. It may have tens of MiB, so it is cut up as text: its tree would take more than
//! ten times that.

use std::fmt;

use serde::de::{Deserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::identity::Place;
use crate::protocols::mqtt::device::PayloadError;
use crate::protocols::mqtt::standards::part::{DiscoveryError, MAX_LISTED_DEVICES};
use crate::protocols::mqtt::standards::parts::PartText;
use crate::values::JsonError;

/// What follows a bridge's base topic in the topic of its device list.
pub const SUFFIX: &str = "/bridge/devices";
/// The base topics that are found with no setting.
const USUAL_BASES: [&str; 3] = ["+", "+/+", "+/+/+"];
/// The largest known definition has 68 kB.
const MAX_EXPOSES_BYTES: usize = 1 << 20;

pub fn filters() -> Vec<String> {
    USUAL_BASES.map(list_topic).into()
}

pub fn list_topic(base: &str) -> String {
    format!("{base}{SUFFIX}")
}

pub fn is_list_topic(topic: &str) -> bool {
    topic.ends_with(SUFFIX)
}

/// The topic of the device list, if the place is in one.
pub fn list_topic_of(place: &Place) -> Option<&str> {
    place.family.as_deref().filter(|it| is_list_topic(it))
}

/// Each device's address, with what is needed of its entry.
pub fn split(list: &[u8]) -> Result<Vec<(String, PartText)>, DiscoveryError> {
    let mut json = serde_json::Deserializer::from_slice(list);
    let parts = json.deserialize_seq(Splitter);

    match parts.and_then(|parts| json.end().map(|()| parts)) {
        Ok(Some(parts)) => Ok(parts),
        Ok(None) => Err(DiscoveryError::DeviceListTooLong),
        Err(error) if error.is_data() => Err(DiscoveryError::DeviceListNotAnArray),
        Err(error) => {
            let reason = error.to_string();
            let cause = JsonError::Syntax { reason };
            Err(PayloadError::Json { cause }.into())
        }
    }
}

struct Splitter;

impl<'a> Visitor<'a> for Splitter {
    /// `None` for a list that is too long.
    type Value = Option<Vec<(String, PartText)>>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of devices")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        let mut parts = Vec::new();
        let mut count = 0;

        while let Some(entry) = entries.next_element()? {
            count += 1;
            if count <= MAX_LISTED_DEVICES {
                parts.extend(part(entry));
            }
        }

        Ok((count <= MAX_LISTED_DEVICES).then_some(parts))
    }
}

/// Any JSON, so that a value of the wrong type costs only itself.
type Raw<'a> = Option<&'a RawValue>;

#[derive(Deserialize)]
struct Entry<'a> {
    ieee_address: String,
    #[serde(borrow, rename = "type")]
    kind: Raw<'a>,
    #[serde(borrow)]
    disabled: Raw<'a>,
    #[serde(borrow)]
    friendly_name: Raw<'a>,
    #[serde(borrow)]
    manufacturer: Raw<'a>,
    #[serde(borrow)]
    model_id: Raw<'a>,
    #[serde(borrow)]
    software_build_id: Raw<'a>,
    #[serde(borrow)]
    definition: Raw<'a>,
}

#[derive(Default, Deserialize)]
struct Definition<'a> {
    #[serde(borrow)]
    vendor: Raw<'a>,
    #[serde(borrow)]
    model: Raw<'a>,
    #[serde(borrow)]
    exposes: Raw<'a>,
}

#[derive(Serialize)]
struct Part<'a> {
    name: &'a RawValue,
    vendor: Raw<'a>,
    model: Raw<'a>,
    version: Raw<'a>,
    serial: &'a str,
    exposes: Raw<'a>,
    is_too_large: bool,
}

/// `None` for the coordinator, a disabled device, and what is no device.
fn part(entry: &RawValue) -> Option<(String, PartText)> {
    let entry: Entry = serde_json::from_str(entry.get()).ok()?;
    let is = |raw: Raw, json: &str| raw.is_some_and(|raw| raw.get() == json);
    if is(entry.kind, "\"Coordinator\"") || is(entry.disabled, "true") {
        return None;
    }

    let definition = entry.definition.map_or("{}", RawValue::get);
    let definition: Definition = serde_json::from_str(definition).unwrap_or_default();
    let exposes = definition.exposes;
    let is_too_large = exposes.is_some_and(|raw| raw.get().len() > MAX_EXPOSES_BYTES);

    let part = Part {
        name: text(entry.friendly_name)?,
        vendor: text(definition.vendor).or(text(entry.manufacturer)),
        model: text(definition.model).or(text(entry.model_id)),
        version: text(entry.software_build_id),
        serial: &entry.ieee_address,
        exposes: exposes.filter(|_| !is_too_large),
        is_too_large,
    };
    // A copy, since the text has grown by doubling.
    let part = serde_json::to_string(&part).ok()?.as_str().to_owned();
    Some((entry.ieee_address, part))
}

fn text(raw: Raw<'_>) -> Raw<'_> {
    raw.filter(|raw| raw.get().starts_with('"'))
}
