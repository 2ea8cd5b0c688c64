//! One effect of a handler that has fired, from its templates to a checked order.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::world::World;
use crate::identity::TwinId;
use crate::rules::{Diagnostic, Effect, EffectKind, Handler};
use crate::twins::any::AnyTwin;
use crate::twins::call::{Cause, EffectId, Event};
use crate::twins::desired::{Stamp, Term};
use crate::twins::directory::Directory;
use crate::twins::outbox::Delivery;
use crate::twins::port::Output;
use crate::twins::refusal::Refusal;
use crate::values::{Lookup, TemplateError};

#[derive(Debug, thiserror::Error)]
pub enum EffectError {
    #[error(transparent)]
    Template(#[from] TemplateError),
    /// The target's descriptor lacks the event, the action or a field.
    #[error(transparent)]
    Undeclared(#[from] Diagnostic),
    #[error(transparent)]
    Refused(#[from] Refusal),
}

/// An effect that is to run.
pub(super) struct DueEffect<'a> {
    pub handler: &'a Handler,
    pub effect: &'a Effect,
    /// The twin that the handler applies to.
    pub source: Option<&'a TwinId>,
    /// `None` for a handler at the top level of a file.
    pub rule: Option<Arc<str>>,
    /// How many handlers in a row led to it, its own included.
    pub depth: u8,
}

impl DueEffect<'_> {
    /// Fills the templates, checks the result against its target, and hands it to the outbox. A
    /// call or desired values then go the same way as a caller's.
    pub fn run(&self, event: &Map<String, Value>, world: &mut World) -> Result<(), EffectError> {
        let effect = self.effect;
        let validator = world.validator();
        let lookup = |path: &str| self.look_up(path, event, validator.directory);

        let twin = match (&effect.target, self.source) {
            (Some(target), _) => TwinId::from_any(&target.id.render(&lookup)?),
            (None, Some(source)) => source.clone(),
            // Such a handler does not compile.
            (None, None) => return Ok(()),
        };
        let id = twin.as_str();
        let target = validator.directory.find(id)?;
        let values = render_values(effect, target, &lookup)?;
        let cause = self.cause(&twin);

        match effect.kind {
            EffectKind::Emit => {
                let event = Event {
                    name: &effect.name,
                    payload: &values,
                    depth: self.depth,
                };
                let problem = target
                    .validate_event(event)
                    .err()
                    .map(|why| why.to_string());
                world
                    .outbox
                    .event(&twin, event, problem, Delivery::OfHandler, world.now.wall);
            }
            EffectKind::Call => {
                let call = validator.call(id, &effect.name, values, cause)?;
                world.outbox.push(Output::Call(call));
            }
            EffectKind::Set => {
                let patch = validator.nest_patch(id, &values.into())?;
                let stamp = Stamp {
                    cause: &cause,
                    term: Term::default(),
                    now: world.now,
                };

                validator.patch(id, &patch, stamp)?;
                world.outbox.push(Output::Desire { twin, patch, cause });
            }
        }

        Ok(())
    }

    fn look_up(
        &self,
        path: &str,
        event: &Map<String, Value>,
        directory: Directory,
    ) -> Option<Value> {
        if let Some(rest) = path.strip_prefix("event.") {
            let mut keys = rest.split('.');
            let field = event.get(keys.next()?)?;
            return keys.try_fold(field, |value, key| value.get(key)).cloned();
        }

        // Subscribers and the log see events and calls, so a secret may only go into a setting.
        let source = directory.get(self.source?.as_str())?;
        if self.effect.kind != EffectKind::Set && source.is_secret_path(path) {
            return None;
        }
        source.look_up(path)
    }

    fn cause(&self, target: &TwinId) -> Cause {
        let effect = EffectId {
            twin: self.source.unwrap_or(target).clone(),
            rule: self.rule.clone(),
            effect: self.effect.id.clone(),
        };

        Cause {
            by: format!("the handler at {}", self.handler.place),
            depth: self.depth,
            effect: Some(effect),
        }
    }
}

/// The twin that a `set` names, if there is none such yet. A target with placeholders is not waited
/// for, since they may name another twin by then.
pub(super) fn missing_target(effect: &Effect, directory: Directory) -> Option<TwinId> {
    if effect.kind != EffectKind::Set {
        return None;
    }

    let name = effect.target.as_ref()?.id.literal()?;
    let target = TwinId::new(&name)?;

    directory.get(target.as_str()).is_none().then_some(target)
}

/// Each value takes the type of its field in the target's descriptor.
fn render_values(
    effect: &Effect,
    target: AnyTwin,
    lookup: Lookup,
) -> Result<Map<String, Value>, EffectError> {
    if let AnyTwin::Hardware(twin) = target {
        effect.fields(&twin.device().descriptor)?;
    }

    let mut values = Map::new();
    for argument in &effect.arguments {
        let name = &argument.name;
        let mut descriptors = target.descriptors().iter();
        let field = descriptors.find_map(|each| effect.fields(each).ok()?.get(name.as_str()));
        let schema = field.map_or(&Value::Null, |field| &field.schema);

        values.insert(name.clone(), argument.value.render(lookup, schema)?);
    }

    Ok(values)
}
