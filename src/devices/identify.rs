//! How a device file recognises its hardware, for any protocol's kind of probe `P`.

use serde_json::Value;

use crate::files::shape::{KeySpec, key};
use crate::files::{Faults, Node, Shape};
use crate::identity::{Field, Identity, MATCHER, Matcher, Place};
use crate::values::as_text;

pub static EXPECT_KEY: [KeySpec; 1] = [key(
    "expect",
    &MATCHER,
    "The file is not for this hardware unless the value matches.",
)];

/// The keys of an `identify` whose fields are each a `constant_or_probe`.
pub const fn identify_keys(
    constant_or_probe: &'static Shape,
    checks: &'static Shape,
) -> [KeySpec; 6] {
    [
        key(
            "vendor",
            constant_or_probe,
            "The vendor, or where to read it.",
        ),
        key(
            "model",
            constant_or_probe,
            "The model, or where to read it.",
        ),
        key(
            "version",
            constant_or_probe,
            "The firmware version, or where to read it.",
        ),
        key(
            "serial",
            constant_or_probe,
            "The serial number, or where to read it.",
        ),
        key(
            "hostname",
            constant_or_probe,
            "The host name, or where to read it.",
        ),
        key(
            "checks",
            checks,
            "Further values that must be there and be as expected.",
        ),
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
    field: Option<Field>,
    source: P,
    expect: Option<Matcher>,
}

impl<P> Identify<P> {
    pub fn compile(
        node: &Node,
        faults: &mut Faults,
        source: impl Fn(&Node, &mut Faults) -> Option<P>,
    ) -> Self {
        let fields = Field::TOLD
            .into_iter()
            .map(|field| (Some(field), node.at(field.name())));
        let checks = node.at("checks").items().iter().map(|check| (None, check));
        let mut identify = Self {
            constants: Vec::new(),
            probes: Vec::new(),
        };
        for (field, node) in fields.chain(checks) {
            if node.is_map() {
                let expect = node
                    .get("expect")
                    .and_then(|expect| Matcher::compile(expect, field, faults));
                identify
                    .probes
                    .extend(source(node, faults).map(|source| Probe {
                        field,
                        source,
                        expect,
                    }));
            } else {
                identify.constants.extend(field.zip(node.string()));
            }
        }
        identify.probes.sort_by_key(|probe| probe.expect.is_none());
        identify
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
        for Probe {
            field,
            source,
            expect,
        } in &self.probes
        {
            let text = read(source)?
                .filter(|value| !value.is_null())
                .map(|value| as_text(&value));
            match (text, expect) {
                (None, None) if field.is_some() => {}
                (Some(text), _) if expect.as_ref().is_none_or(|expect| expect.matches(&text)) => {
                    any_answered = true;
                    field.iter().for_each(|field| identity.set(*field, &text));
                }
                _ => return Ok(None),
            }
        }
        self.constants
            .iter()
            .for_each(|(field, text)| identity.set(*field, text));
        Ok(any_answered.then_some(identity))
    }
}

impl<P: std::fmt::Debug + Send + Sync + 'static> super::Recogniser for Identify<P> {
    fn known_values(&self, field: Field) -> Option<Vec<&str>> {
        match self.constants.iter().find(|(each, _)| *each == field) {
            Some((_, text)) => Some(vec![text]),
            None => self
                .probes
                .iter()
                .find(|probe| probe.field == Some(field))?
                .expect
                .as_ref()?
                .values(),
        }
    }
}
