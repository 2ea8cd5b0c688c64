//! A value that the gateway keeps a device at, and how far it has got.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::twins::{self, Source, State};

// `mode` and `source` are text, so that a word from a newer gateway of the fleet is passed on and
// does not make its whole twin unreadable.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Setting {
    pub key: String,
    pub value: Value,
    #[schemars(extend("enum" = ["read_write", "write_only", "read_only"]))]
    pub mode: String,
    #[schemars(extend("enum" = ["rule", "operator"]))]
    pub source: String,
    /// The rule's value, if an operator's overrides it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule_value: Option<Value>,
    pub state: SettingState,
    /// Why it is pending or has failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum SettingState {
    Applied,
    Pending,
    Failed,
}

impl Setting {
    pub(super) fn of(setting: &twins::Setting, state: &State, twin: &twins::Twin) -> Self {
        let (state, why) = match state {
            State::Applied => (SettingState::Applied, None),
            State::Pending(why) => (SettingState::Pending, Some(why.to_string())),
            State::Failed(why) => (SettingState::Failed, Some(twin.shown_reason(setting, why))),
        };
        let source = match setting.source {
            Source::Rule => "rule",
            Source::Override => "operator",
        };
        let shown = |value| twin.shown(setting, value);

        Self {
            key: setting.key.to_string(),
            value: shown(&setting.value),
            mode: setting.mode.name().to_owned(),
            source: source.to_owned(),
            rule_value: setting.rule_value.as_ref().map(shown),
            state,
            why,
        }
    }
}
