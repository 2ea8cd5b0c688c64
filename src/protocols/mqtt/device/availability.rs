//! How a device tells that it is there.

use std::time::Duration;

use super::extract::{EXTRACT_KEYS, Extract};
use super::message::{Payload, PayloadError};
use super::topic::{TOPIC, TopicPattern, Wildcards};
use crate::devices::SectionSource;
use crate::files::{Defaulted, Faults, Key, Node, Shape};
use crate::values::as_text;

const ONLINE: Defaulted<Vec<String>> =
    Key::texts("online", "The value that means online.").or("online");
const OFFLINE: Defaulted<Vec<String>> =
    Key::texts("offline", "The value that means offline.").or("offline");
const OUTRANKS_DATA: Key<bool> = Key::boolean(
    "outranks_data",
    "While it says offline, no data brings the device online. For a bridge that repeats old data.",
);
pub const OF: Key<Vec<String>> = Key::texts(
    "of",
    "The points, actions and events that it tells of. The default is the whole device.",
);
pub const MODE: Key<Mode> = Key::choice(
    "mode",
    &[
        ("all", Mode::All),
        ("any", Mode::Any),
        ("latest", Mode::Latest),
    ],
    "Which of the topics with the same \"of\" must say online. The default is all.",
);
pub const TIMEOUT: Key<Duration> = Key::duration(
    "timeout",
    100,
    "The device is offline after this much silence.",
);
pub const SLEEPS: Key<bool> = Key::boolean(
    "sleeps",
    "It stays online until its timeout also over a restart of the gateway or the broker.",
);

pub static AVAILABILITY: Shape = Shape::OneOrList(&Shape::Keys(&[
    &[SLEEPS.spec()],
    &EXTRACT_KEYS,
    &[TOPIC.spec(), ONLINE.spec(), OFFLINE.spec(), TIMEOUT.spec()],
    &[OUTRANKS_DATA.spec(), OF.spec(), MODE.spec()],
]));

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Online,
    Offline,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    All,
    Any,
    Latest,
}

/// A topic that tells a device's status.
#[derive(Debug)]
pub struct Availability {
    pub topic: TopicPattern,
    pub outranks_data: bool,
    extract: Extract,
    online_words: Vec<String>,
    offline_words: Vec<String>,
}

impl Availability {
    /// `None` for an entry without a topic, which only gives a timeout.
    pub(super) fn compile(
        node: &Node,
        section: &SectionSource,
        faults: &mut Faults,
    ) -> Option<Self> {
        let wildcards = Wildcards::in_section(section);

        Some(Self {
            topic: TopicPattern::compile(node.at(TOPIC), wildcards, faults)?,
            outranks_data: OUTRANKS_DATA.is_set(node),
            extract: Extract::compile_as_text(node, faults),
            online_words: ONLINE.read(node),
            offline_words: OFFLINE.read(node),
        })
    }

    /// `None` for a message that says neither.
    pub fn read(&self, payload: &Payload) -> Option<Status> {
        let text = match self.extract.read_from_top(payload) {
            Ok(value) => as_text(&value?),
            // A will is often the bare word, also where the device itself sends JSON.
            Err(PayloadError::Json { .. }) => payload.text(),
            Err(_) => return None,
        };
        let is_among = |words: &[String]| words.iter().any(|word| word.eq_ignore_ascii_case(&text));

        if is_among(&self.online_words) {
            Some(Status::Online)
        } else if is_among(&self.offline_words) {
            Some(Status::Offline)
        } else {
            None
        }
    }
}
