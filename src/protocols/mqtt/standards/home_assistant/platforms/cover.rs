//! Blinds, shutters, gates and garage doors.

use serde_json::{Value, json};

use super::range::Range;
use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, print, set};
use crate::protocols::mqtt::standards::home_assistant::feature::{Feature, MAIN};

/// A position is a number, or a key of an object.
pub const POSITION: &str = "value_json.position if value_json is mapping else value";

/// Each state with the key of its word, in the order in which they count if words are the same.
const STATES: [(&str, &str); 5] = [
    ("stopped", "state_stopped"),
    ("opening", "state_opening"),
    ("closing", "state_closing"),
    ("open", "state_open"),
    ("closed", "state_closed"),
];

pub fn features(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let command = |topic_key, payload_key, default| {
        entity.word_command(topic_key, "", &entity.optional_text(payload_key, default)?)
    };
    let open = command("command_topic", "payload_open", "OPEN");
    let close = command("command_topic", "payload_close", "CLOSE");
    let stop = command("command_topic", "payload_stop", "STOP");
    let stop_tilt = command("tilt_command_topic", "payload_stop_tilt", "STOP");

    vec![
        state(entity),
        closed(entity).switches(close.clone(), open.clone()),
        position(entity),
        tilt(entity),
        Feature::action(entity, "open", open),
        Feature::action(entity, "close", close),
        Feature::action(entity, "stop", stop),
        Feature::action(entity, "stop_tilt", stop_tilt),
    ]
}

/// The device's word for each state.
pub fn words(entity: Entity<'_>) -> impl Iterator<Item = (String, &'static str)> {
    let states = STATES.into_iter();
    states.map(move |(state, key)| (entity.text(key, state), state))
}

fn percent(entity: Entity) -> String {
    Range::of_positions(entity).clamped_percent(POSITION)
}

fn state(entity: Entity<'_>) -> Feature<'_> {
    let declaration = json!({"type": "string", "enum": STATES.map(|(state, _)| state)});
    let state = Feature::point(entity, MAIN, declaration);

    if entity.has("state_topic") {
        let words = words(entity).map(|(word, state)| (word, state.into()));
        return state.reads("state_topic", "value_template").words(words);
    }
    state
        .reads("position_topic", "position_template")
        .then(print(format!(
            "'open' if {} else 'closed'",
            percent(entity)
        )))
}

/// By its position if it tells one, since "stopped" does not say where.
fn closed(entity: Entity<'_>) -> Feature<'_> {
    let closed = Feature::boolean(entity, "closed");
    if entity.has("position_topic") {
        return closed
            .reads("position_topic", "position_template")
            .then(print(format!("{} == 0", percent(entity))));
    }

    let meaning = |state| match state {
        "stopped" => Value::Null,
        _ => (state == "closed").into(),
    };
    let words = words(entity).map(|(word, state)| (word, meaning(state)));
    closed.reads("state_topic", "value_template").words(words)
}

fn position(entity: Entity<'_>) -> Feature<'_> {
    let range = Range::of_positions(entity);
    let prelude = set("position", "value|int") + &*set("value", range.raw("position"));

    Feature::percentage(entity, "position")
        .reads("position_topic", "position_template")
        .then(print(percent(entity)))
        .writes(entity.computed_command("set_position_topic", "set_position_template", &prelude))
        .with("reads_back", range.reads_back())
}

fn tilt(entity: Entity<'_>) -> Feature<'_> {
    let range = Range::between(entity, "tilt_min", "tilt_max");
    let prelude = set("tilt_position", "value|int") + &*set("value", range.raw("tilt_position"));
    let tilt = Feature::percentage(entity, "tilt")
        .writes(entity.computed_command("tilt_command_topic", "tilt_command_template", &prelude))
        .with("reads_back", range.reads_back());

    let comes_with_position = entity
        .text("position_template", "")
        .contains("tilt_position");
    if comes_with_position && !entity.has("tilt_status_topic") {
        return tilt
            .reads("position_topic", "position_template")
            .then(print(range.percent("value_json.tilt_position|round")));
    }
    tilt.reads("tilt_status_topic", "tilt_status_template")
        .then(print(range.percent("value|round")))
}
