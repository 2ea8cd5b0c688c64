//! What the controls and the formula of one property say now, and from which inputs.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value;

use super::controls::add_wants;
use super::engine::Logic;
use super::entry::Entry;
use super::facts::{Fact, Why};
use super::state::EntryKind;
use super::watch::{Lack, Watch};
use crate::automation::Control;
use crate::twins::any::AnyTwin;
use crate::twins::port::Now;

/// A formula. No secret can be among its inputs.
pub struct Explained {
    /// The key under which it is written.
    pub role: &'static str,
    pub expression: Arc<str>,
    pub result: Result<Value, Lack>,
    pub inputs: Vec<ExplainedInput>,
}

pub struct ExplainedInput {
    /// As a formula spells it.
    pub name: String,
    pub value: Result<Value, InputLack>,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum InputLack {
    #[error("it is still being given its time to answer")]
    Awaited,
    #[error(transparent)]
    Unknown(Why),
}

pub struct ExplainedControl {
    pub name: Arc<str>,
    /// `file:line`.
    pub place: String,
    pub priority: i32,
    pub is_interlock: bool,
    /// `None` if its condition has never been known.
    pub is_on: Option<bool>,
    /// What it wants of the property now.
    pub value: Option<Value>,
    pub since: Option<Timestamp>,
    /// How long a delay still holds back its next change.
    pub changes_in: Option<Duration>,
    pub formulas: Vec<Explained>,
}

impl Logic {
    /// The controls that can set the property, by priority.
    pub(in crate::twins) fn explain_controls(
        &self,
        twin: AnyTwin,
        key: &str,
        now: Now,
    ) -> Vec<ExplainedControl> {
        self.controls_of(twin.id())
            .filter(|(_, control)| control.keys().any(|each| **each == *key))
            .map(|(entry, control)| explain_control(entry, control, twin, key, now))
            .collect()
    }

    /// `None` unless the property is computed.
    pub(in crate::twins) fn explain_computed(&self, twin: AnyTwin, key: &str) -> Option<Explained> {
        let mut own = self.own(twin.id());
        let entry =
            own.find(|entry| entry.key.kind == EntryKind::Computed && *entry.key.name == *key)?;

        Some(explain("values", entry.values.first()?))
    }
}

fn explain_control(
    entry: &Entry,
    control: &Control,
    twin: AnyTwin,
    key: &str,
    now: Now,
) -> ExplainedControl {
    let mut wants = Vec::new();
    add_wants(entry, control, twin, &mut wants);
    let want = wants.into_iter().find(|want| *want.key == *key);

    let mut formulas = Vec::new();
    formulas.extend(entry.when.as_ref().map(|watch| explain("when", watch)));
    formulas.extend(entry.until.as_ref().map(|watch| explain("until", watch)));
    for (assignment, watch) in control.compute.iter().zip(&entry.values) {
        if *assignment.key == *key {
            formulas.push(explain("compute", watch));
        }
    }

    ExplainedControl {
        name: control.name.clone(),
        place: control.place.clone(),
        priority: control.priority,
        is_interlock: control.is_interlock,
        is_on: entry.state.switch.is_on,
        value: want.and_then(|want| want.value),
        since: entry.state.switch.since.map(|since| since.wall),
        changes_in: entry
            .waits_until
            .map(|at| at.saturating_duration_since(now.mono)),
        formulas,
    }
}

pub(super) fn explain(role: &'static str, watch: &Watch) -> Explained {
    let inputs = watch.facts().map(|(name, fact)| ExplainedInput {
        name,
        value: match fact {
            Fact::Known(value) => Ok(value.clone()),
            Fact::Awaited(_) => Err(InputLack::Awaited),
            Fact::Unknown(why) => Err(InputLack::Unknown(*why)),
        },
    });

    Explained {
        role,
        expression: watch.formula.source.clone(),
        result: watch.outcome.as_result().cloned(),
        inputs: inputs.collect(),
    }
}
