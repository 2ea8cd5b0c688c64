//! A device file's samples: raw input, and what must come of it.

use std::collections::HashMap;

use serde_json::{Map, Value};

use super::modbus::{Probe, Range, Table};
use super::mqtt::Payload;
use super::{DeviceFile, Protocol};
use crate::files::shape::{key, required};
use crate::files::{Faults, Node, Shape, parse_integer, suggest};
use crate::identity::{Identity, Place};
use crate::values::{as_text, same};

static WORDS: Shape = Shape::Named(&Shape::OneOrList(&Shape::Integer(-0x8000, 0xFFFF)));
pub static SAMPLE: Shape = Shape::Keys(&[&[
    key("name", &Shape::Text, "What the sample shows."),
    key(
        "holding",
        &WORDS,
        "Holding registers: wire addresses, each with the words from there on.",
    ),
    key("input", &WORDS, "Input registers, likewise."),
    key("coil", &WORDS, "Coils, likewise, as 0 or 1."),
    key("discrete", &WORDS, "Discrete inputs, likewise."),
    key(
        "objects",
        &Shape::Named(&Shape::Text),
        "Objects of function 43/14, by id.",
    ),
    key(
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
    ),
    key(
        "frames",
        &Shape::List(&Shape::OrMap(
            &Shape::Text,
            &Shape::Keys(&[&[
                required(
                    "send",
                    &super::serial::SEND,
                    "What the gateway sends, as the file has it.",
                ),
                required("reply", &Shape::Text, "The frame that answers."),
            ]]),
        )),
        "Serial frames, with their checksums and without their delimiters.",
    ),
    required(
        "expect",
        &Shape::Keys(&[&[
            key(
                "identity",
                &Shape::Named(&Shape::Text),
                "Fields of the identity.",
            ),
            key(
                "values",
                &Shape::Named(&Shape::Any),
                "Points and their values.",
            ),
            key(
                "events",
                &Shape::Named(&Shape::Named(&Shape::Any)),
                "Events and their payloads.",
            ),
        ]]),
        "What must come of it.",
    ),
]]);

#[derive(Default)]
pub(super) struct Found {
    pub identity: Option<Identity>,
    pub values: HashMap<usize, Result<Value, String>>,
    pub events: HashMap<String, Map<String, Value>>,
}

/// Returns how many ran.
pub fn run(device: &DeviceFile, samples: &Node, faults: &mut Faults) -> usize {
    let place = Place::new("sample", "1");
    let run_one = |sample: &Node| {
        let found = match &device.protocol {
            Protocol::Modbus(section) => registers(section, sample, &place, faults),
            Protocol::Mqtt(section) => messages(section, sample, &place),
            Protocol::Serial(section) => section.read_sample(sample.at("frames"), &place, faults),
            Protocol::Camera | Protocol::None => Found::default(),
        };
        compare(device, &found, sample.at("expect"), faults);
    };
    samples
        .items()
        .iter()
        .filter(|sample| !sample.is_faulty())
        .map(run_one)
        .count()
}

fn registers(
    section: &super::modbus::ModbusDevice,
    sample: &Node,
    place: &Place,
    faults: &mut Faults,
) -> Found {
    let mut memory = HashMap::new();
    for table in Table::ALL {
        for (start, span, words) in sample.at(table.name()).entries() {
            match parse_integer(start).and_then(|start| u16::try_from(start).ok()) {
                Some(start) => memory.extend(
                    (start..=u16::MAX)
                        .zip(words.items())
                        .filter_map(|(at, word)| {
                            Some(((table, at), word.integer::<i32>()? as u16))
                        }),
                ),
                None => faults.error(
                    span,
                    format!("\"{start}\" is not a wire address"),
                    "they go from 0 to 65535",
                ),
            }
        }
    }
    let read = |register: &super::modbus::Register| {
        let Range {
            table,
            start,
            count,
        } = register.range;
        let needed = (start..=u16::MAX)
            .take(count.into())
            .chain(register.scale_at);
        needed
            .map(|at| memory.get(&(table, at)))
            .collect::<Option<Vec<_>>>()?;
        let extent = register.extent();
        let words: Vec<u16> = (extent.start..=u16::MAX)
            .take(extent.count.into())
            .map(|at| *memory.get(&(table, at)).unwrap_or(&0))
            .collect();
        Some(
            register
                .decode(extent, &words)
                .map_err(|why| why.to_string()),
        )
    };
    let probe = |probe: &Probe| match probe {
        Probe::Register(register) => Ok::<_, ()>(read(register).and_then(Result::ok)),
        Probe::Object(id) => Ok(sample
            .at("objects")
            .at(&id.to_string())
            .text()
            .map(Value::from)),
    };
    Found {
        identity: section.identify.evaluate(place, probe).ok().flatten(),
        values: section
            .points
            .iter()
            .enumerate()
            .filter_map(|(index, register)| Some((index, read(register)?)))
            .collect(),
        ..Found::default()
    }
}

fn messages(section: &super::mqtt::MqttDevice, sample: &Node, place: &Place) -> Found {
    let mut found = Found::default();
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
                Some((index, point.read(&payload, &source.root).transpose()?))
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

fn compare(device: &DeviceFile, found: &Found, expect: &Node, faults: &mut Faults) {
    const HINT: &str = "mend the file, or the sample";
    if expect
        .entries()
        .all(|(.., expected)| expected.entries().next().is_none())
    {
        faults.error(
            expect.span,
            "this sample expects nothing",
            "give identity, values or events",
        );
    }
    for (name, _, expected) in expect.at("identity").entries() {
        match found.identity.as_ref().map(|identity| identity.named(name)) {
            Some(told) if told == expected.text() => {}
            Some(told) => faults.error(
                expected.span,
                format!(
                    "sample failed: {name} is {}",
                    told.map_or("absent".to_owned(), |told| format!("\"{told}\""))
                ),
                HINT,
            ),
            None => faults.error(
                expect.key_span("identity"),
                "sample failed: the file does not recognise it",
                HINT,
            ),
        }
    }
    for (name, span, expected) in expect.at("values").entries() {
        let Some((index, _, point)) = device.points.get_full(name) else {
            faults.error(
                span,
                format!("{} has no point \"{name}\"", device.name),
                suggest(name, device.points.keys()),
            );
            continue;
        };
        let outcome = match found.values.get(&index) {
            Some(Ok(value)) if !same(value, &expected.json_as(point.schema())) => {
                format!("is {value}")
            }
            Some(Ok(value)) => {
                match point
                    .reported
                    .as_ref()
                    .filter(|_| !value.is_null())
                    .map(|field| field.validate(value))
                {
                    Some(Err(why)) => format!("breaks its descriptor: {why}"),
                    _ => continue,
                }
            }
            Some(Err(why)) => format!("cannot be read: {why}"),
            None => "is not in the sample".to_owned(),
        };
        faults.error(
            expected.span,
            format!("sample failed: {name} {outcome}"),
            HINT,
        );
    }
    for (name, span, expected) in expect.at("events").entries() {
        let fields = device
            .descriptor
            .events
            .get(name)
            .map(|event| &event.fields);
        let typed = |(key, _, value): (&str, _, &Node)| {
            (
                key.to_owned(),
                value.json_as(
                    fields
                        .and_then(|fields| fields.get(key))
                        .map_or(&Value::Null, |field| &field.schema),
                ),
            )
        };
        match found.events.get(name).cloned().map(Value::Object) {
            Some(payload) if same(&payload, &expected.entries().map(typed).collect()) => {}
            Some(payload) => faults.error(
                span,
                format!("sample failed: the event has {payload}"),
                HINT,
            ),
            None => faults.error(
                span,
                format!("sample failed: there is no event \"{name}\""),
                HINT,
            ),
        }
    }
}
