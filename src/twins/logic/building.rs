//! Makes the entries: all of them for a site that is loaded, and more as twins are found.

use std::collections::HashSet;
use std::sync::Arc;

use super::alarms::AlarmTurn;
use super::effect::missing_target;
use super::engine::Logic;
use super::entry::{Entry, EntryId, Job};
use super::facts::Origin;
use super::memory::MemoryKey;
use super::state::{EntryKey, EntryKind};
use super::world::World;
use crate::automation::{Automation, Selector};
use crate::identity::TwinId;
use crate::rules::Trigger;
use crate::site::Site;
use crate::twins::any::AnyTwin;
use crate::twins::port::Output;
use crate::values::{Formula, Input};

impl Logic {
    /// An entry that the site still has goes on with its state, so a reload causes nothing by itself.
    pub(in crate::twins) fn load(&mut self, world: &mut World) {
        let site = world.site;
        let has_logic = !site.automation.is_empty() || has_rule_handlers(site);

        self.park_all();
        world.outbox.trace().switch(has_logic);
        self.grace.begin(world.now.mono);
        self.clock.unfollow_all();
        self.clock.advance(world.now);

        let twins = if has_logic {
            world.directory().all()
        } else {
            Vec::new()
        };
        let ids: Vec<TwinId> = twins.iter().map(|twin| twin.id().clone()).collect();
        self.review_members(&ids, world);

        self.add_site_entries(world);
        for id in &ids {
            self.add_rule_handlers(id, world);
        }
        self.drop_unclaimed(world);

        // A twin whose last control is gone must hear of that too.
        let controlled = world.hardware.iter().filter(|twin| twin.is_controlled());
        for id in controlled
            .map(|twin| twin.id())
            .chain(self.delegation.twins.keys())
        {
            self.to_control.entry(id.clone()).or_default();
        }

        self.notices
            .retain_targets(|target| site.settings.notify.contains_key(target));
        self.note_notices(world);
        self.settle(world);
        self.set_clock_deadline(world);
    }

    /// The twin no longer counts for any glob, and its alarms are cleared.
    pub(in crate::twins) fn forget(&mut self, id: &TwinId, world: &mut World) {
        self.park_all();

        self.members.remove(id);
        self.delegation.twins.remove(id);
        self.unsaved
            .extend([MemoryKey::Member(id.clone()), MemoryKey::Patch(id.clone())]);
        self.drop_parked(world, |key| key.twin.as_ref() == Some(id));

        world.outbox.mark_logic_unsaved();
        self.load(world);
    }

    /// After a start: a handler that has fired may have found no twin for its `set` back then.
    pub(in crate::twins) fn await_missing_targets(&mut self, world: &World) {
        for entry in self.entries.iter().filter(|entry| entry.is_on()) {
            let handler = entry
                .job
                .handler()
                .filter(|each| matches!(each.trigger, Trigger::Condition));

            for (index, effect) in handler.iter().flat_map(|each| &each.effects).enumerate() {
                // A target that has overrides has been there, and someone may have set it since.
                if let Some(target) = missing_target(effect, world.directory())
                    && world.desired.overrides(target.as_str()).is_empty()
                {
                    self.awaited
                        .entry(target)
                        .or_default()
                        .insert((entry.key.clone(), index));
                }
            }
        }
    }

    /// Adds the entries for a twin that may be new, or may have another rule or descriptor.
    pub(super) fn admit(&mut self, id: &TwinId, world: &mut World) {
        let Some(twin) = world.directory().get(id.as_str()) else {
            self.matched.remove(id);
            return;
        };

        let count = twin.descriptors().len();
        if self.matched.get(id) != Some(&count) {
            self.matched.insert(id.clone(), count);
            self.match_globs(id, world);
        }

        self.add_rule_handlers(id, world);
    }

    fn match_globs(&mut self, id: &TwinId, world: &mut World) {
        let site = world.site;
        let is_new = self.review_member(id, world);

        if is_new && let Some(descriptors) = self.members.get(id).cloned() {
            for (job, twins, rank) in jobs(&site.automation) {
                if twins.is_some_and(|twins| twins.finds(id, &descriptors)) {
                    self.add(job, Some(id), rank, world);
                }
            }

            for reading in self.with_globs.clone() {
                if self.entries[reading].watches().any(|watch| watch.takes(id)) {
                    self.bind(reading, world);
                }
            }
        }

        let is_remote = world
            .directory()
            .get(id.as_str())
            .is_some_and(|twin| twin.gateway().is_some());
        if is_remote && self.by_twin.contains_key(id) {
            world.outbox.push(Output::WatchesMore);
        }
    }

    fn park_all(&mut self) {
        for entry in std::mem::take(&mut self.entries) {
            self.parked.insert(entry.key, (entry.state, entry.run));
        }

        self.by_key.clear();
        self.by_twin.clear();
        self.with_globs.clear();
        self.on_clock.clear();
        self.matched.clear();
        self.ready.clear();
        self.timers.clear();
        self.next_at = None;
    }

    /// `present` are the twins that are there now.
    fn review_members(&mut self, present: &[TwinId], world: &mut World) {
        let site = world.site;

        for (id, _) in self.members.extract_if(.., |id, descriptors| {
            !site.automation.finds(id, descriptors)
        }) {
            self.unsaved.insert(MemoryKey::Member(id));
            world.outbox.mark_shape_unsaved();
        }

        for id in present {
            self.review_member(id, world);

            let count = world
                .directory()
                .get(id.as_str())
                .map(|twin| twin.descriptors().len());
            self.matched.extend(count.map(|count| (id.clone(), count)));
        }
    }

    /// Returns whether the twin has become a member, or one with other descriptors.
    fn review_member(&mut self, id: &TwinId, world: &mut World) -> bool {
        let twin = world.directory().get(id.as_str());
        let descriptors = twin.into_iter().flat_map(AnyTwin::descriptors);
        let names: Vec<String> = descriptors.map(|each| each.name.clone()).collect();

        // Another gateway's twin comes before its descriptors do.
        let is_known = self
            .members
            .get(id)
            .is_some_and(|known| *known == names || names.is_empty());
        if is_known || !world.site.automation.finds(id, &names) {
            return false;
        }

        self.members.insert(id.clone(), names);
        self.unsaved.insert(MemoryKey::Member(id.clone()));
        world.outbox.mark_shape_unsaved();
        true
    }

    fn add_site_entries(&mut self, world: &mut World) {
        let automation = &world.site.automation;

        for (rank, (position, index)) in automation.order.iter().enumerate() {
            let computed = &automation.computed[*position];
            self.add(
                Job::Computed(computed.clone(), *index),
                Some(&computed.id),
                rank,
                world,
            );
        }

        for (job, twins, rank) in jobs(automation) {
            let Some(twins) = twins else {
                self.add(job, None, rank, world);
                continue;
            };

            for id in self.selected(twins) {
                self.add(job.clone(), Some(&id), rank, world);
            }
        }
    }

    fn selected(&self, twins: &Selector) -> Vec<TwinId> {
        let mut ids: Vec<TwinId> = twins.ids().cloned().collect();

        if twins.is_open() {
            let found = self
                .members
                .iter()
                .filter(|(id, descriptors)| twins.finds(id, descriptors));
            ids.extend(found.map(|(id, _)| id.clone()));
        }
        ids
    }

    fn add_rule_handlers(&mut self, id: &TwinId, world: &mut World) {
        let Some(twin) = world.hardware.get(id.as_str()) else {
            return;
        };

        let rule = twin.decision.rule.clone();
        for (rank, handler) in rule.handlers.iter().enumerate() {
            self.add(Job::RuleHandler(handler.clone()), Some(id), rank, world);
        }
    }

    /// Does nothing if there is such an entry.
    fn add(&mut self, job: Job, twin: Option<&TwinId>, rank: usize, world: &mut World) {
        if self.by_key.contains_key(&job.key(twin)) {
            return;
        }

        let id = self.entries.len();
        let mut entry = Entry::new(job, twin, rank);
        if let Some((state, run)) = self.parked.remove(&entry.key) {
            entry.state = state;
            entry.run = run;
        } else if self.may_have_fired(&entry, world) {
            entry.state.may_have_fired = true;
            self.unsaved.insert(MemoryKey::Entry(entry.key.clone()));
        }

        let has_glob = entry.watches().any(|watch| has_glob(&watch.formula));
        let is_timed = entry
            .job
            .handler()
            .is_some_and(|each| matches!(each.trigger, Trigger::At { .. }));
        let follows_schedule = self.follow_schedules(&entry, world.site);
        self.with_globs.extend(has_glob.then_some(id));
        self.on_clock
            .extend((is_timed || follows_schedule).then_some(id));

        self.by_key.insert(entry.key.clone(), id);
        self.entries.push(entry);

        if let Some(twin) = twin {
            let order = |id: &EntryId| (self.entries[*id].key.kind, self.entries[*id].rank);
            let own = &mut self.by_twin.entry(twin.clone()).or_default().own;
            own.insert(own.partition_point(|each| order(each) <= order(&id)), id);
        }

        self.bind(id, world);
        if follows_schedule {
            self.set_clock_deadline(world);
        }
    }

    fn may_have_fired(&self, entry: &Entry, world: &World) -> bool {
        let remembers = |trigger: &Trigger| {
            matches!(
                trigger,
                Trigger::Condition
                    | Trigger::Event {
                        online: Some(_),
                        ..
                    }
            )
        };

        entry
            .job
            .handler()
            .is_some_and(|handler| remembers(&handler.trigger))
            && self.lost.may_have(entry.twin(), world.now.mono)
    }

    /// Returns whether it reads any.
    fn follow_schedules(&mut self, entry: &Entry, site: &Site) -> bool {
        let mut follows = false;

        for input in entry.watches().flat_map(|watch| watch.formula.inputs()) {
            if let Input::During(name) = input
                && let Some(schedule) = site.schedules.get(name)
            {
                self.clock.follow(name, schedule);
                follows = true;
            }
        }

        follows
    }

    /// Works out which twins an entry reads, and wakes it.
    fn bind(&mut self, id: EntryId, world: &World) {
        let entry = &mut self.entries[id];
        let own = entry.key.twin.clone();

        let twins_of = |entry: &Entry| -> HashSet<TwinId> {
            let origins = entry.watches().flat_map(|watch| watch.origins());
            origins.filter_map(Origin::twin).cloned().collect()
        };
        let before = twins_of(entry);
        for watch in entry.watches_mut() {
            watch.bind(own.as_ref(), &self.members);
        }

        for twin in twins_of(entry).difference(&before) {
            self.by_twin
                .entry(twin.clone())
                .or_default()
                .readers
                .push(id);
            self.grace
                .see(twin, world.directory().get(twin.as_str()), world.now.mono);
        }
        self.wake(id, world);
    }

    /// A rule's handler keeps its state while its twin is away, since hardware that changes its
    /// place is without a twin for a moment. All other state without an entry has ended.
    fn drop_unclaimed(&mut self, world: &mut World) {
        let site = world.site;
        let of_rules = site.rules.iter().flat_map(|rule| &rule.handlers);
        let handlers: HashSet<&Arc<str>> = of_rules.map(|handler| &handler.id).collect();

        let away = self.parked.keys().filter(|key| {
            let is_away = key
                .twin
                .as_ref()
                .is_some_and(|id| !world.hardware.contains(id.as_str()));
            key.kind == EntryKind::RuleHandler && is_away && handlers.contains(&key.name)
        });
        let kept: HashSet<_> = away.cloned().collect();

        self.drop_parked(world, |key| !kept.contains(key));
    }

    fn drop_parked(&mut self, world: &mut World, is_dropped: impl Fn(&EntryKey) -> bool) {
        let mut dropped: Vec<_> = self.parked.extract_if(|key, _| is_dropped(key)).collect();
        dropped.sort_by(|(one, _), (other, _)| one.cmp(other));

        for (key, (mut state, _)) in dropped
            .into_iter()
            .filter(|(_, (state, _))| !state.is_blank())
        {
            let mut turn = AlarmTurn {
                key: &key,
                state: &mut state,
                notices: &mut self.notices,
                world,
            };
            turn.clear();

            self.unsaved.insert(MemoryKey::Entry(key));
            world.outbox.mark_logic_unsaved();
        }
    }
}

/// The site's controls, alarms and top-level handlers, each with its twins and its rank.
fn jobs(automation: &Automation) -> impl Iterator<Item = (Job, Option<&Selector>, usize)> {
    let controls = automation
        .controls
        .iter()
        .map(|each| (Job::Control(each.clone()), Some(&each.twins)));
    let alarms = automation
        .alarms
        .iter()
        .map(|each| (Job::Alarm(each.clone()), Some(&each.twins)));
    let handlers = automation
        .handlers
        .iter()
        .map(|each| (Job::SiteHandler(each.handler.clone()), each.twins.as_ref()));

    let all = controls.chain(alarms).chain(handlers).enumerate();
    all.map(|(rank, (job, twins))| (job, twins, rank))
}

fn has_rule_handlers(site: &Site) -> bool {
    site.rules.iter().any(|rule| !rule.handlers.is_empty())
}

fn has_glob(formula: &Formula) -> bool {
    formula
        .inputs()
        .iter()
        .any(|input| matches!(input, Input::Values(..)))
}
