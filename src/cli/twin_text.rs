//! How several commands print the parts of a twin.

use std::fmt::{Debug, Display};

use crate::wire::{Origin, Schedule, Setting};

pub fn setting_row(setting: &Setting) -> Vec<String> {
    let mut state = lowercase(&setting.state);
    if let Some(why) = &setting.why {
        state += &format!(": {why}");
    }

    let mut value = setting.value.to_string();
    if let Some(asked) = &setting.asked {
        value += &format!(" (for {asked})");
    }

    let mut source = format!("by {}", setting.origin.source);
    if let Some(lifetime) = lifetime(&setting.origin) {
        source += &format!(", {lifetime}");
    }

    vec![
        setting.key.clone(),
        value,
        setting.mode.clone(),
        source,
        state,
    ]
}

/// How an override ends, unless it stays until it is cleared.
pub fn lifetime(origin: &Origin) -> Option<String> {
    let mut parts = Vec::new();

    if origin.once == Some(true) {
        parts.push("sent once".to_owned());
    }
    if let Some(until) = origin.until.as_ref().filter(|until| *until != "next") {
        parts.push(format!("until {until}"));
    }
    if origin.until_next == Some(true) {
        parts.push("until the value below it changes".to_owned());
    }

    (!parts.is_empty()).then(|| parts.join(", "))
}

pub fn schedule_row(schedule: &Schedule) -> Vec<String> {
    let state = match (schedule.on, &schedule.next_change) {
        (None, _) => "not known, since the clock is not set or is behind".to_owned(),
        (Some(on), Some(time)) => format!("{} until {time}", on_or_off(on)),
        (Some(on), None) => format!("{}, with no change ahead", on_or_off(on)),
    };

    vec![schedule.name.clone(), "schedule".to_owned(), state]
}

pub fn on_or_off(is_on: bool) -> &'static str {
    if is_on { "on" } else { "off" }
}

/// The name of an enum's variant, such as a quality or a state.
pub fn lowercase(variant: &impl Debug) -> String {
    format!("{variant:?}").to_lowercase()
}

/// "a=1 b=2".
pub fn pairs(pairs: impl Iterator<Item = (impl Display, impl Display)>) -> String {
    let words: Vec<String> = pairs.map(|(key, value)| format!("{key}={value}")).collect();
    words.join(" ")
}
