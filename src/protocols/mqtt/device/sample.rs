//! The samples of a device file: messages, read as the driver would read them.

use super::event::MqttEvent;
use super::identification::Identification;
use super::message::Payload;
use super::point::MqttPoint;
use crate::devices::SampleOutcome;
use crate::files::{Key, KeySpec, Node, Shape};
use crate::identity::Place;
use crate::values::as_text;

const TOPIC: Key<String> = Key::text("topic", "The topic.").required();
const PAYLOAD: Key = Key::nested(
    "payload",
    &Shape::Any,
    "Text, or a map or list that stands for JSON.",
);
const MESSAGES: Key = Key::nested(
    "messages",
    &Shape::List(&Shape::Keys(&[&[TOPIC.spec(), PAYLOAD.spec()]])),
    "MQTT messages, in order.",
);

pub static KEYS: [KeySpec; 1] = [MESSAGES.spec()];

/// The parts of a section that read messages.
pub struct SampleReader<'a> {
    pub identification: &'a Identification,
    pub points: &'a [MqttPoint],
    pub events: &'a [MqttEvent],
}

impl SampleReader<'_> {
    pub fn read(&self, sample: &Node, place: &Place) -> SampleOutcome {
        let mut outcome = SampleOutcome::default();

        for message in sample.at(MESSAGES).items() {
            let topic = TOPIC.read(message).unwrap_or_default();
            let text = message.get(PAYLOAD).map(payload_text).unwrap_or_default();
            let payload = Payload::new(text.as_bytes());

            if let Some(announcement) = self.identification.announcement(&topic, &payload) {
                let identity = self.identification.identity(place, &announcement, &payload);
                outcome.identity = identity.ok().flatten();
            }
            self.read_points(&topic, &payload, &mut outcome);
            self.read_events(&topic, &payload, &mut outcome);
        }

        outcome
    }

    fn read_points(&self, topic: &str, payload: &Payload, outcome: &mut SampleOutcome) {
        for (index, point) in self.points.iter().enumerate() {
            for source in &point.sources {
                if source.topic.matches(topic)
                    && let Some(reading) = point.read_from(source, payload).transpose()
                {
                    outcome.values.insert(index, reading.map_err(Into::into));
                }
            }
        }
    }

    fn read_events(&self, topic: &str, payload: &Payload, outcome: &mut SampleOutcome) {
        for event in self.events {
            if event.topic.matches(topic)
                && let Some(fields) = event.read_all(payload).unwrap_or_default().pop()
            {
                outcome.events.insert(event.name.clone(), fields);
            }
        }
    }
}

fn payload_text(node: &Node) -> String {
    node.string().unwrap_or_else(|| as_text(&node.json()))
}
