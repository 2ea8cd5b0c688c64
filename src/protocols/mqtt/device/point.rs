//! A value of a device: where it is read, and the message that sets it.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::command::{COMMAND, Command, CommandError, VALUE};
use super::extract::{EXTRACT_KEYS, Extract};
use super::json_path::JsonPath;
use super::message::{Payload, PayloadError};
use super::reply::RequestId;
use super::source::{SOURCES, Source};
use crate::devices::{POINT_KEYS, Point, SectionSource};
use crate::files::{Faults, Key, Node, Shape};
use crate::identity::{MATCHER, Matcher};
use crate::values::{CONVERSION_KEYS, Rounding, as_text};

const TOPIC: Key = Key::nested(
    "topic",
    &SOURCES,
    "The topic that tells it, with {address} where the device's name stands; or a list of them.",
);
const EXPECT: Key = Key::nested(
    "expect",
    &MATCHER,
    "A raw value that does not match is passed over.",
);
const WRITE: Key = Key::nested(
    "write",
    &COMMAND,
    "The message that sets it, with \"{value}\".",
);
pub const READ: Key = Key::nested(
    "read",
    &COMMAND,
    "A message that makes the device report it.",
);

pub static POINTS: Shape = Shape::Named(&Shape::Keys(&[
    &EXTRACT_KEYS,
    &CONVERSION_KEYS,
    &POINT_KEYS,
    &[TOPIC.spec(), EXPECT.spec(), WRITE.spec(), READ.spec()],
]));

#[derive(Debug)]
pub struct MqttPoint {
    /// Empty for a point that is only written.
    pub sources: Vec<Source>,
    extract: Extract,
    expect: Option<Matcher>,
    is_secret: bool,
    /// People or the device itself also move it.
    pub is_once: bool,
    pub write: Option<Command>,
    /// Makes the device report the point.
    pub read: Option<Arc<Command>>,
}

impl MqttPoint {
    pub(super) fn compile(
        node: &Node,
        point: &Point,
        section: &SectionSource,
        faults: &mut Faults,
    ) -> Self {
        point.check_write_key(node, TOPIC.name(), faults);
        let sources = if point.access.reads() {
            Source::compile_all(node.at(TOPIC), section, faults)
        } else {
            Vec::new()
        };

        Self {
            sources,
            extract: Extract::compile(node, point.schema(), faults),
            expect: node
                .get(EXPECT)
                .and_then(|expect| Matcher::compile(expect, None, faults)),
            is_secret: point.secret,
            is_once: point.once,
            write: Command::compile(node.at(WRITE), &[VALUE], faults),
            read: Command::compile(node.at(READ), &[], faults).map(Arc::new),
        }
    }

    /// `None` if the message does not hold it.
    pub fn read(&self, payload: &Payload, root: &JsonPath) -> Result<Option<Value>, PayloadError> {
        self.decode(payload, root).map_err(|error| {
            if self.is_secret && self.was_present(&error) {
                PayloadError::Secret
            } else {
                error
            }
        })
    }

    /// As [`Self::read`], for a message of one of its sources.
    pub fn read_from(
        &self,
        source: &Source,
        payload: &Payload,
    ) -> Result<Option<Value>, PayloadError> {
        source.check_decoded(payload)?;
        self.read(payload, &source.root)
    }

    /// Whether the message with this error held the point's value.
    pub fn was_present(&self, error: &PayloadError) -> bool {
        self.extract.was_present(error)
    }

    fn decode(&self, payload: &Payload, root: &JsonPath) -> Result<Option<Value>, PayloadError> {
        let Some(raw) = self.extract.raw(payload, root)? else {
            return Ok(None);
        };
        if let Some(expect) = &self.expect
            && !expect.matches(&as_text(&raw))
        {
            return Ok(None);
        }

        self.extract.decode(raw).map(Some)
    }

    /// The placeholders of its `write`: the raw form of `value`.
    pub fn written(&self, value: &Value) -> Result<Map<String, Value>, CommandError> {
        let raw = self.extract.conversion().write(value, Rounding::Exact)?;
        Ok(Map::from_iter([(VALUE.to_owned(), raw)]))
    }

    /// What the point will read once `value` is written.
    pub fn quantise(&self, value: &Value) -> Result<Value, CommandError> {
        let mut values = self.written(value)?;

        // A trial, so that a value which cannot be sent is refused before it is stored.
        if let Some(write) = &self.write {
            write.render("address", RequestId::NONE, &values)?;
        }

        Ok(self.extract.conversion().read(values[VALUE].take()))
    }
}
