//! The keys that say how a raw value is converted. Every protocol's points share them.

use serde_json::Number;

use crate::files::{Defaulted, Key, KeySpec, Shape};

pub const FORMULA: Key<String> = Key::text(
    "formula",
    "A Rhai expression on raw.value that gives the value, where scaling is not enough.",
);
pub const SCALE: Key<Number> = Key::number("scale", "The raw value is multiplied by this.");
pub const OFFSET: Key<Number> = Key::number("offset", "Added after scaling.");
pub const ENUM: Key = Key::nested(
    "enum",
    &Shape::Named(&Shape::Text),
    "Raw codes, and the values that they stand for.",
);

pub static CONVERSION_KEYS: [KeySpec; 4] =
    [FORMULA.spec(), SCALE.spec(), OFFSET.spec(), ENUM.spec()];

/// A key of every point. It is declared here because only a point that is never written may have
/// a formula.
pub const ACCESS: Defaulted<Access> = Key::choice(
    "access",
    &[
        ("read", Access::Read),
        ("read_write", Access::ReadWrite),
        ("write", Access::Write),
    ],
    "Whether it can be read, written or both.",
)
.or("read");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    ReadWrite,
    Write,
}

impl Access {
    pub fn reads(self) -> bool {
        self != Self::Write
    }

    pub fn writes(self) -> bool {
        self != Self::Read
    }
}
