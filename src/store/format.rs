//! The stored format. It has types of its own, so that no refactor of the core can change it.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::devices::{DeviceFile, Sighting};
use crate::identity::{Identity, Place, TwinId};
use crate::twins::{
    AppKey, LastValue, Overrides, Pin, Record, Registration, Reported, WriteKind, Written,
};

/// A released entry never changes.
pub const MIGRATIONS: &[&str] = &["
    CREATE TABLE gateway (running INTEGER NOT NULL) STRICT;
    INSERT INTO gateway VALUES (0);
    CREATE TABLE twins (id TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
    CREATE TABLE overrides (id TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
    CREATE TABLE registrations (id TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
    CREATE TABLE reports (id TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
    CREATE TABLE writes (id INTEGER PRIMARY KEY, record TEXT NOT NULL) STRICT;
"];

#[derive(Serialize, Deserialize)]
struct StoredTwin<V> {
    link: Arc<str>,
    host: Option<Arc<str>>,
    family: Option<Arc<str>>,
    address: Arc<str>,
    identity: BTreeMap<String, String>,
    device: Option<Arc<str>>,
    /// The descriptor and device file that a standard generated, as JSON text.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    definition: Option<Arc<str>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
    version: u64,
    /// Each point's name, value, and time in milliseconds since 1970.
    values: Vec<(Arc<str>, V, i64)>,
}

#[derive(Serialize, Deserialize)]
struct StoredOverrides {
    name: Option<String>,
    values: BTreeMap<String, Map<String, Value>>,
}

pub fn write_record(record: &Record) -> String {
    let Sighting {
        place,
        identity,
        device,
        generated,
        notes,
    } = record.sighting.clone();
    let stored = StoredTwin {
        link: place.link,
        host: place.host,
        family: place.family,
        address: place.address,
        identity: identity
            .fields()
            .map(|(name, text)| (name.to_owned(), text.to_owned()))
            .collect(),
        device,
        definition: generated.and_then(|file| file.definition.clone()),
        notes,
        version: record.version,
        values: record
            .values
            .iter()
            .map(|last| (last.point.clone(), &last.value, last.time.as_millisecond()))
            .collect(),
    };
    serde_json::to_string(&stored).unwrap_or_default()
}

pub fn read_record(id: TwinId, text: &str) -> serde_json::Result<Record> {
    let stored: StoredTwin<Value> = serde_json::from_str(text)?;
    let place = Place {
        link: stored.link,
        host: stored.host,
        family: stored.family,
        address: stored.address,
    };
    let mut identity = Identity::at(&place);
    // The place has its address as it is, and setting a field trims it.
    identity.extend(
        stored
            .identity
            .iter()
            .filter(|(name, _)| *name != "address")
            .map(|(name, text)| (name.as_str(), text.as_str())),
    );
    // One that no longer compiles is made again when its hardware is next heard from.
    let generated = stored
        .definition
        .and_then(|text| DeviceFile::generate(&serde_json::from_str(&text).ok()?).ok())
        .map(Arc::new);
    let values = stored
        .values
        .into_iter()
        .map(|(name, value, time)| LastValue {
            point: name,
            value,
            time: Timestamp::from_millisecond(time).unwrap_or_default(),
        });
    Ok(Record {
        id,
        sighting: Sighting {
            place,
            identity,
            device: stored.device,
            generated,
            notes: stored.notes,
        },
        version: stored.version,
        values: values.collect(),
    })
}

pub fn write_overrides(overrides: &Overrides) -> String {
    let Overrides { name, values } = overrides.clone();
    serde_json::to_string(&StoredOverrides { name, values }).unwrap_or_default()
}

pub fn read_overrides(id: TwinId, text: &str) -> serde_json::Result<(TwinId, Overrides)> {
    let StoredOverrides { name, values } = serde_json::from_str(text)?;
    Ok((id, Overrides { name, values }))
}

/// No app's id has a space.
const PERIPHERAL: &str = "peripheral ";

#[derive(Serialize, Deserialize)]
struct StoredRegistration {
    owner: Option<String>,
    descriptors: Vec<(String, String)>,
    desired: Map<String, Value>,
}

#[derive(Serialize, Deserialize)]
struct StoredReport {
    values: Map<String, Value>,
    /// RFC 3339.
    times: BTreeMap<String, BTreeMap<String, Timestamp>>,
    version: u64,
}

pub fn write_key(key: &AppKey) -> String {
    match key {
        AppKey::App(id) => id.to_string(),
        AppKey::Peripheral(hardware_id) => format!("{PERIPHERAL}{hardware_id}"),
    }
}

fn read_key(text: &str) -> AppKey {
    text.strip_prefix(PERIPHERAL).map_or_else(
        || AppKey::App(TwinId::from_any(text)),
        |hardware_id| AppKey::Peripheral(hardware_id.to_owned()),
    )
}

pub fn write_registration(registration: &Registration) -> String {
    let Registration {
        owner,
        descriptors,
        desired,
    } = registration.clone();
    serde_json::to_string(&StoredRegistration {
        owner: owner.map(|owner| owner.to_string()),
        descriptors: descriptors
            .into_iter()
            .map(|pin| (pin.name, pin.version))
            .collect(),
        desired,
    })
    .unwrap_or_default()
}

pub fn read_registration(key: &str, text: &str) -> serde_json::Result<(AppKey, Registration)> {
    let StoredRegistration {
        owner,
        descriptors,
        desired,
    } = serde_json::from_str(text)?;
    Ok((
        read_key(key),
        Registration {
            owner: owner.as_deref().map(TwinId::from_any),
            descriptors: descriptors
                .into_iter()
                .map(|(name, version)| Pin { name, version })
                .collect(),
            desired,
        },
    ))
}

pub fn write_report(reported: &Reported) -> String {
    let Reported {
        values,
        times,
        version,
    } = reported.clone();
    serde_json::to_string(&StoredReport {
        values,
        times,
        version,
    })
    .unwrap_or_default()
}

pub fn read_report(key: &str, text: &str) -> serde_json::Result<(AppKey, Reported)> {
    let StoredReport {
        values,
        times,
        version,
    } = serde_json::from_str(text)?;
    Ok((
        read_key(key),
        Reported {
            values,
            times,
            version,
        },
    ))
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "WriteKind", rename_all = "lowercase")]
enum StoredKind {
    Setting,
    Action,
    Raw,
}

#[derive(Serialize, Deserialize)]
struct StoredWrite {
    time: Timestamp,
    twin: String,
    #[serde(with = "StoredKind")]
    kind: WriteKind,
    key: Arc<str>,
    from: Option<Value>,
    to: Value,
    by: String,
    error: Option<String>,
}

pub fn write_written(written: &Written) -> String {
    let Written {
        time,
        twin,
        kind,
        key,
        from,
        to,
        by,
        error,
        ..
    } = written.clone();
    serde_json::to_string(&StoredWrite {
        time,
        twin: twin.to_string(),
        kind,
        key,
        from,
        to,
        by,
        error,
    })
    .unwrap_or_default()
}

pub fn read_written(_: &str, text: &str) -> serde_json::Result<Written> {
    let StoredWrite {
        time,
        twin,
        kind,
        key,
        from,
        to,
        by,
        error,
    } = serde_json::from_str(text)?;
    Ok(Written {
        time,
        twin: TwinId::from_any(&twin),
        kind,
        key,
        from,
        to,
        by,
        error,
        repeats: 0,
    })
}
