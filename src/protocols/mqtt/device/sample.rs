//! Samples of messages.

use super::Payload;
use crate::devices::SampleOutcome;
use crate::files::shape::{key, required};
use crate::files::{KeySpec, Node, Shape};
use crate::identity::Place;
use crate::values::as_text;

pub static KEYS: [KeySpec; 1] = [key(
    "messages",
    &Shape::List(&Shape::Keys(&[&[
        required("topic", &Shape::Text, "The topic."),
        key(
            "payload",
            &Shape::Any,
            "Text, or a map or list that stands for JSON.",
        ),
    ]])),
    "MQTT messages, in order.",
)];

pub fn read(section: &super::MqttDevice, sample: &Node, place: &Place) -> SampleOutcome {
    let mut found = SampleOutcome::default();
    for message in sample.at("messages").items() {
        let topic = message.at("topic").text().unwrap_or_default();
        let bytes = message
            .get("payload")
            .map(|payload| payload.string().unwrap_or_else(|| as_text(&payload.json())))
            .unwrap_or_default();
        let payload = Payload::new(bytes.as_bytes());
        if let Some((_, root)) = section.announcer(topic, &payload) {
            found.identity = section
                .identify
                .evaluate(place, |extract| extract.read(&payload, root))
                .ok()
                .flatten();
        }
        for (index, point) in section.points.iter().enumerate() {
            let here = point
                .sources
                .iter()
                .filter(|source| source.topic.address(topic).is_some());
            found.values.extend(here.filter_map(|source| {
                Some((
                    index,
                    point
                        .read(&payload, &source.root)
                        .map_err(Into::into)
                        .transpose()?,
                ))
            }));
        }
        let events = section
            .events
            .iter()
            .filter(|event| event.topic.address(topic).is_some());
        found.events.extend(
            events.filter_map(|event| Some((event.name.clone(), event.read(&payload).ok()??))),
        );
    }
    found
}
