//! What holds for all that is said to and by one kind of device. Probing needs it as much as
//! polling does.

use std::time::Duration;

use regex::Regex;

use super::encoding::{ENCODING, Encoding};
use super::framing::Framing;
use crate::files::{Defaulted, Faults, Key, Node};
use crate::identity::compile_regex;

pub const TIMEOUT: Defaulted<Duration> =
    Key::duration("timeout", 10, "How long a reply may take.").or("1s");
pub const ERROR: Key<String> = Key::text(
    "error",
    "A regular expression for replies that refuse a command.",
);

#[derive(Debug)]
pub struct Dialect {
    pub framing: Framing,
    pub encoding: Encoding,
    /// How long a reply may take, unless its command says otherwise.
    pub timeout: Duration,
    error: Option<Regex>,
}

impl Dialect {
    pub(super) fn compile(section: &Node, faults: &mut Faults) -> Self {
        let encoding = ENCODING.read(section);

        Self {
            framing: Framing::compile(section, encoding, faults),
            encoding,
            timeout: TIMEOUT.read(section),
            error: compile_regex(section.at(ERROR), faults),
        }
    }

    /// Whether the frame is the device's way to refuse a command.
    pub fn is_refusal(&self, frame: &str) -> bool {
        self.error
            .as_ref()
            .is_some_and(|error| error.is_match(frame))
    }
}
