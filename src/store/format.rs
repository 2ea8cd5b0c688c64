//! The tables and records of `twinbridge.db`. They have types of their own, so that no refactor of
//! the core can change a stored byte.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Result, Value};

pub use super::override_format::{read_overrides, write_overrides};
use crate::devices::{DeviceFile, Sighting};
use crate::identity::{Identity, Place, TwinId};
use crate::protocols;
use crate::twins::{
    AppKey, Hold, LastValue, Pin, Record, Registration, Reported, WriteId, WriteKind, WriteState,
    Written,
};

/// A released entry never changes. The seal and the checksums are filled in by the transaction that
/// adds them.
pub const MIGRATIONS: &[&str] = &[
    "
    CREATE TABLE gateway (running INTEGER NOT NULL) STRICT;
    INSERT INTO gateway VALUES (0);
    CREATE TABLE twins (id TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
    CREATE TABLE overrides (id TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
    CREATE TABLE registrations (id TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
    CREATE TABLE reports (id TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;
    CREATE TABLE writes (id INTEGER PRIMARY KEY, record TEXT NOT NULL) STRICT;
",
    "
    ALTER TABLE gateway ADD COLUMN seal TEXT;
    ALTER TABLE twins ADD COLUMN checksum INTEGER;
    ALTER TABLE overrides ADD COLUMN checksum INTEGER;
    ALTER TABLE registrations ADD COLUMN checksum INTEGER;
    ALTER TABLE reports ADD COLUMN checksum INTEGER;
    ALTER TABLE writes ADD COLUMN checksum INTEGER;
    CREATE TABLE holds (id TEXT PRIMARY KEY, record TEXT NOT NULL, checksum INTEGER) STRICT;
    CREATE TABLE logic (id TEXT PRIMARY KEY, record TEXT NOT NULL, checksum INTEGER) STRICT;
",
];

/// Begins the key of a peripheral. No app's id has a space, so the two kinds cannot meet.
const PERIPHERAL: &str = "peripheral ";

/// It cannot fail, since every map in these types has text for its keys.
fn to_json(stored: &impl Serialize) -> String {
    serde_json::to_string(stored).unwrap_or_default()
}

/// `V` is a reference to a value when writing, which spares a copy of each.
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
    definition: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
    version: u64,
    /// Each point's name, value, and time in milliseconds since 1970.
    values: Vec<(Arc<str>, V, i64)>,
    /// The properties whose control's command has yet to be sent.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    unsent: Vec<Arc<str>>,
}

pub fn write_record(record: &Record) -> String {
    let sighting = &record.sighting;
    let place = sighting.place.clone();

    let fields = sighting.identity.fields();
    let identity = fields.map(|(name, text)| (name.to_owned(), text.to_owned()));
    let generated = sighting.generated.as_ref();
    let values = record.values.iter();
    let values = values.map(|last| (last.point.clone(), &last.value, last.time.as_millisecond()));

    to_json(&StoredTwin {
        link: place.link,
        host: place.host,
        family: place.family,
        address: place.address,
        identity: identity.collect(),
        device: sighting.device.clone(),
        definition: generated.and_then(|file| file.definition_text()),
        notes: sighting.notes.clone(),
        version: record.version,
        values: values.collect(),
        unsent: record.unsent.clone(),
    })
}

pub fn read_record(id: &str, text: &str) -> Result<Record> {
    let stored: StoredTwin<Value> = serde_json::from_str(text)?;

    let place = Place {
        link: stored.link,
        host: stored.host,
        family: stored.family,
        address: stored.address,
    };
    let sighting = Sighting {
        identity: read_identity(&place, &stored.identity),
        place,
        device: stored.device,
        generated: stored.definition.as_deref().and_then(read_definition),
        notes: stored.notes,
    };

    let last_value = |(point, value, millis)| LastValue {
        point,
        value,
        time: Timestamp::from_millisecond(millis).unwrap_or_default(),
    };

    Ok(Record {
        id: TwinId::from_any(id),
        sighting,
        version: stored.version,
        values: stored.values.into_iter().map(last_value).collect(),
        unsent: stored.unsent,
    })
}

fn read_identity(place: &Place, fields: &BTreeMap<String, String>) -> Identity {
    // The address comes from the place, because setting it as a field would trim it.
    let others = fields.iter().filter(|(name, _)| *name != "address");

    let mut identity = Identity::at(place);
    identity.extend(others.map(|(name, text)| (name.as_str(), text.as_str())));
    identity
}

/// `None` if it no longer compiles. It is then made again when its hardware next announces itself.
fn read_definition(text: &str) -> Option<Arc<DeviceFile>> {
    let definition = serde_json::from_str(text).ok()?;
    let sections = &protocols::all().device_format().sections;

    let file = DeviceFile::from_definition(&definition, sections).ok()?;
    Some(Arc::new(file))
}

pub fn write_key(key: &AppKey) -> String {
    match key {
        AppKey::App(id) => id.to_string(),
        AppKey::Peripheral(hardware_id) => format!("{PERIPHERAL}{hardware_id}"),
    }
}

pub fn read_key(text: &str) -> AppKey {
    match text.strip_prefix(PERIPHERAL) {
        Some(hardware_id) => AppKey::Peripheral(hardware_id.to_owned()),
        None => AppKey::App(TwinId::from_any(text)),
    }
}

#[derive(Serialize, Deserialize)]
struct StoredRegistration {
    owner: Option<String>,
    /// Each with its name and version.
    descriptors: Vec<(String, String)>,
    desired: Map<String, Value>,
}

pub fn write_registration(registration: &Registration) -> String {
    let pins = registration.descriptors.iter().cloned();

    to_json(&StoredRegistration {
        owner: registration.owner.as_ref().map(TwinId::to_string),
        descriptors: pins.map(|pin| (pin.name, pin.version)).collect(),
        desired: registration.desired.clone(),
    })
}

pub fn read_registration(key: &str, text: &str) -> Result<(AppKey, Registration)> {
    let stored: StoredRegistration = serde_json::from_str(text)?;
    let pins = stored.descriptors.into_iter();

    let registration = Registration {
        owner: stored.owner.as_deref().map(TwinId::from_any),
        descriptors: pins.map(|(name, version)| Pin { name, version }).collect(),
        desired: stored.desired,
    };
    Ok((read_key(key), registration))
}

#[derive(Serialize, Deserialize)]
struct StoredReport {
    values: Map<String, Value>,
    /// By descriptor and property, in RFC 3339.
    times: BTreeMap<String, BTreeMap<String, Timestamp>>,
    version: u64,
}

pub fn write_report(reported: &Reported) -> String {
    to_json(&StoredReport {
        values: reported.values.clone(),
        times: reported.times.clone(),
        version: reported.version,
    })
}

pub fn read_report(key: &str, text: &str) -> Result<(AppKey, Reported)> {
    let stored: StoredReport = serde_json::from_str(text)?;

    let reported = Reported {
        values: stored.values,
        times: stored.times,
        version: stored.version,
    };
    Ok((read_key(key), reported))
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "WriteKind", rename_all = "lowercase")]
enum StoredKind {
    Setting,
    Action,
    Raw,
}

/// The states that `error` alone does not tell.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredOutcome {
    Pending,
    Unknown,
}

/// The count of repeats is not stored.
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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    outcome: Option<StoredOutcome>,
}

pub fn write_written(written: &Written) -> String {
    let outcome = match written.state {
        WriteState::Pending => Some(StoredOutcome::Pending),
        WriteState::Unknown => Some(StoredOutcome::Unknown),
        WriteState::Done | WriteState::Failed => None,
    };

    to_json(&StoredWrite {
        time: written.time,
        twin: written.twin.to_string(),
        kind: written.kind,
        key: written.key.clone(),
        from: written.from.clone(),
        to: written.to.clone(),
        by: written.by.clone(),
        error: written.error.clone(),
        outcome,
    })
}

pub fn read_written(id: &str, text: &str) -> Result<Written> {
    let stored: StoredWrite = serde_json::from_str(text)?;

    let state = match (stored.outcome, &stored.error) {
        (Some(StoredOutcome::Pending), _) => WriteState::Pending,
        (Some(StoredOutcome::Unknown), _) => WriteState::Unknown,
        (None, Some(_)) => WriteState::Failed,
        (None, None) => WriteState::Done,
    };

    Ok(Written {
        id: WriteId(serde_json::from_str(id)?),
        time: stored.time,
        twin: TwinId::from_any(&stored.twin),
        kind: stored.kind,
        key: stored.key,
        from: stored.from,
        to: stored.to,
        by: stored.by,
        state,
        error: stored.error,
        repeats: 0,
    })
}

#[derive(Serialize, Deserialize)]
struct StoredHold {
    /// If so, `twins` are those that are not held.
    all: bool,
    twins: Vec<String>,
    renewed: BTreeMap<String, BTreeSet<String>>,
}

pub fn write_hold(hold: &Hold) -> String {
    let renewed = hold.renewed.iter();

    to_json(&StoredHold {
        all: hold.is_of_all,
        twins: hold.twins.iter().map(TwinId::to_string).collect(),
        renewed: renewed
            .map(|(id, keys)| (id.to_string(), keys.clone()))
            .collect(),
    })
}

pub fn read_hold(text: &str) -> Result<Hold> {
    let stored: StoredHold = serde_json::from_str(text)?;
    let renewed = stored.renewed.into_iter();

    Ok(Hold {
        is_of_all: stored.all,
        twins: stored.twins.iter().map(|id| TwinId::from_any(id)).collect(),
        renewed: renewed
            .map(|(id, keys)| (TwinId::from_any(&id), keys))
            .collect(),
    })
}
