//! The overrides of all hardware twins, and the ways in which they end by themselves.

use std::collections::{BTreeSet, HashMap};
use std::time::Instant;

use super::layers::{Below, digest_below, is_undecided_below};
use super::overrides::{Override, Overrides, Setter};
use super::owner::{Owner, hardware_key};
use crate::devices::Sighting;
use crate::identity::TwinId;
use crate::site::{Decision, Site};
use crate::twins::call::EffectId;
use crate::twins::outbox::Outbox;
use crate::twins::port::Now;

/// Overrides outlive their twin, since its rule or its hardware may come back.
#[derive(Clone, Debug, Default)]
pub struct Desired {
    pub(super) overrides: HashMap<TwinId, Overrides>,
    /// Those that changed by themselves. A caller's change is on disk before it gets here.
    unsaved: BTreeSet<TwinId>,
    /// Nothing expires before it.
    next_check: Option<Instant>,
}

/// Why an override ends by itself.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Ending {
    #[error("its time is up")]
    Expired,
    #[error("the value below it has changed")]
    BelowChanged,
    #[error("its handler is gone")]
    HandlerDeleted,
    #[error("the device has moved on")]
    MovedOn,
}

static NONE: Overrides = Overrides::none();

impl Desired {
    /// All that is kept under an id, whichever twin it was set on.
    pub fn overrides(&self, id: &str) -> &Overrides {
        self.overrides.get(id).unwrap_or(&NONE)
    }

    /// In the order of their ids.
    pub fn all(&self) -> Vec<(&TwinId, &Overrides)> {
        let mut all: Vec<_> = self.overrides.iter().collect();
        all.sort_by_key(|(id, _)| *id);
        all
    }

    /// Those under the decision's id, unless they were set on another twin that had it.
    pub fn in_force(&self, decision: &Decision, sighting: &Sighting) -> &Overrides {
        let overrides = self.overrides(decision.id.as_str());

        match &overrides.owner {
            Some(owner) if owner.passes_to(&decision.rule, sighting) => overrides,
            _ => &NONE,
        }
    }

    pub(in crate::twins) fn deadline(&self) -> Option<Instant> {
        self.next_check
    }

    /// Takes what a caller has set.
    pub(in crate::twins) fn set(&mut self, id: &TwinId, overrides: Overrides, now: Now) {
        self.schedule(&overrides, now);

        if overrides.is_empty() {
            self.overrides.remove(id);
        } else {
            self.overrides.insert(id.clone(), overrides);
        }
    }

    pub(in crate::twins) fn forget(&mut self, id: &TwinId) {
        self.overrides.remove(id);
    }

    /// `sighting` is that of the twin that was stored under the id.
    pub(in crate::twins) fn restore(
        &mut self,
        id: &TwinId,
        mut overrides: Overrides,
        sighting: Option<&Sighting>,
        site: &Site,
        now: Now,
    ) {
        if overrides.owner.is_none() {
            let mut rules = site.rules.iter();
            let rule = rules.find(|rule| rule.literal_id().as_deref() == Some(id.as_str()));

            overrides.owner = Some(Owner {
                rule: rule.map(|rule| rule.name.clone()),
                hardware: sighting.map(hardware_key),
                is_orphan: false,
            });
            self.unsaved.insert(id.clone());
        }

        for (_, given) in overrides.iter_mut() {
            let since = given.since.unwrap_or(now.wall);

            if given.is_waiting() && now.wall < since {
                // The clock is behind, so the command may be of any age.
                given.miss();
            }
            if let Some(expiry) = &mut given.expiry {
                expiry.resume(since, now);
            }
        }

        self.set(id, overrides, now);
        self.next_check = Some(now.mono);
    }

    pub(in crate::twins) fn take_unsaved(&mut self) -> Vec<(TwinId, Overrides)> {
        let ids = std::mem::take(&mut self.unsaved);
        let with_overrides = |id: TwinId| {
            let overrides = self.overrides(id.as_str()).clone();
            (id, overrides)
        };

        ids.into_iter().map(with_overrides).collect()
    }

    /// Takes back what the store could not save.
    pub(in crate::twins) fn mark_unsaved(&mut self, taken: &[(TwinId, Overrides)]) {
        self.unsaved.extend(taken.iter().map(|(id, _)| id.clone()));
    }

    fn schedule(&mut self, overrides: &Overrides, now: Now) {
        let checks = overrides
            .iter()
            .filter_map(|(.., given)| given.next_check(now));

        self.next_check = checks.chain(self.next_check).min();
    }

    fn note_change(&mut self, id: &TwinId, outbox: &mut Outbox) {
        if self.overrides(id.as_str()).is_empty() {
            self.overrides.remove(id);
        }

        self.unsaved.insert(id.clone());
        outbox.mark_shape_unsaved();
    }
}

/// What happens to overrides without a caller.
impl Desired {
    /// Makes the twin of `decision` the owner of the overrides that pass to it.
    pub(in crate::twins) fn adopt(
        &mut self,
        decision: &Decision,
        sighting: &Sighting,
        outbox: &mut Outbox,
    ) {
        let id = &decision.id;
        if self.in_force(decision, sighting).is_empty() {
            return;
        }

        let owner = Owner::of(&decision.rule, sighting);
        if let Some(overrides) = self.overrides.get_mut(id)
            && let Some(earlier) = overrides.owner.replace(owner.clone())
            && earlier != owner
        {
            if earlier.hardware != owner.hardware {
                miss_waiting(overrides);
            }
            self.note_change(id, outbox);
        }
    }

    /// Ends those of a twin that waited for the value below them to change. Returns whether there
    /// was one.
    pub(in crate::twins) fn end_where_below_changed(
        &mut self,
        below: Below,
        outbox: &mut Outbox,
    ) -> bool {
        self.end(
            &below.decision.id,
            Ending::BelowChanged,
            outbox,
            |key, given| {
                let was_below = given
                    .below
                    .as_ref()
                    .filter(|_| !is_undecided_below(below, key));
                was_below.is_some_and(|was| *was != digest_below(below, key))
            },
        )
    }

    /// Notes the overrides whose rule `site` lacks.
    pub(in crate::twins) fn mark_orphans(&mut self, site: &Site, outbox: &mut Outbox) {
        let of_computed = site.automation.computed.iter().map(|each| &each.rule);
        let rules = site.rules.iter().chain(of_computed);
        let names: BTreeSet<&str> = rules.map(|rule| &*rule.name).collect();

        for (id, overrides) in &mut self.overrides {
            if let Some(owner) = &mut overrides.owner
                && let Some(rule) = &owner.rule
                && !owner.is_orphan
                && !names.contains(&**rule)
            {
                owner.is_orphan = true;
                self.unsaved.insert(id.clone());
                outbox.mark_shape_unsaved();
            }
        }
    }

    /// Returns the twins whose overrides have changed.
    pub(in crate::twins) fn end_of_deleted_handlers(
        &mut self,
        exists: impl Fn(&EffectId) -> bool,
        outbox: &mut Outbox,
    ) -> Vec<TwinId> {
        let is_deleted = |_: &str, given: &Override| match &given.setter {
            Setter::Handler(Some(effect)) => !exists(effect),
            _ => false,
        };

        let mut changed = self.ids();
        changed.retain(|id| self.end(id, Ending::HandlerDeleted, outbox, is_deleted));
        changed
    }

    /// Returns the twins whose overrides have changed.
    pub(in crate::twins) fn expire_all(&mut self, now: Now, outbox: &mut Outbox) -> Vec<TwinId> {
        if self.next_check.is_none_or(|at| now.mono < at) {
            return Vec::new();
        }

        let mut changed = self.ids();
        changed.retain(|id| self.expire(id, now, outbox));

        let all = self.overrides.values().flat_map(Overrides::iter);
        self.next_check = all.filter_map(|(.., given)| given.next_check(now)).min();
        changed
    }

    /// Returns whether any of the twin's overrides has changed.
    pub(in crate::twins) fn expire(&mut self, id: &TwinId, now: Now, outbox: &mut Outbox) -> bool {
        let Some(overrides) = self.overrides.get_mut(id) else {
            return false;
        };

        let mut has_missed = false;
        for (_, given) in overrides.iter_mut() {
            if given.is_waiting() && given.is_due(now) {
                given.miss();
                has_missed = true;
            }
        }
        if has_missed {
            self.note_change(id, outbox);
        }

        let has_ended = self.end(id, Ending::Expired, outbox, |_, given| given.is_due(now));
        has_ended || has_missed
    }

    /// Ends the twin's overrides for which `ends` holds. Returns whether there was one.
    pub(in crate::twins) fn end(
        &mut self,
        id: &TwinId,
        why: Ending,
        outbox: &mut Outbox,
        ends: impl Fn(&str, &Override) -> bool,
    ) -> bool {
        let Some(overrides) = self.overrides.get_mut(id) else {
            return false;
        };

        let mut has_ended = false;
        overrides.retain(|key, given| {
            if !ends(key, given) {
                return true;
            }

            outbox.info(format!(
                "{id}: the override of {key} has ended, since {why}"
            ));
            has_ended = true;
            false
        });

        if has_ended {
            self.note_change(id, outbox);
        }
        has_ended
    }

    /// In order, so that a run can be repeated.
    fn ids(&self) -> Vec<TwinId> {
        self.all().into_iter().map(|(id, _)| id.clone()).collect()
    }
}

/// A command is for the device that the caller knew, and not for the one that has replaced it.
fn miss_waiting(overrides: &mut Overrides) {
    for (_, given) in overrides.iter_mut() {
        if given.is_waiting() {
            given.miss();
        }
    }
}
