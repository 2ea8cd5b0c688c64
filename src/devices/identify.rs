//! How a device file recognises its hardware, for any protocol's kind of probe `P`.

use std::fmt::Debug;

use serde_json::Value;

use super::section::Recogniser;
use crate::files::{Faults, Key, KeySpec, Node, Shape};
use crate::identity::{Field, Identity, MATCHER, Matcher, Place};
use crate::values::as_text;

pub const EXPECT: Key = Key::nested(
    "expect",
    &MATCHER,
    "The file is not for this hardware unless the value matches.",
);
/// [`EXPECT`] as a group of keys.
pub static EXPECT_KEY: [KeySpec; 1] = [EXPECT.spec()];

/// Its shape depends on the protocol, so [`identify_keys`] fills that in.
const CHECKS: Key = Key::nested(
    "checks",
    &Shape::Any,
    "Further values that must be there and be as expected.",
);

/// The keys of an `identify` whose fields are each a `constant_or_probe`.
pub const fn identify_keys(
    constant_or_probe: &'static Shape,
    checks: &'static Shape,
) -> [KeySpec; 6] {
    let shape = constant_or_probe;
    [
        Field::Vendor.key(shape, "The vendor, or where to read it."),
        Field::Model.key(shape, "The model, or where to read it."),
        Field::Version.key(shape, "The firmware version, or where to read it."),
        Field::Serial.key(shape, "The serial number, or where to read it."),
        Field::Hostname.key(shape, "The host name, or where to read it."),
        KeySpec {
            shape: *checks,
            ..CHECKS.spec()
        },
    ]
}

#[derive(Debug)]
pub struct Identify<P> {
    constants: Vec<(Field, String)>,
    /// Those that can rule the file out come first.
    probes: Vec<Probe<P>>,
}

#[derive(Debug)]
struct Probe<P> {
    /// `None` for one of the `checks`.
    field: Option<Field>,
    source: P,
    expect: Option<Matcher>,
}

impl<P> Identify<P> {
    pub fn compile(
        node: &Node,
        faults: &mut Faults,
        compile_source: impl Fn(&Node, &mut Faults) -> Option<P>,
    ) -> Self {
        let fields = Field::TOLD.map(|field| (Some(field), node.at(field)));
        let checks = node.at(CHECKS).items().iter().map(|check| (None, check));

        let mut constants = Vec::new();
        let mut probes = Vec::new();
        for (field, node) in fields.into_iter().chain(checks) {
            if let (Some(field), Some(text)) = (field, node.string()) {
                constants.push((field, text));
            }
            if !node.is_map() {
                continue;
            }

            let expect = node.get(EXPECT);
            let expect = expect.and_then(|expect| Matcher::compile(expect, field, faults));
            if let Some(source) = compile_source(node, faults) {
                probes.push(Probe {
                    field,
                    source,
                    expect,
                });
            }
        }
        probes.sort_by_key(|probe| probe.expect.is_none());

        // Every file of a large library keeps these, in use or not.
        constants.shrink_to_fit();
        probes.shrink_to_fit();
        Self { constants, probes }
    }

    pub fn sources(&self) -> impl Iterator<Item = &P> {
        self.probes.iter().map(|probe| &probe.source)
    }

    /// Whether it expects certain values. Such files are tried before those that take any answer.
    pub fn is_selective(&self) -> bool {
        self.probes.iter().any(|probe| probe.expect.is_some())
    }

    /// The identity, or `None` if this is other hardware. `read` gives `None` for a value that is
    /// not there, and an error to stop, such as for a register that is yet to be read.
    pub fn evaluate<E>(
        &self,
        place: &Place,
        mut read: impl FnMut(&P) -> Result<Option<Value>, E>,
    ) -> Result<Option<Identity>, E> {
        let mut identity = Identity::at(place);
        let mut any_answered = self.probes.is_empty();

        for probe in &self.probes {
            let text = match read(&probe.source)? {
                Some(value) if !value.is_null() => as_text(&value),
                _ if probe.is_optional() => continue,
                _ => return Ok(None),
            };
            if !probe.accepts(&text) {
                return Ok(None);
            }

            any_answered = true;
            if let Some(field) = probe.field {
                identity.set(field, &text);
            }
        }

        for (field, text) in &self.constants {
            identity.set(*field, text);
        }
        Ok(any_answered.then_some(identity))
    }

    /// Whether a field of the identity is there, and is not as expected.
    pub fn is_contradicted(&self, read: impl Fn(&P) -> Option<Value>) -> bool {
        let mut fields = self.probes.iter().filter(|probe| probe.field.is_some());

        fields.any(|probe| {
            let value = read(&probe.source);
            value.is_some_and(|value| !value.is_null() && !probe.accepts(&as_text(&value)))
        })
    }
}

impl<P> Probe<P> {
    /// It only fills in a field, so hardware that lacks the value is recognised all the same.
    fn is_optional(&self) -> bool {
        self.field.is_some() && self.expect.is_none()
    }

    fn accepts(&self, text: &str) -> bool {
        match &self.expect {
            Some(expect) => expect.matches(text),
            None => true,
        }
    }
}

impl<P: Debug + Send + Sync + 'static> Recogniser for Identify<P> {
    fn known_values(&self, field: Field) -> Option<Vec<&str>> {
        if let Some((_, text)) = self.constants.iter().find(|(each, _)| *each == field) {
            return Some(vec![text]);
        }

        let mut probes = self.probes.iter();
        let probe = probes.find(|probe| probe.field == Some(field))?;
        probe.expect.as_ref()?.values()
    }
}
