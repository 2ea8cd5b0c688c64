//! A value of a device: where it is read, and the message that sets it.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Map, Value};

use super::command::{COMMAND, Command, CommandError, REPLY, VALUE, WHEN, WRITES};
use super::extract::{EXTRACT_KEYS, Extract};
use super::json_path::JsonPath;
use super::message::{Payload, PayloadError, Publication};
use super::reply::RequestId;
use super::source::{SOURCES, Source};
use crate::devices::{POINT_KEYS, Point, PointIndex, SectionSource};
use crate::files::{Faults, Key, Node, Shape, suggest};
use crate::identity::{MATCHER, Matcher};
use crate::values::{CONVERSION_KEYS, JinjaInput, JinjaTemplate, Rounding, as_text};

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
    &WRITES,
    "The message that sets it, with \"{value}\"; or a list of them.",
);
const WITH: Key = Key::nested(
    "with",
    &Shape::Named(&Shape::Text),
    "Further variables of the templates of \"write\", each the last value of a writable point.",
);
const READS_BACK: Key<String> = Key::text(
    "reads_back",
    "A Jinja template that gives what the point reads once value is written, if that is rounded.",
);
const EXPIRE_AFTER: Key<Duration> = Key::duration(
    "expire_after",
    100,
    "The value is stale after this much silence on its topic.",
);
const OFF_DELAY: Key<Duration> = Key::duration(
    "off_delay",
    100,
    "The value turns false this long after it was last read as true.",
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
    &[WITH.spec(), READS_BACK.spec()],
    &[EXPIRE_AFTER.spec(), OFF_DELAY.spec()],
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
    write: Box<[Command]>,
    /// Makes the device report the point.
    pub read: Option<Arc<Command>>,
    rare: Option<Box<RareKeys>>,
}

/// Few points have any, and a link may have many thousand points.
#[derive(Debug)]
struct RareKeys {
    with: Vec<(String, PointIndex)>,
    reads_back: Option<JinjaTemplate>,
    expire_after: Option<Duration>,
    off_delay: Option<Duration>,
}

impl RareKeys {
    fn compile(node: &Node, section: &SectionSource, faults: &mut Faults) -> Option<Box<Self>> {
        let mut with = Vec::new();
        for (variable, _, other) in node.at(WITH).entries() {
            let name = other.text().unwrap_or_default();
            match section.points.get_index_of(name) {
                Some(index) => with.push((variable.to_owned(), index)),
                // A standard leaves out what it cannot compile, and keeps the rest.
                None if section.generated => {}
                None => faults.error(
                    other.span,
                    format!("there is no point \"{name}\""),
                    suggest(name, section.points.keys()),
                ),
            }
        }

        let keys = Self {
            with,
            reads_back: JinjaTemplate::compile(node.at(READS_BACK), &[VALUE], faults),
            expire_after: EXPIRE_AFTER.read(node),
            off_delay: OFF_DELAY.read(node),
        };
        let has_timer = keys.expire_after.or(keys.off_delay).is_some();
        (has_timer || !keys.with.is_empty() || keys.reads_back.is_some()).then(|| Box::new(keys))
    }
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
            extract: Extract::compile(node, point.schema(), faults)
                .allowing_empty_text(point.schema()),
            expect: node
                .get(EXPECT)
                .and_then(|expect| Matcher::compile(expect, None, faults)),
            is_secret: point.secret,
            is_once: point.once,
            write: compile_write(node, point, faults),
            read: Command::compile(node.at(READ), &[], faults).map(Arc::new),
            rare: RareKeys::compile(node, section, faults),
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
    fn was_present(&self, error: &PayloadError) -> bool {
        self.extract.was_present(error)
    }

    /// Whether a message with this error leaves the point's value in doubt. A topic that is not its
    /// first tells it only now and then.
    pub fn is_concerned(&self, error: &PayloadError, source: usize) -> bool {
        self.was_present(error) || (source == 0 && self.extract.may_have_been_present(error))
    }

    pub fn expire_after(&self) -> Option<Duration> {
        self.rare.as_ref()?.expire_after
    }

    pub fn off_delay(&self) -> Option<Duration> {
        self.rare.as_ref()?.off_delay
    }

    pub fn has_timer(&self) -> bool {
        self.expire_after().or(self.off_delay()).is_some()
    }

    pub fn is_writable(&self) -> bool {
        !self.write.is_empty()
    }

    pub fn commands(&self) -> &[Command] {
        &self.write
    }

    /// The points whose last values its commands are given, each with its variable.
    pub fn recalled(&self) -> &[(String, PointIndex)] {
        self.rare.as_ref().map_or(&[], |rare| &rare.with)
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

    /// The messages that write `value` to a device, when nothing else is known of it.
    pub fn trial(&self, value: &Value) -> Result<Vec<Publication>, CommandError> {
        let values = self.written(value)?;
        let commands = self.write.iter().filter(|command| command.is_for(value));

        let render = |command: &Command| command.render("address", RequestId::NONE, &values);
        let publications: Vec<_> = commands.map(render).collect::<Result<_, _>>()?;
        if publications.is_empty() && self.is_writable() {
            return Err(CommandError::NoMessage);
        }
        Ok(publications)
    }

    /// What the point will read once `value` is written.
    pub fn quantise(&self, value: &Value) -> Result<Value, CommandError> {
        // So that a value which cannot be sent is refused before it is stored.
        let publications = self.trial(value)?;

        // The result is what gets written, so it must make the same messages.
        if let Some(rounded) = self.read_back(value)
            && self.trial(&rounded).is_ok_and(|its| its == publications)
        {
            return Ok(rounded);
        }

        let mut values = self.written(value)?;
        Ok(self.extract.conversion().read(values[VALUE].take()))
    }

    fn read_back(&self, value: &Value) -> Option<Value> {
        let template = self.rare.as_ref()?.reads_back.as_ref()?;
        let text = template.render(&JinjaInput::of_variables([(VALUE, value)]));

        serde_json::from_str(&text.ok()??).ok()
    }
}

fn compile_write(node: &Node, point: &Point, faults: &mut Faults) -> Box<[Command]> {
    let variables = node.at(WITH).entries().map(|(variable, ..)| variable);
    let params: Vec<&str> = variables.chain([VALUE]).collect();

    let steps = node.at(WRITE).items();
    if let [first @ .., _] = steps
        && let Some(step) = first.iter().find(|step| step.has(REPLY) && !step.has(WHEN))
    {
        faults.error(
            step.key_span(REPLY),
            "only a write's last message can await a reply",
            "remove this one",
        );
    }

    let compile = |step| Command::compile_write(step, &params, point.schema(), faults);
    steps.iter().filter_map(compile).collect()
}
