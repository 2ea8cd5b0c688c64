//! One twin that a rule made: its values and its settings.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use jiff::Timestamp;
use serde_json::Value;

use super::block::{Block, screen};
use super::echoes::Echoes;
use super::need::State;
use super::plan::{Foreseen, PlannedSetting, Planner};
use super::readings::{Intake, Readings};
use super::reconciler::{Reconciler, Write, earliest};
use super::record::{LastValue, Record};
use super::slot::Slot;
use super::writer::Writer;
use crate::descriptors::Descriptor;
use crate::devices::{DeviceFile, PointIndex, Sighting};
use crate::identity::{Field, TwinId};
use crate::site::Decision;
use crate::twins::call::Cause;
use crate::twins::desired::{Controlled, Overrides, Setting, hardware_key, required, settings};
use crate::twins::hold::Hold;
use crate::twins::outbox::Outbox;
use crate::twins::port::{Attachment, Binding, Now, Operation, Output, Ticket, WriteOutcome};

/// How soon the store is asked again to release a command, if it could not.
const RELEASE_RETRY: Duration = Duration::from_secs(2);

#[derive(Clone, Debug)]
pub struct Twin {
    pub decision: Decision,
    pub sighting: Sighting,
    pub name: String,
    /// Rises with every change.
    pub version: u64,
    /// One for each point of the device file.
    pub slots: Vec<Slot>,
    pub(super) echoes: Echoes,
    /// What its controls want.
    pub(super) controlled: Vec<Controlled>,
    pub(super) has_taken_controls: bool,
    /// The properties whose control's command has yet to be sent.
    pub(super) unsent: BTreeSet<Arc<str>>,
    /// What lies below its overrides may have changed.
    pub(super) needs_review: bool,
    /// When its reconciler is next due.
    pub(super) deadline: Option<Instant>,
    /// It differs from its record in the store.
    pub(super) unsaved: bool,
    /// Only a copy for a plan has any.
    pub(super) foreseen: Vec<Foreseen>,
    /// The rule's `require`.
    pub(super) required: Vec<Setting>,
    /// While its writes are held: the properties that callers have set since.
    pub(super) held: Option<BTreeSet<String>>,
    /// Until then, a release of its commands that was asked for may still be on its way.
    release_due: Option<Instant>,
    /// As subscribers last heard it.
    is_blocked: bool,
    binding: Binding,
    reconciler: Reconciler,
    writer: Writer,
}

impl Twin {
    /// It is offline, and has no settings until [`Self::configure`].
    pub(super) fn new(decision: Decision, sighting: Sighting, binding: Binding) -> Self {
        Self {
            name: decision.name.clone(),
            slots: vec![Slot::default(); decision.device.points.len()],
            required: required(&decision, &sighting.identity),
            foreseen: Vec::new(),
            held: None,
            release_due: None,
            is_blocked: false,
            decision,
            sighting,
            version: 0,
            echoes: Echoes::default(),
            controlled: Vec::new(),
            has_taken_controls: false,
            unsent: BTreeSet::new(),
            needs_review: false,
            deadline: None,
            unsaved: true,
            binding,
            reconciler: Reconciler::default(),
            writer: Writer::default(),
        }
    }

    pub fn id(&self) -> &TwinId {
        &self.decision.id
    }

    pub fn device(&self) -> &Arc<DeviceFile> {
        &self.decision.device
    }

    pub fn descriptors(&self) -> &[Arc<Descriptor>] {
        Descriptor::parts(&self.device().descriptor)
    }

    /// Names for people, by point or property.
    pub fn labels(&self) -> IndexMap<String, String> {
        let naming = &self.decision.rule.naming;
        naming.labels(self.device(), &self.sighting.identity)
    }

    /// The properties that stand for it in an overview, if its rule names them.
    pub fn main_properties(&self) -> Option<Vec<String>> {
        self.decision.rule.naming.main_properties(self.device())
    }

    pub fn binding(&self) -> Binding {
        self.binding
    }

    pub fn is_online(&self) -> bool {
        self.reconciler.is_online()
    }

    pub fn hardware_id(&self) -> &str {
        self.serial().unwrap_or(self.id().as_str())
    }

    fn serial(&self) -> Option<&str> {
        self.sighting.identity.get(Field::Serial)
    }

    pub fn settings(&self) -> impl Iterator<Item = (&Setting, &State)> {
        self.reconciler
            .shown()
            .map(|entry| (&entry.setting, &entry.state))
    }

    /// What the reconciler would do with each setting, given the present readings.
    pub fn plan(&self, now: Now) -> Vec<PlannedSetting<'_>> {
        let planner = Planner {
            reconciler: &self.reconciler,
            device: self.device(),
            slots: self.slots.clone(),
            block: self.block_of_settings(),
        };

        planner.plan(&self.foreseen, now.mono)
    }

    /// Why nothing may be written to it, if that is so.
    pub fn block(&self) -> Option<Block> {
        Block::of_required(&self.required, self.device(), &self.slots)
    }

    /// A hold stops only settings.
    fn block_of_settings(&self) -> Option<Block> {
        self.block().or_else(|| {
            let settings = self.reconciler.settings();
            Some(Block::of_hold(self.held.as_ref()?, settings, self.device()))
        })
    }

    /// The value that is wanted of a point. Only a twin without hardware falls back on the
    /// descriptor's default.
    pub fn desired(&self, point: PointIndex) -> Option<&Value> {
        let mut settings = self.reconciler.shown().map(|entry| &entry.setting);
        if let Some(setting) = settings.rfind(|setting| setting.point() == Some(point)) {
            return Some(setting.written_value());
        }

        if self.device().has_hardware() {
            return None;
        }
        self.device().points[point].desired.as_ref()?.default()
    }

    /// Whether the property was secret when its override was set, whatever the device file says now.
    pub(in crate::twins) fn has_secret_override(&self, name: &str) -> bool {
        let is_secret =
            |setting: &Setting| setting.given.as_ref().is_some_and(|given| given.is_secret);

        self.reconciler
            .settings()
            .any(|setting| is_secret(setting) && *setting.key == *name)
    }

    /// Why it is not written to, and where the device does not fit its rule.
    pub fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();

        if let Some(block) = self.block().filter(|block| !block.is_passing()) {
            problems.push(format!("nothing is written, since {block}"));
        }
        if self.held.is_some() {
            problems.push(format!(
                "its writes are held, since {}. Check its settings, and run: twinbridge resume {}",
                Hold::REASON,
                self.id()
            ));
        }
        for unknown in self.decision.rule.keep.check(&self.device().descriptor) {
            problems.push(format!("keep: {unknown}; {}", unknown.hint));
        }

        problems
    }

    /// A setting's value, starred out if it is secret.
    pub fn shown(&self, setting: &Setting, value: &Value) -> Value {
        setting.shown(self.device(), value)
    }

    /// Why a setting failed, with no secret value in it.
    pub fn shown_reason(&self, setting: &Setting, why: &str) -> String {
        setting.shown_reason(self.device(), why)
    }

    pub(super) fn attachment(&self) -> Attachment {
        let targets = self.required.iter().flat_map(|each| &each.target);

        Attachment {
            binding: self.binding,
            sighting: self.sighting.clone(),
            device: self.device().clone(),
            required: targets
                .map(|each| (each.point, each.value.clone()))
                .collect(),
            last_read: self.slots.iter().filter_map(|slot| slot.time).max(),
        }
    }

    pub fn record(&self) -> Record {
        Record {
            id: self.id().clone(),
            sighting: self.sighting.clone(),
            version: self.version,
            values: self.last_values(),
            unsent: self.unsent.iter().cloned().collect(),
        }
    }

    fn last_values(&self) -> Vec<LastValue> {
        let mut values = Vec::new();

        for ((name, point), slot) in self.device().points.iter().zip(&self.slots) {
            if let Some(time) = slot.time
                && !point.secret
            {
                values.push(LastValue {
                    point: name.clone(),
                    value: slot.value.clone(),
                    time,
                });
            }
        }

        values
    }

    /// Takes values from an earlier life of the twin, as stale ones.
    pub(super) fn restore_values(&mut self, values: Vec<LastValue>) {
        for last in values {
            if let Some((index, _, point)) = self.decision.device.points.get_full(&last.point) {
                self.slots[index].update(Ok(last.value), last.time, false, point);
            }
        }
    }

    /// Goes on from the twin that had its id. Values pass only between twins of one serial.
    pub(super) fn succeed(&mut self, old: Twin) {
        if old.serial() == self.serial() {
            self.restore_values(old.last_values());
        }

        self.version = old.version;
        self.controlled = old.controlled;
        self.unsent = old.unsent;

        if hardware_key(&old.sighting) == hardware_key(&self.sighting) {
            self.reconciler.inherit_commands(old.reconciler);
        }
    }

    /// Takes new overrides, which `patch` gave.
    pub(super) fn apply_patch(
        &mut self,
        overrides: &Overrides,
        patch: &Value,
        cause: &Cause,
        now: Now,
        outbox: &mut Outbox,
    ) {
        let Decision { id, device, .. } = &self.decision;
        let parts = Descriptor::parts(&device.descriptor).iter();
        let given = parts.filter_map(|part| patch[&part.name].as_object());
        let mut requested = Vec::new();

        for (key, value) in given.flatten() {
            if let Some((index, _, point)) = device.points.get_full(key.as_str()) {
                let shown = point.shown(value);
                outbox.info(format!("{id}: {} set {key} to {shown}", cause.by));

                self.echoes.expect_change(index, cause.depth, now.mono);
            }
            if !value.is_null() {
                requested.push(key.as_str());
            }
            if let Some(renewed) = &mut self.held
                && !cause.is_handler()
            {
                renewed.insert(key.clone());
            }
        }

        outbox.trace().desired(id, cause.depth);
        self.configure(overrides, &requested, now, outbox);
    }

    /// Works out its name and settings again, from its decision, its controls and `overrides`.
    /// `requested` are the keys that a caller has just set.
    pub(super) fn configure(
        &mut self,
        overrides: &Overrides,
        requested: &[&str],
        now: Now,
        outbox: &mut Outbox,
    ) {
        let name = overrides.name.as_ref().unwrap_or(&self.decision.name);
        let settings = settings(self.below(), overrides);
        if *name != self.name || self.reconciler.settings().ne(&settings) {
            self.name = name.clone();
            self.announce_change(outbox);
        }

        let commands = self.commands_to_send(&settings, outbox);
        let mut requested = requested.to_vec();
        requested.extend(commands.iter().map(|key| &**key));

        self.reconciler.set(settings, &requested, now.mono);
        self.needs_review = true;
        self.mark_watched_slots();
        self.mirror_desired(now, outbox);
    }

    fn mark_watched_slots(&mut self) {
        for slot in &mut self.slots {
            slot.watched = false;
        }

        let settings = self.reconciler.settings().chain(&self.required);
        for point in settings.filter_map(Setting::point) {
            self.slots[point].watched = true;
        }
    }

    pub(super) fn set_online(&mut self, online: bool, now: Now, outbox: &mut Outbox) {
        self.reconciler.set_online(online, now.mono);
        for slot in &mut self.slots {
            slot.go_stale();
        }

        self.announce_change(outbox);
        self.mirror_desired(now, outbox);
    }

    /// With no hardware behind it, a twin reports what is desired of it.
    fn mirror_desired(&mut self, now: Now, outbox: &mut Outbox) {
        if self.device().has_hardware() || !self.is_online() {
            return;
        }

        let mut readings = Vec::new();
        for (point, slot) in self.slots.iter().enumerate() {
            if self.device().points[point].desired.is_none() {
                continue;
            }

            match self.desired(point) {
                Some(wanted) if !slot.has(wanted) => readings.push((point, Ok(wanted.clone()))),
                None if !slot.value.is_null() => readings.push((point, Ok(Value::Null))),
                _ => {}
            }
        }

        self.read(readings.into_iter(), now.wall, now, outbox);
    }

    pub(super) fn announce_change(&mut self, outbox: &mut Outbox) {
        self.version += 1;
        outbox.twin_changed(self.id());
    }

    /// Returns whether a setting depends on one of them.
    pub(super) fn read(
        &mut self,
        readings: impl Readings,
        time: Timestamp,
        now: Now,
        outbox: &mut Outbox,
    ) -> bool {
        if self.required.is_empty() {
            return self.take_readings(readings, time, now, outbox);
        }

        let screened = screen(readings, &self.required, &self.decision.device, &self.slots);
        self.take_readings(screened.into_iter(), time, now, outbox)
    }

    fn take_readings(
        &mut self,
        readings: impl Readings,
        time: Timestamp,
        now: Now,
        outbox: &mut Outbox,
    ) -> bool {
        let intake = Intake {
            decision: &self.decision,
            slots: &mut self.slots,
            echoes: &mut self.echoes,
            online: self.reconciler.is_online(),
            time,
            now: now.mono,
        };
        let summary = intake.take(readings, outbox);

        if summary.any_changed {
            self.version += 1;
            self.unsaved = true;
            outbox.mark_values_unsaved();
            outbox.flush_changes(self.id(), self.version, time);
            outbox.trace().values(self.id());
        }

        summary.any_watched
    }

    pub(super) fn is_writing(&self, ticket: Ticket) -> bool {
        self.reconciler.is_in_flight(ticket)
    }

    pub(super) fn end_write(&mut self, outcome: &WriteOutcome, now: Now, outbox: &mut Outbox) {
        self.reconciler.end_write(outcome, &self.slots, now.mono);

        if let Some(point) = self.writer.end() {
            outbox.push(self.order(Operation::Read(point), None));
        }
    }

    fn begin_write(&mut self, write: Write, now: Now, outbox: &mut Outbox) {
        let setting = &self.reconciler.entries()[write.entry].setting;
        let Some(point) = setting.point() else {
            return;
        };

        let order = (self.binding, write.ticket);
        let from = self.slots[point].current();
        self.writer
            .begin(order, setting, from, &self.decision, now.wall, outbox);

        let operation = Operation::Write(point, setting.value.clone());
        outbox.push(self.order(operation, Some(write.ticket)));

        if self.unsent.remove(&setting.key) {
            self.mark_unsaved(outbox);
        }
    }

    fn order(&self, operation: Operation, ticket: Option<Ticket>) -> Output {
        Output::Operate {
            place: self.sighting.place.clone(),
            binding: self.binding,
            operation,
            ticket,
        }
    }

    /// Lets its commands follow the device. Returns the keys of those that have just ended.
    pub(super) fn observe_commands(&mut self, now: Now, outbox: &mut Outbox) -> Vec<Arc<str>> {
        let over = self.reconciler.observe(&self.slots, now.mono);

        if !over.is_empty() {
            self.announce_change(outbox);
        }
        over
    }

    /// Lets the reconciler act on its present state, and sets its deadline.
    pub(super) fn advance(&mut self, now: Now, outbox: &mut Outbox) {
        let block = self.block_of_settings();
        let is_blocked = block.as_ref().is_some_and(|block| !block.is_passing());
        if is_blocked != self.is_blocked {
            self.is_blocked = is_blocked;
            self.announce_change(outbox);
        }

        let progress = self.reconciler.step(&self.slots, block.as_ref(), now.mono);

        self.ask_for_release(progress.wants_release, now, outbox);
        if let Some(write) = progress.write {
            self.begin_write(write, now, outbox);
        }
        if !progress.changed.is_empty() {
            self.log_failed_settings(&progress.changed, outbox);
            self.announce_change(outbox);
        }

        self.deadline = earliest(progress.deadline, self.release_due);
    }

    fn ask_for_release(&mut self, is_wanted: bool, now: Now, outbox: &mut Outbox) {
        if !is_wanted {
            self.release_due = None;
        } else if self.release_due.is_none_or(|due| due <= now.mono) {
            self.release_due = Some(now.mono + RELEASE_RETRY);
            outbox.push(Output::Release(self.id().clone()));
        }
    }

    fn log_failed_settings(&self, changed: &[usize], outbox: &mut Outbox) {
        for index in changed {
            let entry = &self.reconciler.entries()[*index];

            if let State::Failed(why) = &entry.state {
                let key = &entry.setting.key;
                let why = self.shown_reason(&entry.setting, why);
                outbox.warn(format!("{}: the setting {key} failed: {why}", self.id()));
            }
        }
    }
}
