//! One effect of a handler that has fired, from its templates to a checked order.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::identity::TwinId;
use crate::rules::{Diagnostic, Effect, EffectKind, Handler};
use crate::twins::any::AnyTwin;
use crate::twins::call::{Cause, EffectId, Event};
use crate::twins::desired::{Stamp, Term};
use crate::twins::directory::Directory;
use crate::twins::hardware::Twin;
use crate::twins::port::{Now, Output};
use crate::twins::refusal::Refusal;
use crate::twins::validator::Validator;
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
#[derive(Clone, Debug)]
pub struct DueEffect {
    /// The twin whose handler it is.
    pub source: TwinId,
    pub handler: Arc<Handler>,
    /// Among the handler's effects.
    pub index: usize,
    /// How many handlers in a row led to it, its own included.
    pub depth: u8,
}

/// What an effect comes to.
pub enum Resolved {
    /// An event, which the core delivers itself since it may fire further handlers.
    Emit {
        twin: TwinId,
        payload: Map<String, Value>,
    },
    /// A call or desired values, which go the same way as a caller's.
    Order(Output),
}

impl DueEffect {
    fn effect(&self) -> &Effect {
        &self.handler.effects[self.index]
    }

    /// Also true for the same effect in an earlier load of the site.
    pub fn is_same(&self, other: &Self) -> bool {
        self.source == other.source
            && self.handler.id == other.handler.id
            && self.index == other.index
    }

    /// Fills the templates from `source` and `event`, and checks the result against its target.
    pub fn resolve(
        &self,
        source: &Twin,
        event: &Map<String, Value>,
        validator: Validator,
        now: Now,
    ) -> Result<Resolved, EffectError> {
        let effect = self.effect();

        // Subscribers and the log see events and calls, so a secret may only go into a setting.
        let lookup = |path: &str| {
            if effect.kind != EffectKind::Set && is_secret(source, path) {
                return None;
            }
            source.look_up(path, event)
        };

        let twin = match &effect.target {
            Some(target) => TwinId::from_any(&target.id.render(&lookup)?),
            None => self.source.clone(),
        };
        let id = twin.as_str();
        let values = render_values(effect, validator.directory.find(id)?, &lookup)?;
        let cause = self.cause(source);

        match effect.kind {
            EffectKind::Emit => Ok(Resolved::Emit {
                twin,
                payload: values,
            }),
            EffectKind::Call => {
                let call = validator.call(id, &effect.name, values, cause)?;
                Ok(Resolved::Order(Output::Call(call)))
            }
            EffectKind::Set => {
                let patch = validator.nest_patch(id, &values.into())?;
                let stamp = Stamp {
                    cause: &cause,
                    term: Term::default(),
                    now,
                };
                validator.patch(id, &patch, stamp)?;

                Ok(Resolved::Order(Output::Desire { twin, patch, cause }))
            }
        }
    }

    /// The event that an `emit` gives with `payload`.
    pub(super) fn event<'a>(&'a self, payload: &'a Map<String, Value>) -> Event<'a> {
        Event {
            name: &self.effect().name,
            payload,
            depth: self.depth,
        }
    }

    /// The twin that a `set` names, if there is none such yet. A target with placeholders is not
    /// waited for, since they may name another twin by then.
    pub fn missing_target(&self, directory: Directory) -> Option<TwinId> {
        let effect = self.effect();
        if effect.kind != EffectKind::Set {
            return None;
        }

        let name = effect.target.as_ref()?.id.literal()?;
        let target = TwinId::new(&name)?;

        directory.get(target.as_str()).is_none().then_some(target)
    }

    fn cause(&self, source: &Twin) -> Cause {
        let effect = EffectId {
            twin: self.source.clone(),
            rule: source.decision.rule.name.clone(),
            effect: self.effect().id.clone(),
        };

        Cause {
            by: format!("the handler at {}", self.handler.place),
            depth: self.depth,
            effect: Some(effect),
        }
    }
}

/// Whether a path such as `reported.pin` names a secret point.
fn is_secret(twin: &Twin, path: &str) -> bool {
    let name = path.split('.').nth(1);
    let point = name.and_then(|name| twin.device().points.get(name));

    point.is_some_and(|point| point.secret)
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
