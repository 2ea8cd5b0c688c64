//! The keys of a device file that belong to no protocol.

use crate::descriptors::keywords::NAMED_FIELDS;
use crate::files::{Key, Shape};

pub const DEVICE: Key<String> = Key::text("device", "The name, such as acme/th20.").required();
pub const DESCRIPTOR: Key<Vec<String>> = Key::texts(
    "descriptor",
    "The descriptor that it fulfils, as name@version; or a list of them.",
)
.required();
pub const TITLE: Key<String> = Key::text("title", "A short name for people.");
pub const DESCRIPTION: Key<String> = Key::text("description", "What the hardware is.");
pub const SOURCES: Key<Vec<String>> = Key::texts("sources", "Where its facts come from.");
pub const TRIED_ON_HARDWARE: Key<bool> = Key::boolean(
    "tried_on_hardware",
    "Whether the file was tried on the real device.",
);

pub const PARAMETERS: Key = Key::nested(
    "parameters",
    &NAMED_FIELDS,
    "What a rule fills in, each with its type, default and description. \
     Elsewhere in the file, {parameters.NAME} stands for the value.",
);

pub const EXTENDS: Key<String> = Key::text(
    "extends",
    "The name of a device file that gives all that this one does not.",
);
pub const WITHOUT: Key<Vec<String>> = Key::texts(
    "without",
    "Points, actions and events to leave out, by name or by a glob such as *L3.",
);
pub const COMPUTED: Key = Key::nested(
    "computed",
    &Shape::Named(&Shape::Text),
    "Points that are worked out from others, each by an expression on reported.NAME.",
);

/// Its shape depends on the protocols, so `DeviceFormat` fills that in.
pub const SAMPLES: Key = Key::nested(
    "samples",
    &Shape::Any,
    "Raw input and what must come of it; check runs these.",
);
