//! A device file's samples: raw input, and what must come of it.

use serde_json::Value;

use super::{DeviceFile, SampleOutcome};
use crate::files::shape::{key, required};
use crate::files::{Faults, KeySpec, Node, Shape, suggest};
use crate::identity::Place;
use crate::values::same;

pub(super) static COMMON_KEYS: [KeySpec; 2] = [
    key("name", &Shape::Text, "What the sample shows."),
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
];

/// Returns how many ran.
pub fn run(device: &DeviceFile, samples: &Node, faults: &mut Faults) -> usize {
    let place = Place::new("sample", "1");
    let run_one = |sample: &Node| {
        let found = device.read_sample(sample, &place, faults);
        compare(device, &found, sample.at("expect"), faults);
    };
    samples
        .items()
        .iter()
        .filter(|sample| !sample.is_faulty())
        .map(run_one)
        .count()
}

fn compare(device: &DeviceFile, found: &SampleOutcome, expect: &Node, faults: &mut Faults) {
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
