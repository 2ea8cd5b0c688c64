//! The keys of site logic, and with them all that a file in `rules/` can hold.

use std::time::Duration;

use super::scenario::keys::SCENARIOS;
use crate::files::{Defaulted, Key, KeySpec, Shape};
use crate::rules::HANDLER_KEYS;
use crate::rules::keys::{FILE_KEYS, HISTORY, TELEMETRY, TWIN};

static VALUES: Shape = Shape::Named(&Shape::Any);
static FORMULAS: Shape = Shape::Named(&Shape::Text);

pub const NAME: Key<String> =
    Key::text("name", "A name that no other entry of this kind has.").required();
const DESCRIPTION: Key<String> = Key::text("description", "A note for whoever edits the file.");

pub const OF_DESCRIPTOR: Key<String> =
    Key::text("descriptor", "All twins that have this descriptor.").required();
static BY_DESCRIPTOR: Shape = Shape::Keys(&[&[OF_DESCRIPTOR.spec()]]);
static ONE_SELECTOR: Shape = Shape::OrMap(&Shape::Text, &BY_DESCRIPTOR);
static SELECTOR: Shape = Shape::OneOrList(&ONE_SELECTOR);
pub const TWINS: Key = Key::nested(
    "twins",
    &SELECTOR,
    "An id, a glob, {descriptor: NAME}, or a list of those. The entry applies to each such twin \
     by itself.",
);

pub const WHEN: Key<String> = Key::text("when", "A Rhai expression that turns it on.");
pub const FOR: Key<Duration> = Key::duration("for", 0, "How long \"when\" must stay true first.");
pub const UNTIL: Key<String> = Key::text(
    "until",
    "A Rhai expression that turns it off. The default is that \"when\" is false.",
);
pub const IF_UNKNOWN: Defaulted<Option<bool>> = Key::choice(
    "if_unknown",
    &[("stay", None), ("on", Some(true)), ("off", Some(false))],
    "What it does while an input is not good.",
)
.or("stay");
static CONDITION_KEYS: [KeySpec; 7] = [
    NAME.spec(),
    DESCRIPTION.spec(),
    TWINS.required().spec(),
    WHEN.spec(),
    FOR.spec(),
    UNTIL.spec(),
    IF_UNKNOWN.spec(),
];

pub const MIN_ON: Key<Duration> = Key::duration("min_on", 0, "It stays on at least this long.");
pub const MIN_OFF: Key<Duration> = Key::duration("min_off", 0, "It stays off at least this long.");
pub const DESIRED: Key = Key::nested("desired", &VALUES, "Desired values while it is on.");
pub const COMPUTE: Key = Key::nested(
    "compute",
    &FORMULAS,
    "Desired values while it is on, as Rhai expressions.",
);
pub const MIN_INTERVAL: Defaulted<Duration> = Key::duration(
    "min_interval",
    0,
    "The least time between two changes of what \"compute\" gives.",
)
.or("1s");
pub const OTHERWISE: Key = Key::nested("otherwise", &VALUES, "Desired values while it is off.");
pub const PRIORITY: Defaulted<i32> = Key::integer(
    "priority",
    i32::MIN as i64,
    i32::MAX as i64,
    "Of the controls that set one value, the highest wins.",
)
.or("0");
pub const INTERLOCK: Key<bool> =
    Key::boolean("interlock", "While it is on, it also beats overrides.");
static CONTROL_LIST: Shape = Shape::List(&Shape::Keys(&[
    &CONDITION_KEYS,
    &[
        MIN_ON.spec(),
        MIN_OFF.spec(),
        DESIRED.spec(),
        COMPUTE.spec(),
        MIN_INTERVAL.spec(),
        OTHERWISE.spec(),
        PRIORITY.spec(),
        INTERLOCK.spec(),
    ],
]));

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Info,
    Warning,
    Critical,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Critical => "critical",
        }
    }
}

pub const OFFLINE: Key<Duration> = Key::duration(
    "offline",
    0,
    "In place of \"when\": the twin has been offline this long.",
);
pub const SEVERITY: Defaulted<Severity> = Key::choice(
    "severity",
    &[
        ("info", Severity::Info),
        ("warning", Severity::Warning),
        ("critical", Severity::Critical),
    ],
    "How much it matters.",
)
.or("warning");
pub const MESSAGE: Key<String> = Key::text(
    "message",
    "Its text, with placeholders such as {name} and {reported.temperature}.",
);
pub const NOTIFY: Key<Vec<String>> = Key::texts(
    "notify",
    "The [notify] tables of twinbridge.toml that are told of it.",
);
pub const REPEAT: Key<Duration> = Key::duration(
    "repeat",
    1000,
    "Notify again this often, until it is acknowledged.",
);
static ALARM_LIST: Shape = Shape::List(&Shape::Keys(&[
    &CONDITION_KEYS,
    &[
        OFFLINE.spec(),
        SEVERITY.spec(),
        MESSAGE.spec(),
        NOTIFY.spec(),
        REPEAT.spec(),
    ],
]));

pub const DESCRIPTOR: Key<Vec<String>> = Key::texts(
    "descriptor",
    "The twin's descriptor, as name@version; or a list of them.",
)
.required();
pub const COMPUTED_VALUES: Key = Key::nested(
    "values",
    &FORMULAS,
    "Reported properties, as Rhai expressions.",
)
.required();
static COMPUTED_LIST: Shape = Shape::List(&Shape::Keys(&[&[
    TWIN.required().spec(),
    DESCRIPTION.spec(),
    DESCRIPTOR.spec(),
    COMPUTED_VALUES.spec(),
    TELEMETRY.spec(),
    HISTORY.spec(),
]]));

const HANDLER_NAME: Key<String> = Key::text("name", "A name, for whoever edits the file.");
static HANDLER_LIST: Shape = Shape::List(&Shape::Keys(&[
    &[HANDLER_NAME.spec(), DESCRIPTION.spec(), TWINS.spec()],
    &HANDLER_KEYS,
]));

pub const COMPUTED: Key = Key::nested(
    "computed",
    &COMPUTED_LIST,
    "Twins whose values are worked out from those of others.",
);
pub const CONTROLS: Key = Key::nested(
    "controls",
    &CONTROL_LIST,
    "Each keeps desired values for as long as a condition holds.",
);
pub const ALARMS: Key = Key::nested("alarms", &ALARM_LIST, "What people must be told of.");
pub const HANDLERS: Key = Key::nested(
    "handlers",
    &HANDLER_LIST,
    "Each does something once, when something happens.",
);

pub static RULE_FILE: Shape = Shape::Keys(&[
    &FILE_KEYS,
    &[
        COMPUTED.spec(),
        CONTROLS.spec(),
        ALARMS.spec(),
        HANDLERS.spec(),
        SCENARIOS.spec(),
    ],
]);
