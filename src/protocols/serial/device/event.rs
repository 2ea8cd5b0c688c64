//! A frame that a device sends of itself to tell that something happened, such as a scanned code.

use regex::Regex;
use serde_json::{Map, Value};

use super::capture::{CAPTURE_KEYS, Capture, has_group};
use super::encoding::Encoding;
use crate::descriptors::Descriptor;
use crate::files::{Faults, Key, Node, Shape};
use crate::identity::compile_regex;
use crate::values::{CONVERSION_KEYS, ReadError};

static PAYLOAD_SHAPE: Shape = Shape::Named(&Shape::Keys(&[&CAPTURE_KEYS, &CONVERSION_KEYS]));

const EXPECT: Key<String> = Key::text(
    "expect",
    "A regular expression for its frame. Its named groups are the event's fields.",
)
.required();
const PAYLOAD: Key = Key::nested("payload", &PAYLOAD_SHAPE, "How those groups are read.");

pub static SHAPE: Shape = Shape::Keys(&[&[EXPECT.spec(), PAYLOAD.spec()]]);

/// An event's fields, or why one of them cannot be read.
pub type Payload = Result<Map<String, Value>, ReadError>;

#[derive(Debug)]
pub struct SerialEvent {
    pub name: String,
    pub expect: Regex,
    /// The groups that the descriptor declares as fields.
    fields: Vec<Capture>,
}

impl SerialEvent {
    pub fn compile(
        name: &str,
        node: &Node,
        descriptor: &Descriptor,
        faults: &mut Faults,
    ) -> Option<Self> {
        let expect = compile_regex(node.at(EXPECT), faults)?;

        let mut fields = Vec::new();
        if let Some(declared) = descriptor.events.get(name) {
            for group in expect.capture_names().flatten() {
                if let Some(field) = declared.fields.get(group) {
                    let keys = node.at(PAYLOAD).at(group);
                    fields.push(Capture::compile(
                        keys,
                        group,
                        Some(&expect),
                        &field.schema,
                        faults,
                    ));
                }
            }

            for (group, field) in &declared.fields {
                if !field.optional && !has_group(&expect, group) {
                    faults.error(
                        node.at(EXPECT).span,
                        format!("this pattern has no group \"{group}\""),
                        format!("put (?<{group}>…) around the event's field"),
                    );
                }
            }
        }

        Some(Self {
            name: name.to_owned(),
            expect,
            fields,
        })
    }

    /// `None` if the frame is not this event. A field whose group did not take part is left out.
    pub fn read(&self, frame: &str, encoding: Encoding) -> Option<Payload> {
        let captures = self.expect.captures(frame)?;

        let payload = self
            .fields
            .iter()
            .filter(|field| captures.name(field.group()).is_some())
            .map(|field| Ok((field.group().to_owned(), field.read(&captures, encoding)?)))
            .collect();
        Some(payload)
    }
}
