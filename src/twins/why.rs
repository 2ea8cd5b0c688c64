//! Why a property has its value: the layer that wins, and those that lose.

use serde_json::Value;

use super::any::AnyTwin;
use super::coordinator::Twins;
use super::desired::{Override, Setting, rule_value};
use super::hardware::{State, Twin};
use super::logic::{Explained, ExplainedControl};
use super::port::Now;
use super::refusal::Refusal;
use crate::devices::STARRED_OUT;
use crate::files::suggest;
use crate::rules::Rule;

/// Secret values are starred out.
pub struct Why<'a> {
    pub twin: AnyTwin<'a>,
    pub desired: Option<Value>,
    /// `None` unless the device has told it, and it is current.
    pub reported: Option<Value>,
    /// That of the layer which wins. A command has none once the device has moved on.
    pub setting: Option<(&'a Setting, &'a State)>,
    /// From the top: interlocks that are on, the override, controls by priority, and the rule.
    pub layers: Vec<Layer<'a>>,
    /// For a computed value.
    pub formula: Option<Explained>,
}

pub enum Layer<'a> {
    Control(ExplainedControl),
    Override(&'a Override, Value),
    Rule(&'a Rule, Value),
}

impl Layer<'_> {
    /// `None` for a control that wants nothing of the property now.
    pub fn value(&self) -> Option<&Value> {
        match self {
            Self::Control(control) => control.value.as_ref(),
            Self::Override(_, value) | Self::Rule(_, value) => Some(value),
        }
    }
}

impl Twins {
    pub fn why(&self, id: &str, key: &str, now: Now) -> Result<Why<'_>, Refusal> {
        let twin = self.directory().find_or_suggest(id)?;
        let shown = |value: Value| {
            if twin.is_secret(key) {
                STARRED_OUT.into()
            } else {
                value
            }
        };

        let mut controls = self.logic.explain_controls(twin, key, now);
        check_key(twin, key, !controls.is_empty())?;
        for control in &mut controls {
            control.value = control.value.take().map(shown);
        }

        let is_on_top =
            |control: &ExplainedControl| control.is_interlock && control.is_on != Some(false);
        let (interlocks, controls): (Vec<_>, Vec<_>) = controls.into_iter().partition(is_on_top);
        let hardware = self.hardware.get(id);

        let mut layers: Vec<Layer> = interlocks.into_iter().map(Layer::Control).collect();
        if let Some(given) = hardware.and_then(|twin| self.override_of(twin, key)) {
            layers.push(Layer::Override(given, shown(given.value.clone())));
        }
        layers.extend(controls.into_iter().map(Layer::Control));
        if let Some(Twin {
            decision, sighting, ..
        }) = hardware
            && let Some(value) = rule_value(decision, &sighting.identity, key)
        {
            layers.push(Layer::Rule(&decision.rule, shown(value)));
        }

        let reported = twin
            .reported(key)
            .filter(|(_, quality)| quality.is_current());
        Ok(Why {
            twin,
            desired: twin.desired(key).map(shown),
            reported: reported.map(|(value, _)| shown(value)),
            setting: hardware
                .and_then(|twin| twin.settings().filter(|(each, _)| *each.key == *key).last()),
            layers,
            formula: self.logic.explain_computed(twin, key),
        })
    }

    fn override_of(&self, twin: &Twin, key: &str) -> Option<&Override> {
        let overrides = self.desired.in_force(&twin.decision, &twin.sighting);
        let is_own = |descriptor: &str| twin.descriptors().iter().any(|own| own.name == descriptor);

        let (.., given) = overrides
            .iter()
            .find(|(descriptor, each, _)| *each == key && is_own(descriptor))?;
        Some(given)
    }
}

fn check_key(twin: AnyTwin, key: &str, is_controlled: bool) -> Result<(), Refusal> {
    let known: Vec<_> = match twin {
        AnyTwin::Hardware(twin) => twin.device().points.keys().collect(),
        _ => twin
            .descriptors()
            .iter()
            .flat_map(|each| each.desired.keys().chain(each.reported.keys()))
            .collect(),
    };

    if is_controlled || known.iter().any(|each| ***each == *key) {
        return Ok(());
    }

    let id = twin.id();
    Err(Refusal::Unknown(format!(
        "{id} has no property \"{key}\"; {}",
        suggest(key, known)
    )))
}
