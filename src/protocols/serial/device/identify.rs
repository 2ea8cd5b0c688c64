//! How a serial device is recognised: by replies, by what it says unasked, or by its USB ids.

use std::sync::Arc;

use regex::Regex;

use super::capture::has_group;
use super::command::{constant_frame, send_key};
use super::dialect::Dialect;
use crate::devices::Recogniser;
use crate::files::{Faults, Key, Node, Shape, suggest};
use crate::identity::{Field, Identity, MATCHER, Matcher, compile_regex};

const SEND: Key =
    send_key("A command that changes nothing. Without one, the frame must come unasked.");
const EXPECT: Key<String> = Key::text(
    "expect",
    "A regular expression. Groups named vendor, model, version, serial and hostname fill the \
     identity.",
);
const USB: Key = Key::nested(
    "usb",
    &MATCHER,
    "The port's USB ids must match, written like 0403:6001.",
);
const OPTIONAL: Key<bool> = Key::boolean("optional", "The step may fail.");
const VENDOR: Key<String> = Key::text("vendor", "The vendor, if no group tells it.");
const MODEL: Key<String> = Key::text("model", "The model, if no group tells it.");

pub static SHAPE: Shape = Shape::OneOrList(&Shape::Keys(&[&[
    SEND.spec(),
    EXPECT.spec(),
    USB.spec(),
    OPTIONAL.spec(),
    VENDOR.spec(),
    MODEL.spec(),
]]));

/// All that probing needs of a device file.
#[derive(Debug)]
pub struct SerialRecogniser {
    pub dialect: Arc<Dialect>,
    pub steps: Vec<Step>,
}

/// What a file's probe may do to hardware of another kind, from the least harm to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Intrusion {
    Listens,
    SendsControlCodes,
    /// A printer would print what is meant for a scale.
    SendsText,
}

impl SerialRecogniser {
    pub(super) fn compile(node: &Node, dialect: Arc<Dialect>, faults: &mut Faults) -> Self {
        let compile = |step| Step::compile(step, &dialect, faults);
        let steps = node.items().iter().map(compile).collect();

        Self { dialect, steps }
    }

    /// Whether it can tell its hardware from other hardware.
    pub fn is_selective(&self) -> bool {
        self.steps
            .iter()
            .any(|step| !step.optional && (step.expect.is_some() || step.usb.is_some()))
    }

    /// Whether the port's USB ids are those that the file asks for, if it asks for any.
    pub fn suits_port(&self, port: &Identity) -> bool {
        let ids = port.get(Field::Usb);

        self.steps
            .iter()
            .filter_map(|step| step.usb.as_ref())
            .all(|usb| ids.is_some_and(|ids| usb.matches(ids)))
    }

    /// The step by which it knows a smart meter from any one telegram.
    pub fn step_of_meter(&self) -> Option<&Step> {
        match &self.steps[..] {
            [step] if step.frame.is_none() && step.expect.is_some() => {
                self.dialect.framing.telegram().map(|_| step)
            }
            _ => None,
        }
    }

    pub fn intrusion(&self) -> Intrusion {
        let of_each_step = self.steps.iter().map(Step::intrusion);
        of_each_step.max().unwrap_or(Intrusion::Listens)
    }
}

impl Recogniser for SerialRecogniser {
    fn known_values(&self, field: Field) -> Option<Vec<&str>> {
        let mut patterns = self.steps.iter().filter_map(|step| step.expect.as_ref());
        if patterns.any(|regex| has_group(regex, field.name())) {
            return None;
        }

        let mut constants = self.steps.iter().flat_map(|step| &step.constants);
        let (_, text) = constants.find(|(each, _)| *each == field)?;
        Some(vec![text])
    }
}

#[derive(Debug)]
pub struct Step {
    /// `None` if the step only listens.
    pub frame: Option<Vec<u8>>,
    pub expect: Option<Regex>,
    usb: Option<Matcher>,
    optional: bool,
    /// Fields that the file gives, where no group does.
    constants: Vec<(Field, String)>,
}

impl Step {
    fn compile(node: &Node, dialect: &Dialect, faults: &mut Faults) -> Self {
        let expect = compile_regex(node.at(EXPECT), faults);
        if let Some(expect) = &expect {
            check_groups(expect, node.at(EXPECT), faults);
        }

        let mut constants = Vec::new();
        for (field, key) in [(Field::Vendor, VENDOR), (Field::Model, MODEL)] {
            if let Some(text) = key.read(node) {
                constants.push((field, text));
            }
        }

        Self {
            frame: node
                .get(SEND)
                .and_then(|send| constant_frame(send, dialect, faults)),
            expect,
            usb: node
                .get(USB)
                .and_then(|usb| Matcher::compile(usb, None, faults)),
            optional: OPTIONAL.is_set(node),
            constants,
        }
    }

    fn intrusion(&self) -> Intrusion {
        match self.frame.as_deref() {
            None | Some([]) => Intrusion::Listens,
            Some([..b' ', ..]) => Intrusion::SendsControlCodes,
            Some(_) => Intrusion::SendsText,
        }
    }

    /// Whether the frame is what the step waits for.
    pub fn expects(&self, frame: &str) -> bool {
        self.expect
            .as_ref()
            .is_some_and(|expect| expect.is_match(frame))
    }

    /// Whether the hardware may still be of this kind, given the expected frame if one came.
    pub fn passes(&self, reply: Option<&str>) -> bool {
        self.optional || self.expect.is_none() || reply.is_some()
    }

    /// Whether its reply can give the field.
    pub fn tells(&self, field: Field) -> bool {
        let is_constant = self.constants.iter().any(|(each, _)| *each == field);

        self.expect
            .as_ref()
            .is_some_and(|expect| is_constant || has_group(expect, field.name()))
    }

    /// Adds what the step has learnt, given the expected frame if one came.
    pub fn fill(&self, reply: Option<&str>, identity: &mut Identity) {
        let captures = match (&self.expect, reply) {
            (Some(expect), Some(reply)) => expect.captures(reply),
            (Some(_), None) => return,
            (None, _) => None,
        };

        for (field, text) in &self.constants {
            identity.set(*field, text);
        }

        let Some(captures) = captures else {
            return;
        };
        let groups = Field::TOLD
            .into_iter()
            .filter_map(|field| Some((field.name(), captures.name(field.name())?.as_str())));
        identity.extend(groups);
    }
}

fn check_groups(expect: &Regex, node: &Node, faults: &mut Faults) {
    let fields = Field::TOLD.map(Field::name);

    for group in expect.capture_names().flatten() {
        if !fields.contains(&group) {
            faults.error(
                faults.narrow(node.span, group),
                format!("an identity has no field \"{group}\""),
                suggest(group, fields),
            );
        }
    }
}
