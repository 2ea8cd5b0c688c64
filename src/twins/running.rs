//! Where site logic meets the rest of the core: it has its say before any twin is reconciled.

use std::sync::Arc;
use std::time::Duration;

use super::call::Cause;
use super::coordinator::Twins;
use super::hardware::Grant;
use super::hold::LostTwins;
use super::logic::{Logic, MemoryKey, World};
use super::port::Now;
use super::refusal::Refusal;
use super::stored::Stored;
use super::update::Update;
use crate::automation::Computed;
use crate::devices::Sighting;
use crate::identity::{Place, TwinId};
use crate::rules::COMPUTED;
use crate::site::Decision;

impl Twins {
    pub fn logic(&self) -> &Logic {
        &self.logic
    }

    /// Works out all that follows from the facts which have come since it last did.
    pub(super) fn settle(&mut self, now: Now) {
        if !self.is_started {
            self.place_computed(now);
            self.load_logic(now);
        }

        loop {
            if self.logic.has_work() || !self.outbox.trace().is_empty() {
                self.with_logic(now, Logic::settle);
            }

            let Some(id) = self.hardware.next_due() else {
                return;
            };
            let is_reconfigured = self.end_finished_overrides(&id, now);
            if !is_reconfigured && !self.is_dry {
                self.hardware.advance(&id, now, &mut self.outbox);
            }
        }
    }

    pub(super) fn with_logic<T>(
        &mut self,
        now: Now,
        act: impl FnOnce(&mut Logic, &mut World) -> T,
    ) -> T {
        let mut world = World {
            site: &self.site,
            hardware: &mut self.hardware,
            desired: &mut self.desired,
            apps: &self.apps,
            fleet: &self.fleet,
            outbox: &mut self.outbox,
            is_dry: self.is_dry,
            now,
        };

        act(&mut self.logic, &mut world)
    }

    pub(super) fn load_logic(&mut self, now: Now) {
        self.is_started = true;
        self.with_logic(now, Logic::load);
    }

    pub(super) fn restore_logic(&mut self, stored: &mut Stored, now: Now) {
        let rows = std::mem::take(&mut stored.logic);
        let is_whole =
            !stored.may_lack_twins && rows.iter().any(|(key, _)| *key == MemoryKey::Clock);

        let of_records = stored.records.iter().map(|record| &record.id);
        let ids = of_records.chain(stored.overrides.iter().map(|(id, _)| id));
        let lost = ids.filter(|_| !is_whole).cloned().collect();
        let may_lack_twins = stored.may_lack_twins && !stored.overrides.is_empty();

        self.logic
            .restore(rows, LostTwins::new(lost, may_lack_twins, now.mono), now);
    }

    /// Makes the site's computed twins, and removes others. Their ids go before any rule's.
    pub(super) fn place_computed(&mut self, now: Now) {
        let site = self.site.clone();
        let computed = &site.automation.computed;

        let old = self
            .hardware
            .all()
            .into_iter()
            .filter(|twin| twin.is_computed());
        let old: Vec<TwinId> = old.map(|twin| twin.id().clone()).collect();
        for id in old
            .iter()
            .filter(|id| !computed.iter().any(|each| each.id == **id))
        {
            self.hardware.remove(id, &mut self.outbox);
        }

        for each in computed {
            let holder = self
                .hardware
                .get(each.id.as_str())
                .filter(|twin| !twin.is_computed());
            if let Some(place) = holder.map(|twin| twin.sighting.place.clone()) {
                self.release(&place, None);
            }

            self.place(grant_of(each), now);
        }
    }

    /// Every link has done its first scan, or the one that followed its restart.
    pub fn end_scan(&mut self, now: Now) {
        self.settle(now);
        self.with_logic(now, Logic::end_scan);
    }

    /// For a scenario: as [`Self::end_scan`], and no link that listens will bring more twins.
    pub fn end_discovery(&mut self, now: Now) {
        self.settle(now);
        self.with_logic(now, Logic::end_discovery);
    }

    /// For a dry run: an input that has not come by now is not known.
    pub fn stop_waiting(&mut self, now: Now) {
        self.with_logic(now, Logic::stop_waiting);
    }

    /// Takes the outcome of an [`Output::Control`](super::Output::Control).
    pub fn end_control_patch(&mut self, id: &TwinId, failure: Option<String>, now: Now) {
        self.with_logic(now, |logic, world| logic.end_patch(id, failure, world));
    }

    pub fn acknowledge(
        &mut self,
        twin: &str,
        name: &str,
        cause: &Cause,
        now: Now,
    ) -> Result<(), Refusal> {
        self.with_logic(now, |logic, world| logic.acknowledge(twin, name, world))?;

        let by = &cause.by;
        self.outbox
            .info(format!("{twin}: {by} acknowledged the alarm \"{name}\""));
        Ok(())
    }

    /// `None` ends the shelving.
    pub fn shelve(
        &mut self,
        twin: &str,
        name: &str,
        time: Option<Duration>,
        cause: &Cause,
        now: Now,
    ) -> Result<(), Refusal> {
        self.with_logic(now, |logic, world| logic.shelve(twin, name, time, world))?;

        let (by, did) = (
            &cause.by,
            if time.is_some() {
                "shelved"
            } else {
                "unshelved"
            },
        );
        self.outbox
            .info(format!("{twin}: {by} {did} the alarm \"{name}\""));
        Ok(())
    }

    /// The first notice of the target has been delivered, or given up.
    pub fn end_notice(&mut self, target: &str, id: &str, now: Now) {
        self.with_logic(now, |logic, world| logic.end_notice(target, id, world));
    }

    /// Before the last batch of a clean stop.
    pub fn stop(&mut self, now: Now) {
        self.with_logic(now, Logic::release_notices);
    }

    /// As the validator's `forget`, also for a twin that is gone and still counts for a glob.
    pub fn forgetting(&self, id: &str) -> Result<Update, Refusal> {
        if !self.logic.is_member(id) {
            return self.validator().forget(id);
        }

        let forget = Update::Forget(TwinId::from_any(id));
        if self.directory().get(id).is_none() {
            return Ok(forget);
        }

        match self.validator().forget(id)? {
            Update::Forget(_) => Ok(forget),
            other => Ok(Update::Several(vec![other, forget])),
        }
    }
}

fn grant_of(computed: &Arc<Computed>) -> Grant {
    let sighting = Sighting::unnamed(Place::new(COMPUTED, computed.id.as_str()));
    let name = computed.rule.naming.twin_name(&sighting.identity);

    let decision = Decision {
        rule: computed.rule.clone(),
        id: computed.id.clone(),
        name: name.unwrap_or_else(|| computed.id.to_string()),
        device: computed.device.clone(),
    };
    Grant {
        decision,
        sighting,
        online: true,
    }
}
