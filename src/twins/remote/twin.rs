//! One twin of another gateway.

use std::sync::Arc;

use indexmap::IndexMap;
use jiff::Timestamp;
use serde_json::Value;

use crate::descriptors::Descriptor;
use crate::identity::TwinId;
use crate::twins::desired::{PatchError, validate_desired};
use crate::twins::port::Change;
use crate::twins::quality::Quality;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RemoteKind {
    Hardware,
    App,
    /// One that an app owns.
    Peripheral,
}

/// What a twin's gateway last said of it.
#[derive(Clone, Debug)]
pub struct RemoteState {
    pub gateway: Arc<str>,
    pub kind: RemoteKind,
    /// The twin's JSON as it came, which takes far less room than its tree.
    pub text: Arc<str>,
    /// Its descriptors, as `name@version`.
    pub pins: Vec<String>,
    pub online: bool,
    pub version: u64,
    /// That of the last telemetry which the values hold.
    pub seq: u64,
    pub values: RemoteValues,
}

/// Those of the twin's state, with later telemetry laid over them.
#[derive(Clone, Debug, Default)]
pub struct RemoteValues(IndexMap<Arc<str>, RemoteValue>);

#[derive(Clone, Debug)]
pub struct RemoteValue {
    pub value: Value,
    pub quality: Quality,
    /// Given if it came as telemetry, and so is newer than the state's `text`.
    pub time: Option<Timestamp>,
}

impl RemoteValues {
    pub fn get(&self, name: &str) -> Option<&RemoteValue> {
        self.0.get(name)
    }

    pub fn entries(&self) -> impl Iterator<Item = (&Arc<str>, &RemoteValue)> {
        self.0.iter()
    }
}

impl FromIterator<(Arc<str>, RemoteValue)> for RemoteValues {
    fn from_iter<I: IntoIterator<Item = (Arc<str>, RemoteValue)>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

#[derive(Clone, Debug)]
pub struct RemoteTwin {
    pub id: TwinId,
    pub state: RemoteState,
    /// Those of its descriptors that are known here.
    pub descriptors: Vec<Arc<Descriptor>>,
    /// Both it and its gateway are online.
    pub online: bool,
    /// Another gateway that claims its id.
    pub(super) rival: Option<Arc<str>>,
    /// The broker has told of it on this connection.
    pub(super) is_confirmed: bool,
    last_event: Option<EventMark>,
}

#[derive(Clone, Copy, Debug)]
struct EventMark {
    seq: u64,
    time: Timestamp,
}

impl RemoteTwin {
    pub(super) fn new(id: TwinId, state: RemoteState) -> Self {
        Self {
            id,
            state,
            descriptors: Vec::new(),
            online: false,
            rival: None,
            is_confirmed: true,
            last_event: None,
        }
    }

    /// The quality here of a value whose gateway `told` this one.
    pub fn quality(&self, told: Quality) -> Quality {
        if self.online { told } else { Quality::Stale }
    }

    /// A part of the JSON that its gateway last published. It is parsed anew each time.
    pub fn published(&self, path: &[&str]) -> Option<Value> {
        let whole: Value = serde_json::from_str(&self.state.text).ok()?;

        path.iter()
            .try_fold(&whole, |value, key| value.get(key))
            .cloned()
    }

    pub fn has_all_descriptors(&self) -> bool {
        self.descriptors.len() == self.state.pins.len()
    }

    /// Checks a patch as far as the descriptors here can. The twin's gateway has the last word.
    pub fn check_patch(&self, patch: &Value) -> Result<(), PatchError> {
        for descriptor in &self.descriptors {
            let Some(given) = patch[&descriptor.name].as_object() else {
                continue;
            };

            for (name, value) in given {
                match value {
                    Value::Null => {}
                    // It is merged into an object that is not known here.
                    Value::Object(_) => validate_desired(descriptor, name, None)?,
                    _ => validate_desired(descriptor, name, Some(value))?,
                }
            }
        }

        Ok(())
    }

    /// Takes a state from its gateway, or from one that takes over from an offline one.
    pub(super) fn replace_state(&mut self, mut state: RemoteState) {
        // The earlier gateway may only seem offline, because its status has yet to come.
        if state.gateway != self.state.gateway {
            self.rival = Some(self.state.gateway.clone());
        }

        state.version = state.version.max(self.state.version);
        self.state = state;
    }

    /// Takes telemetry. Undeclared values are dropped from `changes`.
    pub(super) fn take_values(&mut self, seq: u64, time: Timestamp, changes: &mut Vec<Change>) {
        let descriptors = &self.descriptors;
        changes.retain(|change| {
            let declares = |each: &Arc<Descriptor>| each.property(&change.name).is_some();
            descriptors.iter().any(declares)
        });

        for change in changes {
            let value = RemoteValue {
                value: change.value.clone(),
                quality: change.quality,
                time: Some(time),
            };
            self.state.values.0.insert(change.name.clone(), value);
        }

        self.state.seq = seq;
        self.raise_version();
    }

    /// A new install counts from 1 again, but at a later time.
    pub(super) fn is_new_event(&self, seq: u64, time: Timestamp) -> bool {
        self.last_event
            .is_none_or(|last| seq > last.seq || time > last.time)
    }

    pub(super) fn note_event(&mut self, seq: u64, time: Timestamp) {
        self.last_event = Some(EventMark { seq, time });
    }

    /// Saturates, since another gateway chose the number.
    pub(super) fn raise_version(&mut self) {
        self.state.version = self.state.version.saturating_add(1);
    }
}
