//! The section as a whole: its keys, and how its parts are put together.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;
use serde_json::{Map, Value};

use super::availability::{self, Availability, OF, SLEEPS, TIMEOUT};
use super::command::{COMMANDS, Command, REPLY};
use super::event::{self, MqttEvent};
use super::group::Group;
use super::identification::{self, IDENTIFICATION, Identification};
use super::point::{self, MqttPoint};
use super::recogniser::MqttRecogniser;
use super::repeats::{REPEATS, Repeats};
use super::reply::RequestId;
use super::sample::{self, SampleReader};
use super::topic::TopicPattern;
use crate::devices::{
    PointIndex, ProtocolError, Recogniser, SampleOutcome, Section, SectionFormat, SectionSource,
    section as names,
};
use crate::files::{Faults, Key, Node, Shape};
use crate::identity::Place;

static ACTIONS_SHAPE: Shape = Shape::Named(&COMMANDS);

const IDENTIFY: Key = Key::nested(
    names::IDENTIFY,
    &IDENTIFICATION,
    "How the hardware is recognised. Without it, a message for any point makes a sighting.",
);
const AVAILABILITY: Key = Key::nested(
    "availability",
    &availability::AVAILABILITY,
    "How the device tells that it is there. With a list, none may say offline.",
);
const POLL: Key<Duration> = Key::duration(
    "poll",
    100,
    "How often the points' \"read\" messages are sent. \
     The default is only when the device comes online.",
);
const POINTS: Key = Key::nested(names::POINTS, &point::POINTS, "The values, by name.");
const EVENTS: Key = Key::nested(names::EVENTS, &event::EVENTS, "The events, by name.");
const ACTIONS: Key = Key::nested(
    names::ACTIONS,
    &ACTIONS_SHAPE,
    "Each action's message, or its list of messages.",
);

static SECTION: Shape = Shape::Keys(&[&[
    IDENTIFY.spec(),
    AVAILABILITY.spec(),
    POLL.spec(),
    REPEATS.spec(),
    POINTS.spec(),
    EVENTS.spec(),
    ACTIONS.spec(),
]]);

pub static FORMAT: SectionFormat = SectionFormat {
    key: Key::nested("mqtt", &SECTION, "For hardware on an MQTT link."),
    shape: &SECTION,
    sample_keys: &sample::KEYS,
    address_keys: &[],
    compile: |source, faults| Box::new(MqttDevice::compile(source, faults)),
};

type Actions = HashMap<String, Vec<Command>>;

#[derive(Debug)]
pub struct MqttDevice {
    pub recogniser: Arc<MqttRecogniser>,
    /// The device is offline after this much silence.
    pub timeout: Option<Duration>,
    /// It stays online through that silence also if the gateway was away meanwhile.
    pub sleeps: bool,
    pub repeats: Option<Box<Repeats>>,
    /// How often the points' `read` messages are sent.
    pub poll: Option<Duration>,
    pub points: Vec<MqttPoint>,
    pub events: Vec<MqttEvent>,
    pub actions: Actions,
    pub groups: Vec<Group>,
}

impl Section for MqttDevice {
    fn recogniser(&self) -> Arc<dyn Recogniser> {
        self.recogniser.clone()
    }

    fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, ProtocolError> {
        Ok(self.points[point].quantise(value)?)
    }

    fn rehearse(&self, action: &str, params: &Map<String, Value>) -> Result<(), ProtocolError> {
        for command in self.actions.get(action).into_iter().flatten() {
            command.render("1", RequestId::NONE, params)?;
        }
        Ok(())
    }

    fn read_sample(&self, sample: &Node, place: &Place, _: &mut Faults) -> SampleOutcome {
        let reader = SampleReader {
            identification: &self.recogniser.identification,
            points: &self.points,
            events: &self.events,
        };
        reader.read(sample, place)
    }
}

impl MqttDevice {
    fn compile(section: &SectionSource, faults: &mut Faults) -> Self {
        let node = section.node;
        let identification = Identification::compile(node.at(IDENTIFY), section, faults);

        let entries = node.at(AVAILABILITY).items();
        let timeout = entries.iter().find_map(|entry| TIMEOUT.read(entry));
        let sleeper = entries.iter().find(|entry| SLEEPS.is_set(entry));
        if let Some(entry) = sleeper.filter(|_| !entries.iter().any(|it| it.has(TIMEOUT))) {
            let message = "a device that sleeps needs a \"timeout\"";
            faults.error(entry.key_span(SLEEPS), message, "give its longest silence");
        }
        let availability: Vec<_> = entries
            .iter()
            .filter(|entry| !entry.has(OF))
            .filter_map(|entry| Availability::compile(entry, section, faults))
            .collect();
        let groups = Group::compile_all(entries, section, faults);

        let mut points: Vec<_> = section
            .points()
            .map(|(written, point)| MqttPoint::compile(written, point, section, faults))
            .collect();
        points.shrink_to_fit();
        share_reads(&mut points, section);

        let events: Vec<_> = node
            .at(EVENTS)
            .entries()
            .filter_map(|(name, _, written)| MqttEvent::compile(name, written, section, faults))
            .collect();
        let actions = compile_actions(section, faults);

        let state_topics = state_topics(&points, &events, &availability, &groups);
        share_topics(&mut points, &state_topics);

        if identification.lacks_address() && state_topics.iter().any(TopicPattern::has_address) {
            faults.error(
                node.at(IDENTIFY).at(identification::TOPIC).span,
                "this topic has no {address}, but others of the file do",
                "put {address} where the device's name stands",
            );
        }

        Self {
            recogniser: Arc::new(MqttRecogniser {
                identification,
                availability,
                state_topics,
                reply_topics: reply_topics(&points, &actions),
            }),
            timeout,
            sleeps: sleeper.is_some(),
            repeats: Repeats::compile(node.at(REPEATS), faults).map(Box::new),
            poll: POLL.read(node),
            points,
            events,
            actions,
            groups,
        }
    }

    pub fn availability(&self) -> &[Availability] {
        &self.recogniser.availability
    }

    /// Every topic that tells of the device's state.
    pub fn state_topics(&self) -> &[TopicPattern] {
        &self.recogniser.state_topics
    }

    /// Whether the device takes commands but never publishes, as a lone button or a switch without
    /// a state topic does.
    pub fn is_write_only(&self) -> bool {
        let takes_commands = !self.actions.is_empty() || !self.points.is_empty();
        takes_commands && self.state_topics().is_empty()
    }
}

/// One message often asks for all points, and names each of them.
fn share_reads(points: &mut [MqttPoint], section: &SectionSource) {
    let mut first = HashMap::new();

    for (point, (written, _)) in points.iter_mut().zip(section.points()) {
        if let Some(read) = &mut point.read {
            let key = written.at(point::READ).fingerprint();
            *read = first.entry(key).or_insert_with(|| read.clone()).clone();
        }
    }
}

/// The points of a device mostly have one topic.
fn share_topics(points: &mut [MqttPoint], distinct: &[TopicPattern]) {
    let distinct: HashSet<&TopicPattern> = distinct.iter().collect();

    for source in points.iter_mut().flat_map(|point| &mut point.sources) {
        if let Some(first) = distinct.get(&source.topic) {
            source.topic = (*first).clone();
        }
    }
}

fn compile_actions(section: &SectionSource, faults: &mut Faults) -> Actions {
    let mut actions = Actions::new();

    for (name, _, steps) in section.node.at(ACTIONS).entries() {
        let commands = Command::compile_all(steps, &section.params(name), faults);
        actions.insert(name.to_owned(), commands);

        let all_but_last = steps.items().iter().rev().skip(1);
        for step in all_but_last.filter(|step| step.has(REPLY)) {
            faults.error(
                step.key_span(REPLY),
                "only an action's last message can await a reply",
                "remove this one",
            );
        }
    }

    actions
}

fn state_topics(
    points: &[MqttPoint],
    events: &[MqttEvent],
    availability: &[Availability],
    groups: &[Group],
) -> Vec<TopicPattern> {
    let sources = points.iter().flat_map(|point| &point.sources);
    let of_points = sources.map(|source| &source.topic);
    let of_events = events.iter().map(|event| &event.topic);
    let of_groups = groups.iter().flat_map(|group| &group.entries);
    let of_availability = availability.iter().chain(of_groups).map(|each| &each.topic);

    distinct(of_points.chain(of_events).chain(of_availability))
}

fn reply_topics(points: &[MqttPoint], actions: &Actions) -> Vec<TopicPattern> {
    let writes = points.iter().flat_map(MqttPoint::commands);
    let commands = actions.values().flatten().chain(writes);
    let replies = commands.filter_map(|command| command.reply.as_deref());

    distinct(replies.map(|reply| &reply.topic))
}

fn distinct<'a>(topics: impl Iterator<Item = &'a TopicPattern>) -> Vec<TopicPattern> {
    let in_order: IndexSet<&TopicPattern> = topics.collect();
    in_order.into_iter().cloned().collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::devices::sound_device;
    use crate::identity::Field;
    use crate::protocols::mqtt::device::{Delivery, Message, Payload, Recognition};

    const PLUG: &str = "
mqtt:
  identify:
    topic: 'acme/{address}/info'
    model: {json: model, expect: P1}
    request: {topic: 'acme/{address}/ask'}
  availability: {topic: 'acme/{address}/status'}
  points:
    power: {topic: 'acme/{address}/state', json: power}
";

    /// The recogniser of a file that is no longer in memory.
    fn recogniser() -> Arc<MqttRecogniser> {
        let file = sound_device("reported: {power: {type: number}}", PLUG);
        file.section::<MqttDevice>().unwrap().recogniser.clone()
    }

    fn live<'a>(topic: &'a str, payload: &'a Payload) -> Message<'a> {
        Message {
            topic,
            payload,
            delivery: Delivery::Live,
        }
    }

    #[test]
    fn a_recogniser_knows_every_subscription_without_its_file() {
        let recogniser = recogniser();
        let filters = recogniser.subscriptions().map(TopicPattern::filter);

        let expected = ["acme/+/info", "acme/+/state", "acme/+/status"];
        assert_eq!(
            BTreeSet::from_iter(filters),
            expected.map(String::from).into()
        );
    }

    #[test]
    fn a_recogniser_asks_a_device_that_comes_online() {
        let ask = |status| recogniser().prompts_after(live("acme/a/status", &Payload::new(status)));

        assert_eq!(ask(b"online")[0].topic, "acme/a/ask");
        assert_eq!(ask(b"offline"), []);
    }

    #[test]
    fn a_recogniser_tells_its_hardware_from_other() {
        let recognise = |payload: &str| {
            let payload = Payload::new(payload.as_bytes());
            recogniser().recognise("floor", "test", live("acme/a/info", &payload))
        };

        let Some(Recognition::Identified { place, identity }) = recognise(r#"{"model": "P1"}"#)
        else {
            panic!("the plug is not recognised");
        };
        assert_eq!(identity.get(Field::Model), Some("P1"));

        let other = Recognition::OtherHardware {
            place: place.clone(),
        };
        assert_eq!(recognise(r#"{"model": "P2"}"#), Some(other));
        assert_eq!(recognise(""), Some(Recognition::Withdrawn { place }));
    }
}
