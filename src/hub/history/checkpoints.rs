//! Records the gateway's state now and then, so that a replay can begin there.

use std::time::{Duration, Instant};

use serde_json::{Map, Value};

use super::HistorySink;
use crate::devices::STARRED_OUT;
use crate::history::{Part, Trace};
use crate::identity::TwinId;
use crate::store::records;
use crate::twins::{
    AnyTwin, AppKey, Memory, MemoryKey, Overrides, Record, Registration, Stored, Twins,
};

/// A replay goes through at most this much before its period.
const EVERY: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, Default)]
pub(super) enum Checkpoints {
    /// The twins have not got their stored state yet.
    #[default]
    Early,
    Due,
    Last {
        span: i64,
        at: Instant,
    },
}

/// What loading changes of the stored state. A replay must load it as the gateway did.
pub struct Unloaded {
    overrides: Vec<(TwinId, Overrides)>,
    logic: Vec<(MemoryKey, Memory)>,
}

impl Unloaded {
    pub fn of(stored: &Stored) -> Self {
        Self {
            overrides: stored.overrides.clone(),
            logic: stored.logic.clone(),
        }
    }
}

impl HistorySink {
    /// `twins` have just been restored.
    pub fn note_start(&mut self, unloaded: Unloaded, twins: &Twins, now: Instant) {
        self.checkpoints = Checkpoints::Due;

        let state = Stored {
            overrides: unloaded.overrides,
            logic: unloaded.logic,
            ..twins.snapshot()
        };
        self.note_state(Trace::Checkpoint { is_start: true }, state, twins, now);
    }

    pub(super) fn keep_checkpoints(&mut self, twins: &Twins, now: Instant) {
        let Some(collector) = &self.collector else {
            return;
        };

        let is_due = match self.checkpoints {
            Checkpoints::Early => false,
            Checkpoints::Due => true,
            Checkpoints::Last { span, at } => span != collector.span() || now >= at + EVERY,
        };
        if is_due {
            let checkpoint = Trace::Checkpoint { is_start: false };
            self.note_state(checkpoint, twins.snapshot(), twins, now);
        }
    }

    fn note_state(&mut self, checkpoint: Trace, state: Stored, twins: &Twins, now: Instant) {
        let Some(collector) = &self.collector else {
            return;
        };
        let span = collector.span();
        self.checkpoints = Checkpoints::Last { span, at: now };
        self.trace(None, &checkpoint);

        let mut add = |id: Option<&TwinId>, part| self.trace(id, &Trace::State(part));

        for record in state.records {
            let id = record.id.clone();
            if !twins
                .hardware()
                .get(id.as_str())
                .is_some_and(|it| it.is_computed())
            {
                add(Some(&id), hardware(record));
            }
        }
        for (id, all) in state.overrides {
            add(Some(&id), overrides(&id, all, twins));
        }
        for (key, each) in state.registrations {
            add(None, registration(&key, each, twins));
        }
        for (key, row) in state.logic {
            if let Some(part) = logic(&key, row, twins) {
                add(None, part);
            }
        }
        for twin in twins.directory().all() {
            if let AnyTwin::Remote(twin) = twin {
                add(Some(&twin.id), Part::Remote(twin.state.pins.clone()));
            }
        }
    }
}

pub(super) fn hardware(mut record: Record) -> Part {
    record.version = 0;
    record.values.clear();
    record.sighting.notes.clear();
    record.sighting.generated = None;

    let record = records::write_record(&record);
    Part::Hardware { record }
}

pub(super) fn registration(key: &AppKey, mut registration: Registration, twins: &Twins) -> Part {
    match twins.apps().by_key(key) {
        Some(twin) => remove_secrets(&mut registration.desired, &twin.id, twins),
        None => registration.desired.retain(|key, _| key == "name"),
    }

    Part::Registration {
        key: records::write_app_key(key),
        record: records::write_registration(&registration),
    }
}

fn overrides(id: &TwinId, mut overrides: Overrides, twins: &Twins) -> Part {
    overrides.retain(|name, given| !given.is_secret && is_plain_point(id, name, twins));

    let record = records::write_overrides(&overrides);
    Part::Overrides { record }
}

fn logic(key: &MemoryKey, mut row: Memory, twins: &Twins) -> Option<Part> {
    match (key, &mut row) {
        (MemoryKey::Notice(..), _) => return None,
        (MemoryKey::Patch(id), Memory::Patch(taken)) => remove_secrets(taken, id, twins),
        (MemoryKey::Entry(key), Memory::Entry(state)) => match &key.twin {
            Some(id) if twins.hardware().contains(id.as_str()) => {
                state
                    .computed
                    .retain(|name, _| is_plain_point(id, name, twins));
            }
            Some(id) => remove_secrets(&mut state.computed, id, twins),
            None => {}
        },
        _ => {}
    }

    Some(Part::Logic {
        key: records::write_logic_key(key),
        record: records::write_logic(&row),
    })
}

/// With no twin, any might be secret.
fn is_plain_point(id: &TwinId, name: &str, twins: &Twins) -> bool {
    let twin = twins.hardware().get(id.as_str());
    let point = twin.and_then(|twin| twin.device().points.get(name));

    point.is_some_and(|point| !point.secret)
}

/// From desired values of a twin that has no device file to mark them.
fn remove_secrets(values: &mut Map<String, Value>, id: &TwinId, twins: &Twins) {
    let shown = twins.directory().shown_patch(id, &values.clone().into());
    let is_plain = |name: &str| shown.get(name).is_some_and(|value| value != STARRED_OUT);

    values.retain(|key, value| match value {
        // Only a descriptor's values have been taken out of their key.
        Value::Object(inner) if !shown.contains_key(key) => {
            inner.retain(|name, value| is_plain(name) && shown[name] == *value);
            true
        }
        _ => key == "name" || (is_plain(key) && shown[key] == *value),
    });
}
