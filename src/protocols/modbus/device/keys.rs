//! The keys of the `modbus` section of a device file.

use std::time::Duration;

use super::data_type::{ByteOrder, DataType};
use crate::devices::section;
use crate::devices::{EXPECT_KEY, POINT_KEYS, identify_keys};
use crate::files::{Defaulted, Key, KeySpec, Shape};
use crate::protocols::modbus::address::{RegisterSize, Table};
use crate::values::CONVERSION_KEYS;

const fn wire_address(table: Table, help: &'static str) -> Key<u16> {
    Key::integer(table.name(), 0, 0xFFFF, help)
}

pub const HOLDING: Key<u16> = wire_address(
    Table::Holding,
    "The wire address of a holding register, from 0.",
);
pub const INPUT: Key<u16> = wire_address(
    Table::Input,
    "The wire address of an input register, from 0.",
);
pub const COIL: Key<u16> = wire_address(Table::Coil, "The wire address of a coil, from 0.");
pub const DISCRETE: Key<u16> = wire_address(
    Table::Discrete,
    "The wire address of a discrete input, from 0.",
);
pub const REGISTER: Key<String> = Key::text(
    "register",
    "The number as manuals give it: 40001 is holding 0, 30001 input 0, 10001 discrete 0, \
     00001 coil 0.",
);
pub static ADDRESS_KEYS: [KeySpec; 5] = [
    HOLDING.spec(),
    INPUT.spec(),
    COIL.spec(),
    DISCRETE.spec(),
    REGISTER.spec(),
];
pub static ADDRESS_NAMES: [&str; 5] = [
    HOLDING.name(),
    INPUT.name(),
    COIL.name(),
    DISCRETE.name(),
    REGISTER.name(),
];

static ADDRESS: Shape = Shape::Keys(&[&ADDRESS_KEYS]);
static ADDRESSES: Shape = Shape::OneOrList(&ADDRESS);

pub const TYPE: Key<DataType> = Key::choice(
    "type",
    &DataType::NAMED,
    "How the registers are read. The default is u16, or bool where a boolean is meant.",
);
pub const ORDER: Defaulted<ByteOrder> = Key::choice(
    "order",
    &ByteOrder::NAMED,
    "The bytes on the wire, a being the highest. A section's holds for its points that name none.",
)
.or("abcd");
pub const LENGTH: Key<u16> = Key::integer(
    "length",
    1,
    123,
    "The length of a string or hex value, in registers.",
);
pub const BIT: Key<u8> = Key::integer("bit", 0, 63, "One bit, as true or false; 0 is the lowest.");
pub const BITS: Key<String> = Key::text("bits", "A range of bits as a number, such as 4-7.");
pub const MISSING: Key = Key::nested(
    "missing",
    &Shape::OneOrList(&Shape::Number),
    "Raw codes that mean \"no value\".",
);
static CODEC_KEYS: [KeySpec; 6] = [
    TYPE.spec(),
    ORDER.spec(),
    LENGTH.spec(),
    BIT.spec(),
    BITS.spec(),
    MISSING.spec(),
];

pub const WRITE_FUNCTION: Key<u8> = Key::choice(
    "write_function",
    &[("5", 5), ("6", 6), ("15", 15), ("16", 16)],
    "The only write function that the device takes: 6 or 16 for registers, 5 or 15 for coils.",
);
pub const MAX_GAP: Key<u16> = Key::integer(
    "max_gap",
    0,
    123,
    "The most unused registers that a merged read may cross.",
);
pub const MAX_BLOCK: Key<u16> =
    Key::integer("max_block", 1, 125, "The most registers in one read.");
pub const POLL: Defaulted<Duration> = Key::duration(
    "poll",
    10,
    "How often it is read. A section's holds for its points that name none.",
)
.or("1s");
pub const ALONE: Key<bool> = Key::boolean("alone", "Never merge its read with another.");
pub const SCALE_FROM: Key = Key::nested(
    "scale_from",
    &ADDRESS,
    "A register of the same table that holds a signed power of ten.",
);
pub const FALLBACK: Key = Key::nested(
    "fallback",
    &ADDRESSES,
    "Other addresses of the same value, tried in turn while it is \"missing\".",
);
pub const OPTIONAL: Key<bool> = Key::boolean(
    "optional",
    "The formula runs also if this has no value, and then reads it as ().",
);
static OPERAND: Shape = Shape::Keys(&[
    &ADDRESS_KEYS,
    &CODEC_KEYS,
    &CONVERSION_KEYS,
    &[SCALE_FROM.spec(), OPTIONAL.spec()],
]);
static OPERANDS: Shape = Shape::Named(&OPERAND);
pub const WITH: Key = Key::nested(
    "with",
    &OPERANDS,
    "Further values, by name, that are read in the same request. The formula has each as raw.NAME.",
);
pub const REGISTER_BYTES: Defaulted<RegisterSize> = Key::choice(
    "register_bytes",
    &[("2", RegisterSize::Word), ("4", RegisterSize::DoubleWord)],
    "How many bytes one address holds. A section's holds for its registers that name none.",
)
.or("2");
pub const OBJECT: Key<u8> = Key::integer(
    "object",
    0,
    255,
    "An object of function 43/14: 0 vendor, 1 product code, 2 revision, 5 model name.",
);
pub const VALUE: Key = Key::nested(
    "value",
    &Shape::Any,
    "What to write: a value, or a parameter as \"{name}\". A list goes to the addresses from here \
     on, in one request.",
)
.required();

static PROBE: Shape = Shape::Keys(&[
    &ADDRESS_KEYS,
    &CODEC_KEYS,
    &CONVERSION_KEYS,
    &EXPECT_KEY,
    &[OBJECT.spec(), ALONE.spec(), REGISTER_BYTES.spec()],
]);
static IDENTIFY_KEYS: [KeySpec; 6] =
    identify_keys(&Shape::OrMap(&Shape::Text, &PROBE), &Shape::List(&PROBE));
static POINT: Shape = Shape::Keys(&[
    &ADDRESS_KEYS,
    &CODEC_KEYS,
    &CONVERSION_KEYS,
    &POINT_KEYS,
    &[
        WRITE_FUNCTION.spec(),
        POLL.spec(),
        ALONE.spec(),
        SCALE_FROM.spec(),
        FALLBACK.spec(),
        WITH.spec(),
        REGISTER_BYTES.spec(),
    ],
]);
static STEP: Shape = Shape::Keys(&[
    &ADDRESS_KEYS,
    &CODEC_KEYS,
    &CONVERSION_KEYS,
    &[WRITE_FUNCTION.spec(), REGISTER_BYTES.spec(), VALUE.spec()],
]);
/// An item of a step's list that has a type of its own.
pub static ITEM: Shape = Shape::Keys(&[&CODEC_KEYS, &CONVERSION_KEYS, &[VALUE.spec()]]);

static IDENTIFICATION: Shape = Shape::Keys(&[&IDENTIFY_KEYS]);
static POINTS_BY_NAME: Shape = Shape::Named(&POINT);
static ACTIONS_BY_NAME: Shape = Shape::Named(&Shape::OneOrList(&STEP));

pub const IDENTIFY: Key = Key::nested(
    section::IDENTIFY,
    &IDENTIFICATION,
    "How the hardware is recognised. Without it, a rule must name this file.",
);
const POINTS: Key = Key::nested(section::POINTS, &POINTS_BY_NAME, "The values, by name.");
pub const ACTIONS: Key = Key::nested(
    section::ACTIONS,
    &ACTIONS_BY_NAME,
    "Each action's write, or its list of writes.",
);

pub static SECTION: Shape = Shape::Keys(&[&[
    MAX_GAP.spec(),
    MAX_BLOCK.spec(),
    WRITE_FUNCTION.spec(),
    IDENTIFY.spec(),
    POLL.spec(),
    ORDER.spec(),
    REGISTER_BYTES.spec(),
    POINTS.spec(),
    ACTIONS.spec(),
]]);
