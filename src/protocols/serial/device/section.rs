//! A compiled `serial` section: what a frame means, and which frames carry out an operation.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use regex::Regex;
use serde_json::{Map, Value};

use super::capture::specificity;
use super::checksum::CHECKSUM;
use super::command::{CommandError, EXCHANGE_SHAPE, Exchange, Transaction};
use super::dialect::{Dialect, ERROR, TIMEOUT};
use super::encoding::ENCODING;
use super::event::{self, Payload, SerialEvent};
use super::framing::{FRAMING, TERMINATOR};
use super::identify::{self, SerialRecogniser};
use super::point::{self, SerialPoint};
use super::query::{self, POLL, Query};
use crate::devices::{PointIndex, SectionSource, section};
use crate::files::{Faults, Key, Shape};
use crate::values::Reading;

static POINTS_SHAPE: Shape = Shape::Named(&point::SHAPE);
static EVENTS_SHAPE: Shape = Shape::Named(&event::SHAPE);
static ACTIONS_SHAPE: Shape = Shape::Named(&Shape::OneOrList(&EXCHANGE_SHAPE));

const SILENCE: Key<Duration> = Key::duration(
    "silence",
    100,
    "The device is offline after so long without a frame.",
);
const IDENTIFY: Key = Key::nested(
    section::IDENTIFY,
    &identify::SHAPE,
    "Steps that recognise the hardware. All but optional ones must succeed.",
);
const POINTS: Key = Key::nested(section::POINTS, &POINTS_SHAPE, "The values, by name.");
const EVENTS: Key = Key::nested(section::EVENTS, &EVENTS_SHAPE, "The events, by name.");
const ACTIONS: Key = Key::nested(
    section::ACTIONS,
    &ACTIONS_SHAPE,
    "Each action's command, or its list of commands.",
);

pub static SHAPE: Shape = Shape::Keys(&[&[
    FRAMING.spec(),
    ENCODING.spec(),
    CHECKSUM.spec(),
    TERMINATOR.spec(),
    TIMEOUT.spec(),
    SILENCE.spec(),
    ERROR.spec(),
    IDENTIFY.spec(),
    POLL.spec(),
    POINTS.spec(),
    EVENTS.spec(),
    ACTIONS.spec(),
]]);

#[derive(Debug)]
pub struct SerialDevice {
    pub dialect: Arc<Dialect>,
    /// The device is offline after so long without a frame.
    pub silence: Option<Duration>,
    pub points: Vec<SerialPoint>,
    pub queries: Vec<Query>,
    pub(super) recogniser: Arc<SerialRecogniser>,
    events: Vec<SerialEvent>,
    actions: HashMap<String, Vec<Exchange>>,
}

impl SerialDevice {
    pub(super) fn compile(section: &SectionSource, faults: &mut Faults) -> Self {
        let node = section.node;
        let dialect = Arc::new(Dialect::compile(node, faults));
        let recogniser = SerialRecogniser::compile(node.at(IDENTIFY), dialect.clone(), faults);

        Self {
            silence: SILENCE.read(node),
            queries: query::compile_all(section, &dialect, faults),
            points: compile_points(section, &dialect, faults),
            events: compile_events(section, faults),
            actions: compile_actions(section, &dialect, faults),
            recogniser: Arc::new(recogniser),
            dialect,
        }
    }

    /// The patterns of which a reply that gives these points matches at least one.
    pub fn patterns(&self, points: &[PointIndex]) -> Vec<&Regex> {
        points
            .iter()
            .filter_map(|point| self.points[*point].expect.as_ref())
            .collect()
    }

    /// Whether a frame is the awaited reply, and not something that came unasked in between. If it
    /// matches both, the more specific pattern has it.
    pub fn is_reply(&self, frame: &str, patterns: &[&Regex]) -> bool {
        let score = |regex: &Regex| specificity(regex, frame);
        let Some(as_reply) = patterns.iter().copied().filter_map(score).max() else {
            return false;
        };

        self.unasked_patterns()
            .filter_map(score)
            .all(|as_unasked| as_reply >= as_unasked)
    }

    fn unasked_patterns(&self) -> impl Iterator<Item = &Regex> {
        let points = self.points.iter().filter(|point| point.unasked);
        let of_points = points.filter_map(|point| point.expect.as_ref());

        of_points.chain(self.events.iter().map(|event| &event.expect))
    }

    /// What a frame gives for the `asked` points, and for all that come unasked.
    pub fn readings(&self, frame: &str, asked: &[PointIndex]) -> Vec<(PointIndex, Reading)> {
        let mut readings = Vec::new();
        for (index, point) in self.points.iter().enumerate() {
            if (point.unasked || asked.contains(&index))
                && let Some(reading) = point.read(frame, &self.dialect)
            {
                readings.push((index, reading));
            }
        }
        readings
    }

    /// Those of the `asked` points that a frame does not give.
    pub fn unmatched(&self, frame: &str, asked: &[PointIndex]) -> Vec<PointIndex> {
        let matches = |point: PointIndex| {
            let expect = self.points[point].expect.as_ref();
            expect.is_some_and(|expect| expect.is_match(frame))
        };

        asked
            .iter()
            .copied()
            .filter(|point| !matches(*point))
            .collect()
    }

    pub fn comes_unasked(&self, point: PointIndex) -> bool {
        self.points[point].unasked
    }

    /// The events that a frame is, by name.
    pub fn events<'a>(&'a self, frame: &'a str) -> impl Iterator<Item = (&'a str, Payload)> {
        self.events.iter().filter_map(move |event| {
            let payload = event.read(frame, self.dialect.encoding)?;
            Some((event.name.as_str(), payload))
        })
    }

    pub fn write(&self, point: PointIndex, value: &Value) -> Result<Transaction<'_>, CommandError> {
        self.points[point].write(value, &self.dialect)
    }

    /// All of an action's commands, so that none is sent unless each can be made.
    pub fn act(
        &self,
        action: &str,
        params: &Map<String, Value>,
    ) -> Result<Vec<Transaction<'_>>, CommandError> {
        let Some(exchanges) = self.actions.get(action) else {
            return Ok(Vec::new());
        };
        let lookup = |name: &str| params.get(name).cloned();

        exchanges
            .iter()
            .map(|exchange| exchange.render(&self.dialect, &lookup))
            .collect()
    }
}

fn compile_points(
    section: &SectionSource,
    dialect: &Dialect,
    faults: &mut Faults,
) -> Vec<SerialPoint> {
    section
        .points()
        .map(|(node, point)| SerialPoint::compile(node, point, dialect, faults))
        .collect()
}

fn compile_events(section: &SectionSource, faults: &mut Faults) -> Vec<SerialEvent> {
    let events = section.node.at(EVENTS).entries();
    events
        .filter_map(|(name, _, node)| SerialEvent::compile(name, node, section.descriptor, faults))
        .collect()
}

fn compile_actions(
    section: &SectionSource,
    dialect: &Dialect,
    faults: &mut Faults,
) -> HashMap<String, Vec<Exchange>> {
    let mut actions = HashMap::new();
    for (name, _, steps) in section.node.at(ACTIONS).entries() {
        let params = section.params(name);
        let compile = |step| Exchange::compile(step, &params, dialect, faults);

        let exchanges = steps.items().iter().filter_map(compile).collect();
        actions.insert(name.to_owned(), exchanges);
    }
    actions
}
