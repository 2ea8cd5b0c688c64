//! The `identify` of a section: where a device announces itself, who it says that it is, and how
//! it is asked to.

use super::command::{COMMANDS, Command};
use super::extract::{EXTRACT_KEYS, Extract};
use super::json_path::JsonPath;
use super::message::{Payload, PayloadError};
use super::source::{SOURCES, Source};
use super::topic::MAX_ADDRESS_BYTES;
use crate::devices::{EXPECT, Identify, SectionSource, identify_keys};
use crate::files::{Faults, Key, KeySpec, Node, Shape};
use crate::identity::{Identity, MATCHER, Matcher, Place};
use crate::values::{CONVERSION_KEYS, as_text};

const ADDRESS_JSON: Key<Vec<String>> = Key::texts(
    "json",
    "Where the announcement tells the address, if its topic does not.",
);
const ASK: Key = Key::nested(
    "ask",
    &MATCHER,
    "Only these addresses are sent the \"request\", so that other hardware is left alone.",
);
static ADDRESS_SHAPE: Shape = Shape::Keys(&[&[EXPECT.spec(), ADDRESS_JSON.spec(), ASK.spec()]]);

pub const TOPIC: Key = Key::nested(
    "topic",
    &SOURCES,
    "The topic on which the device announces itself, or a list of them.",
)
.required();
const ADDRESS: Key = Key::nested(
    "address",
    &ADDRESS_SHAPE,
    "Where the address is, and which addresses count.",
);
const REQUEST: Key = Key::nested(
    "request",
    &COMMANDS,
    "Makes devices announce themselves: on each connect, \
     or with {address} when that device says it is online.",
);

static PROBE: Shape = Shape::Keys(&[&EXTRACT_KEYS, &CONVERSION_KEYS, &[EXPECT.spec()]]);
static FIELD_KEYS: [KeySpec; 6] =
    identify_keys(&Shape::OrMap(&Shape::Text, &PROBE), &Shape::List(&PROBE));
pub static IDENTIFICATION: Shape =
    Shape::Keys(&[&FIELD_KEYS, &[TOPIC.spec(), ADDRESS.spec(), REQUEST.spec()]]);

#[derive(Debug)]
pub struct Identification {
    /// The topics of announcements. Empty if the file has no `identify`.
    pub sources: Vec<Source>,
    /// Where an announcement holds the address, if its topic does not.
    address_path: Option<JsonPath>,
    expected_addresses: Option<Matcher>,
    asked_addresses: Option<Matcher>,
    pub fields: Identify<Extract>,
    /// They make devices announce themselves.
    pub requests: Vec<Command>,
}

/// A message in which a device tells who it is.
pub struct Announcement<'a> {
    /// Empty if neither the topic nor the payload has one.
    pub address: String,
    /// Where `json` paths start in its payload.
    pub root: &'a JsonPath,
}

impl Identification {
    pub fn compile(node: &Node, section: &SectionSource, faults: &mut Faults) -> Self {
        let address = node.at(ADDRESS);
        let matcher =
            |key: Key, faults: &mut Faults| Matcher::compile(address.get(key)?, None, faults);
        let probe = |node: &Node, faults: &mut Faults| Some(Extract::compile_as_text(node, faults));

        Self {
            sources: Source::compile_all(node.at(TOPIC), section, faults),
            address_path: address.get(ADDRESS_JSON).map(JsonPath::compile),
            expected_addresses: matcher(EXPECT, faults),
            asked_addresses: matcher(ASK, faults),
            fields: Identify::compile(node, faults, probe),
            requests: Command::compile_all(node.at(REQUEST), &[], faults),
        }
    }

    /// Whether an announcement can come that does not tell whose it is.
    pub fn lacks_address(&self) -> bool {
        let has_none = |source: &Source| !source.topic.has_address();
        self.address_path.is_none() && self.sources.iter().any(has_none)
    }

    /// `None` if the message is no announcement, or is from an address that does not count.
    pub fn announcement(&self, topic: &str, payload: &Payload) -> Option<Announcement<'_>> {
        let (in_topic, root) = self
            .sources
            .iter()
            .find_map(|source| Some((source.topic.address(topic)?, &source.root)))?;
        let address = match &self.address_path {
            Some(path) => as_text(path.find(root.find(payload.as_json()?)?)?),
            None => in_topic.to_owned(),
        };

        let fits_a_level =
            address.len() <= MAX_ADDRESS_BYTES && !address.contains(['/', '+', '#', '\0']);
        if !fits_a_level || !admits(&self.expected_addresses, &address) {
            return None;
        }

        Some(Announcement { address, root })
    }

    /// `None` if the announcement is of other hardware than the file is for.
    pub fn identity(
        &self,
        place: &Place,
        announcement: &Announcement,
        payload: &Payload,
    ) -> Result<Option<Identity>, PayloadError> {
        self.fields
            .evaluate(place, |extract| extract.read(payload, announcement.root))
    }

    /// Whether the announcement names other hardware. One that only lacks a value may be a partial
    /// update.
    pub fn is_contradicted(&self, topic: &str, payload: &Payload) -> bool {
        self.announcement(topic, payload)
            .is_some_and(|announcement| {
                let read = |extract: &Extract| extract.read(payload, announcement.root).ok()?;
                self.fields.is_contradicted(read)
            })
    }

    /// Whether a device that says it is online at this address is sent the requests.
    pub fn may_ask(&self, address: &str) -> bool {
        admits(&self.expected_addresses, address) && admits(&self.asked_addresses, address)
    }
}

fn admits(addresses: &Option<Matcher>, address: &str) -> bool {
    addresses
        .as_ref()
        .is_none_or(|addresses| addresses.matches(address))
}
