//! Why a property has its value.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::logic::delay;
use super::setting::{Origin, Setting};
use super::time;
use crate::twins::{self, AnyTwin, Explained, ExplainedControl, ExplainedInput, Source};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Why {
    pub twin_id: String,
    pub key: String,
    /// Null if nothing is wanted of it.
    pub desired: Value,
    /// Null unless it is current.
    pub reported: Value,
    /// How the winning value stands. Null if there is none, or if it was a command and the device
    /// has moved on.
    pub setting: Option<Setting>,
    /// From the top. The first that has a value wins.
    pub layers: Vec<Layer>,
    /// For a computed value.
    pub formula: Option<Formula>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Layer {
    #[serde(flatten)]
    pub origin: Origin,
    /// Null for a control that wants nothing of the property now.
    pub value: Value,
    pub wins: bool,
    /// The file and line of a control or a rule.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub place: Option<String>,
    /// Whether a control is on. Left out if its condition has never been known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priority: Option<i32>,
    /// How long a delay still holds back a control's next change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes_in: Option<String>,
    /// A control's `when`, `until` and `compute`.
    pub formulas: Vec<Formula>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Formula {
    /// The key under which it is written.
    pub role: String,
    pub expression: String,
    /// Null if it is not known.
    pub result: Value,
    /// Why it is not known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why: Option<String>,
    pub inputs: Vec<FormulaInput>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct FormulaInput {
    pub name: String,
    /// Null if it is not known.
    pub value: Value,
    /// Why it is not known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why: Option<String>,
}

impl Why {
    pub fn of(key: &str, why: twins::Why) -> Self {
        let winner = why.layers.iter().position(|layer| layer.value().is_some());
        let layers = why.layers.into_iter().enumerate();

        let setting = match (why.twin, why.setting) {
            (AnyTwin::Hardware(twin), Some((setting, state))) => {
                Some(Setting::of(setting, state, twin))
            }
            _ => None,
        };

        Self {
            twin_id: why.twin.id().to_string(),
            key: key.to_owned(),
            desired: why.desired.unwrap_or_default(),
            reported: why.reported.unwrap_or_default(),
            setting,
            layers: layers
                .map(|(index, layer)| Layer::of(layer, winner == Some(index)))
                .collect(),
            formula: why.formula.map(Formula::of),
        }
    }
}

impl Layer {
    fn of(layer: twins::Layer, wins: bool) -> Self {
        let value = layer.value().cloned().unwrap_or_default();
        let plain = |origin| Self {
            origin,
            value: value.clone(),
            wins,
            place: None,
            on: None,
            priority: None,
            changes_in: None,
            formulas: Vec::new(),
        };

        match layer {
            twins::Layer::Override(given, _) => plain(Origin::of(Source::of(given), Some(given))),
            twins::Layer::Rule(rule, _) => Self {
                place: Some(rule.place.clone()),
                ..plain(Origin {
                    by: Some(format!("the rule \"{}\"", rule.name)),
                    ..Origin::of(Source::Rule, None)
                })
            },
            twins::Layer::Control(control) => {
                let plain = plain(origin_of(&control));

                Self {
                    place: Some(control.place),
                    on: control.is_on,
                    priority: Some(control.priority),
                    changes_in: control.changes_in.and_then(delay),
                    formulas: control.formulas.into_iter().map(Formula::of).collect(),
                    ..plain
                }
            }
        }
    }
}

fn origin_of(control: &ExplainedControl) -> Origin {
    let is_off_with_value = control.is_on == Some(false) && control.value.is_some();
    let source = if control.is_interlock && !is_off_with_value {
        Source::Interlock
    } else {
        Source::Control
    };

    Origin {
        by: Some(format!("the control \"{}\"", control.name)),
        since: control.since.map(time),
        ..Origin::of(source, None)
    }
}

impl Formula {
    pub(super) fn of(explained: Explained) -> Self {
        Self {
            role: explained.role.to_owned(),
            expression: explained.expression.to_string(),
            why: explained.result.as_ref().err().map(ToString::to_string),
            result: explained.result.unwrap_or_default(),
            inputs: explained.inputs.into_iter().map(FormulaInput::of).collect(),
        }
    }
}

impl FormulaInput {
    fn of(input: ExplainedInput) -> Self {
        Self {
            name: input.name,
            why: input.value.as_ref().err().map(ToString::to_string),
            value: input.value.unwrap_or_default(),
        }
    }
}
