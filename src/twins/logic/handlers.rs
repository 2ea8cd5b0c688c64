//! A handler's turn: when it fires, and how loops of handlers are cut.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use serde_json::{Map, Value};

use super::effect::{DueEffect, missing_target};
use super::entry::{Entry, Job, MAX_DEPTH};
use super::state::EntryKey;
use super::switch::{Delays, Move, Switch, Want};
use super::watch::Outcome;
use super::world::World;
use crate::calendar::Cron;
use crate::identity::TwinId;
use crate::rules::{CHANGE_FIELDS, Handler, Trigger};
use crate::twins::directory::Directory;
use crate::twins::rate_limit::RateLimit;
use crate::values::{ExpressionError, same};

const FIRINGS: RateLimit = RateLimit::new(1000, Duration::from_millis(5));
/// A time of `at` that is noticed later than this was missed, as when the clock jumps.
const ON_TIME: SignedDuration = SignedDuration::from_secs(60);

/// Each `set` that found no twin, by that twin: its handler, and its position among the effects.
/// Links find their hardware in any order, so the twin may yet come.
pub(super) type Awaited = BTreeMap<TwinId, BTreeSet<(EntryKey, usize)>>;

#[derive(Debug, thiserror::Error)]
enum FiringError {
    #[error("its condition failed: {cause}")]
    Condition { cause: ExpressionError },
    #[error("a loop was cut after {MAX_DEPTH} handlers had fired one another")]
    TooDeep,
    #[error("it fires more than 200 times a second, so it was cut as a loop")]
    TooFast,
}

/// The handler of one entry, with all that it needs in order to fire.
pub(super) struct HandlerTurn<'a, 'w> {
    pub entry: &'a mut Entry,
    pub handler: Arc<Handler>,
    pub awaited: &'a mut Awaited,
    pub world: &'a mut World<'w>,
}

/// A rule's handler applies only while its twin has a rule with that handler. Returns that rule's
/// name; or for a handler at the top level, `Some(None)`.
pub(super) fn rule_in_force(entry: &Entry, directory: Directory) -> Option<Option<Arc<str>>> {
    let Job::RuleHandler(handler) = &entry.job else {
        return Some(None);
    };

    let rule = &directory
        .hardware
        .get(entry.twin()?.as_str())?
        .decision
        .rule;
    let has_it = rule.handlers.iter().any(|each| each.id == handler.id);

    has_it.then(|| Some(rule.name.clone()))
}

impl HandlerTurn<'_, '_> {
    /// Returns when it wants its next turn. `time` is `None` while the clock is not trusted.
    pub fn take_turn(&mut self, time: Option<Timestamp>) -> Option<Instant> {
        let handler = self.handler.clone();

        match &handler.trigger {
            Trigger::Condition => return self.follow_condition(),
            Trigger::Event { name, .. } => self.follow_presence(name),
            Trigger::Changed(_) => self.follow_changes(),
            Trigger::At { cron, catches_up } => return self.follow_clock(cron, *catches_up, time),
        }
        None
    }

    /// What its condition says. A rule's handler rests while its twin is offline or gone.
    pub fn want(&self) -> Want {
        let directory = self.world.directory();
        let want = self.entry.want();

        let Some(rule) = rule_in_force(self.entry, directory) else {
            return Want::Unknown;
        };
        let twin = self.entry.twin().and_then(|id| directory.get(id.as_str()));
        let is_resting = rule.is_some() && !twin.is_some_and(|twin| twin.is_online());

        if is_resting && want != Want::Awaited {
            Want::Unknown
        } else {
            want
        }
    }

    fn follow_condition(&mut self) -> Option<Instant> {
        let want = self.want();
        let now = self.world.now;
        let state = &mut self.entry.state;

        if matches!(want, Want::On | Want::Off) && state.may_have_fired {
            state.may_have_fired = false;
            state.switch.turn(want == Want::On, now);
        }
        if want == Want::Off {
            // It is armed again, which is how it began. So the store need keep nothing.
            state.switch = Switch::default();
            return None;
        }

        let delays = Delays {
            hold: self.handler.hold,
            ..Delays::default()
        };
        loop {
            match self.entry.state.switch.next_move(want, delays, now) {
                Move::Stay => return None,
                Move::WaitUntil(until) => {
                    // Handlers that fire one another after a `for` are a timer on purpose.
                    self.entry.depth = 0;
                    return Some(until);
                }
                Move::Turn(is_on) => {
                    self.entry.state.switch.turn(is_on, now);
                    if is_on {
                        self.fire(&Map::new(), self.entry.depth);
                    }
                }
            }
        }
    }

    /// For the events `online` and `offline`. A twin that was online before a restart, and is so
    /// after it, has had neither.
    fn follow_presence(&mut self, event: &str) {
        let Some(Outcome::Known(Value::Bool(is_online))) =
            self.entry.values.first().map(|watch| &watch.outcome)
        else {
            return;
        };
        let is_online = *is_online;

        let was_online = self.entry.state.switch.is_on;
        if was_online == Some(is_online) {
            return;
        }
        self.entry.state.switch.turn(is_online, self.world.now);

        // A twin that is found has come online. One that was never there has not gone offline.
        let is_news = was_online.is_some() || (is_online && !self.entry.state.may_have_fired);
        self.entry.state.may_have_fired = false;

        if is_news && is_online == (event == "online") && !self.is_declared(event) {
            self.trigger(&Map::new(), 0);
        }
    }

    /// Whether the twin has an event of its own by that name.
    fn is_declared(&self, event: &str) -> bool {
        let twin = self
            .entry
            .twin()
            .and_then(|id| self.world.directory().get(id.as_str()));

        twin.is_some_and(|twin| {
            twin.descriptors()
                .iter()
                .any(|each| each.events.contains_key(event))
        })
    }

    /// The first value is no change. Over a time in which it is not known, the last one counts.
    fn follow_changes(&mut self) {
        let Entry { values, run, .. } = &mut *self.entry;
        run.previous.resize(values.len(), None);

        let mut changes = Vec::new();
        for (watch, previous) in values.iter().zip(&mut run.previous) {
            if let Outcome::Known(value) = &watch.outcome
                && let Some(previous) = previous.replace(value.clone())
                && !same(&previous, value)
            {
                changes.push([value.clone(), previous]);
            }
        }

        for change in changes {
            let fields = CHANGE_FIELDS.map(str::to_owned).into_iter();
            self.trigger(&fields.zip(change).collect(), self.entry.depth);
        }
    }

    fn follow_clock(
        &mut self,
        cron: &Cron,
        catches_up: bool,
        time: Option<Timestamp>,
    ) -> Option<Instant> {
        let Some(time) = time else {
            self.entry.next_at = None;
            return None;
        };

        let state = &mut self.entry.state;
        let from = if catches_up {
            *state.caught_up.get_or_insert(time)
        } else {
            time
        };
        self.entry.next_at = self.entry.next_at.or_else(|| cron.next_after(from));

        let due = self.entry.next_at.filter(|due| *due <= time)?;
        let is_on_time = time.duration_since(due) <= ON_TIME;

        // After a start, what it reads and changes is first given its time to answer.
        let waits = self
            .entry
            .watches()
            .filter_map(|watch| watch.deadline())
            .max();
        if (catches_up || is_on_time) && waits.is_some() {
            return waits;
        }

        self.entry.next_at = cron.next_after(time);
        self.entry.state.caught_up = catches_up.then_some(time);
        if catches_up || is_on_time {
            self.trigger(&Map::new(), 0);
        }
        None
    }

    /// Fires it, if its `when` lets it.
    pub fn trigger(&mut self, event: &Map<String, Value>, depth: u8) {
        let filter = self
            .entry
            .when
            .as_ref()
            .map(|when| when.filter(event, self.entry.twin()));

        match filter {
            None | Some(Outcome::Known(Value::Bool(true))) => self.fire(event, depth),
            Some(Outcome::Failed(cause)) => {
                self.entry.set_trouble(&FiringError::Condition { cause })
            }
            Some(_) => {}
        }
    }

    /// Runs its effects in the order of their file, after `depth` other handlers.
    pub fn fire(&mut self, event: &Map<String, Value>, depth: u8) {
        if rule_in_force(self.entry, self.world.directory()).is_none() {
            return;
        }
        if let Err(error) = self.admit(depth) {
            self.world.outbox.counts_mut().loops_cut += 1;
            self.entry.set_trouble(&error);
            return;
        }

        self.entry.run.fired_at = Some(self.world.now.wall);
        for index in 0..self.handler.effects.len() {
            self.run_effect(index, event, depth + 1);
        }
    }

    fn admit(&mut self, depth: u8) -> Result<(), FiringError> {
        if depth >= MAX_DEPTH {
            return Err(FiringError::TooDeep);
        }

        let rate = self.entry.run.rate.get_or_insert(FIRINGS);
        if rate.take(self.world.now.mono) {
            Ok(())
        } else {
            Err(FiringError::TooFast)
        }
    }

    pub fn run_effect(&mut self, index: usize, event: &Map<String, Value>, depth: u8) {
        let Some(rule) = rule_in_force(self.entry, self.world.directory()) else {
            return;
        };
        let effect = &self.handler.effects[index];

        let due = DueEffect {
            handler: &self.handler,
            effect,
            source: self.entry.twin(),
            rule,
            depth,
        };
        let Err(error) = due.run(event, self.world) else {
            return;
        };

        self.entry.set_trouble(&error);
        if matches!(self.handler.trigger, Trigger::Condition)
            && let Some(target) = missing_target(effect, self.world.directory())
        {
            self.awaited
                .entry(target)
                .or_default()
                .insert((self.entry.key.clone(), index));
        }
    }
}
