//! A rule's `handlers`, as written. `twins::reactions` runs them.

use std::time::Duration;

use serde_json::{Value, json};

use super::configure::Misfit;
use crate::descriptors::{Descriptor, Fields};
use crate::devices::DeviceFile;
use crate::files::shape::{KeySpec, key, required};
use crate::files::{Faults, Node, Shape, Span, suggest};
use crate::identity::Field;
use crate::values::{Expression, Template, ValueTemplate};

const OBJECTS: [&str; 4] = ["reported", "desired", "event", "device"];

static VALUES: Shape = Shape::Named(&Shape::Any);
static TWIN_KEY: [KeySpec; 1] = [key(
    "twin",
    &Shape::Text,
    "The twin's id. The default is the rule's own twin.",
)];
static EMIT: Shape = Shape::Keys(&[
    &TWIN_KEY,
    &[
        required("event", &Shape::Text, "An event of the twin's descriptor."),
        key("payload", &VALUES, "The event's fields."),
    ],
]);
static CALL: Shape = Shape::Keys(&[
    &TWIN_KEY,
    &[
        required(
            "action",
            &Shape::Text,
            "An action of the twin's descriptor.",
        ),
        key("params", &VALUES, "The action's parameters."),
    ],
]);
static SET: Shape = Shape::Keys(&[
    &TWIN_KEY,
    &[required(
        "desired",
        &VALUES,
        "Desired properties and their values; null returns one to its rule's value.",
    )],
]);
pub static HANDLER: Shape = Shape::Keys(&[&[
    key(
        "when",
        &Shape::Text,
        "A Rhai expression on reported, desired, device and event. Without an event, the handler fires when it turns true.",
    ),
    key(
        "for",
        &Shape::Duration(0),
        "How long \"when\" must stay true.",
    ),
    key("event", &Shape::Text, "Fire on this event of the twin."),
    key("emit", &Shape::OneOrList(&EMIT), "Emit an event."),
    key("call", &Shape::OneOrList(&CALL), "Call an action."),
    key(
        "set",
        &Shape::OneOrList(&SET),
        "Set desired values, as an operator would.",
    ),
]]);

#[derive(Debug)]
pub struct Handler {
    pub event: Option<(String, Span)>,
    pub when: Option<Expression>,
    pub hold: Duration,
    pub effects: Vec<Effect>,
    /// `file:line`.
    pub place: String,
    pub fingerprint: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EffectKind {
    Emit,
    Call,
    Set,
}

#[derive(Debug)]
pub struct Effect {
    pub kind: EffectKind,
    pub twin: Option<(Template, Span)>,
    /// The event or the action.
    pub name: String,
    span: Span,
    pub values: Vec<(String, Span, ValueTemplate)>,
}

impl Handler {
    pub fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let when = Expression::compile(node.at("when"), &OBJECTS, faults);
        let mut effects = Vec::new();
        for (key, _, given) in node.entries() {
            let (kind, name, values) = match key {
                "emit" => (EffectKind::Emit, "event", "payload"),
                "call" => (EffectKind::Call, "action", "params"),
                "set" => (EffectKind::Set, "desired", "desired"),
                _ => continue,
            };
            effects.extend(
                given
                    .items()
                    .iter()
                    .map(|each| Effect::compile(kind, each, name, values, faults)),
            );
        }
        if node.is_faulty() || when.is_some() != node.has("when") {
            return None;
        }
        if !node.has("event")
            && !when
                .as_ref()
                .is_some_and(|when| when.paths().any(|path| !path.starts_with("device.")))
        {
            faults.error(
                node.key_span("when"),
                "nothing can fire this handler",
                "give an \"event\", or a \"when\" on reported or desired values",
            );
        }
        if node.has("event") && node.has("for") {
            faults.error(
                node.key_span("for"),
                "an event has no duration",
                "remove \"for\"",
            );
        }
        if effects.is_empty() {
            faults.error(
                node.span,
                "this handler does nothing",
                "add emit, call or set",
            );
        }
        Some(Self {
            event: node
                .at("event")
                .string()
                .map(|name| (name, node.at("event").span)),
            when,
            hold: node.at("for").duration().unwrap_or_default(),
            effects,
            place: faults.place(node.span),
            fingerprint: node.fingerprint(),
        })
    }

    /// All that does not fit a twin of `device`, but for effects on other twins. The text of a
    /// misspelt name comes with it, to point at.
    pub fn check(&self, device: &DeviceFile) -> Vec<(Misfit, &str)> {
        let descriptor = &device.descriptor;
        let event = self.event.as_ref().and_then(|(name, _)| {
            descriptor.events.get(name).or(descriptor
                .actions
                .get(name)
                .filter(|_| !device.has_hardware()))
        });
        if let (Some((name, span)), None) = (&self.event, event) {
            return vec![(
                (
                    *span,
                    format!("{} has no event \"{name}\"", descriptor.name),
                    suggest(name, descriptor.events.keys()),
                ),
                "",
            )];
        }
        let mut known: Vec<(String, &Value)> = Field::NAMES
            .iter()
            .map(|name| (format!("device.{name}"), &Value::Null))
            .collect();
        known.extend(
            device
                .points
                .iter()
                .filter(|(_, point)| point.access.reads())
                .map(|(name, point)| (format!("reported.{name}"), point.schema())),
        );
        known.extend(
            descriptor
                .desired
                .iter()
                .map(|(name, field)| (format!("desired.{name}"), &field.schema)),
        );
        known.extend(
            event
                .iter()
                .flat_map(|event| &event.fields)
                .map(|(name, field)| (format!("event.{name}"), &field.schema)),
        );

        let in_when = self
            .when
            .iter()
            .flat_map(|when| when.paths().map(|path| (path, when.span)));
        let in_effects = self.effects.iter().flat_map(Effect::placeholders);
        let mut misfits: Vec<(Misfit, &str)> = in_when
            .chain(in_effects)
            // Only the first field is declared; a path may go on into its value.
            .filter(|(path, _)| {
                !known.iter().any(|(each, _)| {
                    path.strip_prefix(each.as_str())
                        .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
                })
            })
            .map(|(path, span)| {
                (
                    (
                        span,
                        format!("a twin of {} has no {path}", device.name),
                        suggest(path, known.iter().map(|(each, _)| each)),
                    ),
                    path,
                )
            })
            .collect();
        if let Some(when) = self.when.as_ref().filter(|_| misfits.is_empty()) {
            let sample = |path: &str| match known.iter().find(|(each, _)| each == path)?.1["type"]
                .as_str()?
            {
                "number" => Some(json!(1.5)),
                "integer" => Some(json!(1)),
                "boolean" => Some(json!(true)),
                "string" => Some(json!("1")),
                _ => None,
            };
            misfits.extend(when.try_out(&sample).err().map(|why| {
                (
                    (
                        when.span,
                        format!("Rhai: {why}"),
                        "compare the value, as in reported.level > 8".to_owned(),
                    ),
                    "",
                )
            }));
        }
        let own = self.effects.iter().filter(|effect| effect.twin.is_none());
        misfits.extend(
            own.flat_map(|effect| effect.check(descriptor))
                .map(|misfit| (misfit, "")),
        );
        misfits
    }
}

impl Effect {
    fn compile(
        kind: EffectKind,
        node: &Node,
        name: &str,
        values: &str,
        faults: &mut Faults,
    ) -> Self {
        let value = |(key, span, value): (&str, Span, &Node)| {
            (
                key.to_owned(),
                span,
                ValueTemplate::unchecked(value, &OBJECTS, faults),
            )
        };
        Self {
            kind,
            twin: node
                .at("twin")
                .text()
                .map(|text| (Template::parse(text), node.at("twin").span)),
            name: node.at(name).string().unwrap_or_default(),
            span: node.at(name).span,
            values: node.at(values).entries().map(value).collect(),
        }
    }

    fn placeholders(&self) -> impl Iterator<Item = (&str, Span)> {
        let in_twin = self
            .twin
            .iter()
            .flat_map(|(template, span)| template.placeholders().map(|path| (path, *span)));
        in_twin.chain(self.values.iter().flat_map(|(_, span, value)| {
            value.placeholders().into_iter().map(|path| (path, *span))
        }))
    }

    /// The fields that its values fill, on a twin of `descriptor`.
    pub fn fields<'a>(&self, descriptor: &'a Descriptor) -> Result<&'a Fields, Misfit> {
        let (noun, messages) = match self.kind {
            EffectKind::Set => return Ok(&descriptor.desired),
            EffectKind::Emit => ("event", &descriptor.events),
            EffectKind::Call => ("action", &descriptor.actions),
        };
        let unknown = || {
            (
                self.span,
                format!("{} has no {noun} \"{}\"", descriptor.name, self.name),
                suggest(&self.name, messages.keys()),
            )
        };
        messages
            .get(&self.name)
            .map(|message| &message.fields)
            .ok_or_else(unknown)
    }

    pub fn check(&self, descriptor: &Descriptor) -> Vec<Misfit> {
        let fields = match self.fields(descriptor) {
            Ok(fields) => fields,
            Err(misfit) => return vec![misfit],
        };
        let mut misfits = Vec::new();
        for (key, span, value) in &self.values {
            let Some(field) = fields.get(key.as_str()) else {
                misfits.push((
                    *span,
                    format!("{} has no field \"{key}\" here", descriptor.name),
                    suggest(key, fields.keys()),
                ));
                continue;
            };
            let literal = value
                .literal(&field.schema)
                .filter(|literal| !(literal.is_null() && self.kind == EffectKind::Set));
            misfits.extend(
                literal
                    .and_then(|literal| field.validate(&literal).err())
                    .map(|why| (*span, format!("{key}: {why}"), field.hint())),
            );
        }
        if self.kind != EffectKind::Set && misfits.is_empty() {
            let missing = fields.iter().filter(|(name, field)| {
                !field.optional && !self.values.iter().any(|(key, ..)| **key == ***name)
            });
            misfits.extend(missing.map(|(name, _)| {
                (
                    self.span,
                    format!("\"{}\" needs \"{name}\"", self.name),
                    "add it, or mark the field optional".to_owned(),
                )
            }));
        }
        misfits
    }
}
