//! A device file's samples: raw input, and what must come of it.

use serde_json::{Map, Value};

use super::file::DeviceFile;
use super::point::Point;
use super::section::{ProtocolError, SampleOutcome};
use crate::descriptors::Message;
use crate::files::{Faults, Key, Node, Shape, Span, suggest};
use crate::identity::Place;
use crate::values::same;

const IDENTITY: Key = Key::nested(
    "identity",
    &Shape::Named(&Shape::Text),
    "Fields of the identity.",
);
const VALUES: Key = Key::nested(
    "values",
    &Shape::Named(&Shape::Any),
    "Points and their values.",
);
const EVENTS: Key = Key::nested(
    "events",
    &Shape::Named(&Shape::Named(&Shape::Any)),
    "Events and their payloads.",
);
static EXPECTED: Shape = Shape::Keys(&[&[IDENTITY.spec(), VALUES.spec(), EVENTS.spec()]]);

pub(super) const NAME: Key<String> = Key::text("name", "What the sample shows.");
pub const ARGUMENTS: Key = Key::nested(
    "parameters",
    &Shape::Named(&Shape::Text),
    "Values for the file's parameters, in place of their defaults.",
);
pub(super) const EXPECT: Key = Key::nested("expect", &EXPECTED, "What must come of it.").required();

/// Returns how many ran.
pub fn run(device: &DeviceFile, samples: &Node, faults: &mut Faults) -> usize {
    let Some(section) = &device.section else {
        return 0;
    };
    let place = Place::new("sample", "1");
    let mut count = 0;

    for sample in samples.items().iter().filter(|sample| !sample.is_faulty()) {
        let mut outcome = section.read_sample(sample, &place, faults);
        compute(device, &mut outcome);
        let expect = sample.at(EXPECT);

        check_expects_something(expect, faults);
        compare_identity(&outcome, expect, faults);
        compare_values(device, &outcome, expect, faults);
        compare_events(device, &outcome, expect, faults);
        count += 1;
    }

    count
}

/// A point whose input has no value has none either. One whose input the sample lacks is left out.
fn compute(device: &DeviceFile, outcome: &mut SampleOutcome) {
    for computed in &device.computed {
        let values = &outcome.values;
        if !computed.inputs().all(|input| values.contains_key(&input)) {
            continue;
        }

        let value_of = |input| values[&input].as_ref().ok().cloned().unwrap_or_default();
        let reading = if computed.inputs().any(|input| value_of(input).is_null()) {
            Ok(Value::Null)
        } else {
            computed.evaluate(&value_of).map_err(Into::into)
        };
        outcome.values.insert(computed.index, reading);
    }
}

fn fail(span: Span, how: &str, faults: &mut Faults) {
    let message = format!("sample failed: {how}");
    faults.error(span, message, "mend the file, or the sample");
}

fn check_expects_something(expect: &Node, faults: &mut Faults) {
    let is_empty = |map: &Node| map.entries().next().is_none();

    if expect.entries().all(|(.., expected)| is_empty(expected)) {
        faults.error(
            expect.span,
            "this sample expects nothing",
            "give identity, values or events",
        );
    }
}

fn compare_identity(outcome: &SampleOutcome, expect: &Node, faults: &mut Faults) {
    for (name, _, expected) in expect.at(IDENTITY).entries() {
        let Some(identity) = &outcome.identity else {
            let span = expect.key_span(IDENTITY);
            return fail(span, "the file does not recognise it", faults);
        };

        let how = match identity.named(name) {
            told if told == expected.text() => continue,
            Some(told) => format!("{name} is \"{told}\""),
            None => format!("{name} is absent"),
        };
        fail(expected.span, &how, faults);
    }
}

fn compare_values(
    device: &DeviceFile,
    outcome: &SampleOutcome,
    expect: &Node,
    faults: &mut Faults,
) {
    for (name, span, expected) in expect.at(VALUES).entries() {
        let Some((index, _, point)) = device.points.get_full(name) else {
            faults.error(
                span,
                format!("{} has no point \"{name}\"", device.name),
                suggest(name, device.points.keys()),
            );
            continue;
        };

        if let Some(how) = difference(point, outcome.values.get(&index), expected) {
            fail(expected.span, &format!("{name} {how}"), faults);
        }
    }
}

/// How a reading falls short of what is expected, in words that follow the point's name.
fn difference(
    point: &Point,
    reading: Option<&Result<Value, ProtocolError>>,
    expected: &Node,
) -> Option<String> {
    let value = match reading {
        Some(Ok(value)) => value,
        Some(Err(why)) => return Some(format!("cannot be read: {why}")),
        None => return Some("is not in the sample".to_owned()),
    };

    if !same(value, &expected.json_as(point.schema())) {
        return Some(format!("is {value}"));
    }
    if value.is_null() {
        return None;
    }

    let why = point.reported.as_ref()?.validate(value).err()?;
    Some(format!("breaks its descriptor: {why}"))
}

fn compare_events(
    device: &DeviceFile,
    outcome: &SampleOutcome,
    expect: &Node,
    faults: &mut Faults,
) {
    for (name, span, expected) in expect.at(EVENTS).entries() {
        let Some(payload) = outcome.events.get(name) else {
            fail(span, &format!("there is no event \"{name}\""), faults);
            continue;
        };

        let payload = Value::Object(payload.clone());
        let expected = typed_payload(expected, device.descriptor.events.get(name));
        if !same(&payload, &expected) {
            fail(span, &format!("the event has {payload}"), faults);
        }
    }
}

/// An expected payload as JSON, with the types of the event's fields.
fn typed_payload(written: &Node, event: Option<&Message>) -> Value {
    let mut payload = Map::new();

    for (name, _, value) in written.entries() {
        let field = event.and_then(|event| event.fields.get(name));
        let schema = field.map_or(&Value::Null, |field| &field.schema);
        payload.insert(name.to_owned(), value.json_as(schema));
    }

    Value::Object(payload)
}
