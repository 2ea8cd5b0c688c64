//! The state of one handler on one twin.

use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Map, Value};

use crate::devices::{DeviceFile, PointIndex};
use crate::identity::TwinId;
use crate::rules::Handler;
use crate::twins::outbox::Outbox;
use crate::twins::rate_limit::RateLimit;
use crate::values::ExpressionError;

/// The longest chain of handlers that fire one another.
const MAX_DEPTH: u8 = 16;
const FIRINGS: RateLimit = RateLimit::new(1000, Duration::from_millis(5));

/// The twin that a handler belongs to, as its condition sees it.
pub trait Subject {
    fn id(&self) -> &TwinId;

    /// Whether the twin is online, and each of `points` has what the device says now.
    fn is_current(&self, points: &[PointIndex]) -> bool;

    /// The value of a path such as `reported.temperature`.
    fn look_up(&self, path: &str, event: &Map<String, Value>) -> Option<Value>;
}

/// A handler whose effects are due.
pub struct Fired {
    pub handler: Arc<Handler>,
    /// How many handlers in a row led to its effects, itself included.
    pub depth: u8,
}

#[derive(Debug, thiserror::Error)]
enum TriggerError {
    #[error("its condition failed: {cause}")]
    Condition { cause: ExpressionError },
    #[error("a loop was cut after {MAX_DEPTH} handlers had fired one another")]
    TooDeep,
    #[error("it fires more than 200 times a second, so it was cut as a loop")]
    TooFast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Armed,
    /// The condition is true, and must stay so for the handler's `for`.
    Holding {
        until: Instant,
    },
    /// It has fired, and fires again only after its condition was false.
    Spent,
    /// An earlier release stored the twin, and did not note it. If the condition is true, that
    /// release has fired it.
    Unknown,
}

#[derive(Clone, Debug)]
pub(super) struct Trigger {
    pub handler: Arc<Handler>,
    /// The reported points that its condition reads.
    pub points: Vec<PointIndex>,
    pub phase: Phase,
    pub problem: Option<String>,
    firings: RateLimit,
}

impl Trigger {
    pub fn new(handler: &Arc<Handler>, device: &DeviceFile) -> Self {
        let paths = handler.when.iter().flat_map(|when| when.paths());
        let points = paths
            .filter_map(|path| path.strip_prefix("reported."))
            .filter_map(|name| device.points.get_index_of(name))
            .collect();

        Self {
            handler: handler.clone(),
            points,
            phase: Phase::Armed,
            problem: None,
            firings: FIRINGS,
        }
    }

    pub fn continue_from(&mut self, old: &Trigger) {
        self.phase = old.phase;
        self.problem = old.problem.clone();
        self.firings = old.firings;
    }

    /// Also true for the same handler in an earlier load of the site.
    pub fn is_for(&self, handler: &Handler) -> bool {
        self.handler.id == handler.id
    }

    pub fn handles(&self, event: &str) -> bool {
        self.handler.event.as_deref() == Some(event)
    }

    /// Moves on to the phase that the twin's values call for.
    pub fn update_phase(&mut self, twin: &impl Subject, now: Instant, outbox: &mut Outbox) {
        // A stale or failed value says nothing: it neither fires a handler nor arms it again.
        let holds = if twin.is_current(&self.points) {
            self.evaluate(twin, &Map::new(), outbox)
        } else {
            None
        };

        self.phase = match (holds, self.phase) {
            (Some(true), Phase::Armed) => Phase::Holding {
                until: now + self.handler.hold,
            },
            (Some(true), Phase::Unknown) => Phase::Spent,
            (Some(false), _) | (None, Phase::Holding { .. }) => Phase::Armed,
            (_, phase) => phase,
        };
    }

    /// Whether the condition holds. `None` if it failed to run, which is then its problem.
    pub fn evaluate(
        &mut self,
        twin: &impl Subject,
        event: &Map<String, Value>,
        outbox: &mut Outbox,
    ) -> Option<bool> {
        let Some(when) = &self.handler.when else {
            return Some(true);
        };

        match when.holds(&|path| twin.look_up(path, event)) {
            Ok(holds) => Some(holds),
            Err(cause) => {
                self.set_problem(twin.id(), &TriggerError::Condition { cause }, outbox);
                None
            }
        }
    }

    /// Fires after `depth` other handlers. `None` if that is cut as a loop.
    pub fn fire(
        &mut self,
        twin: &TwinId,
        depth: u8,
        now: Instant,
        outbox: &mut Outbox,
    ) -> Option<Fired> {
        if let Err(error) = self.admit(depth, now) {
            outbox.counts_mut().loops_cut += 1;
            self.set_problem(twin, &error, outbox);
            return None;
        }

        Some(Fired {
            handler: self.handler.clone(),
            depth: depth + 1,
        })
    }

    fn admit(&mut self, depth: u8, now: Instant) -> Result<(), TriggerError> {
        if depth >= MAX_DEPTH {
            return Err(TriggerError::TooDeep);
        }

        let is_within_rate = self.firings.take(now);
        if is_within_rate {
            Ok(())
        } else {
            Err(TriggerError::TooFast)
        }
    }

    /// A problem is logged once, however often it recurs.
    pub fn set_problem(&mut self, twin: &TwinId, why: &dyn Display, outbox: &mut Outbox) {
        let problem = format!("the handler at {}: {why}", self.handler.place);

        if self.problem.as_ref() != Some(&problem) {
            outbox.warn(format!("{twin}: {problem}"));
            self.problem = Some(problem);
        }
    }
}
