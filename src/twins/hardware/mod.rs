//! The twins that rules made, with their readings, their bindings to links and their timers.

mod block;
mod computed;
mod controlling;
mod echoes;
mod need;
mod plan;
mod readings;
mod reconciler;
mod record;
mod secrets;
mod slot;
mod twin;
mod writer;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use serde_json::Value;

pub use block::Block;
pub(super) use computed::ComputedValue;
pub use need::State;
pub use plan::{Forecast, Foreseen, ForeseenOrder, PlannedSetting};
pub use record::{BatchScope, LastValue, Record};
#[cfg(test)]
pub use slot::Slot;
pub use twin::Twin;

use super::call::{Call, Cause};
use super::desired::{Controlled, Desired, Overrides, required};
use super::hold::Hold;
use super::outbox::Outbox;
use super::port::{Binding, Now, Output, Ticket, WriteOutcome};
use crate::devices::Sighting;
use crate::identity::TwinId;
use crate::site::Decision;
use readings::Readings;

#[derive(Clone, Debug, Default)]
pub struct HardwareTwins {
    twins: HashMap<TwinId, Twin>,
    /// Only those that still hold. What comes under any other is of other hardware, or was read
    /// with another device file.
    bindings: HashMap<Binding, TwinId>,
    last_binding: u64,
    timers: BTreeSet<(Instant, TwinId)>,
    /// Twins whose records must leave the store.
    removed: BTreeSet<TwinId>,
    /// The twins whose reconciler must look at them again. It does so after site logic has had its
    /// say, so that nothing is written which a control would undo.
    due: Vec<TwinId>,
    hold: Hold,
}

/// A sighting that has won the id of its decision.
pub(super) struct Grant {
    pub decision: Decision,
    pub sighting: Sighting,
    pub online: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Placement {
    /// The twin has the same sighting and device file as before, and goes on undisturbed.
    Kept,
    /// The twin is new, or has a new binding.
    Bound,
}

impl HardwareTwins {
    pub fn get(&self, id: &str) -> Option<&Twin> {
        self.twins.get(id)
    }

    pub fn contains(&self, id: &str) -> bool {
        self.twins.contains_key(id)
    }

    /// In no order.
    pub fn iter(&self) -> impl Iterator<Item = &Twin> {
        self.twins.values()
    }

    /// In the order of their ids.
    pub fn all(&self) -> Vec<&Twin> {
        let mut twins: Vec<&Twin> = self.iter().collect();
        twins.sort_by_key(|twin| twin.id());
        twins
    }

    /// Whether a twin that is online has yet to tell a value that its plan depends on.
    pub fn awaits_readings(&self, now: Now) -> bool {
        let is_unknown = |each: &PlannedSetting| matches!(each.forecast, Forecast::Unknown(_));

        self.iter()
            .filter(|twin| twin.is_online())
            .any(|twin| twin.plan(now).iter().any(is_unknown))
    }

    pub fn hold(&self) -> &Hold {
        &self.hold
    }

    pub(super) fn set_hold(&mut self, hold: Hold) {
        for (id, twin) in &mut self.twins {
            twin.held = hold.renewed_of(id);
        }

        self.hold = hold;
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.timers.first().map(|(at, _)| *at)
    }

    /// Marks the twins whose timer has run out.
    pub(super) fn tick(&mut self, now: Instant) {
        let due = self.timers.iter().take_while(|(at, _)| *at <= now);
        self.due.extend(due.map(|(_, id)| id.clone()));
    }

    pub(super) fn mark_due(&mut self, id: &TwinId) {
        if self.due.last() != Some(id) {
            self.due.push(id.clone());
        }
    }

    /// In no order.
    pub(super) fn next_due(&mut self) -> Option<TwinId> {
        self.due.pop()
    }

    /// Makes the twin of a grant, or brings it up to date.
    pub(super) fn place(
        &mut self,
        grant: Grant,
        overrides: &Overrides,
        now: Now,
        outbox: &mut Outbox,
    ) -> Placement {
        if let Some(twin) = self.twins.get_mut(&grant.decision.id)
            && twin.sighting == grant.sighting
            && twin.device().fingerprint == grant.decision.device.fingerprint
            && twin.required == required(&grant.decision, &grant.sighting.identity)
        {
            let is_new_rule = twin.decision.rule.name != grant.decision.rule.name;
            let old_labels = twin.labels();
            let old_main = twin.main_properties();
            twin.decision = grant.decision;
            if is_new_rule || twin.labels() != old_labels || twin.main_properties() != old_main {
                twin.announce_change(outbox);
            }

            twin.configure(overrides, &[], now, outbox);
            return Placement::Kept;
        }

        self.bind(grant, overrides, now, outbox);
        Placement::Bound
    }

    fn bind(&mut self, grant: Grant, overrides: &Overrides, now: Now, outbox: &mut Outbox) {
        self.last_binding += 1;
        let binding = Binding(self.last_binding);
        let id = grant.decision.id.clone();

        let mut twin = Twin::new(grant.decision, grant.sighting, binding);
        twin.held = self.hold.renewed_of(&id);

        if let Some(old) = self.unbind(&id, outbox) {
            twin.succeed(old);
        }

        twin.configure(overrides, &[], now, outbox);
        twin.set_online(grant.online, now, outbox);

        outbox.push(Output::Attach(twin.attachment()));
        outbox.mark_shape_unsaved();

        self.removed.remove(&id);
        self.bindings.insert(binding, id.clone());
        self.twins.insert(id, twin);
    }

    fn unbind(&mut self, id: &TwinId, outbox: &mut Outbox) -> Option<Twin> {
        let twin = self.twins.remove(id)?;

        self.bindings.remove(&twin.binding());
        if let Some(at) = twin.deadline {
            self.timers.remove(&(at, id.clone()));
        }

        outbox.push(Output::Detach(twin.sighting.place.clone()));
        Some(twin)
    }

    pub(super) fn remove(&mut self, id: &TwinId, outbox: &mut Outbox) {
        if self.unbind(id, outbox).is_none() {
            return;
        }

        self.removed.insert(id.clone());

        outbox.info(format!("{id} is removed"));
        outbox.twin_removed(id);
        outbox.mark_shape_unsaved();
    }

    /// Tells a link again of each twin that it must serve.
    pub(super) fn attach_all(&self, link: &str, outbox: &mut Outbox) {
        for twin in self.iter() {
            if *twin.sighting.place.link == *link {
                outbox.push(Output::Attach(twin.attachment()));
            }
        }
    }

    pub(super) fn set_online(&mut self, id: &TwinId, online: bool, now: Now, outbox: &mut Outbox) {
        if let Some(twin) = self.twins.get_mut(id) {
            twin.set_online(online, now, outbox);
        }
    }

    pub(super) fn apply_patch(
        &mut self,
        id: &TwinId,
        overrides: &Overrides,
        patch: &Value,
        cause: &Cause,
        now: Now,
        outbox: &mut Outbox,
    ) {
        let Some(twin) = self.twins.get_mut(id) else {
            return;
        };
        twin.apply_patch(overrides, patch, cause, now, outbox);

        if let Some(renewed) = &twin.held
            && !cause.is_handler()
        {
            self.hold.renewed.insert(id.clone(), renewed.clone());
            outbox.mark_shape_unsaved();
        }
    }

    /// Takes overrides that have changed by themselves.
    pub(super) fn configure(
        &mut self,
        id: &TwinId,
        overrides: &Overrides,
        now: Now,
        outbox: &mut Outbox,
    ) {
        if let Some(twin) = self.twins.get_mut(id) {
            twin.configure(overrides, &[], now, outbox);
        }
    }

    /// Takes what the twin's controls want.
    pub(super) fn control(
        &mut self,
        id: &TwinId,
        wants: Vec<Controlled>,
        depth: u8,
        desired: &mut Desired,
        now: Now,
        outbox: &mut Outbox,
    ) {
        if let Some(twin) = self.twins.get_mut(id)
            && twin.control(wants, depth, desired, now, outbox)
        {
            self.mark_due(id);
        }
    }

    pub(super) fn take_computed(
        &mut self,
        id: &TwinId,
        name: &str,
        value: ComputedValue,
        now: Now,
        outbox: &mut Outbox,
    ) {
        if let Some(twin) = self.twins.get_mut(id) {
            twin.take_computed(name, value, now, outbox);
        }
    }

    pub(super) fn announce_change(&mut self, id: &TwinId, outbox: &mut Outbox) {
        if let Some(twin) = self.twins.get_mut(id) {
            twin.announce_change(outbox);
        }
    }

    /// Returns the keys of the twin's commands that have just ended, and whether what lies below its
    /// overrides may have changed.
    pub(super) fn review(
        &mut self,
        id: &TwinId,
        now: Now,
        outbox: &mut Outbox,
    ) -> (Vec<Arc<str>>, bool) {
        match self.twins.get_mut(id) {
            Some(twin) => (
                twin.observe_commands(now, outbox),
                std::mem::take(&mut twin.needs_review),
            ),
            None => (Vec::new(), false),
        }
    }

    pub(super) fn add_foreseen(&mut self, id: &TwinId, foreseen: Foreseen) {
        if let Some(twin) = self.twins.get_mut(id) {
            twin.foreseen.push(foreseen);
        }
    }

    pub fn bound(&self, binding: Binding) -> Option<&Twin> {
        self.twins.get(self.bindings.get(&binding)?)
    }

    fn bound_mut(&mut self, binding: Binding) -> Option<&mut Twin> {
        self.twins.get_mut(self.bindings.get(&binding)?)
    }

    /// Takes readings from `time`, or else from now. Returns their twin if it must advance.
    pub(super) fn read(
        &mut self,
        binding: Binding,
        readings: impl Readings,
        time: Option<Timestamp>,
        now: Now,
        outbox: &mut Outbox,
    ) -> Option<TwinId> {
        let twin = self.bound_mut(binding)?;
        let time = time.unwrap_or(now.wall);

        let is_watched = twin.read(readings, time, now, outbox);
        is_watched.then(|| twin.id().clone())
    }

    /// Takes the outcome of a write. Returns its twin if that must advance.
    pub(super) fn end_write(
        &mut self,
        binding: Binding,
        ticket: Ticket,
        outcome: &WriteOutcome,
        now: Now,
        outbox: &mut Outbox,
    ) -> Option<TwinId> {
        let twin = self.bound_mut(binding)?;
        if !twin.is_writing(ticket) {
            return None;
        }

        twin.end_write(outcome, now, outbox);
        Some(twin.id().clone())
    }

    /// An event that soon follows a call counts as the doing of whoever called.
    pub(super) fn expect_event(&mut self, call: &Call, now: Now) {
        if let Some(twin) = self.twins.get_mut(&call.twin) {
            twin.echoes.expect_event(call.cause.depth, now.mono);
        }
    }

    /// The twin whose hardware has sent an event, and how many handlers led to that event.
    pub(super) fn trace_event(&mut self, binding: Binding, now: Now) -> Option<(TwinId, u8)> {
        let twin = self.bound_mut(binding)?;
        let depth = twin.echoes.take_event(now.mono);

        Some((twin.id().clone(), depth))
    }

    /// Lets a twin's reconciler act, and moves its timer.
    pub(super) fn advance(&mut self, id: &TwinId, now: Now, outbox: &mut Outbox) {
        let Some(twin) = self.twins.get_mut(id) else {
            return;
        };

        let old_deadline = twin.deadline;
        twin.advance(now, outbox);

        if twin.deadline != old_deadline {
            if let Some(at) = old_deadline {
                self.timers.remove(&(at, id.clone()));
            }
            if let Some(at) = twin.deadline {
                self.timers.insert((at, id.clone()));
            }
        }
    }

    /// Gives a twin its stored values. A record that today's rules did not make a twin of is stale,
    /// and leaves the store.
    pub(super) fn restore(&mut self, record: Record) {
        match self.twins.get_mut(&record.id) {
            Some(twin) if twin.sighting.place == record.sighting.place => {
                twin.restore_values(record.values);
                twin.version += record.version;
                twin.unsent.extend(record.unsent);
            }
            _ => {
                self.removed.insert(record.id);
            }
        }
    }

    pub(super) fn take_records(&mut self, scope: BatchScope) -> Vec<Record> {
        let mut records = Vec::new();

        for twin in self.twins.values_mut() {
            if twin.unsaved || scope == BatchScope::Everything {
                twin.unsaved = false;
                records.push(twin.record());
            }
        }

        records
    }

    pub(super) fn take_removed(&mut self) -> Vec<TwinId> {
        std::mem::take(&mut self.removed).into_iter().collect()
    }

    /// Takes back what the store could not save.
    pub(super) fn mark_unsaved(&mut self, records: &[Record], removed: &[TwinId]) {
        for record in records {
            if let Some(twin) = self.twins.get_mut(&record.id) {
                twin.unsaved = true;
            }
        }

        for id in removed {
            if !self.twins.contains_key(id) {
                self.removed.insert(id.clone());
            }
        }
    }
}
