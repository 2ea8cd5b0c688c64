//! What history's entries and samples tell a replay.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Map, Value};

use super::course::only;
use crate::devices::{DeviceFile, STARRED_OUT, Sighting};
use crate::history::{Datum, Entry, EntryKind, HistoryError, Millis, Part, Reader, Trace};
use crate::identity::{Place, TwinId};
use crate::replay::{Effect, EffectKind, Fact, Happening, Outset, Sample};
use crate::store::records;
use crate::twins::{AlarmState, Quality, Record, Stored, Term, WriteOutcome};

/// What history leaves out, and the twins of today tell.
pub struct Present {
    stored: Stored,
    generated: HashMap<Place, Arc<DeviceFile>>,
    /// History keeps 9.0 as 9, and a rule divides the two differently.
    floats: HashSet<(TwinId, Arc<str>)>,
}

impl Present {
    pub fn of(stored: Stored) -> Self {
        let mut generated = HashMap::new();
        let mut floats = HashSet::new();

        for Record {
            id,
            sighting,
            values,
            ..
        } in &stored.records
        {
            if let Some(file) = &sighting.generated {
                generated.insert(sighting.place.clone(), file.clone());
            }

            let of_floats = values.iter().filter(|last| last.value.is_f64());
            floats.extend(of_floats.map(|last| (id.clone(), last.point.clone())));
        }

        Self {
            stored,
            generated,
            floats,
        }
    }

    pub fn is_float(&self, twin: &TwinId, name: &Arc<str>) -> bool {
        self.floats.contains(&(twin.clone(), name.clone()))
    }

    /// For a time of which no state was recorded.
    pub fn cold_outset(&self) -> Outset {
        let without_values = |record: &Record| Record {
            values: Vec::new(),
            unsent: Vec::new(),
            ..record.clone()
        };

        let stored = Stored {
            records: self.stored.records.iter().map(without_values).collect(),
            registrations: self.stored.registrations.clone(),
            ..Stored::default()
        };
        Outset {
            stored,
            is_recorded: false,
        }
    }

    /// The state at the checkpoint of this time, and the facts that bring other gateways' twins.
    pub fn outset(
        &self,
        reader: &Reader,
        time: Millis,
    ) -> Result<(Outset, Vec<Fact>), HistoryError> {
        let mut stored = Stored::default();
        let mut remotes = Vec::new();

        reader.entries(&only(EntryKind::Trace), time..time + 1, |entry| {
            let id = entry.twin.as_deref().unwrap_or_default();

            match Trace::of(&entry) {
                Some(Trace::State(Part::Remote(pins))) => {
                    remotes.push(Fact::Remote(TwinId::from_any(id), pins));
                }
                Some(Trace::State(part)) => self.add_part(id, part, &mut stored),
                _ => {}
            }
            ControlFlow::Continue(())
        })?;

        let outset = Outset {
            stored,
            is_recorded: true,
        };
        Ok((outset, remotes))
    }

    fn add_part(&self, id: &str, part: Part, stored: &mut Stored) {
        match part {
            Part::Hardware { record } => stored.records.extend(self.record(id, &record)),
            Part::Overrides { record } => {
                stored
                    .overrides
                    .extend(records::read_overrides(id, &record));
            }
            Part::Registration { key, record } => {
                let registration = records::read_registration(&key, &record);
                stored.registrations.extend(registration);
            }
            Part::Logic { key, record } => stored.logic.extend(records::read_logic(&key, &record)),
            Part::Remote(_) => {}
        }
    }

    fn record(&self, id: &str, text: &str) -> Option<Record> {
        let mut record = records::read_record(id, text).ok()?;
        let Sighting {
            place, generated, ..
        } = &mut record.sighting;

        *generated = self.generated.get(place).cloned();
        Some(record)
    }

    pub fn add_facts(&self, entry: Entry, facts: &mut Vec<Fact>) {
        let twin = TwinId::from_any(entry.twin.as_deref().unwrap_or_default());

        match Trace::of(&entry) {
            Some(trace) => self.add_traced(twin, trace, facts),
            None => facts.extend(of_timeline(twin, entry)),
        }
    }

    fn add_traced(&self, twin: TwinId, trace: Trace, facts: &mut Vec<Fact>) {
        let happened = |effect: Effect| Fact::Happened(Box::new(effect.into()));

        match trace {
            Trace::Checkpoint { .. } | Trace::State(_) => {}
            Trace::LinkStart(link) => facts.push(Fact::LinkStart(link.into())),
            Trace::Scanned => facts.push(Fact::Scanned),
            Trace::Changed(part) => facts.extend(self.of_change(twin, part)),
            Trace::Unregistered { key } => {
                facts.push(Fact::Registered(records::read_app_key(&key), None));
            }
            Trace::Gone => facts.push(Fact::Gone(twin)),
            Trace::Forgotten => facts.push(Fact::Forget(twin)),

            Trace::Call {
                action,
                params,
                by,
                is_of_handler,
                is_logged,
            } => {
                if !is_logged {
                    let params = params.clone().into();
                    let effect = Effect::new(EffectKind::Action, &twin, &action, params);
                    facts.push(happened(effect.by(&by)));
                }
                if !is_of_handler {
                    facts.push(Fact::Call {
                        twin,
                        action,
                        params,
                        by,
                    });
                }
            }
            Trace::Patch { values, by } => {
                for (name, value) in values {
                    let effect = Effect::new(EffectKind::Write, &twin, &name, value);
                    facts.push(happened(effect.by(&by)));
                }
            }
            Trace::Acknowledged(alarm) => facts.push(Fact::Acknowledge(twin, alarm)),
            Trace::Shelved { alarm, millis } => {
                facts.push(Fact::Shelve(twin, alarm, millis.map(Duration::from_millis)));
            }
        }
    }

    fn of_change(&self, twin: TwinId, part: Part) -> Option<Fact> {
        match part {
            Part::Hardware { record } => {
                let sighting = self.record(twin.as_str(), &record)?.sighting;
                Some(Fact::Sighted(twin, Box::new(sighting)))
            }
            Part::Remote(pins) => Some(Fact::Remote(twin, pins)),
            Part::Registration { key, record } => {
                let (key, registration) = records::read_registration(&key, &record).ok()?;
                Some(Fact::Registered(key, Some(registration)))
            }
            Part::Overrides { .. } | Part::Logic { .. } => None,
        }
    }
}

fn of_timeline(twin: TwinId, entry: Entry) -> Option<Fact> {
    let Entry {
        kind, name, detail, ..
    } = entry;
    let is_of_handler = detail["handler"] == true;

    let fact = match kind {
        EntryKind::Presence => Fact::Presence(twin, detail["online"].as_bool()?),
        EntryKind::Event if !is_of_handler => Fact::Event {
            twin,
            name,
            payload: detail["payload"].as_object()?.clone(),
        },
        EntryKind::Override if !is_of_handler => patch(twin, &detail)?,
        EntryKind::Gateway if name == "reload" => Fact::Reload,

        EntryKind::Alarm => {
            let stands = detail["state"] != AlarmState::Cleared.name();
            let effect = Effect::of_alarm(&twin, &name, stands, text(&detail["message"]));
            Fact::Happened(Box::new(effect.into()))
        }
        EntryKind::Write => written(EffectKind::Write, &twin, &name, &detail),
        // The opening of a raw channel has no parameters.
        EntryKind::Action if detail["to"].is_object() => {
            written(EffectKind::Action, &twin, &name, &detail)
        }
        _ => return None,
    };
    Some(fact)
}

fn patch(twin: TwinId, detail: &Value) -> Option<Fact> {
    let mut values: Map<String, Value> = detail["patch"].as_object()?.clone();
    values.retain(|_, value| value != STARRED_OUT);

    let term = Term {
        duration: detail["forMillis"].as_u64().map(Duration::from_millis),
        until_next: detail["untilNext"] == true,
        ..Term::default()
    };
    Some(Fact::Patch {
        twin,
        patch: values.into(),
        term,
        by: text(&detail["by"]),
    })
}

fn written(kind: EffectKind, twin: &TwinId, name: &str, detail: &Value) -> Fact {
    let effect = Effect::new(kind, twin, name, detail["to"].clone());
    let reason = text(&detail["error"]);

    Fact::Happened(Box::new(Happening {
        effect: effect.by(&text(&detail["by"])),
        outcome: match detail["outcome"].as_str() {
            Some("failed") => WriteOutcome::Failed { reason },
            Some("unknown") => WriteOutcome::Unknown { reason },
            _ => WriteOutcome::Done,
        },
        took: Duration::from_millis(detail["millis"].as_u64().unwrap_or(0)),
    }))
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

/// `None` if it only says that nothing was being recorded.
pub fn sample(datum: &Datum, is_float: bool) -> Option<Sample> {
    match datum {
        Datum::Number(number) if is_float => Some(Sample::Value((*number).into())),
        Datum::Gap(Quality::Missing) => None,
        Datum::Gap(Quality::Stale) => Some(Sample::Untold),
        Datum::Gap(Quality::Error) => Some(Sample::Unreadable),
        _ => Some(Sample::Value(datum.value())),
    }
}

/// Of the facts of one millisecond, whose order history does not keep.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Happened,
    Twins,
    Presence,
    Sample,
    Rest,
}

impl Rank {
    pub fn of(fact: &Fact) -> Self {
        match fact {
            Fact::Happened(_) => Self::Happened,
            Fact::LinkStart(_)
            | Fact::Sighted(..)
            | Fact::Remote(..)
            | Fact::Registered(..)
            | Fact::Gone(_) => Self::Twins,
            Fact::Presence(..) => Self::Presence,
            Fact::Sample(..) => Self::Sample,
            _ => Self::Rest,
        }
    }
}
