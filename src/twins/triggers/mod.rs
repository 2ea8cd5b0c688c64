//! When one twin's handlers fire. Each firing knows how many others led to it, which finds loops.
//! What a firing then does is the job of `handlers`.

mod echoes;
mod trigger;

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

pub use trigger::{Fired, Subject};

use super::call::Event;
use super::outbox::Outbox;
use crate::devices::PointIndex;
use crate::identity::TwinId;
use crate::rules::Handler;
use crate::site::Decision;
use echoes::Echoes;
use trigger::{Phase, Trigger};

#[derive(Clone, Debug, Default)]
pub(super) struct Triggers {
    triggers: Vec<Trigger>,
    /// Set when an input of the conditions has changed, to how many handlers led to that.
    dirty: Option<u8>,
    echoes: Echoes,
    /// A handler has fired or is armed again, and the store does not know.
    is_unsaved: bool,
}

impl Triggers {
    /// A handler that is unchanged keeps its phase, so a reload fires nothing again.
    pub fn load(&mut self, decision: &Decision) {
        let old = std::mem::take(&mut self.triggers);

        for handler in &decision.rule.handlers {
            let mut trigger = Trigger::new(handler, &decision.device);
            if let Some(old) = old.iter().find(|old| old.is_for(handler)) {
                trigger.continue_from(old);
            }
            self.triggers.push(trigger);
        }

        // One that is deleted and comes back is a new one, also after a restart.
        let is_dropped = |old: &Trigger| !self.triggers.iter().any(|new| new.is_for(&old.handler));
        let drops_spent = old
            .iter()
            .any(|old| old.phase == Phase::Spent && is_dropped(old));

        self.is_unsaved |= drops_spent;
        self.mark_dirty(0);
    }

    /// The handlers that have fired, and whose condition has not been false since.
    pub fn spent(&self) -> impl Iterator<Item = &Arc<Handler>> {
        let spent = self
            .triggers
            .iter()
            .filter(|each| each.phase == Phase::Spent);
        spent.map(|trigger| &trigger.handler)
    }

    /// For the store: the ids of those that are spent, if that is known of all.
    pub fn record(&self) -> Option<Vec<Arc<str>>> {
        let is_known = self
            .triggers
            .iter()
            .all(|each| each.phase != Phase::Unknown);

        is_known.then(|| self.spent().map(|handler| handler.id.clone()).collect())
    }

    /// Takes what [`Self::record`] gave, so that a restart fires nothing again.
    pub fn restore(&mut self, spent: Option<&[Arc<str>]>) {
        for trigger in self.on_values_mut() {
            trigger.phase = match spent {
                Some(spent) if spent.contains(&trigger.handler.id) => Phase::Spent,
                Some(_) => Phase::Armed,
                None => Phase::Unknown,
            };
        }
    }

    /// Whether [`Self::record`] has changed since this was last asked.
    pub fn take_unsaved(&mut self) -> bool {
        std::mem::take(&mut self.is_unsaved)
    }

    /// Those that a value fires, and no event.
    fn on_values_mut(&mut self) -> impl Iterator<Item = &mut Trigger> {
        let all = self.triggers.iter_mut();
        all.filter(|trigger| trigger.handler.event.is_none())
    }

    /// The reported points on which it depends whether a handler fires without an event.
    pub fn awaited_points(&self) -> impl Iterator<Item = PointIndex> {
        let on_values = self
            .triggers
            .iter()
            .filter(|each| each.handler.event.is_none());
        on_values.flat_map(|trigger| trigger.points.iter().copied())
    }

    /// For a plan: the handlers that would fire if the values stayed as they are.
    pub fn foresee(
        &mut self,
        twin: &impl Subject,
        now: Instant,
        outbox: &mut Outbox,
    ) -> Vec<Fired> {
        let mut fired = Vec::new();

        for trigger in self.on_values_mut() {
            trigger.update_phase(twin, now, outbox);

            if matches!(trigger.phase, Phase::Holding { .. }) {
                fired.extend(trigger.fire(twin.id(), 0, now, outbox));
            }
        }

        fired
    }

    /// The reported points that the conditions read.
    pub fn points(&self) -> impl Iterator<Item = PointIndex> {
        self.triggers
            .iter()
            .flat_map(|trigger| trigger.points.iter().copied())
    }

    pub fn problems(&self) -> impl Iterator<Item = &str> {
        self.triggers
            .iter()
            .filter_map(|trigger| trigger.problem.as_deref())
    }

    pub fn handles(&self, event: &str) -> bool {
        self.triggers.iter().any(|trigger| trigger.handles(event))
    }

    /// When the next `for` runs out.
    pub fn deadline(&self) -> Option<Instant> {
        let holds = self.triggers.iter().filter_map(|each| match each.phase {
            Phase::Holding { until } => Some(until),
            Phase::Armed | Phase::Spent | Phase::Unknown => None,
        });

        holds.min()
    }

    /// Has the conditions evaluated again, for a change that `depth` handlers led to.
    pub fn mark_dirty(&mut self, depth: u8) {
        self.dirty = self.dirty.max(Some(depth));
    }

    pub fn expect_change(&mut self, point: PointIndex, depth: u8, now: Instant) {
        self.echoes.expect_change(point, depth, now);
    }

    pub fn point_changed(&mut self, point: PointIndex, now: Instant) {
        let depth = self.echoes.take_change(point, now);
        self.mark_dirty(depth);
    }

    pub fn expect_event(&mut self, depth: u8, now: Instant) {
        self.echoes.expect_event(depth, now);
    }

    /// How many handlers led to an event that the hardware has just sent.
    pub fn take_event_depth(&mut self, now: Instant) -> u8 {
        self.echoes.take_event(now)
    }

    pub fn set_problem(
        &mut self,
        twin: &TwinId,
        handler: &Handler,
        why: &dyn Display,
        outbox: &mut Outbox,
    ) {
        if let Some(trigger) = self.find_mut(handler) {
            trigger.set_problem(twin, why, outbox);
        }
    }

    pub fn clear_problem(&mut self, handler: &Handler) {
        if let Some(trigger) = self.find_mut(handler) {
            trigger.problem = None;
        }
    }

    /// Whether the handler has fired, and its condition has not been false since.
    pub fn still_holds(&self, handler: &Handler) -> bool {
        let trigger = self.triggers.iter().find(|each| each.is_for(handler));
        trigger.is_some_and(|trigger| trigger.phase == Phase::Spent)
    }

    fn find_mut(&mut self, handler: &Handler) -> Option<&mut Trigger> {
        self.triggers.iter_mut().find(|each| each.is_for(handler))
    }

    /// Fires the handlers whose condition has turned true, and has been so for their `for`.
    pub fn on_values(
        &mut self,
        twin: &impl Subject,
        now: Instant,
        outbox: &mut Outbox,
    ) -> Vec<Fired> {
        let dirty = self.dirty.take();
        let mut fired = Vec::new();

        for trigger in &mut self.triggers {
            if trigger.handler.event.is_some() {
                continue;
            }
            if dirty.is_some() {
                let was_settled = matches!(trigger.phase, Phase::Spent | Phase::Unknown);
                let before = trigger.phase;

                trigger.update_phase(twin, now, outbox);
                self.is_unsaved |= was_settled && trigger.phase != before;
            }
            if !matches!(trigger.phase, Phase::Holding { until } if until <= now) {
                continue;
            }

            // Handlers that fire one another after a `for` are a timer on purpose, not a loop.
            let depth = match dirty {
                Some(depth) if trigger.handler.hold.is_zero() => depth,
                _ => 0,
            };

            trigger.phase = Phase::Spent;
            self.is_unsaved = true;
            if let Some(firing) = trigger.fire(twin.id(), depth, now, outbox) {
                fired.push(firing);
            }
        }

        fired
    }

    /// Fires the handlers of the event whose condition holds.
    pub fn on_event(
        &mut self,
        twin: &impl Subject,
        event: Event,
        now: Instant,
        outbox: &mut Outbox,
    ) -> Vec<Fired> {
        let mut fired = Vec::new();

        for trigger in &mut self.triggers {
            if !trigger.handles(event.name) {
                continue;
            }

            let holds = trigger.evaluate(twin, event.payload, outbox);
            if holds != Some(true) {
                continue;
            }

            if let Some(firing) = trigger.fire(twin.id(), event.depth, now, outbox) {
                fired.push(firing);
            }
        }

        fired
    }
}
