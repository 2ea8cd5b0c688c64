//! The `serial` section of a device file.

mod capture;
mod checksum;
mod command;
mod encoding;
mod framing;
mod identify;

use std::collections::HashMap;
use std::time::Duration;

use regex::Regex;
use serde_json::{Map, Value};

pub use command::{Exchange, SEND};
pub use framing::Framer;
pub use identify::SerialIdentify;

use crate::devices::POINT_KEYS;
use crate::devices::{Point, PointIndex, SectionSource};
use crate::devices::{ProtocolError, Recogniser, SampleOutcome, Section, SectionFormat};
use crate::files::Key;
use crate::files::shape::{key, required};
use crate::files::{Faults, Node, Shape};
use crate::identity::{Identity, Place, compile_regex};
use crate::values::{CONVERSION_KEYS, as_text};
use capture::{CAPTURE_KEYS, Capture, closeness};
use command::{Command, EXCHANGE_KEYS};
use encoding::{ENCODING, Encoding};
use framing::{FRAMING, Framing};
use std::sync::Arc;

static ENDIAN: Shape = Shape::Choice(&["big", "little"]);
static EXCHANGE: Shape = Shape::Keys(&[&EXCHANGE_KEYS]);
static POINT: Shape = Shape::Keys(&[
    &CAPTURE_KEYS,
    &CONVERSION_KEYS,
    &POINT_KEYS,
    &[
        key(
            "send",
            &SEND,
            "The command that asks for it. Without one, it comes unasked.",
        ),
        key(
            "expect",
            &Shape::Text,
            "A regular expression for its frame, with the group (?<value>…).",
        ),
        key(
            "unasked",
            &Shape::Boolean,
            "It also comes without its command.",
        ),
        key(
            "poll",
            &Shape::Duration(10),
            "How often its command is sent.",
        ),
        key(
            "write",
            &EXCHANGE,
            "The command that sets it, with {value}.",
        ),
        key(
            "decimals",
            &Shape::Integer(0, 15),
            "A written number is rounded to so many decimals, and has them all.",
        ),
        key(
            "width",
            &Shape::Integer(1, 32),
            "A written number is padded with zeros to so many characters.",
        ),
    ],
]);
static EVENT: Shape = Shape::Keys(&[&[
    required(
        "expect",
        &Shape::Text,
        "A regular expression for its frame. Its named groups are the event's fields.",
    ),
    key(
        "payload",
        &Shape::Named(&Shape::Keys(&[&CAPTURE_KEYS, &CONVERSION_KEYS])),
        "How those groups are read.",
    ),
]]);
pub(super) static SECTION: Shape = Shape::Keys(&[&[
    required(
        "framing",
        &FRAMING,
        "Where a frame ends: by delimiter, length or idle.",
    ),
    key(
        "encoding",
        &ENCODING,
        "How frames are spelt in this file. The default is utf-8.",
    ),
    key(
        "checksum",
        &checksum::CHECKSUM,
        "Checked on each frame and added to each command.",
    ),
    key(
        "terminator",
        &Shape::Text,
        "Ends each command. The default is the first delimiter.",
    ),
    key(
        "timeout",
        &Shape::Duration(10),
        "How long a reply may take. The default is 1s.",
    ),
    key(
        "silence",
        &Shape::Duration(100),
        "The device is offline after so long without a frame.",
    ),
    key(
        "error",
        &Shape::Text,
        "A regular expression for replies that refuse a command.",
    ),
    key(
        "identify",
        &Shape::OneOrList(&identify::STEP),
        "Steps that recognise the hardware. All but optional ones must succeed.",
    ),
    key(
        "poll",
        &Shape::Duration(10),
        "How often points are asked for. The default is 1s.",
    ),
    key("points", &Shape::Named(&POINT), "The values, by name."),
    key("events", &Shape::Named(&EVENT), "The events, by name."),
    key(
        "actions",
        &Shape::Named(&Shape::OneOrList(&EXCHANGE)),
        "Each action's command, or its list of commands.",
    ),
]]);

/// How a device frames and spells what it says.
#[derive(Debug)]
pub struct Dialect {
    pub framing: Framing,
    pub encoding: Encoding,
}

#[derive(Debug)]
pub struct SerialDevice {
    pub dialect: Dialect,
    pub timeout: Duration,
    pub silence: Option<Duration>,
    pub error: Option<Regex>,
    pub identify: Arc<SerialIdentify>,
    pub points: Vec<SerialPoint>,
    /// Points with the same command share one.
    pub queries: Vec<Query>,
    events: Vec<SerialEvent>,
    pub actions: HashMap<String, Vec<Exchange>>,
}

#[derive(Debug)]
pub struct Query {
    pub frame: Vec<u8>,
    pub points: Vec<PointIndex>,
    pub every: Duration,
}

#[derive(Debug)]
pub struct SerialPoint {
    expect: Option<Regex>,
    capture: Capture,
    unasked: bool,
    pub write: Option<Exchange>,
    decimals: Option<usize>,
    width: usize,
}

#[derive(Debug)]
struct SerialEvent {
    name: String,
    expect: Regex,
    fields: Vec<(String, Capture)>,
}

pub type Readings = Vec<(PointIndex, Result<Value, String>)>;

pub static FORMAT: SectionFormat = SectionFormat {
    key: Key::nested("serial", &SECTION, "For hardware on a serial link."),
    shape: &SECTION,
    sample_keys: &[key(
        "frames",
        &Shape::List(&Shape::OrMap(
            &Shape::Text,
            &Shape::Keys(&[&[
                required("send", &SEND, "What the gateway sends, as the file has it."),
                required("reply", &Shape::Text, "The frame that answers."),
            ]]),
        )),
        "Serial frames, with their checksums and without their delimiters.",
    )],
    compile: |source, faults| Box::new(SerialDevice::compile(source, faults)),
};

impl Section for SerialDevice {
    fn recogniser(&self) -> Arc<dyn Recogniser> {
        self.identify.clone()
    }

    fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, ProtocolError> {
        Ok(Self::quantise(self, point, value)?)
    }

    fn read_sample(&self, sample: &Node, place: &Place, faults: &mut Faults) -> SampleOutcome {
        self.read_frames(sample.at("frames"), place, faults)
    }
}

impl SerialDevice {
    pub(super) fn compile(section: &SectionSource, faults: &mut Faults) -> Self {
        let node = section.node;
        let encoding = Encoding::compile(node.at("encoding"));
        let dialect = Dialect {
            framing: Framing::compile(node, encoding, faults),
            encoding,
        };
        let mut queries: Vec<Query> = Vec::new();
        for (index, (each, point)) in section.points().enumerate() {
            let command = each
                .get("send")
                .filter(|_| point.access.reads())
                .map(|send| Command::compile(send, &[], &dialect, faults));
            let Some(Ok(frame)) = command.map(|command| command.render(&dialect, &|_| None)) else {
                continue;
            };
            let every = each
                .get("poll")
                .unwrap_or(node.at("poll"))
                .duration()
                .unwrap_or(Duration::from_secs(1));
            match queries.iter_mut().find(|query| query.frame == frame) {
                Some(query) => {
                    query.every = query.every.min(every);
                    query.points.push(index);
                }
                None => queries.push(Query {
                    frame,
                    points: vec![index],
                    every,
                }),
            }
        }
        let mut actions = HashMap::new();
        for (name, _, steps) in node.at("actions").entries() {
            actions.insert(
                name.to_owned(),
                steps
                    .items()
                    .iter()
                    .filter_map(|step| {
                        Exchange::compile(step, &section.params(name), &dialect, faults)
                    })
                    .collect(),
            );
        }
        Self {
            timeout: node
                .at("timeout")
                .duration()
                .unwrap_or(Duration::from_secs(1)),
            silence: node.at("silence").duration(),
            error: compile_regex(node.at("error"), faults),
            identify: SerialIdentify::compile(node.at("identify"), &dialect, faults).into(),
            points: section
                .points()
                .map(|(each, point)| SerialPoint::compile(each, point, &dialect, faults))
                .collect(),
            events: node
                .at("events")
                .entries()
                .filter_map(|(name, _, each)| SerialEvent::compile(name, each, section, faults))
                .collect(),
            queries,
            actions,
            dialect,
        }
    }

    pub fn patterns(&self, points: &[PointIndex]) -> Vec<&Regex> {
        points
            .iter()
            .filter_map(|point| self.points[*point].expect.as_ref())
            .collect()
    }

    /// Whether a frame is the awaited reply, and not something that came unasked in between.
    pub fn is_reply(&self, frame: &str, patterns: &[&Regex]) -> bool {
        let fit = |regex: &Regex| Some(closeness(&regex.captures(frame)?, regex));
        let unasked = self
            .points
            .iter()
            .filter(|point| point.unasked)
            .filter_map(|point| point.expect.as_ref());
        let as_other = unasked
            .chain(self.events.iter().map(|event| &event.expect))
            .filter_map(fit)
            .max();
        patterns
            .iter()
            .filter_map(|regex| fit(regex))
            .max()
            .is_some_and(|as_reply| as_other.is_none_or(|as_other| as_reply >= as_other))
    }

    /// What a frame gives for the `asked` points, and for all that come unasked.
    pub fn readings(&self, frame: &str, asked: &[PointIndex]) -> Readings {
        let points = self
            .points
            .iter()
            .enumerate()
            .filter(|(index, point)| point.unasked || asked.contains(index));
        points
            .filter_map(|(index, point)| {
                Some((
                    index,
                    point.capture.read(
                        &point.expect.as_ref()?.captures(frame)?,
                        self.dialect.encoding,
                    ),
                ))
            })
            .collect()
    }

    pub fn events<'a>(
        &'a self,
        frame: &'a str,
    ) -> impl Iterator<Item = (&'a str, Result<Map<String, Value>, String>)> {
        self.events.iter().filter_map(move |event| {
            let captures = event.expect.captures(frame)?;
            let given = event
                .fields
                .iter()
                .filter(|(name, _)| captures.name(name).is_some());
            Some((
                event.name.as_str(),
                given
                    .map(|(name, capture)| {
                        Ok((
                            name.clone(),
                            capture.read(&captures, self.dialect.encoding)?,
                        ))
                    })
                    .collect(),
            ))
        })
    }

    /// The frame that sets a point.
    pub fn write_frame(&self, point: PointIndex, value: &Value) -> Result<Vec<u8>, String> {
        let point = &self.points[point];
        let raw = point.raw(value)?;
        let filled = match (raw.as_f64(), point.decimals, point.width) {
            (Some(number), Some(decimals), width) => format!("{number:0width$.decimals$}").into(),
            (Some(_), None, width @ 1..) => raw
                .as_i64()
                .map_or(as_text(&raw), |whole| format!("{whole:0width$}"))
                .into(),
            _ => raw,
        };
        let exchange = point.write.as_ref().ok_or("the point cannot be written")?;
        exchange
            .send
            .render(&self.dialect, &|_| Some(filled.clone()))
    }

    pub(super) fn quantise(&self, index: PointIndex, value: &Value) -> Result<Value, String> {
        let point = &self.points[index];
        if point.write.is_some() {
            self.write_frame(index, value)?;
        }
        Ok(point.capture.decoder.conversion.read(point.raw(value)?))
    }

    fn read_frames(&self, frames: &Node, place: &Place, faults: &mut Faults) -> SampleOutcome {
        let mut found = SampleOutcome::default();
        let mut heard = Vec::new();
        for node in frames.items() {
            let sent = node.get("send").and_then(|send| {
                Command::compile(send, &[], &self.dialect, faults)
                    .render(&self.dialect, &|_| None)
                    .ok()
            });
            let Some(bytes) = self
                .dialect
                .encoding
                .literal(node.get("reply").unwrap_or(node), faults)
            else {
                continue;
            };
            let Some(frame) = self
                .dialect
                .framing
                .verify(&bytes)
                .map(|body| self.dialect.encoding.decode(body))
            else {
                faults.error(
                    node.span,
                    "this frame's checksum is wrong",
                    "mend the frame, or the file's \"checksum\"",
                );
                continue;
            };
            let asked = self
                .queries
                .iter()
                .find(|query| Some(&query.frame) == sent.as_ref())
                .map_or(&[][..], |query| &query.points);
            found.values.extend(
                self.readings(&frame, asked)
                    .into_iter()
                    .map(|(point, reading)| (point, reading.map_err(Into::into))),
            );
            found.events.extend(
                self.events(&frame)
                    .filter(|_| sent.is_none())
                    .filter_map(|(name, payload)| Some((name.to_owned(), payload.ok()?))),
            );
            heard.push((sent, frame));
        }
        let mut identity = Identity::at(place);
        let succeeded = self.identify.steps.iter().all(|step| {
            let mut frames = heard.iter().filter(|(sent, _)| *sent == step.frame);
            step.take(
                frames
                    .find(|(_, frame)| {
                        step.expect
                            .as_ref()
                            .is_some_and(|expect| expect.is_match(frame))
                    })
                    .map(|(_, frame)| frame.as_str()),
                &mut identity,
            )
        });
        found.identity = succeeded.then_some(identity);
        found
    }
}

impl SerialPoint {
    fn compile(node: &Node, point: &Point, dialect: &Dialect, faults: &mut Faults) -> Self {
        let expect = compile_regex(node.at("expect"), faults).filter(|_| point.access.reads());
        point.check_write_key(node, "expect", faults);
        if expect
            .as_ref()
            .is_some_and(|regex| !regex.capture_names().any(|name| name == Some("value")))
        {
            faults.error(
                node.at("expect").span,
                "this pattern has no group \"value\"",
                "put (?<value>…) around the value",
            );
        }
        Self {
            capture: Capture::compile(node, "value", expect.as_ref(), point.schema(), faults),
            expect,
            unasked: node.at("unasked").boolean().unwrap_or(!node.has("send")),
            write: Exchange::compile(node.at("write"), &["value"], dialect, faults),
            decimals: node.at("decimals").integer(),
            width: node.at("width").integer().unwrap_or(0),
        }
    }

    fn raw(&self, value: &Value) -> Result<Value, String> {
        let whole = self.decimals == Some(0)
            || (value.is_number() && self.capture.packed.is_some_and(encoding::Packed::is_whole));
        let raw = self.capture.decoder.conversion.write(value, whole)?;
        let rounded = raw
            .as_f64()
            .zip(self.decimals.filter(|_| !whole))
            .and_then(|(number, decimals)| format!("{number:.decimals$}").parse::<f64>().ok());
        Ok(rounded.map_or(raw, Value::from))
    }
}

impl SerialEvent {
    fn compile(
        name: &str,
        node: &Node,
        section: &SectionSource,
        faults: &mut Faults,
    ) -> Option<Self> {
        let expect = compile_regex(node.at("expect"), faults)?;
        let declared = section
            .descriptor
            .events
            .get(name)
            .map(|event| &event.fields);
        let field = |group: &str| {
            let schema = declared
                .and_then(|fields| fields.get(group))
                .map(|field| &field.schema)?;
            Some((
                group.to_owned(),
                Capture::compile(
                    node.at("payload").at(group),
                    group,
                    Some(&expect),
                    schema,
                    faults,
                ),
            ))
        };
        let fields: Vec<_> = expect.capture_names().flatten().filter_map(field).collect();
        for (lacking, _) in declared.into_iter().flatten().filter(|(name, field)| {
            !field.optional && !fields.iter().any(|(group, _)| **group == ***name)
        }) {
            faults.error(
                node.at("expect").span,
                format!("this pattern has no group \"{lacking}\""),
                format!("put (?<{lacking}>…) around the event's field"),
            );
        }
        Some(Self {
            name: name.to_owned(),
            expect,
            fields,
        })
    }
}

#[cfg(test)]
mod tests;
