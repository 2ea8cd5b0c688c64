//! The site's controls, alarms and handlers, and how each stands.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use super::logic::delay;
use super::time;
use super::why::Formula;
use crate::rules::{Effect, EffectKind, Handler, Trigger};
use crate::twins::{Definition, Surveyed, SurveyedTwin};

#[derive(Debug, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LogicEntry {
    #[serde(flatten)]
    pub definition: LogicDefinition,
    /// Its file and line.
    pub place: String,
    /// How long its condition must hold first.
    #[serde(rename = "for", skip_serializing_if = "Option::is_none")]
    pub hold: Option<String>,
    /// How many twins it applies to.
    pub count: usize,
    /// On how many of them it is on.
    pub on: usize,
    /// The first of them: those with a problem, then those where it is on, then by id.
    pub twins: Vec<LogicState>,
}

#[derive(Debug, Serialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum LogicDefinition {
    Control {
        name: String,
        interlock: bool,
        priority: i32,
    },
    Alarm {
        name: String,
        severity: &'static str,
    },
    Handler {
        /// The key that fires it.
        #[schemars(extend("enum" = ["when", "event", "changed", "at"]))]
        trigger: &'static str,
        /// The event's name, or the cron pattern.
        #[serde(skip_serializing_if = "Option::is_none")]
        pattern: Option<String>,
        effects: Vec<HandlerEffect>,
    },
}

/// Without its values, which may be secrets.
#[derive(Debug, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct HandlerEffect {
    #[schemars(extend("enum" = ["emit", "call", "set"]))]
    pub kind: &'static str,
    /// The event, the action, or the properties that it sets.
    pub names: Vec<String>,
    /// It may have placeholders. Left out for the handler's own twin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub twin_id: Option<String>,
}

#[derive(Debug, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LogicState {
    /// Null for a handler of the whole site.
    pub twin_id: Option<String>,
    /// Null if its condition has never been known, and for a handler with another trigger.
    pub on: Option<bool>,
    /// When it took that state.
    pub since: Option<String>,
    /// How long a delay still holds back its next change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes_in: Option<String>,
    /// When a handler last fired, if it has since the start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fired_at: Option<String>,
    /// The next time of a handler's `at`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_at: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shelved_until: Option<String>,
    /// The values that a control wants now.
    pub wants: Map<String, Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    pub formulas: Vec<Formula>,
}

impl LogicEntry {
    pub fn of(surveyed: Surveyed) -> Self {
        let (place, hold) = match &surveyed.definition {
            Definition::Control(control) => (&control.place, control.condition.hold),
            Definition::Alarm(alarm) => (&alarm.place, alarm.condition.hold),
            Definition::Handler(handler) => (&handler.place, handler.hold),
        };

        Self {
            definition: LogicDefinition::of(&surveyed.definition),
            place: place.clone(),
            hold: delay(hold),
            count: surveyed.count,
            on: surveyed.on,
            twins: surveyed.twins.into_iter().map(LogicState::of).collect(),
        }
    }
}

impl LogicDefinition {
    fn of(definition: &Definition) -> Self {
        match definition {
            Definition::Control(control) => Self::Control {
                name: control.name.to_string(),
                interlock: control.is_interlock,
                priority: control.priority,
            },
            Definition::Alarm(alarm) => Self::Alarm {
                name: alarm.name.to_string(),
                severity: alarm.severity.name(),
            },
            Definition::Handler(handler) => Self::of_handler(handler),
        }
    }

    fn of_handler(handler: &Handler) -> Self {
        let (trigger, pattern) = match &handler.trigger {
            Trigger::Condition => ("when", None),
            Trigger::Event { name, .. } => ("event", Some(name.clone())),
            Trigger::Changed(_) => ("changed", None),
            Trigger::At { cron, .. } => ("at", Some(cron.pattern().to_owned())),
        };

        Self::Handler {
            trigger,
            pattern,
            effects: handler.effects.iter().map(HandlerEffect::of).collect(),
        }
    }
}

impl HandlerEffect {
    fn of(effect: &Effect) -> Self {
        let properties = effect.arguments.iter().map(|each| each.name.clone());
        let (kind, names) = match effect.kind {
            EffectKind::Emit => ("emit", vec![effect.name.clone()]),
            EffectKind::Call => ("call", vec![effect.name.clone()]),
            EffectKind::Set => ("set", properties.collect()),
        };

        let as_written = |path: &str| Some(Value::from(format!("{{{path}}}")));
        let target = effect.target.as_ref();
        Self {
            kind,
            names,
            twin_id: target.and_then(|target| target.id.render(&as_written).ok()),
        }
    }
}

impl LogicState {
    fn of(state: SurveyedTwin) -> Self {
        Self {
            twin_id: state.twin.map(|id| id.to_string()),
            on: state.is_on,
            since: state.since.map(time),
            changes_in: state.changes_in.and_then(delay),
            fired_at: state.fired_at.map(time),
            next_at: state.next_at.map(time),
            shelved_until: state.shelved_until.map(time),
            wants: state.wants,
            problem: state.problem,
            formulas: state.formulas.into_iter().map(Formula::of).collect(),
        }
    }
}
