//! What the hub, the links and the store do for the core, on a clock that jumps from one deadline
//! to the next.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::history::History;
use super::remote::Remote;
use super::timeline::Timeline;
use super::unit::Unit;
use crate::automation::scenario::LAST_TIME;
use crate::automation::scenario::keys::{
    NOTICE_MESSAGE, NOTICE_SEVERITY, NOTICE_STATE, NOTICE_TWIN,
};
use crate::devices::PointIndex;
use crate::identity::{Place, TwinId};
use crate::site::Site;
use crate::twins::{
    BatchScope, Binding, Call, CallError, Cause, Change, Executor, Memory, MemoryKey, Notice, Now,
    Operation, Output, Quality, Refusal, Report, Sending, Stamp, Stored, Term, Ticket, Twins,
    Update, WriteOutcome,
};

/// For one scenario. A year has fewer minutes.
const MAX_TIMERS: usize = 600_000;
/// How often in a row the core may have more to do, while no time passes.
const MAX_ROUNDS: usize = 10_000;
/// Time passes even if a timer is due again at once.
const LEAST_STEP: Duration = Duration::from_millis(1);

#[derive(Debug, thiserror::Error)]
pub(super) enum Runaway {
    #[error("more than {MAX_TIMERS} timers have run out")]
    TooManyTimers,
    #[error("the site's logic does not come to rest")]
    Restless,
    #[error("the clock would pass the year 2199")]
    TooLate,
}

impl Runaway {
    pub fn hint(&self) -> &'static str {
        match self {
            Self::TooManyTimers => "wait less; the timeline shows what keeps coming back",
            Self::Restless => "the timeline shows what goes round in a loop",
            Self::TooLate => "start earlier, or wait less",
        }
    }
}

pub(super) struct Simulation {
    pub site: Arc<Site>,
    pub twins: Twins,
    pub now: Now,
    pub units: IndexMap<Place, Unit>,
    pub remotes: IndexMap<TwinId, Remote>,
    pub offline_apps: BTreeSet<TwinId>,
    pub history: History,
    pub timeline: Timeline,
    /// What the store has of site logic. Each batch holds only the rows that have changed.
    rows: BTreeMap<MemoryKey, Memory>,
    timers: usize,
}

/// Starting, stopping and time.
impl Simulation {
    /// Nothing runs until [`Self::start`].
    pub fn new(site: &Arc<Site>, now: Now) -> Self {
        Self {
            site: site.clone(),
            twins: Twins::live(site.clone()),
            now,
            units: IndexMap::new(),
            remotes: IndexMap::new(),
            offline_apps: BTreeSet::new(),
            history: History::default(),
            timeline: Timeline::default(),
            rows: BTreeMap::new(),
            timers: 0,
        }
    }

    pub fn note(&mut self, line: String) {
        self.timeline.add(self.now.wall, line);
    }

    /// All that is online is found and read in no time.
    pub fn start(&mut self, stored: Stored) -> Result<(), Runaway> {
        let now = self.now;
        self.twins = Twins::live(self.site.clone());
        self.twins.set_listening(true);
        self.twins.restore(stored, now);
        self.twins.load(self.site.clone(), now);

        for unit in self.units.values_mut() {
            unit.attachment = None;
            unit.announce(&mut self.twins, now);
        }
        for remote in self.remotes.values() {
            remote.announce(&mut self.twins);
        }
        for app in self.site.settings.apps.keys() {
            let is_online = !self.offline_apps.contains(app);
            self.twins.set_connected(app, is_online);
        }
        self.settle()?;

        self.twins.end_discovery(now);
        self.tick()
    }

    pub fn restart(&mut self, downtime: Duration) -> Result<(), Runaway> {
        let end = self.time_after(downtime)?;

        self.twins.stop(self.now);
        self.settle()?;
        let stored = self.save();

        self.move_clock_to(end);
        self.note("the gateway starts".to_owned());
        self.start(stored)
    }

    pub fn pass(&mut self, time: Duration) -> Result<(), Runaway> {
        let end = self.time_after(time)?;

        while self.now.mono < end {
            let next = match self.twins.deadline() {
                Some(deadline) if deadline > self.now.mono => deadline,
                Some(_) => self.now.mono + LEAST_STEP,
                None => end,
            };

            self.timers += 1;
            if self.timers > MAX_TIMERS {
                return Err(Runaway::TooManyTimers);
            }

            self.move_clock_to(next.min(end));
            self.tick()?;
        }

        Ok(())
    }

    fn time_after(&self, time: Duration) -> Result<Instant, Runaway> {
        let wall = self.now.wall.checked_add(time).ok();
        let mono = self.now.mono.checked_add(time);

        mono.filter(|_| wall.is_some_and(|wall| wall < LAST_TIME))
            .ok_or(Runaway::TooLate)
    }

    fn move_clock_to(&mut self, mono: Instant) {
        self.now.wall += mono - self.now.mono;
        self.now.mono = mono;
    }

    fn tick(&mut self) -> Result<(), Runaway> {
        self.twins.tick(self.now);
        self.settle()
    }

    /// What a clean stop leaves in the store.
    fn save(&mut self) -> Stored {
        let mut batch = self.twins.take_batch(BatchScope::Everything);

        // They come in no order, and a scenario must go the same way each time.
        batch.records.sort_by(|one, other| one.id.cmp(&other.id));

        for (key, row) in batch.logic {
            match row {
                Some(row) => self.rows.insert(key, row),
                None => self.rows.remove(&key),
            };
        }

        let mut overrides = Vec::new();
        for (id, of_twin) in self.twins.desired().all() {
            let mut of_twin = of_twin.clone();

            // The store keeps no instant of the steady clock.
            let values = of_twin.values.values_mut();
            for given in values.flat_map(|values| values.values_mut()) {
                if given.is_waiting() {
                    given.sending = Sending::Waiting { until: None };
                }
            }
            overrides.push((id.clone(), of_twin));
        }

        let apps = self.twins.apps().iter();
        let registrations = apps.map(|twin| (twin.key.clone(), twin.registration.clone()));

        Stored {
            records: batch.records,
            overrides,
            registrations: registrations.collect(),
            reports: batch.reports,
            logic: self.rows.clone().into_iter().collect(),
            ..Stored::default()
        }
    }
}

/// The core's outputs.
impl Simulation {
    /// Does all that the core asks for, and all that follows from that.
    pub fn settle(&mut self) -> Result<(), Runaway> {
        for _ in 0..MAX_ROUNDS {
            let outputs = self.twins.take_outputs(self.now);
            if outputs.is_empty() {
                return Ok(());
            }

            for output in outputs {
                self.obey(output);
            }
        }

        Err(Runaway::Restless)
    }

    fn obey(&mut self, output: Output) {
        let now = self.now;

        match output {
            Output::Attach(attachment) => {
                if let Some(unit) = self.units.get_mut(&attachment.sighting.place) {
                    unit.attach(attachment);
                    unit.poll(&mut self.twins, now);
                }
            }
            Output::Detach(place) => {
                if let Some(unit) = self.units.get_mut(&place) {
                    unit.attachment = None;
                }
            }
            Output::Operate {
                place,
                binding,
                operation: Operation::Write(point, value),
                ticket: Some(ticket),
            } => self.write(&place, (binding, ticket), point, &value),
            Output::Operate { place, .. } => {
                if let Some(unit) = self.units.get(&place) {
                    unit.poll(&mut self.twins, now);
                }
            }

            Output::Call(call) => {
                if let Err(error) = self.call(&call) {
                    self.note(format!("{}: {error}", call.cause.by));
                }
            }
            Output::Desire { twin, patch, cause } => {
                if let Err(error) = self.desire_nested(&twin, &patch, Term::default(), &cause) {
                    self.note(format!("{}: {error}", cause.by));
                }
            }
            Output::Control { twin, patch, cause } => {
                let sent = self.desire(&twin, &patch, Term::default(), &cause);
                let failure = sent.err().map(|error| error.to_string());
                self.twins.end_control_patch(&twin, failure, now);
            }
            Output::Release(twin) => {
                let update = self.twins.validator().release(&twin);
                self.twins.apply(update, &Cause::caller("the gateway"), now);
            }

            Output::NoticeQueued => self.deliver_notices(),
            Output::Notice(notice) => self.hear(notice),
            Output::Log(_, line) => self.note(line),
            Output::Record(_) | Output::WatchesMore => {}
        }
    }

    fn write(&mut self, place: &Place, order: (Binding, Ticket), point: PointIndex, value: &Value) {
        let (binding, ticket) = order;
        let Some(unit) = self.units.get_mut(place) else {
            return;
        };

        let outcome = match unit.write(point, value) {
            Ok((name, taken)) => {
                let mut all = self.twins.hardware().iter();
                if let Some(twin) = all.find(|twin| twin.binding() == binding) {
                    self.history.writes.add(twin.id().as_str(), &name, taken);
                }
                WriteOutcome::Done
            }
            Err(outcome) => outcome,
        };

        let report = Report::Written {
            binding,
            ticket,
            outcome,
        };
        self.twins.report(report, self.now);
    }

    /// Whoever gets a call carries it out at once.
    pub fn call(&mut self, call: &Call) -> Result<(), CallError> {
        let Call { twin, action, .. } = call;

        if let Executor::Link(..) = self.twins.start_call(call, self.now)? {
            let entry = self.twins.log_call(call, self.now);
            self.twins.log_outcome(entry, &WriteOutcome::Done);
        } else {
            self.note(format!("{twin}: {} called {action}", call.cause.by));
        }

        let params = call.params.clone().into();
        self.history.calls.add(twin.as_str(), action, params);
        Ok(())
    }

    /// `values` are by property.
    pub fn desire(
        &mut self,
        id: &TwinId,
        values: &Value,
        term: Term,
        cause: &Cause,
    ) -> Result<(), Refusal> {
        let patch = self.twins.validator().nest_patch(id.as_str(), values)?;
        self.desire_nested(id, &patch, term, cause)
    }

    fn desire_nested(
        &mut self,
        id: &TwinId,
        patch: &Value,
        term: Term,
        cause: &Cause,
    ) -> Result<(), Refusal> {
        let now = self.now;
        let validator = self.twins.validator();
        let update = validator.patch(id.as_str(), patch, Stamp { cause, term, now })?;

        match update {
            Update::Remote(..) => {
                if let Some(remote) = self.remotes.get_mut(id) {
                    remote.desire(patch);
                    remote.announce(&mut self.twins);
                }
            }
            // As in the hub, where a handler that repeats a change might otherwise never stop.
            Update::Registration(..) if cause.is_handler() && !validator.changes_store(&update) => {
                return Ok(());
            }
            Update::Registration(..) => self.twins.apply(update, cause, now),
            // The core logs these itself.
            _ => {
                self.twins.apply(update, cause, now);
                return Ok(());
            }
        }

        self.note(format!("{id}: {} set desired values", cause.by));
        Ok(())
    }

    /// Every target takes its notices at once.
    fn deliver_notices(&mut self) {
        let site = self.site.clone();

        for target in site.settings.notify.keys() {
            while let Some(notice) = self.twins.logic().first_notice(target).cloned() {
                self.twins.end_notice(target, &notice.id, self.now);

                let alarm = notice.alarm;
                let (twin, name, state) = (&alarm.twin, &alarm.name, alarm.state.name());
                self.note(format!("{target} is told: {name} of {twin} is {state}"));

                let fields = json!({
                    NOTICE_TWIN.name(): twin.as_str(),
                    NOTICE_STATE.name(): state,
                    NOTICE_SEVERITY.name(): alarm.severity.name(),
                    NOTICE_MESSAGE.name(): alarm.message,
                });
                self.history.notices.add(target, name, fields);
            }
        }
    }

    fn hear(&mut self, notice: Notice) {
        match notice {
            Notice::Event {
                twin,
                name,
                payload,
                ..
            } => {
                self.note(format!("{twin}: the event {name}"));
                let events = &mut self.history.events;
                events.add(twin.as_str(), &name, payload.into());
            }
            Notice::Values { twin, changes, .. } => self.note_computed(&twin, &changes),
            _ => {}
        }
    }

    /// The values of other twins are in the timeline already, as reports and writes.
    fn note_computed(&mut self, id: &TwinId, changes: &[Change]) {
        let twin = self.twins.hardware().get(id.as_str());
        if !twin.is_some_and(|twin| twin.is_computed()) {
            return;
        }

        for change in changes {
            let name = &change.name;
            self.note(match change.quality {
                Quality::Good => format!("{id}: {name} is {}", change.value),
                _ => format!("{id}: {name} is unknown"),
            });
        }
    }
}
