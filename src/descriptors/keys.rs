//! The keys of a descriptor's file.

use super::keywords::NAMED_FIELDS;
use crate::files::repeat::{FOR, group_key};
use crate::files::{Key, KeySpec, Shape};

pub const TITLE: Key<String> = Key::text("title", "A short name for people.");
pub const DESCRIPTION: Key<String> = Key::text("description", "What it is for.");
static LABELS: [KeySpec; 2] = [TITLE.spec(), DESCRIPTION.spec()];

pub const PARAMS: Key = Key::nested("params", &NAMED_FIELDS, "The action's parameters.");
pub const RETURNS: Key = Key::nested(
    "returns",
    &NAMED_FIELDS,
    "The fields of its answer's data. They describe, and are not enforced.",
);
static ACTION: Shape = Shape::Keys(&[&LABELS, &[PARAMS.spec(), RETURNS.spec()]]);
static NAMED_ACTIONS: Shape = Shape::Named(&ACTION);

pub const PAYLOAD: Key = Key::nested("payload", &NAMED_FIELDS, "The event's fields.");
static EVENT: Shape = Shape::Keys(&[&LABELS, &[PAYLOAD.spec()]]);
static NAMED_EVENTS: Shape = Shape::Named(&EVENT);

pub const DESCRIPTOR: Key<String> =
    Key::text("descriptor", "The name, such as acme/climate.").required();
pub const VERSION: Key<String> = Key::text("version", "The version, such as 1.0.0.").required();
pub const REPORTED: Key = Key::nested(
    "reported",
    &NAMED_FIELDS,
    "Properties that the hardware reports.",
);
pub const DESIRED: Key = Key::nested(
    "desired",
    &NAMED_FIELDS,
    "Properties that rules and operators set.",
);
pub const ACTIONS: Key = Key::nested("actions", &NAMED_ACTIONS, "What a caller can ask for.");
pub const EVENTS: Key = Key::nested("events", &NAMED_EVENTS, "What a twin tells unasked.");

static BLOCK: Shape = Shape::Keys(&[&[
    FOR.spec(),
    group_key(REPORTED.name(), "Properties, with {n} in their names."),
    group_key(DESIRED.name(), "Properties, with {n} in their names."),
    group_key(ACTIONS.name(), "Actions, with {n} in their names."),
    group_key(EVENTS.name(), "Events, with {n} in their names."),
]]);
pub static BLOCKS: Shape = Shape::OneOrList(&BLOCK);
pub const REPEAT: Key = Key::nested(
    "repeat",
    &BLOCKS,
    "Blocks that are written once for several strings, cells or channels.",
);

pub static DESCRIPTOR_FILE: Shape = Shape::Keys(&[
    &[
        DESCRIPTOR.spec(),
        VERSION.spec(),
        REPORTED.spec(),
        DESIRED.spec(),
        ACTIONS.spec(),
        EVENTS.spec(),
        REPEAT.spec(),
    ],
    &LABELS,
]);
