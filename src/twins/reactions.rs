//! When a twin's handlers fire. Each firing knows how many others led to it, which finds loops.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Map, Value};

use super::{Outbox, RateLimit, Twin};
use crate::devices::PointIndex;
use crate::rules::Handler;
use crate::site::Decision;

/// The longest chain of handlers that fire one another.
const MAX_DEPTH: u8 = 16;
const FIRINGS: RateLimit = RateLimit::new(1000, Duration::from_millis(5));
/// A change this soon after a handler set the point counts as its doing.
const SET_ECHO: Duration = Duration::from_secs(10);
/// An event this soon after a handler called an action counts as its doing. People are slower.
const CALL_ECHO: Duration = Duration::from_millis(250);

pub(super) struct Fired {
    pub handler: Arc<Handler>,
    /// How many handlers led to its effects, itself included.
    pub depth: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Armed,
    Holding(Instant),
    /// It fires again only after its condition was false.
    Spent,
}

#[derive(Clone, Debug)]
struct Reaction {
    handler: Arc<Handler>,
    /// The reported points that its condition reads.
    points: Vec<PointIndex>,
    phase: Phase,
    firings: RateLimit,
    problem: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Reactions {
    reactions: Vec<Reaction>,
    /// Something that conditions read has changed, after so many handlers.
    stirred: Option<u8>,
    /// Points that handlers have set, each with its depth and when that lapses.
    set: Vec<(PointIndex, u8, Instant)>,
    called: Option<(u8, Instant)>,
}

impl Reactions {
    /// A handler that is unchanged keeps its phase, so a reload fires nothing again.
    pub fn set(&mut self, decision: &Decision) {
        let reaction = |handler: &Arc<Handler>| {
            let paths = handler.when.iter().flat_map(|when| when.paths());
            let points = paths
                .filter_map(|path| {
                    decision
                        .device
                        .points
                        .get_index_of(path.strip_prefix("reported.")?)
                })
                .collect();
            let fresh = Reaction {
                handler: handler.clone(),
                points,
                phase: Phase::Armed,
                firings: FIRINGS,
                problem: None,
            };
            match self
                .reactions
                .iter()
                .find(|old| old.handler.fingerprint == handler.fingerprint)
            {
                Some(old) => Reaction {
                    phase: old.phase,
                    firings: old.firings,
                    problem: old.problem.clone(),
                    ..fresh
                },
                None => fresh,
            }
        };
        self.reactions = decision.rule.handlers.iter().map(reaction).collect();
        self.stir(0);
    }

    pub fn points(&self) -> impl Iterator<Item = PointIndex> {
        self.reactions
            .iter()
            .flat_map(|reaction| reaction.points.iter().copied())
    }

    pub fn problems(&self) -> impl Iterator<Item = &str> {
        self.reactions
            .iter()
            .filter_map(|reaction| reaction.problem.as_deref())
    }

    pub fn stir(&mut self, depth: u8) {
        self.stirred = self.stirred.max(Some(depth));
    }

    pub fn expect_change(&mut self, point: PointIndex, depth: u8, now: Instant) {
        self.set.retain(|(each, ..)| *each != point);
        self.set.push((point, depth, now + SET_ECHO));
    }

    pub fn point_changed(&mut self, point: PointIndex, now: Instant) {
        let cause = self.set.extract_if(.., |(each, ..)| *each == point).last();
        self.stir(
            cause
                .filter(|(.., until)| now < *until)
                .map_or(0, |(_, depth, _)| depth),
        );
    }

    pub fn expect_event(&mut self, depth: u8, now: Instant) {
        self.called = Some((depth, now + CALL_ECHO));
    }

    pub fn depth_of_event(&mut self, now: Instant) -> u8 {
        self.called
            .take()
            .filter(|(_, until)| now < *until)
            .map_or(0, |(depth, _)| depth)
    }

    /// Notes what went wrong with a handler, and logs it if that is news.
    pub fn trouble(&mut self, twin: &str, handler: &Handler, why: &str, outbox: &mut Outbox) {
        if let Some(reaction) = self
            .reactions
            .iter_mut()
            .find(|each| each.handler.fingerprint == handler.fingerprint)
        {
            reaction.trouble(twin, why, outbox);
        }
    }

    /// Whether the handler has fired and its condition was not false since. Its trouble is then
    /// forgotten.
    pub fn try_again(&mut self, handler: &Handler) -> bool {
        let own = self
            .reactions
            .iter_mut()
            .find(|each| each.handler.fingerprint == handler.fingerprint);
        own.filter(|reaction| reaction.phase == Phase::Spent)
            .map(|reaction| reaction.problem = None)
            .is_some()
    }

    /// The handlers whose condition has turned true, and when the next `for` runs out.
    pub fn on_values(
        &mut self,
        twin: &Twin,
        now: Instant,
        outbox: &mut Outbox,
    ) -> (Vec<Fired>, Option<Instant>) {
        let stirred = self.stirred.take();
        let (mut fired, mut deadline) = (Vec::new(), None);
        for reaction in self
            .reactions
            .iter_mut()
            .filter(|reaction| reaction.handler.event.is_none())
        {
            if stirred.is_some() {
                // A stale or failed value says nothing: it neither fires a handler nor arms it
                // again.
                let is_known = twin.is_online()
                    && reaction
                        .points
                        .iter()
                        .all(|point| twin.slots[*point].quality.is_current());
                reaction.phase = match (
                    is_known
                        .then(|| reaction.holds(twin, &Map::new(), outbox))
                        .flatten(),
                    reaction.phase,
                ) {
                    (Some(true), Phase::Armed) => Phase::Holding(now + reaction.handler.hold),
                    (Some(false), _) | (None, Phase::Holding(_)) => Phase::Armed,
                    (_, phase) => phase,
                };
            }
            match reaction.phase {
                Phase::Holding(until) if until <= now => {
                    reaction.phase = Phase::Spent;
                    // Handlers that wait for each other are a timer that someone meant to build.
                    let depth = stirred
                        .filter(|_| reaction.handler.hold.is_zero())
                        .unwrap_or(0);
                    fired.extend(reaction.fire(twin, depth, now, outbox));
                }
                Phase::Holding(until) => deadline = deadline.into_iter().chain([until]).min(),
                _ => {}
            }
        }
        (fired, deadline)
    }

    pub fn handles(&self, event: &str) -> bool {
        self.reactions
            .iter()
            .any(|reaction| reaction.handles(event))
    }

    pub fn on_event(
        &mut self,
        twin: &Twin,
        name: &str,
        payload: &Map<String, Value>,
        depth: u8,
        now: Instant,
        outbox: &mut Outbox,
    ) -> Vec<Fired> {
        let handling = self
            .reactions
            .iter_mut()
            .filter(|reaction| reaction.handles(name));
        handling
            .filter_map(|reaction| {
                reaction
                    .holds(twin, payload, outbox)?
                    .then(|| reaction.fire(twin, depth, now, outbox))?
            })
            .collect()
    }
}

impl Reaction {
    fn handles(&self, event: &str) -> bool {
        self.handler
            .event
            .as_ref()
            .is_some_and(|(name, _)| name == event)
    }

    /// `None` if the condition failed to run.
    fn holds(
        &mut self,
        twin: &Twin,
        event: &Map<String, Value>,
        outbox: &mut Outbox,
    ) -> Option<bool> {
        let result = self.handler.when.as_ref().map_or(Ok(true), |when| {
            when.holds(&|path| twin.look_up(path, event))
        });
        result
            .map_err(|why| {
                self.trouble(
                    twin.id().as_str(),
                    &format!("its condition failed: {why}"),
                    outbox,
                )
            })
            .ok()
    }

    fn fire(&mut self, twin: &Twin, depth: u8, now: Instant, outbox: &mut Outbox) -> Option<Fired> {
        let why = if depth >= MAX_DEPTH {
            format!("a loop was cut after {MAX_DEPTH} handlers had fired one another")
        } else if !self.firings.take(now) {
            "it fires more than 200 times a second, so it was cut as a loop".to_owned()
        } else {
            return Some(Fired {
                handler: self.handler.clone(),
                depth: depth + 1,
            });
        };
        outbox.counts.loops_cut += 1;
        self.trouble(twin.id().as_str(), &why, outbox);
        None
    }

    fn trouble(&mut self, twin: &str, why: &str, outbox: &mut Outbox) {
        let problem = format!("the handler at {}: {why}", self.handler.place);
        if self.problem.as_ref() != Some(&problem) {
            outbox.warn(format!("{twin}: {problem}"));
            self.problem = Some(problem);
        }
    }
}
