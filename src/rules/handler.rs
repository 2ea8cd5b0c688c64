//! A rule's `handlers`, as written. `twins` runs them.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::diagnostic::{Diagnostic, Hint, Problem};
use super::effect::{CALL, EMIT, Effect, EffectKind, OBJECTS, PathUse, SET, stable_id};
use crate::descriptors::Message;
use crate::devices::DeviceFile;
use crate::files::{Faults, Key, Node, Shape, Span};
use crate::identity::Field;
use crate::values::Expression;

const WHEN: Key<String> = Key::text(
    "when",
    "A Rhai expression on reported, desired, device and event. Without an event, the handler \
     fires when it turns true.",
);
const FOR: Key<Duration> = Key::duration("for", 0, "How long \"when\" must stay true.");
const EVENT: Key<String> = Key::text("event", "Fire on this event of the twin.");

pub static HANDLER: Shape = Shape::Keys(&[&[
    WHEN.spec(),
    FOR.spec(),
    EVENT.spec(),
    EMIT.spec(),
    CALL.spec(),
    SET.spec(),
]]);

#[derive(Debug)]
pub struct Handler {
    /// The event on which it fires.
    pub event: Option<String>,
    event_span: Span,
    pub when: Option<Expression>,
    /// How long `when` must stay true.
    pub hold: Duration,
    pub effects: Vec<Effect>,
    /// `file:line`.
    pub place: String,
    /// The same for handlers that say the same, in every release. It is stored.
    pub id: Arc<str>,
}

impl Handler {
    pub(super) fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let when = Expression::compile(node.at(WHEN), &OBJECTS, faults);

        // Effects run in the order in which they are written.
        let mut effects = Vec::new();
        for (key, _, given) in node.entries() {
            if let Some(kind) = EffectKind::named(key) {
                let items = given.items().iter();
                effects.extend(items.map(|item| Effect::compile(kind, item, faults)));
            }
        }

        if node.is_faulty() || when.is_some() != node.has(WHEN) {
            return None;
        }
        check_trigger(node, when.as_ref(), faults);
        if effects.is_empty() {
            let hint = "add emit, call or set";
            faults.error(node.span, "this handler does nothing", hint);
        }

        Some(Self {
            event: EVENT.read(node),
            event_span: node.at(EVENT).span,
            when,
            hold: FOR.read(node).unwrap_or_default(),
            effects,
            place: faults.place(node.span),
            id: stable_id(node),
        })
    }

    /// All that does not fit a twin of `device`, except for effects on other twins.
    pub(super) fn check(&self, device: &DeviceFile) -> Vec<Diagnostic> {
        let scope = match self.event_of(device) {
            Ok(event) => Scope::new(device, event),
            Err(diagnostic) => return vec![diagnostic],
        };

        let paths = self.paths().into_iter();
        let mut found: Vec<_> = paths.filter_map(|used| scope.check_path(&used)).collect();

        // With an unknown path the trial would fail for that alone.
        if found.is_empty()
            && let Some(when) = &self.when
            && let Err(cause) = when.try_out(&|path| scope.sample(path))
        {
            found.push(Diagnostic {
                span: when.span,
                problem: Problem::InvalidCondition { cause },
                hint: Hint::advice("compare the value, as in reported.level > 8"),
            });
        }

        for effect in self.effects.iter().filter(|effect| effect.target.is_none()) {
            found.extend(effect.check(&device.descriptor));
        }
        found
    }

    /// What the descriptor says of the event on which it fires, if it fires on one.
    fn event_of<'a>(&self, device: &'a DeviceFile) -> Result<Option<&'a Message>, Diagnostic> {
        let Some(name) = &self.event else {
            return Ok(None);
        };
        let descriptor = &device.descriptor;

        if let Some(event) = descriptor.events.get(name) {
            return Ok(Some(event));
        }
        // On a twin without hardware, handlers are what carries out an action.
        if !device.has_hardware()
            && let Some(action) = descriptor.actions.get(name)
        {
            return Ok(Some(action));
        }

        Err(Diagnostic {
            span: self.event_span,
            problem: Problem::UnknownEvent {
                descriptor: descriptor.name.clone(),
                name: name.clone(),
            },
            hint: Hint::for_unknown(name, descriptor.events.keys()),
        })
    }

    fn paths(&self) -> Vec<PathUse<'_>> {
        let mut paths = Vec::new();

        if let Some(when) = &self.when {
            let span = when.span;
            paths.extend(when.paths().map(|path| PathUse { path, span }));
        }
        paths.extend(self.effects.iter().flat_map(Effect::paths));

        paths
    }
}

fn check_trigger(node: &Node, when: Option<&Expression>, faults: &mut Faults) {
    // An identity does not change, so a condition on it alone never turns true.
    let can_change = |path: &str| !path.starts_with("device.");
    let can_turn_true = when.is_some_and(|when| when.paths().any(can_change));

    if !node.has(EVENT) && !can_turn_true {
        faults.error(
            node.key_span(WHEN),
            "nothing can fire this handler",
            "give an \"event\", or a \"when\" on reported or desired values",
        );
    }

    if node.has(EVENT) && node.has(FOR) {
        let span = node.key_span(FOR);
        faults.error(span, "an event has no duration", "remove \"for\"");
    }
}

/// What a handler can read on a twin of one device file.
struct Scope<'a> {
    device: &'a DeviceFile,
    variables: Vec<Variable<'a>>,
}

struct Variable<'a> {
    path: String,
    schema: &'a Value,
}

impl<'a> Scope<'a> {
    fn new(device: &'a DeviceFile, event: Option<&'a Message>) -> Self {
        let mut variables = Vec::new();
        let mut add = |object: &str, name: &str, schema| {
            let path = [object, name].join(".");
            variables.push(Variable { path, schema });
        };

        for name in Field::NAMES {
            add("device", name, &Value::Null);
        }
        for (name, point) in &device.points {
            if point.access.reads() {
                add("reported", name, point.schema());
            }
        }
        for (name, field) in &device.descriptor.desired {
            add("desired", name, &field.schema);
        }
        if let Some(event) = event {
            for (name, field) in &event.fields {
                add("event", name, &field.schema);
            }
        }

        Self { device, variables }
    }

    fn check_path(&self, used: &PathUse) -> Option<Diagnostic> {
        // Only the first field is declared; a path may go on into its value.
        let starts_path = |variable: &Variable| match used.path.strip_prefix(&variable.path) {
            Some(rest) => rest.is_empty() || rest.starts_with('.'),
            None => false,
        };
        if self.variables.iter().any(starts_path) {
            return None;
        }

        let known = self.variables.iter().map(|variable| &variable.path);
        Some(Diagnostic {
            span: used.span,
            problem: Problem::UnknownPath {
                device: self.device.name.clone(),
                path: used.path.to_owned(),
            },
            hint: Hint::for_unknown(used.path, known),
        })
    }

    /// A value of the type that `path` has, to try an expression with.
    fn sample(&self, path: &str) -> Option<Value> {
        let variable = self.variables.iter().find(|each| each.path == path)?;

        match variable.schema["type"].as_str()? {
            "number" => Some(json!(1.5)),
            "integer" => Some(json!(1)),
            "boolean" => Some(json!(true)),
            "string" => Some(json!("1")),
            _ => None,
        }
    }
}
