//! The keys of a scenario, of its steps and of what they expect.

use std::time::Duration;

use crate::files::{Defaulted, Key, KeySpec, Shape};
use crate::identity::Field;

static VALUES: Shape = Shape::Named(&Shape::Any);
static VALUES_BY_TWIN: Shape = Shape::Named(&VALUES);
static NAMES_BY_TWIN: Shape = Shape::Named(&Shape::OneOrList(&Shape::Text));
/// An event or an action: its name alone, or with its fields.
static MESSAGE: Shape = Shape::OrMap(&Shape::Text, &VALUES_BY_TWIN);
static MESSAGES: Shape = Shape::OneOrList(&MESSAGE);
static MESSAGES_BY_TWIN: Shape = Shape::Named(&MESSAGES);
static WRITES_TO_ONE: Shape = Shape::OneOrList(&VALUES);
static WRITES_BY_TWIN: Shape = Shape::Named(&WRITES_TO_ONE);

pub const NOTICE_TWIN: Key<String> = Key::text("twin", "The alarm's twin.");
pub const NOTICE_STATE: Key = Key::nested(
    "state",
    &Shape::Choice(&["active", "acknowledged", "shelved", "cleared"]),
    "The alarm's state.",
);
pub const NOTICE_SEVERITY: Key = Key::nested(
    "severity",
    &Shape::Choice(&["info", "warning", "critical"]),
    "The alarm's severity.",
);
pub const NOTICE_MESSAGE: Key<String> = Key::text("message", "The alarm's message.");
static NOTICE_FIELDS: Shape = Shape::Named(&Shape::Keys(&[&[
    NOTICE_TWIN.spec(),
    NOTICE_STATE.spec(),
    NOTICE_SEVERITY.spec(),
    NOTICE_MESSAGE.spec(),
]]));
static NOTICE: Shape = Shape::OrMap(&Shape::Text, &NOTICE_FIELDS);
static NOTICES_TO_ONE: Shape = Shape::OneOrList(&NOTICE);
static NOTICES_BY_TARGET: Shape = Shape::Named(&NOTICES_TO_ONE);

/// Lets `[]` say that there are none at all.
static NONE: Shape = Shape::List(&Shape::Any);
static ANY_ALARMS: Shape = Shape::OrMap(&NONE, &NAMES_BY_TWIN);
static ANY_WRITES: Shape = Shape::OrMap(&NONE, &WRITES_BY_TWIN);
static ANY_MESSAGES: Shape = Shape::OrMap(&NONE, &MESSAGES_BY_TWIN);
static ANY_NOTICES: Shape = Shape::OrMap(&NONE, &NOTICES_BY_TARGET);

pub const DESIRED: Key = Key::nested(
    "desired",
    &VALUES_BY_TWIN,
    "By twin, desired values; null if nothing sets one.",
);
pub const REPORTED: Key = Key::nested(
    "reported",
    &VALUES_BY_TWIN,
    "By twin, reported values; unknown for one that is not good.",
);
pub const ALARMS: Key = Key::nested("alarms", &ANY_ALARMS, "By twin, all alarms that stand.");
pub const WRITES: Key = Key::nested(
    "writes",
    &ANY_WRITES,
    "By twin, all writes to its hardware since the last expectation.",
);
pub const CALLS: Key = Key::nested(
    "calls",
    &ANY_MESSAGES,
    "By twin, all actions that were called since the last expectation.",
);
pub const EVENTS: Key = Key::nested(
    "events",
    &ANY_MESSAGES,
    "By twin, all its events since the last expectation.",
);
pub const NOTICES: Key = Key::nested(
    "notices",
    &ANY_NOTICES,
    "By [notify] target, the alarms that it was told of since the last expectation.",
);
static EXPECTED: Shape = Shape::Keys(&[&[
    DESIRED.spec(),
    REPORTED.spec(),
    ALARMS.spec(),
    WRITES.spec(),
    CALLS.spec(),
    EVENTS.spec(),
    NOTICES.spec(),
]]);

pub const WAIT_UNTIL: Key<String> = Key::text(
    "until",
    "The next such time of day, as in 22:00, or a date and a time.",
)
.required();
static UNTIL_A_TIME: Shape = Shape::Keys(&[&[WAIT_UNTIL.spec()]]);
static WAITING: Shape = Shape::OrMap(&Shape::Duration(0), &UNTIL_A_TIME);

pub const REPORT: Key = Key::nested(
    "report",
    &VALUES_BY_TWIN,
    "By twin, values that it has from now on.",
);
pub const EXPECT: Key = Key::nested("expect", &EXPECTED, "What must be so now.");
pub const WAIT: Key = Key::nested("wait", &WAITING, "Lets this much time pass.");
pub const OFFLINE: Key<Vec<String>> = Key::texts("offline", "These twins stop answering.");
pub const ONLINE: Key<Vec<String>> = Key::texts("online", "These twins answer again.");
pub const SET: Key = Key::nested(
    "set",
    &VALUES_BY_TWIN,
    "By twin, desired values that an operator sets.",
);
pub const EVENT: Key = Key::nested("event", &MESSAGES_BY_TWIN, "By twin, events that it sends.");
pub const CALL: Key = Key::nested(
    "call",
    &MESSAGES_BY_TWIN,
    "By twin, actions that an operator calls.",
);
pub const ACKNOWLEDGE: Key = Key::nested(
    "acknowledge",
    &NAMES_BY_TWIN,
    "By twin, alarms that an operator acknowledges.",
);
pub const SHELVE: Key = Key::nested(
    "shelve",
    &NAMES_BY_TWIN,
    "By twin, alarms that an operator shelves for a time.",
);
pub const RESTART: Key<Duration> = Key::duration(
    "restart",
    0,
    "The gateway stops, and starts again after this long.",
);
pub static ACTIONS: [KeySpec; 11] = [
    REPORT.spec(),
    EXPECT.spec(),
    WAIT.spec(),
    OFFLINE.spec(),
    ONLINE.spec(),
    SET.spec(),
    EVENT.spec(),
    CALL.spec(),
    ACKNOWLEDGE.spec(),
    SHELVE.spec(),
    RESTART.spec(),
];

pub const FOR: Key<Duration> = Key::duration("for", 1, "How long \"set\" or \"shelve\" lasts.");
pub const UNTIL: Key = Key::nested(
    "until",
    &Shape::Choice(&["next"]),
    "\"set\" lasts until the layers below it next change.",
);
static STEP_LIST: Shape = Shape::List(&Shape::Keys(&[&ACTIONS, &[FOR.spec(), UNTIL.spec()]]));

pub const DEVICE: Key<String> = Key::text(
    "device",
    "The device file that recognises it. The default is the one that knows its vendor and model.",
);
pub const DESCRIPTOR: Key<Vec<String>> = Key::texts(
    "descriptor",
    "What it fulfils, as name@version; or a list of them.",
);
pub const FIRST_VALUES: Key = Key::nested("values", &VALUES, "The values that it starts with.");
static IDENTITY_KEYS: [KeySpec; Field::COUNT] = Field::keys(&Shape::Text);
static SIGHTING_LIST: Shape = Shape::List(&Shape::Keys(&[
    &IDENTITY_KEYS,
    &[DEVICE.spec(), DESCRIPTOR.spec(), FIRST_VALUES.spec()],
]));

pub const ID: Key<String> = Key::text("id", "The twin's id.").required();
pub const APP: Key<String> = Key::text(
    "app",
    "The app whose peripheral it is. Without one, it is another gateway's.",
);
static TWIN_LIST: Shape = Shape::List(&Shape::Keys(&[&[
    ID.spec(),
    DESCRIPTOR.required().spec(),
    APP.spec(),
]]));

pub const NAME: Key<String> = Key::text("name", "What the scenario shows.").required();
pub const START: Defaulted<String> = Key::text(
    "start",
    "When it begins. Without an offset, the time is in the site's zone.",
)
.or("2027-01-04T12:00");
pub const SIGHTINGS: Key = Key::nested(
    "sightings",
    &SIGHTING_LIST,
    "The hardware that the links find.",
);
pub const TWINS: Key = Key::nested(
    "twins",
    &TWIN_LIST,
    "Apps' peripherals, and twins of other gateways.",
);
pub const STEPS: Key = Key::nested("steps", &STEP_LIST, "What happens, in order.").required();

static SCENARIO_LIST: Shape = Shape::List(&Shape::Keys(&[&[
    NAME.spec(),
    START.spec(),
    SIGHTINGS.spec(),
    TWINS.spec(),
    STEPS.spec(),
]]));
pub const SCENARIOS: Key = Key::nested(
    "scenarios",
    &SCENARIO_LIST,
    "Tests of the site's logic, which check runs on a made-up clock with no hardware.",
);
