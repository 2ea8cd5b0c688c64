//! A handler, as it is written in a rule or at the top level of a file. `twins` runs it.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::diagnostic::{Diagnostic, Hint, Problem};
use super::effect::{CALL, EMIT, Effect, EffectKind, SET, stable_id};
use super::trigger::{AT, CATCH_UP, CHANGED, EVENT, FOR, Trigger, WHEN};
use crate::calendar::Locality;
use crate::descriptors::Message;
use crate::devices::DeviceFile;
use crate::files::{Faults, KeySpec, Node, Shape, Span};
use crate::identity::Field;
use crate::values::{Dialect, Formula, Input, Object};

pub static HANDLER_KEYS: [KeySpec; 9] = [
    WHEN.spec(),
    FOR.spec(),
    EVENT.spec(),
    CHANGED.spec(),
    AT.spec(),
    CATCH_UP.spec(),
    EMIT.spec(),
    CALL.spec(),
    SET.spec(),
];
pub static HANDLER: Shape = Shape::Keys(&[&HANDLER_KEYS]);

/// The fields of `event` for a handler that `changed` fires.
pub const CHANGE_FIELDS: [&str; 2] = ["value", "previous"];

#[derive(Debug)]
pub struct Handler {
    pub trigger: Trigger,
    pub when: Option<Arc<Formula>>,
    /// How long `when` must stay true.
    pub hold: Duration,
    pub effects: Vec<Effect>,
    /// `file:line`.
    pub place: String,
    /// The same for handlers that say the same, in every release. It is stored.
    pub id: Arc<str>,
}

/// A path that a handler reads of its own twin or its event, such as `reported.level`.
pub struct OwnPath {
    pub path: String,
    pub span: Span,
}

impl Handler {
    pub fn compile(
        node: &Node,
        dialect: Dialect,
        locality: &Locality,
        faults: &mut Faults,
    ) -> Option<Self> {
        let when = Formula::compile(node.at(WHEN), dialect, faults);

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
        let trigger = Trigger::compile(node, when.as_deref(), locality, faults);
        if effects.is_empty() {
            let hint = "add emit, call or set";
            faults.error(node.span, "this handler does nothing", hint);
        }

        Some(Self {
            trigger: trigger?,
            when,
            hold: FOR.read(node).unwrap_or_default(),
            effects,
            place: faults.place(node.span),
            id: stable_id(&own_keys(node)),
        })
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Arc<Formula>> {
        self.when.iter().chain(self.trigger.formulas())
    }

    /// All that does not fit a twin of `device`, except for effects on other twins.
    pub fn check(&self, device: &DeviceFile) -> Vec<Diagnostic> {
        let mut scope = match self.event_of(device) {
            Ok(event) => Scope::new(device, event),
            Err(diagnostic) => return vec![diagnostic],
        };
        if matches!(self.trigger, Trigger::Changed(_)) {
            scope.add_change_fields();
        }

        let paths = self.own_paths().into_iter();
        let mut found: Vec<_> = paths.filter_map(|used| scope.check_path(&used)).collect();

        // With an unknown path the trial would fail for that alone.
        if found.is_empty()
            && let Some(when) = &self.when
            && let Err(cause) = when.try_out(&|input| scope.sample(&input.to_string()))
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
        let Trigger::Event { name, span, online } = &self.trigger else {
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
        if online.is_some() {
            return Ok(None);
        }

        Err(Diagnostic {
            span: *span,
            problem: Problem::UnknownEvent {
                descriptor: descriptor.name.clone(),
                name: name.clone(),
            },
            hint: Hint::for_unknown(name, descriptor.events.keys()),
        })
    }

    pub fn own_paths(&self) -> Vec<OwnPath> {
        let mut paths = Vec::new();

        for formula in self.formulas() {
            for input in formula.inputs() {
                if matches!(input, Input::Field(object, _) if *object != Object::Vars) {
                    paths.push(OwnPath {
                        path: input.to_string(),
                        span: formula.span,
                    });
                }
            }
        }

        for used in self.effects.iter().flat_map(Effect::paths) {
            paths.push(OwnPath {
                path: used.path.to_owned(),
                span: used.span,
            });
        }

        paths
    }
}

/// Without the twins that it is for, so that adding one fires nothing on the others.
fn own_keys(node: &Node) -> Value {
    let mut json = node.json();

    if let Some(keys) = json.as_object_mut() {
        keys.retain(|key, _| HANDLER_KEYS.iter().any(|own| own.name == key));
    }
    json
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

    fn add_change_fields(&mut self) {
        for name in CHANGE_FIELDS {
            self.variables.push(Variable {
                path: format!("event.{name}"),
                schema: &Value::Null,
            });
        }
    }

    fn check_path(&self, used: &OwnPath) -> Option<Diagnostic> {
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
                path: used.path.clone(),
            },
            hint: Hint::for_unknown(&used.path, known),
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
