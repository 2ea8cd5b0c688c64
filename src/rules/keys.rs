//! The keys of a rule file, of its rules and of its tests.

use super::configure::STEPS;
use super::handler::HANDLER;
use super::history::RECORDING;
use super::matching::{IDENTITY, MATCHERS};
use super::naming::TWIN_KEYS;
use super::step::VALUES;
use super::telemetry::PACES;
use crate::calendar::keys::SCHEDULES;
use crate::files::{Defaulted, Key, KeySpec, Shape};

static HANDLER_LIST: Shape = Shape::List(&HANDLER);

pub const NAME: Key<String> =
    Key::text("name", "A name that no other rule of the site has.").required();
const DESCRIPTION: Key<String> = Key::text("description", "A note for whoever edits the file.");
pub const PRIORITY: Defaulted<i32> = Key::integer(
    "priority",
    i32::MIN as i64,
    i32::MAX as i64,
    "The matching rule of highest priority wins.",
)
.or("0");
pub const MATCH: Key = Key::nested(
    "match",
    &MATCHERS,
    "The identities that the rule takes; {} takes all.",
)
.required();
pub const DEVICE: Key<String> = Key::text(
    "device",
    "The device file. The default is the one that recognised the hardware.",
);
pub const PARAMETERS: Key = Key::nested(
    "parameters",
    &Shape::Named(&Shape::Text),
    "Values for the parameters of the device file that the rule names.",
);
pub const DESCRIPTOR: Key<Vec<String>> = Key::texts(
    "descriptor",
    "The descriptor of a twin without hardware, as name@version; or a list of them.",
);
pub const TWIN: Key = Key::nested("twin", &TWIN_KEYS, "The twin that the hardware becomes.");
pub const IGNORE: Key<bool> = Key::boolean(
    "ignore",
    "Make no twin. This keeps the library's rules from making one.",
);
pub const RAW: Key<bool> = Key::boolean(
    "raw",
    "Let callers open the raw channel of a serial twin, and so write anything to it.",
);
pub const CONFIGURE: Key = Key::nested("configure", &STEPS, "Settings, applied in order.");
pub const REQUIRE: Key = Key::nested(
    "require",
    &VALUES,
    "Points and the values that they must hold, or nothing is written. For hardware that cannot \
     name itself.",
);
pub const KEEP: Key<Vec<String>> = Key::texts(
    "keep",
    "Properties whose overrides are kept, though the device file marks them \"once\".",
);
pub const TELEMETRY: Key = Key::nested(
    "telemetry",
    &PACES,
    "How much of each property goes to the uplink; * stands for all.",
);
pub const HISTORY: Key = Key::nested(
    "history",
    &RECORDING,
    "How much of each property and event is stored; * stands for all, and false leaves it out.",
);
pub const HANDLERS: Key = Key::nested(
    "handlers",
    &HANDLER_LIST,
    "What reacts to the twin's values and events.",
);

static RULE_LIST: Shape = Shape::List(&Shape::Keys(&[&[
    NAME.spec(),
    DESCRIPTION.spec(),
    PRIORITY.spec(),
    MATCH.spec(),
    DEVICE.spec(),
    PARAMETERS.spec(),
    DESCRIPTOR.spec(),
    TWIN.spec(),
    IGNORE.spec(),
    RAW.spec(),
    REQUIRE.spec(),
    CONFIGURE.spec(),
    KEEP.spec(),
    TELEMETRY.spec(),
    HISTORY.spec(),
    HANDLERS.spec(),
]]));

pub const EXPECTED_RULE: Key = Key::nested(
    "rule",
    &Shape::Any,
    "The rule that must win, or null for none.",
);
pub const EXPECTED_TWIN: Key<String> = Key::text("twin", "The id that the twin must get.");
static EXPECTED: Shape = Shape::Keys(&[&[EXPECTED_RULE.spec(), EXPECTED_TWIN.spec()]]);

pub const TEST_NAME: Key<String> = Key::text("name", "What the test shows.");
pub const GIVEN: Key = Key::nested("given", &IDENTITY, "An identity.").required();
pub const EXPECT: Key = Key::nested("expect", &EXPECTED, "What must come of it.").required();

static TEST_LIST: Shape = Shape::List(&Shape::Keys(&[&[
    TEST_NAME.spec(),
    GIVEN.spec(),
    EXPECT.spec(),
]]));
static NAMED_STEPS: Shape = Shape::Named(&STEPS);

pub const RULES: Key = Key::nested(
    "rules",
    &RULE_LIST,
    "The rules. Among equal priorities the earlier wins.",
);
pub const GROUPS: Key = Key::nested(
    "groups",
    &NAMED_STEPS,
    "Named lists of settings, which any rule of the site can include.",
);
pub const TESTS: Key = Key::nested(
    "tests",
    &TEST_LIST,
    "Identities and the rules that must take them; check runs these.",
);

/// The keys of a file, without those of site logic.
pub static FILE_KEYS: [KeySpec; 4] = [RULES.spec(), GROUPS.spec(), TESTS.spec(), SCHEDULES.spec()];
