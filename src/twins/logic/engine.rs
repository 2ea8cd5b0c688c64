//! Carries changes of twins and of the time to the entries that read them, and gives those their
//! turns.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Instant;

use jiff::{SignedDuration, Timestamp};
use serde_json::Map;

use super::clock::Clock;
use super::delegation::Delegation;
use super::entry::{Entry, EntryId, Job, RunState};
use super::facts::Reader;
use super::grace::Grace;
use super::handlers::{Awaited, HandlerTurn};
use super::memory::MemoryKey;
use super::notices::Notices;
use super::state::{EntryKey, EntryKind, EntryState};
use super::watch::Members;
use super::world::World;
use super::{alarms, computed, controls};
use crate::automation::Control;
use crate::identity::TwinId;
use crate::twins::any::AnyTwin;
use crate::twins::desired::Controlled;
use crate::twins::hold::LostTwins;
use crate::twins::trace::{Touch, TracedEvent};

/// An event that has waited longer than this, as at the uplink's broker, fires no handler.
const FRESH_EVENT: SignedDuration = SignedDuration::from_secs(60);

#[derive(Clone, Debug, Default)]
pub struct Logic {
    /// Between two loads of the site, entries are only added.
    pub(super) entries: Vec<Entry>,
    pub(super) by_key: HashMap<EntryKey, EntryId>,
    pub(super) by_twin: HashMap<TwinId, Involved>,
    /// The entries that read a glob.
    pub(super) with_globs: Vec<EntryId>,
    /// The entries that read a schedule, or that a time fires.
    pub(super) on_clock: Vec<EntryId>,
    /// The state of entries that are not there now.
    pub(super) parked: HashMap<EntryKey, (EntryState, RunState)>,
    pub(super) members: Members,
    /// The twins that were compared with the site's globs, and the number of their descriptors then.
    pub(super) matched: HashMap<TwinId, usize>,
    pub(super) lost: LostTwins,

    /// In the order of their turns.
    pub(super) ready: BTreeSet<(EntryKind, usize, EntryId)>,
    pub(super) timers: BTreeSet<(Instant, EntryId)>,
    /// The twins whose controls must be laid over them again, with the depth of the change.
    pub(super) to_control: BTreeMap<TwinId, u8>,
    /// When the wall clock will next change something, unless it jumps.
    pub(super) clock_deadline: Option<Instant>,
    pub(super) next_at: Option<Timestamp>,
    /// For a plan: every `for`, `min_on` and `min_off` counts as over.
    pub(super) skips_waits: bool,
    /// How often a control, an alarm or a handler has had a new result or a timer to act on.
    pub(super) decisions: u64,

    pub(super) clock: Clock,
    pub(super) grace: Grace,
    pub(super) notices: Notices,
    pub(super) delegation: Delegation,
    pub(super) awaited: Awaited,
    pub(super) unsaved: BTreeSet<MemoryKey>,
}

/// The entries that have to do with one twin.
#[derive(Clone, Debug, Default)]
pub(super) struct Involved {
    pub readers: Vec<EntryId>,
    /// Those that apply to it.
    pub own: Vec<EntryId>,
}

impl Logic {
    pub(in crate::twins) fn has_work(&self) -> bool {
        !self.ready.is_empty() || !self.to_control.is_empty()
    }

    /// Wakes the entries whose time has come.
    pub(in crate::twins) fn tick(&mut self, world: &mut World) {
        let now = world.now;
        self.take_touches(world);

        let has_changed = self.clock.advance(now);
        let is_time = self
            .next_at
            .zip(self.clock.time())
            .is_some_and(|(at, time)| at <= time);
        if has_changed || is_time {
            for id in self.on_clock.clone() {
                self.wake(id, world);
            }
        }

        while let Some(&(at, id)) = self.timers.first()
            && at <= now.mono
        {
            self.timers.pop_first();
            self.entries[id].timer = None;
            self.wake(id, world);
        }

        self.notices
            .release(false, &world.site.settings.gateway, now);
        self.note_notices(world);
        for id in self.delegation.take_due(now.mono) {
            self.to_control.entry(id).or_default();
        }

        self.settle(world);
        self.set_clock_deadline(world);
    }

    /// Works until nothing changes any more. A loop ends at its depth or its rate.
    pub(in crate::twins) fn settle(&mut self, world: &mut World) {
        loop {
            self.take_touches(world);

            // Alarms and handlers see what all controls together have made of a twin.
            let next = self.ready.first().map(|(kind, ..)| *kind);
            if next.is_none_or(|kind| kind > EntryKind::Control)
                && let Some((id, depth)) = self.to_control.pop_first()
            {
                self.control(&id, depth, world);
            } else if let Some((.., id)) = self.ready.pop_first() {
                self.take_turn(id, world);
            } else if let Some(event) = world.outbox.trace().next_event() {
                self.take_event(&event, world);
            } else {
                return;
            }
        }
    }

    fn take_touches(&mut self, world: &mut World) {
        while let Some((id, touch)) = world.outbox.trace().next_touch() {
            if touch.is_reshaped {
                self.take_new_shape(&id, world);
            }
            self.take_touch(&id, &touch, world);
        }
    }

    fn take_new_shape(&mut self, id: &TwinId, world: &mut World) {
        if self.by_twin.contains_key(id) {
            self.grace
                .see(id, world.directory().get(id.as_str()), world.now.mono);
        }
        self.admit(id, world);
        self.run_awaited(id, world);

        let Some(involved) = self.by_twin.get(id) else {
            return;
        };
        for &own in &involved.own {
            let entry = &mut self.entries[own];

            // It rests while its twin is offline, whatever its condition reads.
            if entry.key.kind == EntryKind::RuleHandler {
                entry.is_woken = true;
                self.ready.insert((entry.key.kind, entry.rank, own));
            }
        }

        let lacks_controls = match world.directory().get(id.as_str()) {
            Some(AnyTwin::Hardware(twin)) => !twin.has_taken_controls(),
            twin => twin.is_some(),
        };
        if lacks_controls && self.controls_of(id).next().is_some() {
            self.to_control.entry(id.clone()).or_default();
        }
    }

    /// This runs for every report of a twin, so one that nothing reads costs one lookup.
    fn take_touch(&mut self, id: &TwinId, touch: &Touch, world: &World) {
        let Some(involved) = self.by_twin.get(id) else {
            return;
        };
        let reader = Reader {
            directory: world.directory(),
            grace: &self.grace,
            clock: &self.clock,
            now: world.now.mono,
        };

        for &reading in &involved.readers {
            let entry = &mut self.entries[reading];
            let changes = entry
                .watches_mut()
                .map(|watch| watch.read_twin(id, touch, reader));

            if let Some(depth) = changes.max().flatten() {
                let is_ready = !self.ready.insert((entry.key.kind, entry.rank, reading));
                entry.depth = if is_ready {
                    entry.depth.max(depth)
                } else {
                    depth
                };
            }
        }
    }

    /// Has an entry read all its inputs again, and take a turn.
    pub(super) fn wake(&mut self, id: EntryId, world: &World) {
        let reader = Reader {
            directory: world.directory(),
            grace: &self.grace,
            clock: &self.clock,
            now: world.now.mono,
        };

        let entry = &mut self.entries[id];
        for watch in entry.watches_mut() {
            watch.read_all(reader);
        }

        entry.is_woken = true;
        self.ready.insert((entry.key.kind, entry.rank, id));
    }

    pub(super) fn wake_all(&mut self, world: &World) {
        for id in 0..self.entries.len() {
            self.wake(id, world);
        }
    }

    fn take_turn(&mut self, id: EntryId, world: &mut World) {
        let entry = &mut self.entries[id];

        let mut must_act = std::mem::take(&mut entry.is_woken);
        for watch in entry.watches_mut() {
            must_act |= watch.update();
        }

        if must_act {
            self.decisions += u64::from(entry.key.kind != EntryKind::Computed);
            self.change(id, world, Self::act);
        }
        self.set_timer(id);
    }

    fn act(&mut self, id: EntryId, world: &mut World) {
        let entry = &mut self.entries[id];
        let skips_waits = self.skips_waits;

        let waits_until = match entry.job.clone() {
            Job::Computed(..) => {
                computed::take_turn(entry, world);
                None
            }
            Job::Control(control) => {
                let until = controls::take_turn(entry, &control, skips_waits, world);
                if let Some(twin) = entry.twin() {
                    let depth = self.to_control.entry(twin.clone()).or_default();
                    *depth = entry.depth.max(*depth);
                }
                until
            }
            Job::Alarm(rule) => {
                let (grace, notices) = (&self.grace, &mut self.notices);
                alarms::take_turn(entry, &rule, skips_waits, grace, notices, world)
            }
            Job::SiteHandler(_) | Job::RuleHandler(_) if world.is_dry => None,
            Job::SiteHandler(_) | Job::RuleHandler(_) => {
                let time = self.clock.time();
                self.handler_turn(id, world)
                    .and_then(|mut turn| turn.take_turn(time))
            }
        };

        self.entries[id].waits_until = waits_until;
    }

    pub(super) fn handler_turn<'a, 'w>(
        &'a mut self,
        id: EntryId,
        world: &'a mut World<'w>,
    ) -> Option<HandlerTurn<'a, 'w>> {
        let entry = &mut self.entries[id];

        Some(HandlerTurn {
            handler: entry.job.handler()?.clone(),
            entry,
            awaited: &mut self.awaited,
            world,
        })
    }

    pub(super) fn take_event(&mut self, event: &TracedEvent, world: &mut World) {
        if world.is_dry || world.now.wall.duration_since(event.time) > FRESH_EVENT {
            return;
        }

        for id in self.handlers_of(&event.twin, &event.name) {
            self.change(id, world, |logic, id, world| {
                if let Some(mut turn) = logic.handler_turn(id, world) {
                    turn.trigger(&event.payload, event.depth);
                }
            });
        }
    }

    /// In the order of their turns.
    pub(super) fn handlers_of(&self, twin: &TwinId, event: &str) -> Vec<EntryId> {
        let handles = |entry: &Entry| {
            entry
                .job
                .handler()
                .is_some_and(|each| each.trigger.is_event(event))
        };

        let mut ids = self.own_ids(twin).to_vec();
        ids.retain(|id| handles(&self.entries[*id]));
        ids
    }

    /// Sets on a new twin what handlers wanted of it, if their condition still holds.
    fn run_awaited(&mut self, target: &TwinId, world: &mut World) {
        if world.is_dry || world.directory().get(target.as_str()).is_none() {
            return;
        }

        for (key, index) in self.awaited.remove(target).unwrap_or_default() {
            let Some(&id) = self
                .by_key
                .get(&key)
                .filter(|id| self.entries[**id].is_on())
            else {
                continue;
            };

            // The twin's coming is its cause, so it begins a new chain.
            self.change(id, world, |logic, id, world| {
                if let Some(mut turn) = logic.handler_turn(id, world) {
                    turn.entry.run.trouble = None;
                    turn.run_effect(index, &Map::new(), 1);
                }
            });
        }
    }

    /// The entries that apply to a twin, in the order of their turns.
    pub(super) fn own_ids(&self, twin: &TwinId) -> &[EntryId] {
        self.by_twin.get(twin).map_or(&[], |involved| &involved.own)
    }

    pub(super) fn own(&self, twin: &TwinId) -> impl Iterator<Item = &Entry> {
        self.own_ids(twin).iter().map(|id| &self.entries[*id])
    }

    /// By priority.
    pub(super) fn controls_of(&self, twin: &TwinId) -> impl Iterator<Item = (&Entry, &Control)> {
        self.own(twin).filter_map(|entry| match &entry.job {
            Job::Control(control) => Some((entry, &**control)),
            _ => None,
        })
    }

    /// What a twin's controls want of it: first the interlocks, then by priority.
    pub(super) fn wants(&self, twin: AnyTwin) -> Vec<Controlled> {
        let mut wants = Vec::new();
        for (entry, control) in self.controls_of(twin.id()) {
            controls::add_wants(entry, control, twin, &mut wants);
        }

        wants.sort_by_key(|want| !want.is_interlock);
        wants
    }

    pub(super) fn control(&mut self, id: &TwinId, depth: u8, world: &mut World) {
        let Some(twin) = world.directory().get(id.as_str()) else {
            return;
        };
        let is_here = matches!(twin, AnyTwin::Hardware(_));
        let wants = self.wants(twin);

        if is_here {
            let World {
                hardware,
                desired,
                outbox,
                now,
                ..
            } = world;
            hardware.control(id, wants, depth.saturating_add(1), desired, *now, outbox);
        } else {
            self.delegation.send(id, &wants, depth, world);
        }
    }
}
