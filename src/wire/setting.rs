//! A value that the gateway wants a device to have, who set it, and how far it has got.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::time;
use crate::twins::{self, Listed, Source, State};

// `mode` and `source` are text, so that a word from a newer gateway of the fleet is passed on and
// does not make its whole twin unreadable.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Setting {
    pub key: String,
    /// As the device gets it.
    pub value: Value,
    /// What was asked for, if the device cannot hold exactly that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asked: Option<Value>,
    #[schemars(extend("enum" = ["read_write", "write_only", "read_only"]))]
    pub mode: String,
    #[serde(flatten)]
    pub origin: Origin,
    /// The rule's value, if another layer beats it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule_value: Option<Value>,
    pub state: SettingState,
    /// Why it is pending or has failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why: Option<String>,
}

/// Where a desired value comes from, and when it ends.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Origin {
    #[schemars(extend("enum" = ["interlock", "operator", "handler", "control", "rule"]))]
    pub source: String,
    /// Who set it. Left out if that is not known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,
    /// When an override was set, or a control last switched. Left out if that is not known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub since: Option<String>,
    /// The time at which it expires, or else "next" if `untilNext` is true.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<String>,
    /// True if it ends when the value below it next changes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until_next: Option<bool>,
    /// True for a command, which is sent once and not kept.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub once: Option<bool>,
}

/// A desired value that an operator, an app or a handler has set.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Override {
    pub twin_id: String,
    /// Null for what is set on an app's own twin.
    pub descriptor: Option<String>,
    pub key: String,
    pub value: Value,
    #[serde(flatten)]
    pub origin: Origin,
    /// False if the twin that it was set on is gone. It is then written nowhere.
    pub in_use: bool,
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
        let shown = |value| twin.shown(setting, value);
        let value = shown(setting.written_value());
        let asked = Some(shown(&setting.value)).filter(|asked| *asked != value);

        Self {
            key: setting.key.to_string(),
            value,
            asked,
            mode: setting.mode.name().to_owned(),
            origin: Origin::of_setting(setting, twin),
            rule_value: setting.rule_value.as_ref().map(shown),
            state,
            why,
        }
    }
}

impl Origin {
    fn of_setting(setting: &twins::Setting, twin: &twins::Twin) -> Self {
        let origin = Self::of(setting.source(), setting.given.as_ref());
        let switched = setting.control.as_ref().and_then(|control| control.since);

        Self {
            by: setting.author(&twin.decision.rule),
            since: switched.map(time).or(origin.since),
            once: setting.is_command.then_some(true),
            ..origin
        }
    }

    pub(super) fn of(source: Source, given: Option<&twins::Override>) -> Self {
        let expiry = given.and_then(|given| given.expiry);
        let until_next = given.is_some_and(|given| given.below.is_some());
        let until = match expiry {
            Some(expiry) => Some(time(expiry.at)),
            None => until_next.then(|| "next".to_owned()),
        };

        Self {
            source: source.name().to_owned(),
            by: given
                .and_then(|given| given.by.as_deref())
                .map(str::to_owned),
            since: given.and_then(|given| given.since).map(time),
            until,
            until_next: until_next.then_some(true),
            once: None,
        }
    }
}

impl Override {
    pub fn of(listed: Listed) -> Self {
        let source = listed.given.map_or(Source::Operator, Source::of);

        Self {
            twin_id: listed.twin.to_string(),
            descriptor: listed.descriptor.map(str::to_owned),
            key: listed.key.to_owned(),
            value: listed.value,
            origin: Origin {
                once: listed.is_command.then_some(true),
                ..Origin::of(source, listed.given)
            },
            in_use: listed.is_in_use,
        }
    }
}
