//! Delivers events and runs effects. Each can lead to the other, until a trigger cuts the loop.

use serde_json::{Map, Value};

use super::awaited::Awaited;
use super::effect::{DueEffect, EffectError, Resolved};
use crate::identity::TwinId;
use crate::site::Site;
use crate::twins::apps::Apps;
use crate::twins::call::Event;
use crate::twins::desired::Desired;
use crate::twins::directory::Directory;
use crate::twins::hardware::HardwareTwins;
use crate::twins::outbox::{Delivery, Outbox};
use crate::twins::port::{Binding, Now};
use crate::twins::remote::Fleet;
use crate::twins::triggers::Fired;
use crate::twins::validator::Validator;

/// What handlers need of the other parts, for one moment. An effect may be for a twin of any kind,
/// but changes none: it leaves as an order, and comes back as a caller's would.
pub(in crate::twins) struct Runner<'a> {
    pub awaited: &'a mut Awaited,
    /// Only the twins' triggers are changed.
    pub hardware: &'a mut HardwareTwins,
    pub outbox: &'a mut Outbox,
    pub site: &'a Site,
    pub desired: &'a Desired,
    pub apps: &'a Apps,
    pub fleet: &'a Fleet,
    /// Events are announced, but fire nothing.
    pub is_dry: bool,
    pub now: Now,
}

impl Runner<'_> {
    pub fn emit_from_hardware(
        &mut self,
        binding: Binding,
        name: &str,
        payload: &Map<String, Value>,
    ) {
        let Some((id, depth)) = self.hardware.trace_event(binding, self.now) else {
            return;
        };

        self.emit(
            &id,
            Event {
                name,
                payload,
                depth,
            },
        );
    }

    fn emit(&mut self, id: &TwinId, event: Event) {
        self.announce(id, event, Delivery::ByHub);
        self.fire_on_event(id, event);
    }

    /// Checks and counts an event, and tells subscribers.
    pub fn announce(&mut self, id: &TwinId, event: Event, delivery: Delivery) {
        let Some(twin) = self.directory().get(id.as_str()) else {
            return;
        };

        let problem = twin.validate_event(event).err().map(|why| why.to_string());
        self.outbox
            .event(id, event, problem, delivery, self.now.wall);
    }

    pub fn fire_on_event(&mut self, id: &TwinId, event: Event) {
        if self.is_dry {
            return;
        }

        let fired = self.hardware.on_event(id, event, self.now, self.outbox);
        self.run(id, fired, event.payload);
    }

    /// Runs the effects of the twin's handlers that have fired, in the order of their file.
    pub fn run(&mut self, id: &TwinId, fired: Vec<Fired>, event: &Map<String, Value>) {
        for Fired { handler, depth } in fired {
            for index in 0..handler.effects.len() {
                let effect = DueEffect {
                    source: id.clone(),
                    handler: handler.clone(),
                    index,
                    depth,
                };
                self.run_effect(effect, event);
            }
        }
    }

    /// Sets on a new twin what handlers wanted of it, if their condition still holds.
    pub fn run_awaited(&mut self, new: &TwinId) {
        for effect in self.awaited.take(new) {
            if let Some(triggers) = self.hardware.triggers_mut(&effect.source)
                && triggers.still_holds(&effect.handler)
            {
                triggers.clear_problem(&effect.handler);
                self.run_effect(effect, &Map::new());
            }
        }
    }

    /// After a start: a handler that is spent may have found no twin for its `set` back then.
    pub fn await_targets_of_spent(&mut self) {
        let mut effects = Vec::new();

        for twin in self.hardware.all() {
            for handler in twin.spent_handlers() {
                effects.extend((0..handler.effects.len()).map(|index| DueEffect {
                    source: twin.id().clone(),
                    handler: handler.clone(),
                    index,
                    depth: 1,
                }));
            }
        }

        for effect in effects {
            // A target that has overrides has been there, and someone may have set it since.
            if let Some(target) = effect.missing_target(self.directory())
                && self.desired.overrides(target.as_str()).is_empty()
            {
                self.awaited.add(target, effect);
            }
        }
    }

    fn run_effect(&mut self, effect: DueEffect, event: &Map<String, Value>) {
        let Some(source) = self.hardware.get(effect.source.as_str()) else {
            return;
        };
        let validator = Validator {
            directory: self.directory(),
            desired: self.desired,
        };

        match effect.resolve(source, event, validator, self.now) {
            Ok(Resolved::Order(output)) => self.outbox.push(output),
            Ok(Resolved::Emit { twin, payload }) => self.emit(&twin, effect.event(&payload)),
            Err(error) => self.fail(effect, &error),
        }
    }

    fn fail(&mut self, effect: DueEffect, error: &EffectError) {
        if let Some(triggers) = self.hardware.triggers_mut(&effect.source) {
            triggers.set_problem(&effect.source, &effect.handler, error, self.outbox);
        }

        if let Some(target) = effect.missing_target(self.directory()) {
            self.awaited.add(target, effect);
        }
    }

    fn directory(&self) -> Directory<'_> {
        Directory {
            site: self.site,
            hardware: self.hardware,
            apps: self.apps,
            fleet: self.fleet,
        }
    }
}
