//! What a template is run on.

use jiff::Timestamp;
use minijinja::Value as Jinja;
use serde_json::Value;

use super::builtins::moment;
use super::python::{cut, to_jinja};

/// The variable that `now()` is rewritten to.
pub const NOW: &str = "_now";

/// The variables of a run. One message's are made once, however many templates read it.
#[derive(Clone, Debug)]
pub struct JinjaInput(pub(super) Jinja);

impl JinjaInput {
    /// `value`, and `value_json` if the message is JSON. `time` is when it came.
    pub fn of_message(text: &str, json: Option<&Value>, time: Option<Timestamp>) -> Self {
        Self(Jinja::from_pairs([
            ("value", cut(text)),
            ("value_json", json.map_or(Jinja::UNDEFINED, to_jinja)),
            (NOW, time.map_or(Jinja::UNDEFINED, moment)),
        ]))
    }

    pub fn of_variables<'a>(variables: impl IntoIterator<Item = (&'a str, &'a Value)>) -> Self {
        let pairs = variables.into_iter();
        Self(Jinja::from_pairs(
            pairs.map(|(name, value)| (name, to_jinja(value))),
        ))
    }
}
