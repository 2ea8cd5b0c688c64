//! Locks.

use serde_json::json;

use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, set, with_prelude};
use crate::protocols::mqtt::standards::home_assistant::feature::{Feature, MAIN};

/// In the order in which they count if their words are the same.
const STATES: [&str; 7] = [
    "jammed",
    "opening",
    "locking",
    "open",
    "unlocking",
    "locked",
    "unlocked",
];

pub fn features(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let words = STATES.map(|state| {
        let word = entity.text(&format!("state_{state}"), &state.to_uppercase());
        (word, state)
    });
    // The log of writes would show a code, so a lock that needs one is only read.
    let command = |key, default| {
        let word = entity.text(key, default);
        let command = entity.word_command("command_topic", "command_template", &word)?;
        (!entity.has("code_format")).then(|| with_prelude(command, &set("code", "none")))
    };
    let open = command("payload_open", "").filter(|_| entity.has("payload_open"));

    vec![
        Feature::point(entity, MAIN, json!({"type": "string", "enum": STATES}))
            .reads("state_topic", "value_template")
            .reset_by("payload_reset")
            .words(words.clone().map(|(word, state)| (word, state.into()))),
        Feature::boolean(entity, "locked")
            .reads("state_topic", "value_template")
            .reset_by("payload_reset")
            .words(words.map(|(word, state)| (word, (state == "locked").into())))
            .switches(
                command("payload_lock", "LOCK"),
                command("payload_unlock", "UNLOCK"),
            ),
        Feature::action(entity, "open", open),
    ]
}
