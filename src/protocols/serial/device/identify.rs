//! How a serial device is recognised: by replies, by what it says unasked, or by its USB ids.

use regex::Regex;

use super::Dialect;
use super::command::{Command, SEND};
use crate::files::shape::key;
use crate::files::{Faults, Node, Shape, suggest};
use crate::identity::{Field, Identity, MATCHER, Matcher, compile_regex};

pub static STEP: Shape = Shape::Keys(&[&[
    key(
        "send",
        &SEND,
        "A command that changes nothing. Without one, the frame must come unasked.",
    ),
    key(
        "expect",
        &Shape::Text,
        "A regular expression. Groups named vendor, model, version, serial and hostname fill the identity.",
    ),
    key(
        "usb",
        &MATCHER,
        "The port's USB ids must match, written like 0403:6001.",
    ),
    key("optional", &Shape::Boolean, "The step may fail."),
    key("vendor", &Shape::Text, "The vendor, if no group tells it."),
    key("model", &Shape::Text, "The model, if no group tells it."),
]]);

#[derive(Debug)]
pub struct SerialIdentify {
    pub steps: Vec<Step>,
}

#[derive(Debug)]
pub struct Step {
    pub frame: Option<Vec<u8>>,
    pub expect: Option<Regex>,
    usb: Option<Matcher>,
    optional: bool,
    constants: Vec<(Field, String)>,
}

impl crate::devices::Recogniser for SerialIdentify {
    fn known_values(&self, field: Field) -> Option<Vec<&str>> {
        Self::known_values(self, field)
    }
}

impl SerialIdentify {
    pub fn compile(node: &Node, dialect: &Dialect, faults: &mut Faults) -> Self {
        let step = |node: &Node| {
            let expect = compile_regex(node.at("expect"), faults);
            for group in expect
                .iter()
                .flat_map(|regex| regex.capture_names().flatten())
                .filter(|group| !Field::TOLD.iter().any(|field| field.name() == *group))
            {
                faults.error(
                    faults.narrow(node.at("expect").span, group),
                    format!("an identity has no field \"{group}\""),
                    suggest(group, Field::TOLD.map(Field::name)),
                );
            }
            Step {
                frame: node.get("send").and_then(|send| {
                    Command::compile(send, &[], dialect, faults)
                        .render(dialect, &|_| None)
                        .ok()
                }),
                expect,
                usb: node
                    .get("usb")
                    .and_then(|usb| Matcher::compile(usb, None, faults)),
                optional: node.at("optional").boolean().unwrap_or(false),
                constants: Field::TOLD
                    .into_iter()
                    .filter_map(|field| Some((field, node.at(field.name()).string()?)))
                    .collect(),
            }
        };
        Self {
            steps: node.items().iter().map(step).collect(),
        }
    }

    /// Whether it can tell its hardware from other hardware.
    pub fn is_selective(&self) -> bool {
        self.steps
            .iter()
            .any(|step| !step.optional && (step.expect.is_some() || step.usb.is_some()))
    }

    pub fn known_values(&self, field: Field) -> Option<Vec<&str>> {
        let is_told = self
            .steps
            .iter()
            .filter_map(|step| step.expect.as_ref())
            .any(|regex| regex.capture_names().any(|name| name == Some(field.name())));
        let constant = self
            .steps
            .iter()
            .flat_map(|step| &step.constants)
            .find(|(each, _)| *each == field && !is_told);
        constant.map(|(_, text)| vec![text.as_str()])
    }
}

impl Step {
    pub fn fits_port(&self, identity: &Identity) -> bool {
        self.usb
            .as_ref()
            .is_none_or(|usb| identity.get(Field::Usb).is_some_and(|ids| usb.matches(ids)))
    }

    /// Fills `identity` from the frame that came, if one did. Returns whether to go on.
    pub fn take(&self, frame: Option<&str>, identity: &mut Identity) -> bool {
        let captures = self.expect.as_ref().map(|expect| expect.captures(frame?));
        if matches!(captures, Some(None)) {
            return self.optional;
        }
        self.constants
            .iter()
            .for_each(|(field, text)| identity.set(*field, text));
        identity.extend(
            captures
                .flatten()
                .iter()
                .flat_map(|captures| {
                    Field::TOLD
                        .map(|field| Some((field.name(), captures.name(field.name())?.as_str())))
                })
                .flatten(),
        );
        true
    }
}
