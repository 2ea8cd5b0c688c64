//! Moves a simulation's clock from fact to fact, and runs the timers between them.

use std::collections::{HashSet, VecDeque};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::doubts::Doubts;
use super::fact::{EffectKind, Fact};
use super::findings::Findings;
use super::ledger::{Ledger, TOLERANCE};
use super::plant::Plant;
use super::scenario;
use super::script::Script;
use crate::identity::TwinId;
use crate::scenarios::{Runaway, Simulation};
use crate::site::Site;
use crate::twins::{BatchScope, Now, Stored};

/// Of the facts that wait while the ledger looks ahead. Beyond it, it looks less far.
const MAX_AHEAD: usize = 100_000;
/// How many facts and timers pass between two looks at whether to stop.
const STEPS_BETWEEN_CHECKS: u64 = 256;

pub struct Request {
    /// What is counted. Facts before it bring the logic into its state.
    pub period: RangeInclusive<Timestamp>,
    /// Of the entries that are listed.
    pub limit: usize,
    /// Names of points whose writes must not show, whatever their device files say.
    pub hidden: HashSet<String>,
    pub wants_scenario: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum Halt {
    #[error("it was told to stop")]
    Stopped,
    #[error(transparent)]
    Runaway(#[from] Runaway),
}

/// Of the gateway.
pub(super) enum Run {
    NotBegun,
    Up,
    Down { stored: Box<Stored>, is_clean: bool },
}

impl Run {
    fn is_up(&self) -> bool {
        matches!(self, Self::Up)
    }
}

pub struct Replay<'a> {
    pub(super) simulation: Simulation<Plant>,
    pub(super) run: Run,
    pub(super) doubts: Doubts,
    pub(super) script: Script,
    pub(super) period: RangeInclusive<Timestamp>,
    pub(super) readings: u64,

    /// The facts that have come, and whose time the simulation has not reached.
    pub(super) ahead: VecDeque<(Now, Fact)>,
    /// The points of the reply that is being put together.
    pub(super) reply: Vec<Arc<str>>,
    /// The time of the last fact that has come.
    latest: Option<Now>,

    steps: u64,
    must_stop: &'a dyn Fn() -> bool,
}

impl<'a> Replay<'a> {
    /// `origin` may be any instant. The made-up clock counts from it.
    pub fn new(
        site: &Arc<Site>,
        request: Request,
        origin: Instant,
        must_stop: &'a dyn Fn() -> bool,
    ) -> Self {
        let period = request.period;
        let ledger = Ledger::new(period.clone(), request.limit, request.hidden);
        let now = Now {
            mono: origin,
            wall: *period.start(),
        };

        Self {
            simulation: Simulation::new(site, Plant::new(ledger), now),
            run: Run::NotBegun,
            doubts: Doubts::default(),
            script: Script::new(request.wants_scenario.then(|| period.clone())),
            period,
            readings: 0,
            ahead: VecDeque::new(),
            reply: Vec::new(),
            latest: None,
            steps: 0,
            must_stop,
        }
    }

    /// Facts come in the order of their times, and the last is a [`Fact::Stop`]. Of one moment,
    /// what happened comes before the samples, and those of a twin come together.
    pub fn push(&mut self, time: Timestamp, fact: Fact) -> Result<(), Halt> {
        let at = self.place_in_time(time, &fact);

        let ledger = &mut self.simulation.around.ledger;
        match &fact {
            Fact::Happened(happening) => ledger.add_real((**happening).clone(), at),
            Fact::Start(outset) if outset.is_recorded => ledger.start_history_on(&outset.stored),
            _ => {}
        }
        self.ahead.push_back((at, fact));

        while let Some((first, _)) = self.ahead.front()
            && (first.mono + TOLERANCE < at.mono || self.ahead.len() > MAX_AHEAD)
        {
            self.take_next()?;
        }
        Ok(())
    }

    /// Takes the facts that still wait.
    pub fn flush(&mut self) -> Result<(), Halt> {
        while !self.ahead.is_empty() {
            self.take_next()?;
        }
        Ok(())
    }

    /// How far the simulation has come.
    pub fn time(&self) -> Timestamp {
        self.simulation.now.wall
    }

    /// After [`Self::flush`], or after a [`Halt::Stopped`] for the part that is done.
    pub fn finish(self) -> Findings {
        let (from, to) = self.period.into_inner();
        let Simulation {
            twins, around, now, ..
        } = self.simulation;

        let (caveats, uncertain) = self.doubts.review(&twins, &around);
        let balance = around.ledger.close(now.mono, uncertain);

        Findings {
            from,
            to,
            readings: self.readings,
            differences: balance.differences,
            totals: balance.totals,
            entries: balance.entries,
            entries_left_out: balance.left_out,
            caveats,
            scenario: self
                .script
                .is_wanted()
                .then(|| scenario::write(self.script, &twins, now)),
        }
    }

    /// The steady clock goes on by as much as the wall clock, and never back.
    fn place_in_time(&mut self, wall: Timestamp, fact: &Fact) -> Now {
        let mono = self.latest.map_or(self.simulation.now.mono, |latest| {
            let passed = wall.duration_since(latest.wall).try_into();
            latest.mono + passed.unwrap_or(Duration::ZERO)
        });

        self.latest = Some(match fact {
            Fact::ClockStep(wall) => Now { mono, wall: *wall },
            _ => Now { mono, wall },
        });
        Now { mono, wall }
    }

    fn take_next(&mut self) -> Result<(), Halt> {
        let Some((at, fact)) = self.ahead.pop_front() else {
            return Ok(());
        };

        if self.run.is_up() {
            self.pass_until(at.mono)?;
        } else if !matches!(fact, Fact::Start(_)) {
            return Ok(());
        }
        self.take(at, fact)?;

        if self.reply.is_empty() && self.run.is_up() {
            self.simulation.settle()?;
            self.end_step()?;
        }
        Ok(())
    }

    fn take(&mut self, at: Now, fact: Fact) -> Result<(), Runaway> {
        match fact {
            Fact::Start(outset) => self.start(*outset, at),
            Fact::Stop { is_clean } => self.stop(is_clean)?,
            Fact::ClockStep(time) => self.step_clock(time)?,
            Fact::Reload => self.note_reload(),
            Fact::LinkStart(link) => self.start_link(&link),
            Fact::Scanned => self.end_scan(),

            Fact::Sighted(id, sighting) => self.sight(id, *sighting),
            Fact::Remote(id, pins) => self.meet_remote(id, &pins),
            Fact::Registered(key, registration) => self.register(key, registration),
            Fact::Gone(id) => self.remove(&id),
            Fact::Presence(id, is_online) => self.set_presence(&id, is_online),
            Fact::Sample(id, name, sample) => self.take_sample(&id, name, sample),
            Fact::Event {
                twin,
                name,
                payload,
            } => self.take_event(&twin, &name, payload),

            Fact::Patch {
                twin,
                patch,
                term,
                by,
            } => self.patch(&twin, &patch, term, &by),
            Fact::Call {
                twin,
                action,
                params,
                by,
            } => self.call(&twin, action, params, &by),
            Fact::Acknowledge(twin, alarm) => self.acknowledge(&twin, &alarm),
            Fact::Shelve(twin, alarm, time) => self.shelve(&twin, &alarm, time),
            Fact::Forget(twin) => self.forget(&twin),

            Fact::Happened(happening) => {
                let Simulation { around, twins, .. } = &mut self.simulation;

                if happening.effect.kind == EffectKind::Write
                    && let Some(unit) = around.unit_mut(&happening.effect.twin)
                {
                    unit.take_real_write(happening.effect, twins, at);
                }
            }
        }
        Ok(())
    }

    /// A timer goes before a fact of the same moment.
    fn pass_until(&mut self, end: Instant) -> Result<(), Halt> {
        let mut is_first = true;

        loop {
            // One that is due already runs at once, but not twice at one time.
            let simulation = &self.simulation;
            let tick = match simulation.twins.deadline() {
                Some(due) if is_first => Some(due.max(simulation.now.mono)),
                _ => simulation.next_tick(),
            };
            let next = tick.into_iter().chain(simulation.around.next_answer());

            let Some(next) = next.min().filter(|next| *next <= end) else {
                self.move_clock_to(end);
                return Ok(());
            };
            is_first = false;
            self.move_clock_to(next);

            let simulation = &mut self.simulation;
            let now = simulation.now;
            simulation.around.give_answers(&mut simulation.twins, now);
            simulation.tick()?;
            self.end_step()?;
        }
    }

    fn move_clock_to(&mut self, time: Instant) {
        let before = self.simulation.now;

        self.simulation.move_clock_to(time.max(before.mono));
        self.simulation.around.ledger.pass(time);

        let now = self.simulation.now;
        self.script.pass(&self.simulation.twins, before, now);
    }

    fn end_step(&mut self) -> Result<(), Halt> {
        self.script.observe(&self.simulation.twins);

        self.steps += 1;
        if !self.steps.is_multiple_of(STEPS_BETWEEN_CHECKS) {
            return Ok(());
        }

        self.simulation.save(BatchScope::Logic);
        self.check()
    }

    /// Whether it may go on.
    pub fn check(&self) -> Result<(), Halt> {
        if (self.must_stop)() {
            return Err(Halt::Stopped);
        }
        Ok(())
    }

    pub(super) fn is_in_period(&self) -> bool {
        self.period.contains(&self.simulation.now.wall)
    }

    /// The id that the rules now give to the twin that had this one.
    pub(super) fn present_id(&self, id: &TwinId) -> TwinId {
        let twin = self.simulation.around.twin(id, &self.simulation.twins);
        twin.map_or(id, |twin| twin.id()).clone()
    }
}
