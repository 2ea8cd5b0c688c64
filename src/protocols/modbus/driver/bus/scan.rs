//! A bus's scans: one probe at a time, and the sightings and presence that follow from them.

use std::fmt::Display;
use std::time::Instant;

use super::Bus;
use super::check::CheckError;
use crate::links::clock;
use crate::links::poller::{Priority, Progress, Rescan};
use crate::protocols::modbus::address::UnitId;
use crate::protocols::modbus::device::Query;
use crate::protocols::modbus::driver::connection::Purpose;
use crate::protocols::modbus::driver::link::Reach;
use crate::protocols::modbus::driver::query::ask;
use crate::protocols::modbus::failure::{Failure, Garbled};
use crate::protocols::modbus::scan::{Found, Identification, Step};
use crate::protocols::modbus::settings::Naming;
use crate::twins::{Presence, Report};

impl Bus {
    pub(super) fn scan_with_new_files(&mut self) {
        for unit in self.units.values_mut() {
            unit.start_over();
            unit.ping = None;
        }
        self.poller.scan_all(clock::now());
    }

    /// Sends one request of a unit's identification, and acts on the outcome if that was the last.
    pub(super) async fn probe(&mut self, id: UnitId, priority: Priority) {
        let began = clock::now();
        let is_sweep = self.naming == Naming::InRange && self.poller.known_units().next().is_none();
        let purpose = if is_sweep {
            Purpose::Sweep
        } else {
            Purpose::Scan
        };
        let mut identification = self.take_identification(id, priority, began);

        let mut step = identification.step(began);
        if let Step::Ask(query) = step {
            let record = |query, answer| identification.record(query, answer);
            ask(&mut self.connection, id, query, purpose, record).await;
            step = identification.step(began);
        }
        self.poller
            .charge(priority, clock::now() - began, clock::now());
        self.note_reconnect();

        match step {
            Step::Absent(failure) if failure.is_unreachable() => return self.host_lost(&failure),
            _ => self.host_reached(),
        }

        match step {
            Step::Found(found) => self.found(id, *found),
            Step::Inconclusive(failure) => self.inconclusive(id, failure),
            Step::Ask(_) => self.continue_later(id, identification),
            Step::Absent(failure) => self.no_answer(id, identification, &failure),
        }
    }

    /// The one under way, or a new one.
    fn take_identification(
        &mut self,
        id: UnitId,
        priority: Priority,
        now: Instant,
    ) -> Identification {
        let place = self.place(id);
        let unit = self.units.entry(id).or_default();
        if let Some(identification) = unit.identification.take() {
            return identification;
        }

        let mut prior = unit.take_prior();
        let index = self.link.index.lock().clone();
        if self.poller.needs_full_probe(id) {
            let others = index
                .pings()
                .iter()
                .filter(|ping| prior.ping != Some(**ping));
            prior.other_pings = self.pings_to_spare(id, others.copied().collect(), priority);
        }
        Identification::new(place, prior, index, now)
    }

    /// Which of the `others` an absent unit gets after its own. On RTU each delays the next probe
    /// for a twin's hardware, so it gets none while that is likely to return, and later one in turn.
    fn pings_to_spare(&mut self, id: UnitId, others: Vec<Query>, priority: Priority) -> Vec<Query> {
        let is_on_bus = self.link.settings.transport.framing().is_of_bus();

        match priority {
            Priority::Missing if is_on_bus => Vec::new(),
            Priority::Gone if is_on_bus && !others.is_empty() => {
                let unit = self.units.entry(id).or_default();
                unit.other_pings += 1;
                vec![others[unit.other_pings % others.len()]]
            }
            _ => others,
        }
    }

    fn continue_later(&mut self, id: UnitId, identification: Identification) {
        let unit = self.units.entry(id).or_default();
        let progress = match identification.answered_ping() {
            _ if unit.unconfirmed.is_some() => Progress::Unconfirmed,
            Some(_) => Progress::Answered,
            None => Progress::Unanswered,
        };

        unit.identification = Some(identification);
        self.poller.probing(id, progress);
    }

    fn no_answer(&mut self, id: UnitId, mut identification: Identification, failure: &Failure) {
        let may_try_formats = failure.may_be_wrong_format() && !self.poller.is_online(id);
        if may_try_formats && self.connection.formats.advance(id).is_continue() {
            identification.ping_again();
            return self.continue_later(id, identification);
        }

        if matches!(failure, Failure::Garbled(Garbled::OtherUnit(_)))
            && !self.has_told_of_other_unit
        {
            self.has_told_of_other_unit = true;
            tracing::warn!("{}: {failure}", self.place(id));
        }

        self.poller.absent(id, clock::now());
        if !self.poller.is_online(id) {
            self.unit_lost(id, failure);
        } else if let Some(unit) = self.units.get_mut(&id) {
            unit.forget_answers();
        }
    }

    fn inconclusive(&mut self, id: UnitId, failure: Failure) {
        let unit = self.units.entry(id).or_default();
        unit.inconclusive = unit.inconclusive.saturating_add(1);
        unit.forget_answers();

        // A unit that is busy or at fault is no likelier for that to be another.
        if failure.is_final() || !failure.is_from_unit() {
            self.poller.doubt(id);
        }
        self.poller.inconclusive(id, clock::now());

        if !self.poller.is_online(id) {
            self.unit_lost(id, CheckError::Identity(failure));
        }
    }

    fn found(&mut self, id: UnitId, found: Found) {
        let mut sighting = found.sighting;
        if let Some(format) = self.connection.formats.keep(id) {
            sighting.notes.push(format!("it answers at {format}"));
        }

        let unit = self.units.entry(id).or_default();
        unit.ping = Some(found.ping);
        let is_new = unit.sighting.as_ref() != Some(&sighting);
        let is_confirmed = unit.unconfirmed.take().as_ref() == Some(&sighting);
        if is_new && !found.lost.is_empty() && !is_confirmed {
            unit.unconfirmed = Some(sighting);
            self.poller.doubt(id);
            return self.poller.probing(id, Progress::Unconfirmed);
        }

        let has_missed = !found.lost.is_empty();
        unit.ignored = found.lost;
        unit.inconclusive = 0;
        unit.unrecognised = found.unrecognised;
        unit.is_current = sighting.device.is_some();
        if unit.is_current {
            unit.device.clone_from(&sighting.device);
        }

        let earlier = unit.sighting.replace(sighting.clone());
        if is_new && earlier.is_some() {
            // Requests for the hardware that was here must not reach what is here now.
            self.detach(id);
            self.poller.doubt_all();
        } else if has_missed {
            self.poller.doubt(id);
        }

        // A twin that was forgotten comes back by these, so they are reported at every rescan.
        let _ = self.poller.identified(id, Rescan::Periodic, clock::now());
        self.context.report(Report::Sighted(sighting));
        self.context
            .report(Report::Presence(self.place(id), Presence::Online));
        self.scan_past(id);
    }

    fn host_reached(&mut self) {
        if self.reach == Reach::Up {
            return;
        }

        self.reach = Reach::Up;
        self.link.host_up(&self.connection.host);
        self.poller.line_up();

        let now = clock::now();
        for id in &self.link.settings.units {
            self.poller.scan(*id, now);
        }
    }

    pub(super) fn host_lost(&mut self, failure: &Failure) {
        if self.reach != Reach::Down {
            self.reach = Reach::Down;
            self.link.host_down(&self.connection.host, failure);
        }

        self.poller
            .line_down(self.naming == Naming::Named, clock::now());
        for unit in self.units.values_mut() {
            unit.start_over();
        }

        let settings = self.link.settings.clone();
        for id in &settings.units {
            self.unit_lost(*id, failure);
        }
    }

    /// The poller has the unit as offline.
    pub(super) fn unit_lost(&mut self, id: UnitId, reason: impl Display) {
        self.scan_past(id);

        if !self.poller.is_known(id) {
            self.units.remove(&id);
            return;
        }

        if let Some(unit) = self.units.get_mut(&id) {
            unit.forget_answers();
        }
        self.context
            .report(Report::Presence(self.place(id), Presence::offline(reason)));
    }

    fn scan_past(&mut self, id: UnitId) {
        let Some(scanned) = &mut self.scanned else {
            return;
        };
        if scanned.insert(id) {
            self.context.health.scan_step();
        }

        if scanned.len() == self.link.settings.units.len() {
            self.scanned = None;
        }
    }
}
