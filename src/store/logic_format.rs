//! The rows of the table `logic`. A row's id and its record are both JSON.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Result, Value};

use crate::automation::Severity;
use crate::identity::TwinId;
use crate::twins::{
    Alarm, AlarmState, EntryKey, EntryKind, EntryState, Expiry, Memory, MemoryKey, Moment,
    QueuedNotice, Standing, Switch,
};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum StoredKey {
    /// With its name and its twin.
    Entry(
        #[serde(with = "StoredKind")] EntryKind,
        Arc<str>,
        Option<String>,
    ),
    Member(String),
    Patch(String),
    Notice(Arc<str>, u64),
    Clock,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "EntryKind", rename_all = "camelCase")]
enum StoredKind {
    Computed,
    Control,
    Alarm,
    SiteHandler,
    RuleHandler,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Severity", rename_all = "camelCase")]
enum StoredSeverity {
    Info,
    Warning,
    Critical,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "AlarmState", rename_all = "camelCase")]
enum StoredAlarmState {
    Active,
    Acknowledged,
    Shelved,
    Cleared,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct StoredEntry {
    on: Option<bool>,
    since: Option<Timestamp>,
    has_been_on: bool,
    pending: Option<Timestamp>,
    computed: Map<String, Value>,
    standing: Option<StoredStanding>,
    shelved: Option<Timestamp>,
    caught_up: Option<Timestamp>,
    may_have_fired: bool,
}

#[derive(Serialize, Deserialize)]
struct StoredStanding {
    since: Timestamp,
    message: String,
    acknowledged: bool,
    #[serde(with = "StoredSeverity")]
    severity: Severity,
    notify: Vec<Arc<str>>,
    told: Option<Timestamp>,
}

#[derive(Serialize, Deserialize)]
struct StoredNotice {
    id: String,
    time: Timestamp,
    twin: String,
    name: Arc<str>,
    #[serde(with = "StoredSeverity")]
    severity: Severity,
    #[serde(with = "StoredAlarmState")]
    state: AlarmState,
    since: Timestamp,
    message: String,
    shelved: Option<Timestamp>,
}

/// It cannot fail, since every map in these types has text for its keys.
fn to_json(stored: &impl Serialize) -> String {
    serde_json::to_string(stored).unwrap_or_default()
}

pub fn write_key(key: &MemoryKey) -> String {
    to_json(&match key.clone() {
        MemoryKey::Entry(key) => {
            StoredKey::Entry(key.kind, key.name, key.twin.map(|id| id.to_string()))
        }
        MemoryKey::Member(id) => StoredKey::Member(id.to_string()),
        MemoryKey::Patch(id) => StoredKey::Patch(id.to_string()),
        MemoryKey::Notice(target, number) => StoredKey::Notice(target, number),
        MemoryKey::Clock => StoredKey::Clock,
    })
}

pub fn write(row: &Memory) -> String {
    match row {
        Memory::Entry(state) => to_json(&StoredEntry::of(state)),
        Memory::Member(descriptors) => to_json(descriptors),
        Memory::Patch(taken) => to_json(taken),
        Memory::Notice(notice) => to_json(&StoredNotice::of(notice)),
        Memory::Clock(latest) => to_json(latest),
    }
}

pub fn read(id: &str, text: &str) -> Result<(MemoryKey, Memory)> {
    let row = match serde_json::from_str(id)? {
        StoredKey::Entry(kind, name, twin) => {
            let twin = twin.as_deref().map(TwinId::from_any);
            let state = serde_json::from_str::<StoredEntry>(text)?.into_state();
            (
                MemoryKey::Entry(EntryKey { kind, name, twin }),
                Memory::Entry(Box::new(state)),
            )
        }
        StoredKey::Member(id) => (
            MemoryKey::Member(TwinId::from_any(&id)),
            Memory::Member(serde_json::from_str(text)?),
        ),
        StoredKey::Patch(id) => (
            MemoryKey::Patch(TwinId::from_any(&id)),
            Memory::Patch(serde_json::from_str(text)?),
        ),
        StoredKey::Notice(target, number) => {
            let notice = serde_json::from_str::<StoredNotice>(text)?.into_notice();
            (
                MemoryKey::Notice(target, number),
                Memory::Notice(Box::new(notice)),
            )
        }
        StoredKey::Clock => (MemoryKey::Clock, Memory::Clock(serde_json::from_str(text)?)),
    };

    Ok(row)
}

impl StoredEntry {
    fn of(state: &EntryState) -> Self {
        let standing = state.standing.as_deref().map(|standing| StoredStanding {
            since: standing.since,
            message: standing.message.clone(),
            acknowledged: standing.is_acknowledged,
            severity: standing.severity,
            notify: standing.notify.clone(),
            told: standing.told.map(|told| told.wall),
        });

        Self {
            on: state.switch.is_on,
            since: state.switch.since.map(|since| since.wall),
            has_been_on: state.switch.has_been_on,
            pending: state.switch.pending.map(|pending| pending.wall),
            computed: state.computed.clone(),
            standing,
            shelved: state.shelved.map(|until| until.at),
            caught_up: state.caught_up,
            may_have_fired: state.may_have_fired,
        }
    }

    fn into_state(self) -> EntryState {
        let standing = self.standing.map(|stored| Standing {
            since: stored.since,
            message: stored.message,
            is_acknowledged: stored.acknowledged,
            severity: stored.severity,
            notify: stored.notify,
            told: stored.told.map(Moment::stored),
        });
        let switch = Switch {
            is_on: self.on,
            since: self.since.map(Moment::stored),
            has_been_on: self.has_been_on,
            pending: self.pending.map(Moment::stored),
        };

        EntryState {
            switch,
            computed: self.computed,
            standing: standing.map(Box::new),
            shelved: self.shelved.map(Expiry::stored),
            caught_up: self.caught_up,
            may_have_fired: self.may_have_fired,
        }
    }
}

impl StoredNotice {
    fn of(notice: &QueuedNotice) -> Self {
        let alarm = notice.alarm.clone();

        Self {
            id: notice.id.clone(),
            time: notice.time,
            twin: alarm.twin.to_string(),
            name: alarm.name,
            severity: alarm.severity,
            state: alarm.state,
            since: alarm.since,
            message: alarm.message,
            shelved: alarm.shelved_until,
        }
    }

    fn into_notice(self) -> QueuedNotice {
        let alarm = Alarm {
            twin: TwinId::from_any(&self.twin),
            name: self.name,
            severity: self.severity,
            state: self.state,
            since: self.since,
            message: self.message,
            shelved_until: self.shelved,
        };

        QueuedNotice {
            id: self.id,
            time: self.time,
            alarm,
        }
    }
}
