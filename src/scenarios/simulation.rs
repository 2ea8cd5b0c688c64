//! What the hub and the store do for the core, on a clock that jumps from one deadline to the next.
//! Scenarios and replay share it, and differ in their [`Surroundings`].

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use serde_json::Value;

use super::remote::Remote;
use super::surroundings::{Patch, Surroundings, WriteOrder};
use crate::automation::scenario::LAST_TIME;
use crate::identity::TwinId;
use crate::site::Site;
use crate::twins::{
    Batch, BatchScope, Call, CallError, Cause, Executor, Memory, MemoryKey, Now, Operation, Output,
    Refusal, Sending, Stamp, Stored, Term, Twins, Update, WriteOutcome,
};

/// For one scenario. A year has fewer minutes.
pub(super) const MAX_TIMERS: usize = 600_000;
/// How often in a row the core may have more to do, while no time passes.
const MAX_ROUNDS: usize = 10_000;
/// Time passes even if a timer is due again at once.
const LEAST_STEP: Duration = Duration::from_millis(1);

#[derive(Debug, thiserror::Error)]
pub enum Runaway {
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

pub struct Simulation<S> {
    pub site: Arc<Site>,
    pub twins: Twins,
    pub now: Now,
    pub around: S,
    pub remotes: IndexMap<TwinId, Remote>,
    /// What the store has of site logic. Each batch holds only the rows that have changed.
    rows: BTreeMap<MemoryKey, Memory>,
}

/// Starting, stopping and time.
impl<S: Surroundings> Simulation<S> {
    /// Nothing runs until [`Self::boot`].
    pub fn new(site: &Arc<Site>, around: S, now: Now) -> Self {
        Self {
            site: site.clone(),
            twins: Twins::live(site.clone()),
            now,
            around,
            remotes: IndexMap::new(),
            rows: BTreeMap::new(),
        }
    }

    pub fn note(&mut self, line: String) {
        self.around.note(line, self.now);
    }

    /// Starts a new core on `stored`. No link has found anything yet.
    pub fn boot(&mut self, stored: Stored) {
        self.rows = stored.logic.iter().cloned().collect();

        self.twins = Twins::live(self.site.clone());
        self.twins.set_listening(S::WANTS_VALUES);
        self.twins.restore(stored, self.now);
        self.twins.load(self.site.clone(), self.now);
    }

    /// Returns what a clean stop leaves in the store.
    pub fn shut_down(&mut self) -> Result<Stored, Runaway> {
        self.twins.stop(self.now);
        self.settle()?;

        Ok(self.stored())
    }

    /// It is after now.
    pub fn next_tick(&self) -> Option<Instant> {
        match self.twins.deadline()? {
            deadline if deadline > self.now.mono => Some(deadline),
            _ => Some(self.now.mono + LEAST_STEP),
        }
    }

    pub fn time_after(&self, time: Duration) -> Result<Instant, Runaway> {
        let wall = self.now.wall.checked_add(time).ok();
        let mono = self.now.mono.checked_add(time);

        mono.filter(|_| wall.is_some_and(|wall| wall < LAST_TIME))
            .ok_or(Runaway::TooLate)
    }

    pub fn move_clock_to(&mut self, mono: Instant) {
        self.now.wall += mono - self.now.mono;
        self.now.mono = mono;
    }

    pub fn tick(&mut self) -> Result<(), Runaway> {
        self.twins.tick(self.now);
        self.settle()
    }

    /// Takes a batch, as the store would. Until then the core remembers each row that has changed.
    pub fn save(&mut self, scope: BatchScope) -> Batch {
        let mut batch = self.twins.take_batch(scope);

        for (key, row) in batch.logic.drain(..) {
            match row {
                Some(row) => self.rows.insert(key, row),
                None => self.rows.remove(&key),
            };
        }
        batch
    }

    fn stored(&mut self) -> Stored {
        let mut batch = self.save(BatchScope::Everything);

        // They come in no order, and a scenario must go the same way each time.
        batch.records.sort_by(|one, other| one.id.cmp(&other.id));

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
            writes: self.twins.writes().iter().cloned().collect(),
            logic: self.rows.clone().into_iter().collect(),
            ..Stored::default()
        }
    }
}

/// The core's outputs.
impl<S: Surroundings> Simulation<S> {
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
            Output::Attach(attachment) => self.around.attach(attachment, &mut self.twins, now),
            Output::Detach(place) => self.around.detach(&place),
            Output::Operate {
                place,
                binding,
                operation: Operation::Write(point, value),
                ticket: Some(ticket),
            } => {
                let order = WriteOrder {
                    place,
                    binding,
                    ticket,
                    point,
                    value,
                };
                self.around.write(order, &mut self.twins, now);
            }
            Output::Operate { place, .. } => self.around.read(&place, &mut self.twins, now),

            Output::Call(call) => {
                if let Err(error) = self.call(&call) {
                    self.note(format!("{}: {error}", call.cause.by));
                }
            }
            Output::Desire { twin, patch, cause } => {
                self.show_patch(&twin, &patch, &cause);
                if let Err(error) = self.desire_nested(&twin, &patch, Term::default(), &cause) {
                    self.note(format!("{}: {error}", cause.by));
                }
            }
            Output::Control { twin, patch, cause } => {
                self.show_patch(&twin, &patch, &cause);
                let sent = self.desire(&twin, &patch, Term::default(), &cause);
                let failure = sent.err().map(|error| error.to_string());
                self.twins.end_control_patch(&twin, failure, now);
            }
            Output::Release(twin) => {
                let update = self.twins.validator().release(&twin);
                self.twins.apply(update, &Cause::caller("the gateway"), now);
            }

            Output::NoticeQueued => self.deliver_notices(),
            Output::Notice(notice) => self.around.take_notice(notice, &self.twins, now),
            Output::Log(_, line) => self.note(line),
            Output::Record(entry) => self.around.take_entry(*entry),
            Output::WatchesMore | Output::Unreported { .. } => {}
        }
    }

    fn show_patch(&mut self, twin: &TwinId, values: &Value, cause: &Cause) {
        let patch = Patch {
            twin,
            values,
            cause,
        };
        self.around.take_patch(patch, &self.twins, self.now);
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

        self.around.take_call(call, &self.twins, self.now);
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
                self.around.take_told(target, notice.alarm, self.now);
            }
        }
    }
}
