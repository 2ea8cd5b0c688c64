//! The topics on which a value or an announcement comes.

use super::json_path::JsonPath;
use super::message::{Payload, PayloadError};
use super::topic::{REQUIRED_TOPIC, TOPIC, TopicPattern, Wildcards};
use crate::devices::SectionSource;
use crate::files::{Faults, Key, Node, Shape};

const ROOT: Key<Vec<String>> = Key::texts(
    "root",
    "Where \"json\" paths start in this topic's messages.",
);

const DECODED_FROM: Key<String> = Key::text(
    "decoded_from",
    "The path of raw data that a server decodes into the root. With that but no root, the value is in error.",
);

pub static SOURCES: Shape = Shape::OneOrList(&Shape::OrMap(
    &Shape::Text,
    &Shape::Keys(&[&[REQUIRED_TOPIC.spec(), ROOT.spec(), DECODED_FROM.spec()]]),
));

#[derive(Debug)]
pub struct Source {
    pub topic: TopicPattern,
    /// Where `json` paths start in its messages.
    pub root: JsonPath,
    decoded_from: Option<Box<RawData>>,
}

#[derive(Debug)]
struct RawData {
    path: JsonPath,
    /// The path as it is written.
    name: String,
}

impl Source {
    pub fn compile_all(node: &Node, section: &SectionSource, faults: &mut Faults) -> Vec<Self> {
        let wildcards = Wildcards::in_section(section);
        let mut sources = Vec::with_capacity(node.items().len());

        for item in node.items() {
            let written = item.get(TOPIC).unwrap_or(item);
            if let Some(topic) = TopicPattern::compile(written, wildcards, faults) {
                let root = JsonPath::compile(item.at(ROOT));
                let decoded_from = DECODED_FROM.read(item).map(|name| {
                    let path = JsonPath::compile(item.at(DECODED_FROM));
                    Box::new(RawData { path, name })
                });
                sources.push(Self {
                    topic,
                    root,
                    decoded_from,
                });
            }
        }

        sources
    }

    /// Fails for a message that holds raw data but nothing that was decoded from it.
    pub fn check_decoded(&self, payload: &Payload) -> Result<(), PayloadError> {
        let Some((raw, json)) = self
            .decoded_from
            .as_ref()
            .and_then(|raw| Some((raw, payload.as_json()?)))
        else {
            return Ok(());
        };

        let has_raw = raw
            .path
            .find(json)
            .is_some_and(|it| !it.is_null() && it != "");
        if has_raw && self.root.find(json).is_none_or(|root| root.is_null()) {
            let raw = raw.name.clone();
            return Err(PayloadError::NotDecoded { raw });
        }
        Ok(())
    }
}
