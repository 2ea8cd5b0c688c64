//! An event of a device: which messages are that event, and where its fields are.

use serde_json::{Map, Value, json};

use super::extract::{EXTRACT_KEYS, Extract, FORMAT};
use super::json_path::JsonPath;
use super::message::{Payload, PayloadError};
use super::topic::{REQUIRED_TOPIC, TOPIC, TopicPattern, Wildcards};
use crate::devices::SectionSource;
use crate::files::{Faults, Key, Node, Shape};
use crate::identity::{MATCHER, Matcher};
use crate::values::{CONVERSION_KEYS, Format, as_text};

/// Of a list that `each` names. Further ones are ignored.
const MAX_ITEMS: usize = 100;

static FIELDS: Shape = Shape::Named(&Shape::Keys(&[&EXTRACT_KEYS, &CONVERSION_KEYS]));

const EXPECT: Key = Key::nested(
    "expect",
    &MATCHER,
    "It is this event only if the value matches.",
);
const PAYLOAD: Key = Key::nested(
    "payload",
    &FIELDS,
    "Where each field of the event is. The default is the message's own JSON object.",
);

const EACH: Key<Vec<String>> = Key::texts(
    "each",
    "The path of a list in the message. Each of its items is read as a message of its own.",
);
static CHECK_LIST: Shape = Shape::List(&Shape::Keys(&[&EXTRACT_KEYS, &[EXPECT.spec()]]));
const CHECKS: Key = Key::nested(
    "checks",
    &CHECK_LIST,
    "Further values that must be there and be as expected.",
);

pub static EVENTS: Shape = Shape::Named(&Shape::Keys(&[
    &EXTRACT_KEYS,
    &[REQUIRED_TOPIC.spec(), EXPECT.spec(), PAYLOAD.spec()],
    &[EACH.spec(), CHECKS.spec()],
]));

#[derive(Debug)]
pub struct MqttEvent {
    pub name: String,
    pub topic: TopicPattern,
    extract: Extract,
    expect: Option<Matcher>,
    fields: Fields,
    each: Option<JsonPath>,
    checks: Vec<Check>,
}

#[derive(Debug)]
struct Check {
    extract: Extract,
    expect: Option<Matcher>,
}

impl Check {
    fn compile(node: &Node, faults: &mut Faults) -> Self {
        Self {
            extract: Extract::compile_as_text(node, faults),
            expect: node
                .get(EXPECT)
                .and_then(|it| Matcher::compile(it, None, faults)),
        }
    }

    fn holds(&self, payload: &Payload) -> bool {
        let Ok(Some(value)) = self.extract.read_from_top(payload) else {
            return false;
        };

        let text = as_text(&value);
        self.expect.as_ref().is_none_or(|it| it.matches(&text))
    }
}

/// Where the fields of an event's payload come from.
#[derive(Debug)]
enum Fields {
    /// The message is a JSON object of them.
    OwnObject,
    Extracted(Vec<(String, Extract)>),
}

impl MqttEvent {
    pub(super) fn compile(
        name: &str,
        node: &Node,
        section: &SectionSource,
        faults: &mut Faults,
    ) -> Option<Self> {
        let fields = Fields::compile(name, node, section, faults);
        let extract = match fields {
            Fields::OwnObject => Extract::compile(node, &json!({"type": "object"}), faults),
            Fields::Extracted(_) => Extract::compile_as_text(node, faults),
        };
        let expect = node
            .get(EXPECT)
            .and_then(|expect| Matcher::compile(expect, None, faults));

        Some(Self {
            name: name.to_owned(),
            topic: TopicPattern::compile(node.at(TOPIC), Wildcards::in_section(section), faults)?,
            extract,
            expect,
            fields,
            each: node.get(EACH).map(JsonPath::compile),
            checks: (node.at(CHECKS).items().iter())
                .map(|check| Check::compile(check, faults))
                .collect(),
        })
    }

    /// The payload of each time that the message tells of this event.
    pub fn read_all(&self, payload: &Payload) -> Result<Vec<Map<String, Value>>, PayloadError> {
        let read = |payload: &Payload| {
            if self.checks.iter().all(|check| check.holds(payload)) {
                self.read(payload)
            } else {
                Ok(None)
            }
        };
        let Some(each) = &self.each else {
            return Ok(Vec::from_iter(read(payload)?));
        };

        let mut events = Vec::new();
        let items = each.find(payload.json()?).and_then(Value::as_array);
        for item in items.into_iter().flatten().take(MAX_ITEMS) {
            events.extend(read(&Payload::new(item.to_string().as_bytes()))?);
        }
        Ok(events)
    }

    /// The event's payload, or `None` if the message is not this event.
    pub fn read(&self, payload: &Payload) -> Result<Option<Map<String, Value>>, PayloadError> {
        let Some(value) = self.extract.read_from_top(payload)? else {
            return Ok(None);
        };
        if let Some(expect) = &self.expect
            && !expect.matches(&as_text(&value))
        {
            return Ok(None);
        }

        match (&self.fields, value) {
            (Fields::OwnObject, Value::Object(object)) => Ok(Some(object)),
            (Fields::OwnObject, Value::Null) => Ok(None),
            (Fields::OwnObject, _) => Err(PayloadError::EventNotAnObject),
            (Fields::Extracted(fields), _) => extract_fields(fields, payload).map(Some),
        }
    }
}

impl Fields {
    fn compile(event: &str, node: &Node, section: &SectionSource, faults: &mut Faults) -> Self {
        let declared = section.descriptor.events.get(event);
        let declared = declared.map(|event| &event.fields);

        let mut written = Vec::new();
        for (name, _, field) in node.at(PAYLOAD).entries() {
            let schema = declared
                .and_then(|fields| fields.get(name))
                .map_or(&Value::Null, |field| &field.schema);
            written.push((name.to_owned(), Extract::compile(field, schema, faults)));
        }
        let Some(declared) = declared.filter(|all| written.is_empty() && !all.is_empty()) else {
            return Self::Extracted(written);
        };

        let is_bare_value =
            node.has(EXPECT) || FORMAT.read(node).is_some_and(|named| named != Format::Json);
        if !is_bare_value {
            return Self::OwnObject;
        }

        // A bare value can be the event's field only if it has just one.
        match declared.first() {
            Some((name, only)) if declared.len() == 1 => {
                let extract = Extract::compile(node, &only.schema, faults);
                Self::Extracted(vec![(name.to_string(), extract)])
            }
            _ => Self::Extracted(Vec::new()),
        }
    }
}

fn extract_fields(
    fields: &[(String, Extract)],
    payload: &Payload,
) -> Result<Map<String, Value>, PayloadError> {
    let mut values = Map::new();

    for (name, extract) in fields {
        if let Some(value) = extract.read_from_top(payload)? {
            values.insert(name.clone(), value);
        }
    }

    Ok(values)
}
