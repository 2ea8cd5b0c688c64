//! How several commands print the parts of a twin.

use std::fmt::{Debug, Display};

use crate::wire::Setting;

pub fn setting_row(setting: &Setting) -> Vec<String> {
    let mut state = lowercase(&setting.state);
    if let Some(why) = &setting.why {
        state += &format!(": {why}");
    }

    vec![
        setting.key.clone(),
        setting.value.to_string(),
        setting.mode.clone(),
        format!("by {}", setting.source),
        state,
    ]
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
