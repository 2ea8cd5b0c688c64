//! What a handler does when it fires: it emits an event, calls an action or sets desired values.

use std::sync::Arc;

use serde_json::Value;

use super::diagnostic::{Diagnostic, Hint, Problem};
use crate::descriptors::{Descriptor, Fields};
use crate::files::{Faults, Key, Node, Shape, Span};
use crate::identity::digest;
use crate::values::{Template, ValueTemplate};

/// What a handler's placeholders can read.
const OBJECTS: [&str; 4] = ["reported", "desired", "event", "device"];

static VALUES: Shape = Shape::Named(&Shape::Any);

const TWIN: Key<String> = Key::text(
    "twin",
    "The twin's id. The default is the handler's own twin.",
);

const EVENT: Key<String> = Key::text("event", "An event of the twin's descriptor.").required();
const PAYLOAD: Key = Key::nested("payload", &VALUES, "The event's fields.");
static EMITS: Shape = Shape::OneOrList(&Shape::Keys(&[&[
    TWIN.spec(),
    EVENT.spec(),
    PAYLOAD.spec(),
]]));
pub(super) const EMIT: Key = Key::nested("emit", &EMITS, "Emit an event.");

const ACTION: Key<String> = Key::text("action", "An action of the twin's descriptor.").required();
const PARAMS: Key = Key::nested("params", &VALUES, "The action's parameters.");
static CALLS: Shape = Shape::OneOrList(&Shape::Keys(&[&[
    TWIN.spec(),
    ACTION.spec(),
    PARAMS.spec(),
]]));
pub(super) const CALL: Key = Key::nested("call", &CALLS, "Call an action.");

const DESIRED: Key = Key::nested(
    "desired",
    &VALUES,
    "Desired properties and their values; null returns one to its rule's value.",
)
.required();
static SETS: Shape = Shape::OneOrList(&Shape::Keys(&[&[TWIN.spec(), DESIRED.spec()]]));
pub(super) const SET: Key = Key::nested("set", &SETS, "Override desired values.");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EffectKind {
    Emit,
    Call,
    Set,
}

impl EffectKind {
    /// The kind of effect that a handler lists under `key`.
    pub(super) fn named(key: &str) -> Option<Self> {
        let all = [(EMIT, Self::Emit), (CALL, Self::Call), (SET, Self::Set)];
        let (_, kind) = all.into_iter().find(|(each, _)| each.name() == key)?;
        Some(kind)
    }
}

#[derive(Debug)]
pub struct Effect {
    /// The same for effects that say the same, in every release. It is stored.
    pub id: Arc<str>,
    pub kind: EffectKind,
    /// `None` for the rule's own twin.
    pub target: Option<Target>,
    /// The event or the action. Empty for `set`.
    pub name: String,
    name_span: Span,
    /// The payload, the parameters or the desired values.
    pub arguments: Vec<Argument>,
}

/// The twin that an effect is aimed at.
#[derive(Debug)]
pub struct Target {
    pub id: Template,
    pub span: Span,
}

#[derive(Debug)]
pub struct Argument {
    pub name: String,
    pub value: ValueTemplate,
    /// Of its name.
    span: Span,
}

/// A path that a handler reads, such as `reported.level`.
pub struct PathUse<'a> {
    pub path: &'a str,
    pub span: Span,
}

pub(super) fn stable_id(json: &Value) -> Arc<str> {
    digest(&json.to_string(), 8).into()
}

impl Effect {
    pub(super) fn compile(kind: EffectKind, node: &Node, faults: &mut Faults) -> Self {
        let (name, values) = match kind {
            EffectKind::Emit => (node.at(EVENT), node.at(PAYLOAD)),
            EffectKind::Call => (node.at(ACTION), node.at(PARAMS)),
            EffectKind::Set => (Node::absent(), node.at(DESIRED)),
        };

        let target = node.at(TWIN).template().map(|id| Target {
            id: Template::parse(id),
            span: node.at(TWIN).span,
        });
        let arguments = values.entries().map(|(name, span, value)| Argument {
            name: name.to_owned(),
            value: ValueTemplate::unchecked(value, &OBJECTS, faults),
            span,
        });

        Self {
            id: stable_id(&node.json()),
            kind,
            target,
            name: name.string().unwrap_or_default(),
            name_span: name.span,
            arguments: arguments.collect(),
        }
    }

    /// The placeholders of its target and of its arguments.
    pub fn paths(&self) -> Vec<PathUse<'_>> {
        let mut paths = Vec::new();

        if let Some(Target { id, span }) = &self.target {
            paths.extend(id.placeholders().map(|path| PathUse { path, span: *span }));
        }
        for Argument { value, span, .. } in &self.arguments {
            for path in value.placeholders() {
                paths.push(PathUse { path, span: *span });
            }
        }

        paths
    }

    /// The fields that its arguments fill, on a twin of `descriptor`.
    pub fn fields<'a>(&self, descriptor: &'a Descriptor) -> Result<&'a Fields, Diagnostic> {
        let messages = match self.kind {
            EffectKind::Set => return Ok(&descriptor.desired),
            EffectKind::Emit => &descriptor.events,
            EffectKind::Call => &descriptor.actions,
        };
        if let Some(message) = messages.get(&self.name) {
            return Ok(&message.fields);
        }

        let descriptor = descriptor.name.clone();
        let name = self.name.clone();
        Err(Diagnostic {
            span: self.name_span,
            problem: if self.kind == EffectKind::Emit {
                Problem::UnknownEvent { descriptor, name }
            } else {
                Problem::UnknownAction { descriptor, name }
            },
            hint: Hint::for_unknown(&self.name, messages.keys()),
        })
    }

    /// All that does not fit a twin of `descriptor`.
    pub fn check(&self, descriptor: &Descriptor) -> Vec<Diagnostic> {
        let fields = match self.fields(descriptor) {
            Ok(fields) => fields,
            Err(diagnostic) => return vec![diagnostic],
        };

        let arguments = self.arguments.iter();
        let found: Vec<_> = arguments
            .filter_map(|argument| self.check_argument(argument, fields, descriptor))
            .collect();

        // A misspelt argument would also be a missing one.
        if self.kind == EffectKind::Set || !found.is_empty() {
            return found;
        }
        self.missing_arguments(fields)
    }

    fn check_argument(
        &self,
        argument: &Argument,
        fields: &Fields,
        descriptor: &Descriptor,
    ) -> Option<Diagnostic> {
        let Some(field) = fields.get(argument.name.as_str()) else {
            return Some(Diagnostic {
                span: argument.span,
                problem: Problem::UnknownField {
                    descriptor: descriptor.name.clone(),
                    name: argument.name.clone(),
                },
                hint: Hint::for_unknown(&argument.name, fields.keys()),
            });
        };

        let literal = argument.value.literal(&field.schema)?;
        let ends_override = self.kind == EffectKind::Set && literal.is_null();
        if ends_override {
            return None;
        }

        let error = field.validate(&literal).err()?;
        Some(Diagnostic {
            span: argument.span,
            problem: Problem::InvalidValue {
                name: argument.name.clone(),
                reason: error.to_string(),
            },
            hint: Hint::advice(field.hint()),
        })
    }

    fn missing_arguments(&self, fields: &Fields) -> Vec<Diagnostic> {
        let mut missing = Vec::new();

        for (name, field) in fields {
            let is_given = self.arguments.iter().any(|each| each.name == **name);
            if field.optional || is_given {
                continue;
            }

            missing.push(Diagnostic {
                span: self.name_span,
                problem: Problem::MissingField {
                    message: self.name.clone(),
                    name: name.clone(),
                },
                hint: Hint::advice("add it, or mark the field optional"),
            });
        }

        missing
    }
}
