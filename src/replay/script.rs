//! Writes down the facts of a replay as the steps of a scenario.
//!
//! Most readings change no result of any condition. They are held back, and only the latest of each
//! point is written once something does.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use jiff::Timestamp;
use serde_json::{Map, Value, json};

use crate::automation::scenario::keys::{ACKNOWLEDGE, CALL, EVENT, SET, SHELVE};
use crate::identity::TwinId;
use crate::twins::{AnyTwin, Call, Now, Quality, Source, Term, Twin, Twins};

/// Without the expectations. With them, a scenario stays within the limits of a file.
pub(super) const MAX_STEPS: usize = 10_000;

pub(super) struct Script {
    /// `None` if no scenario is wanted.
    period: Option<RangeInclusive<Timestamp>>,
    /// A scenario's gateway has found all as it starts, so nothing is written during a first scan.
    is_scanned: bool,
    draft: Option<Draft>,
}

pub(super) struct Draft {
    pub start: Timestamp,
    /// The hardware's values at the start.
    pub first_values: IndexMap<TwinId, Map<String, Value>>,
    pub first_online: BTreeSet<TwinId>,
    pub steps: Vec<Step>,

    /// How far the steps have come.
    time: Instant,
    /// As the steps have left them.
    online: BTreeSet<TwinId>,
    held: Held,
    decisions: u64,
}

/// What has changed since the last step.
struct Held {
    values: IndexMap<TwinId, Map<String, Value>>,
    presence: IndexMap<TwinId, bool>,
    /// Of the latest change.
    at: Now,
    /// It matters even if no condition changes.
    is_due: bool,
}

pub(super) enum Step {
    /// With the time at which it ends.
    Wait(Duration, Timestamp),
    Restart(Duration),
    Report(IndexMap<TwinId, Map<String, Value>>),
    Presence(TwinId, bool),
    /// Any other, with its key.
    Deed(&'static str, TwinId, Value, Term),
}

impl Script {
    pub fn new(period: Option<RangeInclusive<Timestamp>>) -> Self {
        Self {
            period,
            is_scanned: false,
            draft: None,
        }
    }

    pub fn is_wanted(&self) -> bool {
        self.period.is_some()
    }

    /// The clock has moved, and the twins have not changed since `before`.
    pub fn pass(&mut self, twins: &Twins, before: Now, now: Now) {
        let Some(period) = &self.period else { return };

        if self.draft.is_none() && self.is_scanned && now.wall >= *period.start() {
            self.draft = Some(Draft::begin(twins, later(before, *period.start())));
        }
    }

    pub fn observe(&mut self, twins: &Twins) {
        let Some(draft) = self.draft.as_mut().filter(|_| self.is_scanned) else {
            return;
        };

        let before = std::mem::replace(&mut draft.decisions, twins.logic().decisions());
        if draft.held.is_due || before != draft.decisions {
            draft.flush();
        }
    }

    pub fn end_scan(&mut self, now: Now) {
        self.is_scanned = true;

        if let Some(draft) = self.draft_at(now) {
            draft.held.is_due = true;
        }
    }

    pub fn restart(&mut self, stopped: Now, started: Now) {
        if let Some(draft) = self.draft_at(started) {
            draft.add(Step::Restart(started.mono - stopped.mono), stopped);
            draft.time = started.mono;
            draft.held.at = started;
            draft.held.presence = draft.online.iter().map(|id| (id.clone(), false)).collect();
        }
        self.is_scanned = false;
    }

    pub fn set_presence(&mut self, id: &TwinId, is_online: bool, now: Now) {
        let is_scanned = self.is_scanned;
        let Some(draft) = self.draft_at(now) else {
            return;
        };

        if is_scanned {
            draft.flush();
            draft.held.is_due = true;
        }
        draft.held.presence.insert(id.clone(), is_online);
        draft.held.at = now;
    }

    /// A point of hardware has changed by itself.
    pub fn read(&mut self, twin: &Twin, name: &str, value: Value, now: Now) {
        let point = twin.device().points.get(name);

        if let Some(point) = point.filter(|point| point.access.reads() && !point.secret)
            && let Some(draft) = self.draft_at(now)
        {
            draft.held.is_due |= point.access.writes();
            self.report(twin.id(), name, value, now);
        }
    }

    pub fn report(&mut self, id: &TwinId, name: &str, value: Value, now: Now) {
        if let Some(draft) = self.draft_at(now) {
            let values = draft.held.values.entry(id.clone()).or_default();
            values.insert(name.to_owned(), value);
            draft.held.at = now;
        }
    }

    pub fn event(&mut self, id: &TwinId, name: &str, payload: &Map<String, Value>, now: Now) {
        self.deed(
            EVENT.name(),
            id,
            message(name, payload),
            Term::default(),
            now,
        );
    }

    pub fn call(&mut self, call: &Call, now: Now) {
        let message = message(&call.action, &call.params);
        self.deed(CALL.name(), &call.twin, message, Term::default(), now);
    }

    pub fn set(&mut self, id: &TwinId, mut values: Map<String, Value>, term: Term, now: Now) {
        values.shift_remove("name");

        if !values.is_empty() {
            self.deed(SET.name(), id, values.into(), term, now);
        }
    }

    pub fn acknowledge(&mut self, id: &TwinId, alarm: &str, now: Now) {
        self.deed(ACKNOWLEDGE.name(), id, alarm.into(), Term::default(), now);
    }

    pub fn shelve(&mut self, id: &TwinId, alarm: &str, time: Duration, now: Now) {
        let term = Term {
            duration: Some(time),
            ..Term::default()
        };
        self.deed(SHELVE.name(), id, alarm.into(), term, now);
    }

    /// Also returns when it ends. `None` if it has not begun.
    pub fn finish(self, now: Now) -> Option<(Draft, Now)> {
        let end = *self.period?.end();
        let mut draft = self.draft?;

        let beyond = now.wall.duration_since(end).try_into();
        let last = Now {
            mono: now.mono.checked_sub(beyond.unwrap_or_default())?,
            wall: now.wall.min(end),
        };
        draft.flush();
        draft.wait_until(last);

        Some((draft, last))
    }

    fn deed(&mut self, key: &'static str, id: &TwinId, value: Value, term: Term, now: Now) {
        if let Some(draft) = self.draft_at(now) {
            draft.add(Step::Deed(key, id.clone(), value, term), now);
        }
    }

    /// One that has grown too long takes no more.
    fn draft_at(&mut self, now: Now) -> Option<&mut Draft> {
        let is_over = now.wall > *self.period.as_ref()?.end();
        let draft = self.draft.as_mut()?;

        (!is_over && draft.steps.len() <= MAX_STEPS).then_some(draft)
    }
}

impl Draft {
    fn begin(twins: &Twins, now: Now) -> Self {
        let all = twins.directory().all();
        let online = all.iter().filter(|twin| twin.is_online());
        let online: BTreeSet<TwinId> = online.map(|twin| twin.id().clone()).collect();

        let mut draft = Self {
            start: now.wall,
            first_values: IndexMap::new(),
            first_online: online.clone(),
            steps: Vec::new(),
            time: now.mono,
            online,
            held: Held {
                values: IndexMap::new(),
                presence: IndexMap::new(),
                at: now,
                is_due: false,
            },
            decisions: twins.logic().decisions(),
        };

        for twin in &all {
            let (id, values) = (twin.id().clone(), current_values(*twin));
            match twin {
                _ if values.is_empty() => {}
                AnyTwin::Hardware(_) => _ = draft.first_values.insert(id, values),
                AnyTwin::App(_) | AnyTwin::Remote(_) => _ = draft.held.values.insert(id, values),
            }
        }
        draft.flush();

        for twin in twins.hardware().all() {
            draft.add_overrides(twin, now);
        }
        draft
    }

    /// Those that operators have set and that are kept. A command would be sent again.
    fn add_overrides(&mut self, twin: &Twin, now: Now) {
        for (setting, _) in twin.settings() {
            let is_kept = setting.source() == Source::Operator && !setting.is_command;
            let is_secret = twin.shown(setting, &setting.value) != setting.value;
            let Some(given) = setting.given.as_ref().filter(|_| is_kept && !is_secret) else {
                continue;
            };

            let time_left = given.expiry.map(|end| end.at.duration_since(now.wall));
            let term = Term {
                duration: time_left.and_then(|left| left.try_into().ok()),
                until_next: given.below.is_some(),
                ..Term::default()
            };
            let values = json!({&*setting.key: setting.value});
            self.add(Step::Deed(SET.name(), twin.id().clone(), values, term), now);
        }
    }

    fn add(&mut self, step: Step, now: Now) {
        self.flush();
        self.wait_until(now);
        self.steps.push(step);
    }

    fn wait_until(&mut self, now: Now) {
        if now.mono > self.time {
            self.steps.push(Step::Wait(now.mono - self.time, now.wall));
            self.time = now.mono;
        }
    }

    /// In a scenario a twin that reports is online, so the values of one that is not still wait.
    fn flush(&mut self) {
        let mut changed = std::mem::take(&mut self.held.presence);
        changed.retain(|id, is_online| match is_online {
            true => self.online.insert(id.clone()),
            false => self.online.remove(id),
        });

        let held = std::mem::take(&mut self.held.values).into_iter();
        let (values, waiting): (IndexMap<_, _>, _) =
            held.partition(|(id, _)| self.online.contains(id));
        self.held.values = waiting;
        self.held.is_due = false;

        changed.retain(|id, _| !values.contains_key(id));
        let presence = changed
            .into_iter()
            .map(|(id, is_online)| Step::Presence(id, is_online));
        let report = (!values.is_empty()).then_some(Step::Report(values));

        for step in presence.chain(report) {
            self.wait_until(self.held.at);
            self.steps.push(step);
        }
    }
}

fn later(now: Now, wall: Timestamp) -> Now {
    match Duration::try_from(wall.duration_since(now.wall)) {
        Ok(ahead) => Now {
            mono: now.mono + ahead,
            wall,
        },
        Err(_) => now,
    }
}

fn message(name: &str, fields: &Map<String, Value>) -> Value {
    if fields.is_empty() {
        name.into()
    } else {
        json!({name: fields})
    }
}

fn current_values(twin: AnyTwin) -> Map<String, Value> {
    let AnyTwin::Hardware(twin) = twin else {
        let properties = twin.properties().into_iter();
        let good = properties.filter(|each| each.quality == Quality::Good);
        return good
            .map(|each| (each.name.to_string(), each.value.into_owned()))
            .collect();
    };

    let mut values = Map::new();
    for ((name, point), slot) in twin.device().points.iter().zip(&twin.slots) {
        if slot.quality == Quality::Good && !point.secret {
            values.insert(name.to_string(), slot.value.clone());
        }
    }
    values
}
