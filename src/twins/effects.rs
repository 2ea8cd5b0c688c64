//! Events and actions, and the effects of handlers.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::reactions::Fired;
use super::{AnyTwin, Binding, Notice, Now, Output, Refusal, Twins, WriteKind, Written};
use crate::files::suggest;
use crate::identity::{Place, TwinId};
use crate::rules::{Effect, EffectKind, Handler};

/// Who asked for a change or an action.
#[derive(Clone, Debug)]
pub struct Cause {
    pub by: String,
    /// How many handlers led to it.
    pub depth: u8,
}

impl Cause {
    pub fn caller(by: &str) -> Self {
        Self {
            by: by.to_owned(),
            depth: 0,
        }
    }

    pub fn is_handler(&self) -> bool {
        self.depth > 0
    }
}

/// An action whose parameters fit its descriptor.
#[derive(Clone, Debug)]
pub struct Call {
    pub twin: TwinId,
    pub action: String,
    pub params: Map<String, Value>,
    pub cause: Cause,
    /// The twin that asks, if an app does.
    pub source: Option<TwinId>,
}

/// A handler's `set`, by its index, that found no twin. Links find theirs in any order.
#[derive(Clone, Debug)]
pub(super) struct Awaited(TwinId, Arc<Handler>, usize);

/// Who carries out a call.
pub enum Executor {
    /// A twin without hardware has handed it to its handlers.
    Done,
    Link(Place, Binding),
    App(TwinId),
    Gateway(Arc<str>),
}

impl Twins {
    /// An app may answer actions that no descriptor declares.
    pub fn check_call(
        &self,
        id: &str,
        action: &str,
        params: Map<String, Value>,
        cause: Cause,
    ) -> Result<Call, Refusal> {
        let twin = self.find(id)?;
        let unknown = |known: Vec<&String>| {
            Refusal::Unknown(format!(
                "{id} has no action \"{action}\"; {}",
                suggest(action, known)
            ))
        };
        let declared = match twin {
            AnyTwin::App(twin) => twin.action(action),
            AnyTwin::Remote(remote) => {
                match remote
                    .descriptors
                    .iter()
                    .find_map(|descriptor| descriptor.actions.get(action))
                {
                    None if twin.is_hardware()
                        && remote.descriptors.len() == remote.state.pins.len() =>
                    {
                        return Err(unknown(
                            remote
                                .descriptors
                                .iter()
                                .flat_map(|descriptor| descriptor.actions.keys())
                                .collect(),
                        ));
                    }
                    found => found,
                }
            }
            AnyTwin::Hardware(twin) => {
                let actions = &twin.device().descriptor.actions;
                Some(
                    actions
                        .get(action)
                        .ok_or_else(|| unknown(actions.keys().collect()))?,
                )
            }
        };
        declared
            .map_or(Ok(()), |declared| declared.validate(&params))
            .map_err(Refusal::Invalid)?;
        Ok(Call {
            twin: twin.id().clone(),
            action: action.to_owned(),
            params,
            cause,
            source: None,
        })
    }

    pub fn start_call(&mut self, call: &Call, now: Now) -> Result<Executor, String> {
        let Call {
            twin: id, action, ..
        } = call;
        if let Some(twin) = self.apps.get(id).filter(|twin| twin.online) {
            return Ok(Executor::App(twin.owner().clone()));
        }
        if let Some(gateway) = self
            .find(id.as_str())
            .ok()
            .filter(|twin| twin.is_online())
            .and_then(AnyTwin::gateway)
        {
            return Ok(Executor::Gateway(gateway.clone()));
        }
        let twin = self
            .twins
            .get_mut(id)
            .filter(|twin| twin.is_online())
            .ok_or_else(|| format!("{id} is offline"))?;
        if !twin.device().actions.contains(action) {
            return Err(format!(
                "{} does not carry out \"{action}\"",
                twin.device().name
            ));
        }
        if twin.device().has_hardware() {
            twin.reactions.expect_event(call.cause.depth, now.mono);
            return Ok(Executor::Link(twin.sighting.place.clone(), twin.binding));
        }
        if !twin.reactions.handles(action) {
            return Err(format!(
                "{id} has no hardware, and its rule has no handler with event: {action}"
            ));
        }
        self.handle(id, action, &call.params, call.cause.depth, now);
        Ok(Executor::Done)
    }

    /// Any text may be a secret, unless its field lists what it can be.
    pub fn call_to_log(
        &self,
        Call {
            twin,
            action,
            params,
            cause,
            ..
        }: &Call,
        now: Now,
    ) -> Written {
        let declared = self
            .twins
            .get(twin)
            .and_then(|twin| twin.device().descriptor.actions.get(action));
        let shown = |(name, value): (&String, &Value)| {
            let schema = declared
                .and_then(|action| action.fields.get(name.as_str()))
                .map_or(&Value::Null, |field| &field.schema);
            let is_plain = value.is_number() || value.is_boolean() || schema.get("enum").is_some();
            (
                name.clone(),
                if is_plain && schema["widget"] != "password" {
                    value.clone()
                } else {
                    "********".into()
                },
            )
        };
        Written {
            to: params.iter().map(shown).collect(),
            ..Written::new(WriteKind::Action, twin, action, &cause.by, now.wall)
        }
    }

    /// Checks and counts an event that an app has sent to its subscribers itself.
    pub fn note_event(&mut self, id: &TwinId, name: &str, payload: &Map<String, Value>, now: Now) {
        self.announce(id, name, payload, true, now);
    }

    pub(super) fn emit(
        &mut self,
        id: &TwinId,
        name: &str,
        payload: Map<String, Value>,
        depth: u8,
        now: Now,
    ) {
        self.announce(id, name, &payload, false, now);
        self.handle(id, name, &payload, depth, now);
    }

    /// An event that breaks its descriptor is delivered all the same, flagged and counted.
    fn announce(
        &mut self,
        id: &TwinId,
        name: &str,
        payload: &Map<String, Value>,
        relayed: bool,
        now: Now,
    ) {
        let Ok(twin) = self.find(id.as_str()) else {
            return;
        };
        let problem = twin
            .descriptors()
            .iter()
            .find_map(|descriptor| descriptor.events.get(name))
            .and_then(|event| {
                // A device may tell more than its descriptor promises.
                let declared = payload
                    .iter()
                    .filter(|(key, _)| event.fields.contains_key(key.as_str()));
                event
                    .validate(
                        &declared
                            .map(|(key, value)| (key.clone(), value.clone()))
                            .collect(),
                    )
                    .err()
            });
        self.outbox.counts.events += 1;
        self.outbox.counts.invalid += u64::from(problem.is_some());
        self.outbox.notice(Notice::Event {
            twin: id.clone(),
            time: now.wall,
            name: name.to_owned(),
            payload: payload.clone(),
            problem,
            relayed,
        });
    }

    fn handle(
        &mut self,
        id: &TwinId,
        name: &str,
        payload: &Map<String, Value>,
        depth: u8,
        now: Now,
    ) {
        let Some(twin) = self.twins.get_mut(id).filter(|_| !self.dry) else {
            return;
        };
        let mut reactions = std::mem::take(&mut twin.reactions);
        let fired = reactions.on_event(twin, name, payload, depth, now.mono, &mut self.outbox);
        twin.reactions = reactions;
        self.carry_out(id, fired, payload, now);
    }

    pub(super) fn carry_out(
        &mut self,
        id: &TwinId,
        fired: Vec<Fired>,
        event: &Map<String, Value>,
        now: Now,
    ) {
        for Fired { handler, depth } in fired {
            (0..handler.effects.len())
                .for_each(|index| self.run_effect(id, &handler, index, event, depth, now));
        }
    }

    /// Sets on a new twin what handlers whose condition still holds wanted of it.
    pub(super) fn welcome(&mut self, new: &TwinId, now: Now) {
        for Awaited(id, handler, index) in self.awaited.remove(new).into_iter().flatten() {
            if self
                .twins
                .get_mut(&id)
                .is_some_and(|twin| twin.reactions.try_again(&handler))
            {
                self.run_effect(&id, &handler, index, &Map::new(), 1, now);
            }
        }
    }

    fn run_effect(
        &mut self,
        id: &TwinId,
        handler: &Arc<Handler>,
        index: usize,
        event: &Map<String, Value>,
        depth: u8,
        now: Now,
    ) {
        let (effect, cause) = (
            &handler.effects[index],
            Cause {
                by: format!("the handler at {}", handler.place),
                depth,
            },
        );
        let Err(why) = self.apply_effect(id, effect, event, cause, now) else {
            return;
        };
        if let Some(twin) = self.twins.get_mut(id) {
            twin.reactions
                .trouble(id.as_str(), handler, &why, &mut self.outbox);
        }
        let target = effect
            .twin
            .as_ref()
            .and_then(|(target, _)| TwinId::new(&target.literal()?));
        if let Some(target) = target
            .filter(|target| effect.kind == EffectKind::Set && self.find(target.as_str()).is_err())
        {
            let awaited = self.awaited.entry(target).or_default();
            awaited.retain(|Awaited(source, earlier, at)| {
                (source, earlier.fingerprint, *at) != (id, handler.fingerprint, index)
            });
            awaited.push(Awaited(id.clone(), handler.clone(), index));
        }
    }

    fn apply_effect(
        &mut self,
        id: &TwinId,
        effect: &Effect,
        event: &Map<String, Value>,
        cause: Cause,
        now: Now,
    ) -> Result<(), String> {
        let Some(source) = self.twins.get(id) else {
            return Ok(());
        };
        let lookup = |path: &str| {
            let is_secret = path
                .split('.')
                .nth(1)
                .and_then(|name| source.device().points.get(name))
                .is_some_and(|point| point.secret);
            source
                .look_up(path, event)
                .filter(|_| !is_secret || effect.kind == EffectKind::Set)
        };
        let target = match &effect.twin {
            Some((template, _)) => TwinId::from_any(&template.render(&lookup)?),
            None => id.clone(),
        };
        let twin = self
            .find(target.as_str())
            .map_err(|refusal| refusal.to_string())?;
        if let AnyTwin::Hardware(twin) = twin {
            effect
                .fields(&twin.device().descriptor)
                .map_err(|(_, why, _)| why)?;
        }
        let mut values = Map::new();
        for (key, _, template) in &effect.values {
            let field = twin
                .descriptors()
                .iter()
                .find_map(|descriptor| effect.fields(descriptor).ok()?.get(key.as_str()));
            values.insert(
                key.clone(),
                template.render(&lookup, field.map_or(&Value::Null, |field| &field.schema))?,
            );
        }
        match effect.kind {
            EffectKind::Emit => self.emit(&target, &effect.name, values, cause.depth, now),
            EffectKind::Call => {
                let call = self
                    .check_call(target.as_str(), &effect.name, values, cause)
                    .map_err(|refusal| refusal.to_string())?;
                self.outbox.push(Output::Call(call));
            }
            EffectKind::Set => {
                let checked = self
                    .nested_patch(target.as_str(), &values.into())
                    .and_then(|patch| self.patched(target.as_str(), &patch).map(|_| patch));
                self.outbox.push(Output::Desire {
                    twin: target,
                    patch: checked.map_err(|refusal| refusal.to_string())?,
                    cause,
                });
            }
        }
        Ok(())
    }
}
