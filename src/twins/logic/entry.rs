//! One computed value, control, alarm or handler, on one twin.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use serde_json::Value;

use super::state::{EntryKey, EntryKind, EntryState};
use super::switch::Want;
use super::watch::{Outcome, Purpose, Watch};
use crate::automation::{AlarmRule, Computed, Condition, Control};
use crate::identity::TwinId;
use crate::rules::{Handler, Trigger};
use crate::twins::rate_limit::RateLimit;

/// The longest chain of handlers and controls that set one another off.
pub(super) const MAX_DEPTH: u8 = 16;

/// A position among the engine's entries.
pub(super) type EntryId = usize;

#[derive(Clone, Debug)]
pub(super) enum Job {
    /// With the position of the value.
    Computed(Arc<Computed>, usize),
    Control(Arc<Control>),
    Alarm(Arc<AlarmRule>),
    SiteHandler(Arc<Handler>),
    RuleHandler(Arc<Handler>),
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub key: EntryKey,
    pub job: Job,
    /// Its place in the site's order, among the entries of its kind.
    pub rank: usize,
    pub when: Option<Box<Watch>>,
    pub until: Option<Box<Watch>>,
    /// A computed value, a control's `compute`, or what fires a handler by changing.
    pub values: Vec<Watch>,
    pub state: EntryState,
    pub run: RunState,
    /// How many handlers and controls led to the changes that it has yet to act on.
    pub depth: u8,
    /// It must have its turn, even if no result has changed.
    pub is_woken: bool,
    /// When its last turn asked for the next.
    pub waits_until: Option<Instant>,
    /// As it stands among the engine's timers.
    pub timer: Option<Instant>,
    /// The next time of a handler's `at`.
    pub next_at: Option<Timestamp>,
}

/// What of an entry outlasts a reload, but not a restart.
#[derive(Clone, Debug, Default)]
pub(super) struct RunState {
    /// A control has switched in this run, and is not just as the store had it.
    pub has_switched: bool,
    /// For a handler's firings, or a control's switching.
    pub rate: Option<RateLimit>,
    /// For a control that is in a loop.
    pub loop_rate: Option<RateLimit>,
    pub computed_at: Option<Instant>,
    /// An alarm is due, and waits for the values that its message quotes.
    pub awaits_message: bool,
    pub fired_at: Option<Timestamp>,
    /// The last known result of each formula that fires a handler by changing.
    pub previous: Vec<Option<Value>>,
    /// What went wrong when it acted.
    pub trouble: Option<String>,
    /// As its twin shows it.
    pub problem: Option<String>,
    /// A problem is logged once, however often it comes back.
    pub logged: Option<String>,
}

impl Job {
    pub fn key(&self, twin: Option<&TwinId>) -> EntryKey {
        let (kind, name) = match self {
            Self::Computed(computed, index) => (EntryKind::Computed, &computed.values[*index].key),
            Self::Control(control) => (EntryKind::Control, &control.name),
            Self::Alarm(alarm) => (EntryKind::Alarm, &alarm.name),
            Self::SiteHandler(handler) => (EntryKind::SiteHandler, &handler.id),
            Self::RuleHandler(handler) => (EntryKind::RuleHandler, &handler.id),
        };

        EntryKey {
            kind,
            name: name.clone(),
            twin: twin.cloned(),
        }
    }

    pub fn handler(&self) -> Option<&Arc<Handler>> {
        match self {
            Self::SiteHandler(handler) | Self::RuleHandler(handler) => Some(handler),
            _ => None,
        }
    }

    fn condition(&self) -> Option<&Condition> {
        match self {
            Self::Control(control) => Some(&control.condition),
            Self::Alarm(alarm) => Some(&alarm.condition),
            _ => None,
        }
    }

    /// As problems and the log name it.
    pub fn title(&self) -> String {
        match self {
            Self::Computed(computed, index) => {
                format!("the computed value {}", computed.values[*index].key)
            }
            Self::Control(control) => format!("the control \"{}\"", control.name),
            Self::Alarm(alarm) => format!("the alarm \"{}\"", alarm.name),
            Self::SiteHandler(handler) | Self::RuleHandler(handler) => {
                format!("the handler at {}", handler.place)
            }
        }
    }
}

impl Entry {
    pub fn new(job: Job, twin: Option<&TwinId>, rank: usize) -> Self {
        let watch = |formula, purpose| Box::new(Watch::new(formula, purpose));
        let condition = job.condition();

        let when = match job.handler() {
            Some(handler) if matches!(handler.trigger, Trigger::Condition) => handler
                .when
                .as_ref()
                .map(|when| watch(when, Purpose::Condition)),
            Some(handler) => handler
                .when
                .as_ref()
                .map(|when| watch(when, Purpose::Filter)),
            None => condition.and_then(|each| Some(watch(each.when.as_ref()?, Purpose::Condition))),
        };
        let until =
            condition.and_then(|each| Some(watch(each.until.as_ref()?, Purpose::Condition)));

        let values: Vec<_> = match &job {
            Job::Computed(computed, index) => vec![&computed.values[*index].value],
            Job::Control(control) => control.compute.iter().map(|each| &each.value).collect(),
            Job::Alarm(_) => Vec::new(),
            Job::SiteHandler(handler) | Job::RuleHandler(handler) => {
                handler.trigger.formulas().iter().collect()
            }
        };
        let values = values
            .into_iter()
            .map(|formula| Watch::new(formula, Purpose::Value))
            .collect();

        Self {
            key: job.key(twin),
            job,
            rank,
            when,
            until,
            values,
            state: EntryState::default(),
            run: RunState::default(),
            depth: 0,
            is_woken: true,
            waits_until: None,
            timer: None,
            next_at: None,
        }
    }

    pub fn twin(&self) -> Option<&TwinId> {
        self.key.twin.as_ref()
    }

    pub fn is_on(&self) -> bool {
        self.state.switch.is_on == Some(true)
    }

    pub fn watches(&self) -> impl Iterator<Item = &Watch> {
        let conditions = self
            .when
            .as_deref()
            .into_iter()
            .chain(self.until.as_deref());
        conditions.chain(&self.values)
    }

    pub fn watches_mut(&mut self) -> impl Iterator<Item = &mut Watch> {
        let conditions = self
            .when
            .as_deref_mut()
            .into_iter()
            .chain(self.until.as_deref_mut());
        conditions.chain(&mut self.values)
    }

    /// What `when` and `until` say, before `if_unknown`. Both true is off, or it would flap.
    pub fn want_by_inputs(&self) -> Want {
        let when = self.when.as_deref().map_or(Want::On, want_of);
        let Some(until) = self.until.as_deref() else {
            return when;
        };

        match (self.is_on(), when, want_of(until)) {
            (_, _, Want::On) => Want::Off,
            (true, _, Want::Off) => Want::On,
            (false, Want::Off | Want::Unknown, _) | (false, _, Want::Off) => when,
            (_, _, lacking) => lacking,
        }
    }

    pub fn want(&self) -> Want {
        let if_unknown = self
            .job
            .condition()
            .and_then(|condition| condition.if_unknown);

        match (self.want_by_inputs(), if_unknown) {
            (Want::Unknown, Some(true)) => Want::On,
            (Want::Unknown, Some(false)) => Want::Off,
            (want, _) => want,
        }
    }

    pub fn set_trouble(&mut self, why: &dyn Display) {
        self.run.trouble = Some(why.to_string());
    }

    /// What its twin is to show.
    pub fn problem(&self) -> Option<String> {
        let failure = |watch: &Watch, what| match &watch.outcome {
            Outcome::Failed(error) => Some(format!("its {what} failed: {error}")),
            _ => None,
        };

        let mut conditions = self.when.iter().chain(&self.until);
        let why = conditions
            .find_map(|watch| failure(watch, "condition"))
            .or_else(|| {
                self.values
                    .iter()
                    .find_map(|watch| failure(watch, "expression"))
            })
            .or_else(|| self.run.trouble.clone())?;

        Some(format!("{}: {why}", self.job.title()))
    }
}

fn want_of(condition: &Watch) -> Want {
    match condition.outcome {
        Outcome::Known(Value::Bool(true)) => Want::On,
        Outcome::Known(_) => Want::Off,
        Outcome::Awaited(_) => Want::Awaited,
        Outcome::Unknown(_) | Outcome::Failed(_) => Want::Unknown,
    }
}
