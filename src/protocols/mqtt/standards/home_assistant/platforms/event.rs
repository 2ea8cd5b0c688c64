//! Event entities and device triggers.

use serde_json::{Value, json};

use crate::protocols::mqtt::standards::home_assistant::entity::{Entity, print, quoted};
use crate::protocols::mqtt::standards::home_assistant::feature::{Feature, NONE};

/// A longer list would not fit in a template.
const MAX_LISTED_BYTES: usize = 1900;

/// Its payload is the message's object, with `event_type`. `None` without types.
pub fn entity(entity: Entity<'_>) -> Option<Feature<'_>> {
    let types = Some(entity.texts("event_types", &[])).filter(|all| !all.is_empty())?;
    let types = Value::from(types);

    let test = match types.to_string() {
        list if list.len() <= MAX_LISTED_BYTES => format!("|string in {list}"),
        _ => " is defined".to_owned(),
    };
    let declaration = json!({"payload": {"event_type": {"type": "string", "enum": types}}});

    Some(
        Feature::event(entity, declaration)
            .reads("state_topic", "value_template")
            .then(print(format!("value if value_json.event_type{test}")))
            .with("missing", NONE),
    )
}

/// Without a `payload`, each message on its topic is the event.
pub fn trigger(entity: Entity<'_>) -> Feature<'_> {
    let mut event = Feature::event(entity, json!({}));
    let title = format!("{} {}", entity.text("type", ""), entity.text("subtype", ""));
    event.declaration["title"] = title.trim().into();

    if !entity.has("payload") {
        return event.reads_by("topic", Value::Null);
    }

    let payload = quoted(&entity.text("payload", ""));
    event
        .reads("topic", "value_template")
        .then(print(format!("'fired' if value == {payload}")))
}
