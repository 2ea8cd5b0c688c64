//! [`Twins`] holds the parts of the live state, lends them out for queries, and carries each fact
//! from the part that takes it to the others that it bears on.

use std::sync::Arc;
use std::time::Instant;

use serde_json::{Map, Value};

use super::any::AnyTwin;
use super::apps::{Apps, SiteIds};
use super::call::{Call, Cause, Event};
use super::claims::{Claims, Occasion, is_covered};
use super::desired::Desired;
use super::directory::Directory;
use super::executor::{CallError, Executor, log_entry};
use super::hardware::{BatchScope, HardwareTwins, Twin};
use super::logic::Logic;
use super::outbox::{Counts, Delivery, Outbox, Unsaved};
use super::port::{Now, Output, Presence, Report, WriteOutcome};
use super::refusal::Refusal;
use super::remote::{Fleet, Local, RemoteReport};
use super::stored::{Batch, Stored};
use super::update::Update;
use super::validator::Validator;
use super::write_log::{WriteId, WriteLog, Written};
use crate::identity::TwinId;
use crate::site::Site;

#[derive(Clone, Debug)]
pub struct Twins {
    pub(super) site: Arc<Site>,
    /// Nothing is written, and no handler fires.
    pub(super) is_dry: bool,
    pub(super) claims: Claims,
    pub(super) hardware: HardwareTwins,
    pub(super) desired: Desired,
    /// When the overrides of handlers that a reload has deleted end.
    pub(super) handlers_reviewed_at: Option<Instant>,
    pub(super) logic: Logic,
    /// The site's logic has been loaded.
    pub(super) is_started: bool,
    pub(super) apps: Apps,
    pub(super) fleet: Fleet,
    pub(super) outbox: Outbox,
}

/// Making one, and its parts.
impl Twins {
    pub fn live(site: Arc<Site>) -> Self {
        Self {
            site,
            is_dry: false,
            claims: Claims::default(),
            hardware: HardwareTwins::default(),
            desired: Desired::default(),
            handlers_reviewed_at: None,
            logic: Logic::default(),
            is_started: false,
            apps: Apps::default(),
            fleet: Fleet::default(),
            outbox: Outbox::default(),
        }
    }

    /// One that writes nothing and fires no handler.
    pub fn dry(site: Arc<Site>) -> Self {
        Self {
            is_dry: true,
            ..Self::live(site)
        }
    }

    /// Makes a copy of the live twins dry, and loads `site` into it as a reload would.
    pub fn preview(mut self, site: Arc<Site>, now: Now) -> Self {
        self.is_dry = true;

        self.load(site, now);
        self.settle(now);
        self
    }

    pub fn site(&self) -> &Arc<Site> {
        &self.site
    }

    pub fn claims(&self) -> &Claims {
        &self.claims
    }

    pub fn hardware(&self) -> &HardwareTwins {
        &self.hardware
    }

    pub fn desired(&self) -> &Desired {
        &self.desired
    }

    pub fn apps(&self) -> &Apps {
        &self.apps
    }

    pub fn fleet(&self) -> &Fleet {
        &self.fleet
    }

    pub fn directory(&self) -> Directory<'_> {
        Directory {
            site: &self.site,
            hardware: &self.hardware,
            apps: &self.apps,
            fleet: &self.fleet,
        }
    }

    pub fn validator(&self) -> Validator<'_> {
        Validator {
            directory: self.directory(),
            desired: self.desired(),
        }
    }

    /// Short for [`Directory::find`].
    pub fn find(&self, id: &str) -> Result<AnyTwin<'_>, Refusal> {
        self.directory().find(id)
    }
}

/// The outbox and the store.
impl Twins {
    /// Works out all that follows from the facts so far. Returns what the hub must now do, in order.
    pub fn take_outputs(&mut self, now: Now) -> Vec<Output> {
        self.settle(now);
        self.outbox.take_outputs()
    }

    /// While nobody subscribes to values, no notice of them is built.
    pub fn set_listening(&mut self, listening: bool) {
        self.outbox.set_listening(listening);
    }

    pub fn counts(&self) -> Counts {
        self.outbox.counts()
    }

    pub fn writes(&self) -> &WriteLog {
        self.outbox.writes()
    }

    /// For a write that has no outcome to wait for: the opening of a raw channel.
    pub fn log_write(&mut self, written: Written) {
        self.outbox.log_write(written);
    }

    pub fn unsaved(&self) -> Unsaved {
        self.outbox.unsaved()
    }

    /// Stored twins are matched against today's rules, and are offline until their links find them.
    pub fn restore(&mut self, mut stored: Stored, now: Now) {
        self.restore_logic(&mut stored, now);
        self.hardware.set_hold(stored.hold);
        self.outbox.writes_mut().restore(stored.writes);
        self.restore_overrides(stored.overrides, &stored.records, now);
        self.place_computed(now);

        for record in stored.records {
            if is_covered(&record.sighting, &self.site) {
                self.sight(record.sighting.clone(), now);
            }
            self.hardware.restore(record);
        }

        let (apps, ids, outbox) = self.apps_mut();
        apps.restore(stored.registrations, stored.reports, ids, outbox);

        self.desired.mark_orphans(&self.site, &mut self.outbox);
        self.end_overrides_of_deleted_handlers(now);

        self.load_logic(now);
        self.with_logic(now, |logic, world| logic.await_missing_targets(world));
    }

    pub fn take_batch(&mut self, scope: BatchScope) -> Batch {
        let mut batch = Batch {
            overrides: self.desired.take_unsaved(),
            writes: self.outbox.writes_mut().take_unsaved(),
            logic: self.logic.take_unsaved(),
            hold: Some(self.hardware.hold().clone()),
            ..Batch::default()
        };
        if scope == BatchScope::Logic {
            self.outbox.mark_logic_saved();
            return batch;
        }

        self.outbox.mark_saved();
        batch.records = self.hardware.take_records(scope);
        batch.removed = self.hardware.take_removed();
        batch.reports = self.apps.take_reports(scope);
        batch
    }

    /// The twins, their overrides and the state of site logic, as the store would have them now.
    pub fn snapshot(&self) -> Stored {
        let hardware = self.hardware.all().into_iter();
        let overrides = self.desired.all().into_iter();
        let apps = self.apps.iter();

        Stored {
            records: hardware.map(Twin::record).collect(),
            overrides: overrides
                .map(|(id, all)| (id.clone(), all.clone()))
                .collect(),
            registrations: apps
                .map(|twin| (twin.key.clone(), twin.registration.clone()))
                .collect(),
            logic: self.logic.rows(),
            ..Stored::default()
        }
    }

    /// Has a batch saved soon, even if nothing has changed.
    pub fn ask_for_batch(&mut self) {
        self.outbox.mark_shape_unsaved();
    }

    /// The store could not take `batch`, so the next one holds it again.
    pub fn return_batch(&mut self, batch: &Batch) {
        self.hardware.mark_unsaved(&batch.records, &batch.removed);
        self.desired.mark_unsaved(&batch.overrides);
        self.apps.mark_unsaved();
        self.outbox.writes_mut().return_unsaved(&batch.writes);
        self.logic.mark_unsaved(&batch.logic);
        self.outbox.mark_shape_unsaved();
    }
}

/// Facts from the site, links, the uplink, apps, callers and the clock.
impl Twins {
    /// Matches every sighting against `site`. A twin whose id and device file stay goes on
    /// undisturbed.
    pub fn load(&mut self, site: Arc<Site>, now: Now) {
        if !Arc::ptr_eq(&self.site, &site) {
            self.logic.trust_memory();
        }
        self.site = site;

        // All ids are given up before any is claimed, so that two twins can swap theirs.
        let mut decisions = Vec::new();
        for place in self.claims.places() {
            match self.claims.sighting(&place) {
                Some(sighting) if is_covered(sighting, &self.site) => {
                    let decision = self.site.decide(sighting);
                    self.release(&place, decision.as_ref().ok());
                    decisions.push((place, decision));
                }
                _ => {
                    self.release(&place, None);
                    self.claims.remove(&place);
                }
            }
        }

        let (apps, ids, outbox) = self.apps_mut();
        apps.load(ids, outbox);
        self.place_computed(now);

        for (place, decision) in decisions {
            self.claim(&place, decision, Occasion::Rematch, now);
        }

        self.load_logic(now);
        self.review_overrides(now);
    }

    /// A link has started anew and knows nothing: its hardware is offline until it says otherwise.
    pub fn link_started(&mut self, link: &str, now: Now) {
        let twins = self
            .hardware
            .iter()
            .filter(|twin| *twin.sighting.place.link == *link);
        let ids: Vec<TwinId> = twins.map(|twin| twin.id().clone()).collect();
        self.logic.begin_scan(&ids, now.mono);

        for place in self.claims.online_places(link) {
            self.set_presence(&place, Presence::offline("its link restarted"), now);
        }

        self.hardware.attach_all(link, &mut self.outbox);
    }

    pub fn report(&mut self, report: Report, now: Now) {
        let outbox = &mut self.outbox;

        match report {
            Report::Sighted(sighting) => self.sight(sighting, now),
            Report::Withdrawn(place) => self.withdraw(&place, now),
            Report::Presence(place, presence) => self.set_presence(&place, presence, now),
            Report::Readings {
                binding,
                time,
                readings,
            } => {
                let due = self
                    .hardware
                    .read(binding, readings.drain(..), time, now, outbox);
                if let Some(id) = due {
                    self.hardware.mark_due(&id);
                }
            }
            Report::Event {
                binding,
                name,
                payload,
            } => {
                if let Some((id, depth)) = self.hardware.trace_event(binding, now) {
                    let payload = &payload;
                    self.announce(
                        &id,
                        Event {
                            name,
                            payload,
                            depth,
                        },
                        Delivery::ByHub,
                        now,
                    );
                }
            }
            Report::Written {
                binding,
                ticket,
                outcome,
            } => {
                outbox.end_setting_write((binding, ticket), &outcome);

                let due = self
                    .hardware
                    .end_write(binding, ticket, &outcome, now, outbox);
                if let Some(id) = due {
                    self.hardware.mark_due(&id);
                }
            }
        }
    }

    pub fn report_remote(&mut self, report: RemoteReport) {
        let has_twin = |id: &TwinId| {
            self.hardware.contains(id.as_str()) || self.apps.get(id.as_str()).is_some()
        };
        let mut local = Local {
            site: &self.site,
            has_twin: &has_twin,
            outbox: &mut self.outbox,
        };

        self.fleet.report(report, &mut local);
    }

    pub fn set_connected(&mut self, app: &TwinId, connected: bool) {
        self.apps
            .set_connected(app, connected, &self.site, &mut self.outbox);
    }

    /// Merges what `app` reports for a twin of its own.
    pub fn take_report(
        &mut self,
        app: &TwinId,
        id: &str,
        values: &Value,
        now: Now,
    ) -> Result<(), Refusal> {
        self.find(id)?;

        let outbox = &mut self.outbox;
        Ok(self.apps.merge_report(app, id, values, now.wall, outbox)?)
    }

    /// Checks and counts an event that an app has sent to its subscribers itself.
    pub fn note_event(&mut self, id: &TwinId, name: &str, payload: &Map<String, Value>, now: Now) {
        let event = Event {
            name,
            payload,
            depth: 0,
        };
        self.announce(id, event, Delivery::Relayed, now);
    }

    /// Checks and counts an event, and tells subscribers and handlers.
    fn announce(&mut self, id: &TwinId, event: Event, delivery: Delivery, now: Now) {
        let Some(twin) = self.directory().get(id.as_str()) else {
            return;
        };

        let problem = twin.validate_event(event).err().map(|why| why.to_string());
        self.outbox.event(id, event, problem, delivery, now.wall);
    }

    /// Applies what the [`Validator`] gave, once it is stored.
    pub fn apply(&mut self, update: Update, cause: &Cause, now: Now) {
        match update {
            Update::Overrides {
                id,
                overrides,
                patch,
            } => self.apply_overrides(&id, overrides, &patch, cause, now),
            Update::Registration(key, registration) => {
                let (apps, ids, outbox) = self.apps_mut();
                apps.register(key, registration, ids, outbox);
            }
            Update::Remote(..) => {}
            Update::Forget(id) => self.forget(&id, now),
            Update::Several(updates) => {
                for update in updates {
                    self.apply(update, cause, now);
                }
            }
        }
    }

    /// Says who must carry out the call. A twin without hardware does so at once.
    pub fn start_call(&mut self, call: &Call, now: Now) -> Result<Executor, CallError> {
        let executor = Executor::of(call, self.directory(), &self.logic)?;

        match executor {
            Executor::Link(..) => self.hardware.expect_event(call, now),
            Executor::Done => self
                .outbox
                .trace()
                .event(&call.twin, call.as_event(), now.wall),
            Executor::App(_) | Executor::Gateway(_) => {}
        }
        Ok(executor)
    }

    /// Logs a call that is about to go to a link. [`Self::log_outcome`] must follow.
    pub fn log_call(&mut self, call: &Call, now: Now) -> WriteId {
        let entry = log_entry(call, self.directory(), now.wall);
        self.outbox.begin_write(entry)
    }

    pub fn log_outcome(&mut self, id: WriteId, outcome: &WriteOutcome) {
        self.outbox.end_write(id, outcome);
    }

    /// When [`Self::tick`] is next due.
    pub fn deadline(&self) -> Option<Instant> {
        let all = [
            self.hardware.deadline(),
            self.desired.deadline(),
            self.logic.deadline(),
            self.handlers_reviewed_at,
        ];
        all.into_iter().flatten().min()
    }

    pub fn tick(&mut self, now: Now) {
        self.settle(now);

        self.end_due_overrides(now);
        self.hardware.tick(now.mono);
        self.with_logic(now, Logic::tick);
    }

    /// Apps' twins, with what they need of the other parts in order to change.
    pub(super) fn apps_mut(&mut self) -> (&mut Apps, SiteIds<'_>, &mut Outbox) {
        let ids = SiteIds {
            site: &self.site,
            hardware: &self.hardware,
        };

        (&mut self.apps, ids, &mut self.outbox)
    }
}
