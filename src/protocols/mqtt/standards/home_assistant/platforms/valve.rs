//! Valves, which tell either a state or a position.

use serde_json::{Value, json};

use super::cover::{POSITION, words};
use super::range::Range;
use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, print, quoted, set};
use crate::protocols::mqtt::standards::home_assistant::feature::{Feature, MAIN};

/// A state is a word, or a key of an object.
pub const STATE: &str = "value_json.state if value_json is mapping else value";

pub fn features(entity: Entity<'_>) -> Vec<Feature<'_>> {
    let declaration = json!({"type": "string", "enum": ["opening", "closing", "open", "closed"]});
    let state = Feature::point(entity, MAIN, declaration).reads("state_topic", "value_template");
    let closed = Feature::boolean(entity, "closed").reads("state_topic", "value_template");

    let mut features = match entity.flag("reports_position") {
        Some(true) => with_position(entity, state, closed),
        _ => with_words(entity, state, closed),
    };

    let stop = word_command(entity, "payload_stop", "").filter(|_| entity.has("payload_stop"));
    features.push(Feature::action(entity, "stop", stop));
    features
}

fn word_command(entity: Entity, key: &str, default: &str) -> Option<Value> {
    let word = entity.optional_text(key, default)?;
    entity.word_command("command_topic", "command_template", &word)
}

fn with_words<'a>(entity: Entity<'a>, state: Feature<'a>, closed: Feature<'a>) -> Vec<Feature<'a>> {
    let open = word_command(entity, "payload_open", "OPEN");
    let close = word_command(entity, "payload_close", "CLOSE");
    let words = || words(entity).filter(|(_, state)| *state != "stopped");

    vec![
        state
            .then(print(STATE))
            .words(words().map(|(word, state)| (word, state.into()))),
        closed
            .then(print(STATE))
            .words(words().map(|(word, state)| (word, (state == "closed").into())))
            .switches(close.clone(), open.clone()),
        Feature::action(entity, "open", open),
        Feature::action(entity, "close", close),
    ]
}

fn with_position<'a>(
    entity: Entity<'a>,
    state: Feature<'a>,
    closed: Feature<'a>,
) -> Vec<Feature<'a>> {
    let range = Range::of_positions(entity);
    let percent = range.clamped_percent(POSITION);
    let move_to = |position: &str| {
        let prelude = set("position", position) + &*set("value", range.raw("position"));
        entity.computed_command("command_topic", "command_template", &prelude)
    };

    let opening = quoted(&entity.text("state_opening", "opening"));
    let closing = quoted(&entity.text("state_closing", "closing"));
    let state_template = set("word", STATE)
        + &*print(format!(
            "'opening' if word == {opening} else 'closing' if word == {closing} \
             else 'open' if {percent} else 'closed'"
        ));
    // A bare word tells no position.
    let unless_moving =
        |result: &str| print(format!("{result} if value not in [{opening}, {closing}]"));

    vec![
        state.then(state_template),
        closed
            .then(unless_moving(&format!("{percent} == 0")))
            .switches(move_to("0"), move_to("100")),
        Feature::percentage(entity, "position")
            .reads("state_topic", "value_template")
            .then(unless_moving(&percent))
            .writes(move_to("value|int"))
            .with("reads_back", range.reads_back()),
        Feature::action(entity, "open", move_to("100")),
        Feature::action(entity, "close", move_to("0")),
    ]
}
