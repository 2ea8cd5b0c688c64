//! Events of an MQTT device.

use serde_json::{Map, Value};

use super::payload::{EXTRACT_KEYS, Extract, JsonPath, Payload};
use super::{TOPIC_HELP, TopicPattern};
use crate::devices::SectionSource;
use crate::files::shape::{key, required};
use crate::files::{Faults, Node, Shape};
use crate::identity::{MATCHER, Matcher};
use crate::values::{CONVERSION_KEYS, as_text};

pub static EVENT: Shape = Shape::Keys(&[
    &EXTRACT_KEYS,
    &[
        required("topic", &Shape::Text, TOPIC_HELP),
        key(
            "expect",
            &MATCHER,
            "It is this event only if the value matches.",
        ),
        key(
            "payload",
            &Shape::Named(&Shape::Keys(&[&EXTRACT_KEYS, &CONVERSION_KEYS])),
            "Where each field of the event is. The default is the message's own JSON object.",
        ),
    ],
]);

#[derive(Debug)]
pub struct MqttEvent {
    pub name: String,
    pub topic: TopicPattern,
    extract: Extract,
    expect: Option<Matcher>,
    /// `None` takes the message's own object.
    fields: Option<Vec<(String, Extract)>>,
}

impl MqttEvent {
    pub(super) fn compile(
        name: &str,
        node: &Node,
        section: &SectionSource,
        faults: &mut Faults,
    ) -> Option<Self> {
        let declared = section
            .descriptor
            .events
            .get(name)
            .map(|event| &event.fields);
        let schema = |field: &str| {
            declared
                .and_then(|fields| fields.get(field))
                .map_or(&Value::Null, |field| &field.schema)
        };
        let mut fields: Vec<_> = node
            .at("payload")
            .entries()
            .map(|(field, _, each)| {
                (
                    field.to_owned(),
                    Extract::compile(each, schema(field), faults),
                )
            })
            .collect();
        let is_text = node.has("expect")
            || node
                .at("format")
                .text()
                .is_some_and(|format| format != "json");
        // A bare value is the event's one field.
        if let Some((only, _)) = declared
            .filter(|all| is_text && fields.is_empty() && all.len() == 1)
            .and_then(|all| all.first())
        {
            fields.push((
                only.to_string(),
                Extract::compile(node, schema(only), faults),
            ));
        }
        let takes_object =
            fields.is_empty() && !is_text && declared.is_some_and(|all| !all.is_empty());
        Some(Self {
            name: name.to_owned(),
            extract: Extract::compile(
                node,
                &serde_json::json!({"type": if takes_object { "object" } else { "string" }}),
                faults,
            ),
            expect: node
                .get("expect")
                .and_then(|expect| Matcher::compile(expect, None, faults)),
            fields: (!takes_object).then_some(fields),
            topic: TopicPattern::compile(node.at("topic"), section.generated, faults)?,
        })
    }

    /// The event's payload, or `None` if the message is not this event.
    pub fn read(&self, payload: &Payload) -> Result<Option<Map<String, Value>>, String> {
        let Some(value) = self.extract.read(payload, &JsonPath::default())? else {
            return Ok(None);
        };
        if self
            .expect
            .as_ref()
            .is_some_and(|expect| !expect.matches(&as_text(&value)))
        {
            return Ok(None);
        }
        match (&self.fields, value) {
            (None, Value::Object(object)) => Ok(Some(object)),
            (None, _) => Err("the event's payload is not a JSON object".to_owned()),
            (Some(fields), _) => {
                let read = fields.iter().filter_map(|(name, extract)| {
                    Some(
                        extract
                            .read(payload, &JsonPath::default())
                            .transpose()?
                            .map(|value| (name.clone(), value)),
                    )
                });
                read.collect::<Result<_, _>>().map(Some)
            }
        }
    }
}
