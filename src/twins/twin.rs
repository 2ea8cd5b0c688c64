//! One twin: its values, its settings and its handlers.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::desired::settings;
use super::reactions::{Fired, Reactions};
use super::reconcile::Reconciler;
use super::{
    Attachment, Binding, Change, Notice, Now, Operation, Outbox, Output, Overrides, Quality,
    Setting, Slot, State, Ticket, WriteKind, Written,
};
use crate::devices::{DeviceFile, PointIndex, Sighting};
use crate::identity::{Field, TwinId};
use crate::rules::Mode;
use crate::site::Decision;
use crate::values::{Reading, same};

#[derive(Clone, Debug)]
pub struct Twin {
    pub decision: Decision,
    pub sighting: Sighting,
    pub name: String,
    /// Rises with every change.
    pub version: u64,
    /// One for each point of the device file.
    pub slots: Vec<Slot>,
    pub(super) binding: Binding,
    pub(super) reconciler: Reconciler,
    pub(super) reactions: Reactions,
    pub(super) timer: Option<Instant>,
    /// It differs from its record in the store.
    pub(super) unsaved: bool,
    /// Who set each of its overrides, if that was since the start.
    pub(super) set_by: HashMap<String, String>,
    /// The write under way, for the log and the read back.
    writing: Option<(Setting, Option<Value>)>,
}

impl Twin {
    /// It is offline and has no settings until [`Self::configure`].
    pub(super) fn new(decision: Decision, sighting: Sighting, binding: Binding) -> Self {
        Self {
            name: decision.name.clone(),
            slots: vec![Slot::default(); decision.device.points.len()],
            decision,
            sighting,
            version: 0,
            binding,
            reconciler: Reconciler::default(),
            reactions: Reactions::default(),
            timer: None,
            unsaved: true,
            set_by: HashMap::new(),
            writing: None,
        }
    }

    pub fn id(&self) -> &TwinId {
        &self.decision.id
    }

    pub fn device(&self) -> &Arc<DeviceFile> {
        &self.decision.device
    }

    pub fn is_online(&self) -> bool {
        self.reconciler.is_online()
    }

    pub fn hardware_id(&self) -> &str {
        self.sighting
            .identity
            .get(Field::Serial)
            .unwrap_or(self.id().as_str())
    }

    pub fn settings(&self) -> impl Iterator<Item = (&Setting, &State)> {
        self.reconciler
            .entries
            .iter()
            .map(|entry| (&entry.setting, &entry.state))
    }

    /// The value that is wanted of a point. Only a twin without hardware falls back on the default.
    pub fn desired(&self, point: PointIndex) -> Option<&Value> {
        let wanted = self
            .settings()
            .filter(|(setting, _)| {
                setting
                    .target
                    .as_ref()
                    .is_ok_and(|(each, _)| *each == point)
            })
            .last();
        let default = || {
            self.device().points[point]
                .desired
                .as_ref()?
                .default()
                .filter(|_| !self.device().has_hardware())
        };
        wanted.map(|(setting, _)| &setting.value).or_else(default)
    }

    /// What its handlers could not do.
    pub fn problems(&self) -> impl Iterator<Item = &str> {
        self.reactions.problems()
    }

    pub(super) fn attachment(&self) -> Attachment {
        Attachment {
            binding: self.binding,
            sighting: self.sighting.clone(),
            device: self.device().clone(),
        }
    }

    /// Takes over the values of the twin that it replaces, as stale ones.
    pub(super) fn inherit(&mut self, values: impl Iterator<Item = (Arc<str>, Value, Timestamp)>) {
        for (name, value, time) in values {
            if let Some((index, _, point)) = self.decision.device.points.get_full(&name) {
                self.slots[index].update(Ok(value), time, false, point);
            }
        }
    }

    pub(super) fn values(&self) -> impl Iterator<Item = (Arc<str>, Value, Timestamp)> {
        let named = self
            .device()
            .points
            .iter()
            .zip(&self.slots)
            .filter(|((_, point), _)| !point.secret);
        named.filter_map(|((name, _), slot)| Some((name.clone(), slot.value.clone(), slot.time?)))
    }

    /// Works out its name, settings and handlers again, from its decision and `overrides`.
    pub(super) fn configure(
        &mut self,
        overrides: &Overrides,
        asked: &[String],
        now: Now,
        outbox: &mut Outbox,
    ) {
        let name = overrides
            .name
            .clone()
            .unwrap_or_else(|| self.decision.name.clone());
        let settings = settings(&self.decision, &self.sighting.identity, overrides);
        if name != self.name || !self.settings().map(|(setting, _)| setting).eq(&settings) {
            self.name = name;
            self.changed(outbox);
        }
        self.reconciler.set(settings, asked, now.mono);
        self.reactions.set(&self.decision);
        self.slots.iter_mut().for_each(|slot| slot.watched = false);
        let set = self
            .reconciler
            .entries
            .iter()
            .filter_map(|entry| Some(entry.setting.target.as_ref().ok()?.0));
        for point in set.chain(self.reactions.points()) {
            self.slots[point].watched = true;
        }
        self.mirror(now, outbox);
    }

    pub(super) fn set_online(&mut self, online: bool, now: Now, outbox: &mut Outbox) {
        self.reconciler.set_online(online, now.mono);
        self.slots.iter_mut().for_each(Slot::go_stale);
        self.reactions.stir(0);
        self.changed(outbox);
        self.mirror(now, outbox);
    }

    /// With no hardware behind it, a twin reports what is desired of it.
    fn mirror(&mut self, now: Now, outbox: &mut Outbox) {
        if self.device().has_hardware() || !self.is_online() {
            return;
        }
        let differs = |(point, slot): (usize, &Slot)| match self.desired(point) {
            Some(wanted) => (!slot.current().is_some_and(|current| same(current, wanted)))
                .then(|| (point, Ok(wanted.clone()))),
            None => (!slot.value.is_null()).then_some((point, Ok(Value::Null))),
        };
        let mut readings = self.slots.iter().enumerate().filter_map(differs).collect();
        self.read(&mut readings, now.wall, now, outbox);
    }

    pub(super) fn changed(&mut self, outbox: &mut Outbox) {
        self.version += 1;
        outbox.notice(Notice::Twin {
            twin: self.id().clone(),
        });
    }

    /// The path of every reading. Returns whether a setting or a handler depends on one of them.
    pub(super) fn read(
        &mut self,
        readings: &mut Vec<(PointIndex, Reading)>,
        time: Timestamp,
        now: Now,
        outbox: &mut Outbox,
    ) -> bool {
        let (online, Decision { id, device, .. }) = (self.is_online(), &self.decision);
        let (mut any_watched, mut any_changed, mut changes) = (false, false, Vec::new());
        let count = readings.len();
        outbox.counts.readings += count as u64;
        for (index, reading) in readings.drain(..) {
            let Some((slot, (name, point))) = self
                .slots
                .get_mut(index)
                .zip(device.points.get_index(index))
            else {
                continue;
            };
            let (is_first, had_problem) = (slot.time.is_none(), slot.problem.is_some());
            any_watched |= slot.watched;
            if !slot.update(reading, time, online, point) {
                continue;
            }
            any_changed = true;
            outbox.shape_changed |= is_first && slot.time.is_some();
            if slot.watched {
                self.reactions.point_changed(index, now.mono);
            }
            if let Some(why) = &slot.problem {
                outbox.counts.invalid += u64::from(slot.quality != Quality::Error);
                if !had_problem {
                    let what = if slot.quality == Quality::Error {
                        "cannot be read"
                    } else {
                        "breaks its descriptor"
                    };
                    outbox.warn(format!("{id}: {name} {what}: {why}"));
                }
            }
            if outbox.listening && point.reported.is_some() {
                changes.reserve_exact(if changes.is_empty() { count } else { 0 });
                changes.push(Change {
                    name: name.clone(),
                    value: point.shown(&slot.value),
                    quality: slot.quality,
                });
            }
        }
        if any_changed {
            self.version += 1;
            (self.unsaved, outbox.values_changed) = (true, true);
        }
        if !changes.is_empty() {
            outbox.notice(Notice::Values {
                twin: id.clone(),
                version: self.version,
                time,
                changes,
            });
        }
        any_watched
    }

    pub(super) fn written(
        &mut self,
        ticket: Ticket,
        result: Result<(), String>,
        now: Now,
        outbox: &mut Outbox,
    ) -> bool {
        if self
            .reconciler
            .written(ticket, result.clone().err(), &self.slots, now.mono)
            .is_none()
        {
            return false;
        }
        let Some((
            Setting {
                key,
                mode,
                target: Ok((index, to)),
                every,
                by_operator,
                ..
            },
            from,
        )) = self.writing.take()
        else {
            return true;
        };
        let point = &self.device().points[index];
        outbox.counts.writes += 1;
        outbox.counts.failed_writes += u64::from(result.is_err());
        let by = match self.set_by.get(&*key).filter(|_| by_operator) {
            Some(by) => by.clone(),
            None if by_operator => "an operator".to_owned(),
            None => format!("the rule \"{}\"", self.decision.rule.name),
        };
        let written = Written {
            from: from.map(|from| point.shown(&from)),
            to: point.shown(&to),
            error: result.err(),
            ..Written::new(WriteKind::Setting, self.id(), &key, &by, now.wall)
        };
        outbox.wrote(written, every.is_some());
        if point.access.reads() && (mode == Mode::ReadWrite || every.is_none()) {
            self.operate(Operation::Read(index), None, outbox);
        }
        true
    }

    fn operate(&self, operation: Operation, ticket: Option<Ticket>, outbox: &mut Outbox) {
        outbox.push(Output::Operate {
            place: self.sighting.place.clone(),
            binding: self.binding,
            operation,
            ticket,
        });
    }

    /// Returns the handlers that fire, and when to come again.
    pub(super) fn advance(
        &mut self,
        now: Now,
        outbox: &mut Outbox,
    ) -> (Vec<Fired>, Option<Instant>) {
        let progress = self.reconciler.step(&self.slots, now.mono);
        if let Some((ticket, index)) = progress.write
            && let setting @ Setting {
                target: Ok((point, _)),
                ..
            } = &self.reconciler.entries[index].setting
        {
            self.operate(
                Operation::Write(*point, setting.value.clone()),
                Some(ticket),
                outbox,
            );
            self.writing = Some((setting.clone(), self.slots[*point].current().cloned()));
        }
        for entry in progress
            .changed
            .iter()
            .map(|index| &self.reconciler.entries[*index])
        {
            if let State::Failed(why) = &entry.state {
                outbox.warn(format!(
                    "{}: the setting {} failed: {}",
                    self.id(),
                    entry.setting.key,
                    self.shown_reason(&entry.setting, why)
                ));
            }
        }
        if !progress.changed.is_empty() {
            self.changed(outbox);
        }
        let mut reactions = std::mem::take(&mut self.reactions);
        let (fired, hold_until) = reactions.on_values(self, now.mono, outbox);
        self.reactions = reactions;
        (fired, progress.deadline.into_iter().chain(hold_until).min())
    }

    /// A setting's value as it may be shown.
    pub fn shown(&self, setting: &Setting, value: &Value) -> Value {
        self.device()
            .points
            .get(&setting.key)
            .map_or_else(|| value.clone(), |point| point.shown(value))
    }

    pub fn shown_reason(&self, setting: &Setting, why: &str) -> String {
        self.device()
            .points
            .get(&setting.key)
            .map_or_else(|| why.to_owned(), |point| point.shown_reason(why))
    }

    /// The value of a handler's path, such as `reported.temperature`.
    pub(super) fn look_up(&self, path: &str, event: &Map<String, Value>) -> Option<Value> {
        let mut parts = path.split('.');
        let (object, name) = (parts.next()?, parts.next()?);
        let point = || self.device().points.get_index_of(name);
        let value = match object {
            "reported" => self.slots[point()?].current()?,
            "desired" => self.desired(point()?)?,
            "event" => event.get(name)?,
            _ => return self.sighting.identity.named(name).map(Value::from),
        };
        parts.try_fold(value, |value, key| value.get(key)).cloned()
    }
}
