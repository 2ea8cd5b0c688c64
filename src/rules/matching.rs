//! A rule's `match`: matchers on identity fields, and a Rhai `when`.

use crate::files::shape::{KeySpec, key};
use crate::files::{Faults, Node, Shape, Span, suggest};
use crate::identity::{Field, Identity, MATCHER, Matcher};
use crate::values::Expression;

const fn identity_keys(shape: &'static Shape) -> [KeySpec; 10] {
    [
        key("vendor", shape, "The vendor."),
        key("model", shape, "The model."),
        key("version", shape, "The firmware version."),
        key("serial", shape, "The serial number."),
        key(
            "hostname",
            shape,
            "The name that the device has for itself.",
        ),
        key("link", shape, "The name of the link."),
        key("host", shape, "The Modbus server, as host:port."),
        key(
            "address",
            shape,
            "The Modbus unit, the {address} of an MQTT topic, or the serial path.",
        ),
        key(
            "usb",
            shape,
            "The USB vendor and product ids of a serial port, such as 0403:6001.",
        ),
        key(
            "discovery",
            shape,
            "The standard that found it: sunspec, home-assistant, tasmota or zigbee2mqtt.",
        ),
    ]
}

static MATCHED_KEYS: [KeySpec; 10] = identity_keys(&MATCHER);
static GIVEN_KEYS: [KeySpec; 10] = identity_keys(&Shape::Text);
pub static MATCH: Shape = Shape::Keys(&[
    &MATCHED_KEYS,
    &[key(
        "when",
        &Shape::Text,
        "A Rhai expression on device.vendor, device.model and so on.",
    )],
]);
pub static GIVEN: Shape = Shape::Keys(&[&GIVEN_KEYS]);

pub fn given_identity(node: &Node) -> Identity {
    node.entries()
        .filter_map(|(name, _, value)| Some((name, value.text()?)))
        .collect()
}

#[derive(Debug)]
pub struct Match {
    pub fields: Vec<(Field, Span, Matcher)>,
    pub when: Option<Expression>,
}

impl Match {
    pub fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let fields: Vec<_> = node
            .entries()
            .filter_map(|(name, _, value)| {
                Field::named(name).map(|field| {
                    Some((
                        field,
                        value.span,
                        Matcher::compile(value, Some(field), faults)?,
                    ))
                })
            })
            .collect();
        let when = node.get("when").map(|when| predicate(when, faults));
        if node.is_faulty() || matches!(when, Some(None)) {
            return None;
        }
        Some(Self {
            fields: fields.into_iter().collect::<Option<_>>()?,
            when: when.flatten(),
        })
    }

    pub fn on(&self, field: Field) -> Option<&Matcher> {
        self.fields
            .iter()
            .find(|(each, ..)| *each == field)
            .map(|(.., matcher)| matcher)
    }

    pub fn matches(&self, identity: &Identity) -> bool {
        self.failing(identity).next().is_none()
            && self
                .when
                .as_ref()
                .is_none_or(|when| holds(when, identity) == Ok(true))
    }

    fn failing(&self, identity: &Identity) -> impl Iterator<Item = &(Field, Span, Matcher)> {
        self.fields.iter().filter(|(field, _, matcher)| {
            !identity
                .get(*field)
                .is_some_and(|value| matcher.matches(value))
        })
    }

    /// Each reason why it does not match.
    pub fn mismatches(&self, identity: &Identity) -> impl Iterator<Item = String> {
        let fields = self
            .failing(identity)
            .map(|(field, _, matcher)| match identity.get(*field) {
                Some(value) => format!("{} is \"{value}\" and must be {matcher}", field.name()),
                None => format!("{} is absent and must be {matcher}", field.name()),
            });
        fields.chain(
            self.when
                .iter()
                .filter_map(|when| match holds(when, identity) {
                    Ok(true) => None,
                    Ok(false) => Some(format!("when is false: {}", when.source.trim())),
                    Err(error) => Some(format!("when failed: {error}")),
                }),
        )
    }
}

fn holds(when: &Expression, identity: &Identity) -> Result<bool, String> {
    when.holds(&|path| Some(identity.named(path.strip_prefix("device.")?)?.into()))
}

fn predicate(node: &Node, faults: &mut Faults) -> Option<Expression> {
    let when = Expression::compile(node, &["device"], faults)?;
    let mut sound = true;
    for name in when
        .paths()
        .filter_map(|path| path.strip_prefix("device."))
        .filter(|name| Field::named(name).is_none())
    {
        faults.error(
            faults.narrow(node.span, name),
            format!("a device has no field \"{name}\""),
            suggest(name, Field::NAMES),
        );
        sound = false;
    }
    if let Err(why) = when.try_out(&|_| Some("1".into())) {
        faults.error(
            node.span,
            format!("Rhai: {why}"),
            "every field of a device is text; compare it with == or call a text function",
        );
        sound = false;
    }
    sound.then_some(when)
}
