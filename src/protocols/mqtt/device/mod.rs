//! The `mqtt` section of a device file.

mod command;
mod event;
mod payload;
mod sample;
mod topic;

use std::collections::HashMap;
use std::time::Duration;

use serde_json::{Map, Value, json};

pub use command::{Command, Publication, Reply};
pub use payload::{JsonPath, Payload};
pub use topic::{MAX_ADDRESS_BYTES, TopicPattern, covers};

use crate::devices::POINT_KEYS;
use crate::devices::{EXPECT_KEY, identify_keys};
use crate::devices::{Identify, Point, SectionSource};
use crate::devices::{PointIndex, SampleOutcome};
use crate::devices::{ProtocolError, Recogniser, Section, SectionFormat};
use crate::files::Key;
use crate::files::shape::{KeySpec, TEXTS, key, required};
use crate::files::{Faults, Node, Shape};
use crate::identity::Place;
use crate::identity::{MATCHER, Matcher};
use crate::values::{CONVERSION_KEYS, as_text};
use command::COMMAND;
use event::{EVENT, MqttEvent};
use payload::{EXTRACT_KEYS, Extract, PATH};
use std::sync::Arc;

const TOPIC_HELP: &str = "The topic, with {address} where the device's name stands.";

static SOURCES: Shape = Shape::OneOrList(&Shape::OrMap(
    &Shape::Text,
    &Shape::Keys(&[&[
        required("topic", &Shape::Text, TOPIC_HELP),
        key(
            "root",
            &PATH,
            "Where \"json\" paths start in this topic's messages.",
        ),
    ]]),
));
static PROBE: Shape = Shape::Keys(&[&EXTRACT_KEYS, &CONVERSION_KEYS, &EXPECT_KEY]);
static IDENTIFY_KEYS: [KeySpec; 6] =
    identify_keys(&Shape::OrMap(&Shape::Text, &PROBE), &Shape::List(&PROBE));
static IDENTIFY: Shape = Shape::Keys(&[
    &IDENTIFY_KEYS,
    &[
        required(
            "topic",
            &SOURCES,
            "The topic on which the device announces itself, or a list of them.",
        ),
        key(
            "address",
            &Shape::Keys(&[
                &EXPECT_KEY,
                &[
                    key(
                        "json",
                        &PATH,
                        "Where the announcement tells the address, if its topic does not.",
                    ),
                    key(
                        "ask",
                        &MATCHER,
                        "Only these addresses are sent the \"request\", so that other hardware is left alone.",
                    ),
                ],
            ]),
            "Where the address is, and which addresses count.",
        ),
        key(
            "request",
            &Shape::OneOrList(&COMMAND),
            "Makes devices announce themselves: on each connect, or with {address} when that device says it is online.",
        ),
    ],
]);
static AVAILABILITY: Shape = Shape::Keys(&[
    &EXTRACT_KEYS,
    &[
        key("topic", &Shape::Text, TOPIC_HELP),
        key(
            "online",
            &TEXTS,
            "The value that means online. The default is online.",
        ),
        key(
            "offline",
            &TEXTS,
            "The value that means offline. The default is offline.",
        ),
        key(
            "timeout",
            &Shape::Duration(100),
            "The device is offline after this much silence.",
        ),
    ],
]);
static POINT: Shape = Shape::Keys(&[
    &EXTRACT_KEYS,
    &CONVERSION_KEYS,
    &POINT_KEYS,
    &[
        key(
            "topic",
            &SOURCES,
            "The topic that tells it, with {address} where the device's name stands; or a list of them.",
        ),
        key(
            "expect",
            &MATCHER,
            "A raw value that does not match is passed over.",
        ),
        key(
            "write",
            &COMMAND,
            "The message that sets it, with \"{value}\".",
        ),
        key(
            "read",
            &COMMAND,
            "A message that makes the device report it.",
        ),
    ],
]);
pub(super) static SECTION: Shape = Shape::Keys(&[&[
    key(
        "identify",
        &IDENTIFY,
        "How the hardware is recognised. Without it, a message for any point makes a sighting.",
    ),
    key(
        "availability",
        &Shape::OneOrList(&AVAILABILITY),
        "How the device tells that it is there. With a list, none may say offline.",
    ),
    key(
        "poll",
        &Shape::Duration(100),
        "How often the points' \"read\" messages are sent. The default is only when the device comes online.",
    ),
    key("points", &Shape::Named(&POINT), "The values, by name."),
    key("events", &Shape::Named(&EVENT), "The events, by name."),
    key(
        "actions",
        &Shape::Named(&Shape::OneOrList(&COMMAND)),
        "Each action's message, or its list of messages.",
    ),
]]);

#[derive(Debug)]
pub struct MqttDevice {
    pub announcements: Vec<Source>,
    /// Where an announcement holds the address, if its topic does not.
    address_at: Option<JsonPath>,
    addresses: Option<Matcher>,
    asked: Option<Matcher>,
    pub identify: Arc<Identify<Extract>>,
    pub requests: Vec<Command>,
    pub availability: Vec<Availability>,
    pub timeout: Option<Duration>,
    pub poll: Option<Duration>,
    pub points: Vec<MqttPoint>,
    pub events: Vec<MqttEvent>,
    pub actions: HashMap<String, Vec<Command>>,
}

#[derive(Debug)]
pub struct Source {
    pub topic: TopicPattern,
    pub root: JsonPath,
}

#[derive(Debug)]
pub struct Availability {
    pub topic: TopicPattern,
    extract: Extract,
    /// Each word, and whether it means online.
    words: Vec<(String, bool)>,
}

#[derive(Debug)]
pub struct MqttPoint {
    pub sources: Vec<Source>,
    extract: Extract,
    expect: Option<Matcher>,
    pub write: Option<Command>,
    pub read: Option<Command>,
}

pub static FORMAT: SectionFormat = SectionFormat {
    key: Key::nested("mqtt", &SECTION, "For hardware on an MQTT link."),
    shape: &SECTION,
    sample_keys: &sample::KEYS,
    compile: |source, faults| Box::new(MqttDevice::compile(source, faults)),
};

impl Section for MqttDevice {
    fn recogniser(&self) -> Arc<dyn Recogniser> {
        self.identify.clone()
    }

    fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, ProtocolError> {
        Ok(self.points[point].quantise(value)?)
    }

    fn read_sample(&self, sample: &Node, place: &Place, faults: &mut Faults) -> SampleOutcome {
        let _ = faults;
        sample::read(self, sample, place)
    }
}

impl MqttDevice {
    pub(super) fn compile(section: &SectionSource, faults: &mut Faults) -> Self {
        let node = section.node;
        let (identify, availability) = (node.at("identify"), node.at("availability").items());
        let commands = |steps: &Node, known: &[&str], faults: &mut Faults| {
            steps
                .items()
                .iter()
                .filter_map(|step| Command::compile(step, known, faults))
                .collect()
        };
        let device = Self {
            announcements: Source::compile_all(identify.at("topic"), section, faults),
            address_at: identify.at("address").get("json").map(JsonPath::compile),
            addresses: identify
                .at("address")
                .get("expect")
                .and_then(|expect| Matcher::compile(expect, None, faults)),
            asked: identify
                .at("address")
                .get("ask")
                .and_then(|ask| Matcher::compile(ask, None, faults)),
            identify: Identify::compile(identify, faults, |probe, faults| {
                Some(Extract::compile(probe, &json!({"type": "string"}), faults))
            })
            .into(),
            requests: commands(identify.at("request"), &[], faults),
            availability: availability
                .iter()
                .filter_map(|each| Availability::compile(each, section, faults))
                .collect(),
            timeout: availability
                .iter()
                .find_map(|each| each.at("timeout").duration()),
            poll: node.at("poll").duration(),
            points: section
                .points()
                .map(|(each, point)| MqttPoint::compile(each, point, section, faults))
                .collect(),
            events: node
                .at("events")
                .entries()
                .filter_map(|(name, _, each)| MqttEvent::compile(name, each, section, faults))
                .collect(),
            actions: node
                .at("actions")
                .entries()
                .map(|(name, _, steps)| {
                    (
                        name.to_owned(),
                        commands(steps, &section.params(name), faults),
                    )
                })
                .collect(),
        };
        let early_steps = node
            .at("actions")
            .entries()
            .flat_map(|(.., steps)| steps.items().iter().rev().skip(1));
        for step in early_steps.filter(|step| step.has("reply")) {
            faults.error(
                step.key_span("reply"),
                "only an action's last message can await a reply",
                "remove this one",
            );
        }
        if device.address_at.is_none()
            && device
                .announcements
                .iter()
                .any(|source| !source.topic.has_address())
            && device.topics().any(TopicPattern::has_address)
        {
            faults.error(
                identify.at("topic").span,
                "this topic has no {address}, but others of the file do",
                "put {address} where the device's name stands",
            );
        }
        device
    }

    /// If the message is an announcement: whose it is, and where its paths start.
    pub fn announcer(&self, topic: &str, payload: &Payload) -> Option<(String, &JsonPath)> {
        let (address, source) = self
            .announcements
            .iter()
            .find_map(|source| Some((source.topic.address(topic)?, source)))?;
        let address = match &self.address_at {
            Some(path) => as_text(path.find(source.root.find(payload.json().ok()?)?)?),
            None => address.to_owned(),
        };
        let fits_a_level =
            address.len() <= MAX_ADDRESS_BYTES && !address.contains(['/', '+', '#', '\0']);
        (fits_a_level
            && self
                .addresses
                .as_ref()
                .is_none_or(|addresses| addresses.matches(&address)))
        .then_some((address, &source.root))
    }

    /// Whether a device that says it is online at this address is sent the requests.
    pub fn may_ask(&self, address: &str) -> bool {
        [&self.addresses, &self.asked]
            .into_iter()
            .flatten()
            .all(|matcher| matcher.matches(address))
    }

    /// Every topic that tells of the device's state.
    pub fn topics(&self) -> impl Iterator<Item = &TopicPattern> {
        let points = self
            .points
            .iter()
            .flat_map(|point| &point.sources)
            .map(|source| &source.topic);
        points
            .chain(self.events.iter().map(|event| &event.topic))
            .chain(self.availability.iter().map(|each| &each.topic))
    }

    /// Every topic that must be heard.
    pub fn subscriptions(&self) -> impl Iterator<Item = &TopicPattern> {
        let commands = self
            .actions
            .values()
            .flatten()
            .chain(self.points.iter().filter_map(|point| point.write.as_ref()));
        let replies = commands.filter_map(|command| Some(&command.reply.as_ref()?.topic));
        self.topics()
            .chain(self.announcements.iter().map(|source| &source.topic))
            .chain(replies)
    }
}

impl Source {
    fn compile_all(node: &Node, section: &SectionSource, faults: &mut Faults) -> Vec<Self> {
        let source = |each: &Node| {
            let topic = TopicPattern::compile(
                each.get("topic").unwrap_or(each),
                section.generated,
                faults,
            )?;
            Some(Self {
                topic,
                root: JsonPath::compile(each.at("root")),
            })
        };
        node.items().iter().filter_map(source).collect()
    }
}

impl Availability {
    fn compile(node: &Node, section: &SectionSource, faults: &mut Faults) -> Option<Self> {
        let words = |key: &str| node.get(key).map_or(vec![key.to_owned()], Node::strings);
        Some(Self {
            topic: TopicPattern::compile(node.at("topic"), section.generated, faults)?,
            extract: Extract::compile(node, &json!({"type": "string"}), faults),
            words: [("online", true), ("offline", false)]
                .into_iter()
                .flat_map(|(key, online)| words(key).into_iter().map(move |word| (word, online)))
                .collect(),
        })
    }

    /// `None` for a message that says neither.
    pub fn read(&self, payload: &Payload) -> Option<bool> {
        let text = as_text(&self.extract.read(payload, &JsonPath::default()).ok()??);
        self.words
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(&text))
            .map(|(_, online)| *online)
    }
}

impl MqttPoint {
    fn compile(node: &Node, point: &Point, section: &SectionSource, faults: &mut Faults) -> Self {
        point.check_write_key(node, "topic", faults);
        Self {
            sources: if point.access.reads() {
                Source::compile_all(node.at("topic"), section, faults)
            } else {
                Vec::new()
            },
            extract: Extract::compile(node, point.schema(), faults),
            expect: node
                .get("expect")
                .and_then(|expect| Matcher::compile(expect, None, faults)),
            write: Command::compile(node.at("write"), &["value"], faults),
            read: Command::compile(node.at("read"), &[], faults),
        }
    }

    /// `None` if the message does not hold it.
    pub fn read(&self, payload: &Payload, root: &JsonPath) -> Result<Option<Value>, String> {
        let raw = self.extract.raw(payload, root)?.filter(|raw| {
            self.expect
                .as_ref()
                .is_none_or(|expect| expect.matches(&as_text(raw)))
        });
        raw.map(|raw| self.extract.decoder.read(raw, &|_| None))
            .transpose()
    }

    /// What stands for `{value}` in its write.
    pub fn written(&self, value: &Value) -> Result<Map<String, Value>, String> {
        Ok(Map::from_iter([(
            "value".to_owned(),
            self.extract.decoder.conversion.write(value, false)?,
        )]))
    }

    pub fn quantise(&self, value: &Value) -> Result<Value, String> {
        let mut values = self.written(value)?;
        self.write
            .as_ref()
            .map(|command| command.render("address", 0, &values))
            .transpose()?;
        Ok(self.extract.decoder.conversion.read(values["value"].take()))
    }
}

#[cfg(test)]
mod tests;
