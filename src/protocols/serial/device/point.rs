//! One value of a serial device: the pattern that reads it, and the command that sets it.

use std::time::Duration;

use regex::Regex;
use serde_json::Value;

use super::capture::{CAPTURE_KEYS, Capture, has_group};
use super::command::{CommandError, EXCHANGE_SHAPE, Exchange, Transaction, send_key};
use super::dialect::Dialect;
use super::meter::{OBIS, OBIS_KEYS, ObisSource};
use crate::devices::{POINT_KEYS, Point};
use crate::files::{Faults, Key, Node, Shape};
use crate::identity::compile_regex;
use crate::values::{CONVERSION_KEYS, EncodeError, ReadError, Reading, Rounding, as_text};

/// The group of a pattern, and the placeholder of a command, that stand for the point's value.
const VALUE: &str = "value";

pub const SEND: Key = send_key("The command that asks for it. Without one, it comes unasked.");
const EXPECT: Key<String> = Key::text(
    "expect",
    "A regular expression for its frame, with the group (?<value>…).",
);
const UNASKED: Key<bool> = Key::boolean("unasked", "It also comes without its command.");
pub const POLL: Key<Duration> = Key::duration("poll", 10, "How often its command is sent.");
const WRITE: Key = Key::nested(
    "write",
    &EXCHANGE_SHAPE,
    "The command that sets it, with {value}.",
);
const DECIMALS: Key<usize> = Key::integer(
    "decimals",
    0,
    15,
    "A written number is rounded to so many decimals, and has them all.",
);
const WIDTH: Key<usize> = Key::integer(
    "width",
    1,
    32,
    "A written number is padded with zeros to so many characters.",
);

pub static SHAPE: Shape = Shape::Keys(&[
    &CAPTURE_KEYS,
    &CONVERSION_KEYS,
    &POINT_KEYS,
    &OBIS_KEYS,
    &[
        SEND.spec(),
        EXPECT.spec(),
        UNASKED.spec(),
        POLL.spec(),
        WRITE.spec(),
        DECIMALS.spec(),
        WIDTH.spec(),
    ],
]);

#[derive(Debug)]
pub struct SerialPoint {
    /// `None` if it is only ever written, or has an OBIS code.
    pub(super) expect: Option<Regex>,
    /// It is read from any frame that matches, and not only from the reply to its command.
    pub(super) unasked: bool,
    obis: Option<ObisSource>,
    capture: Capture,
    write: Option<Exchange>,
    decimals: Option<usize>,
    width: Option<usize>,
}

impl SerialPoint {
    pub(super) fn compile(
        node: &Node,
        point: &Point,
        dialect: &Dialect,
        faults: &mut Faults,
    ) -> Self {
        let expect = compile_regex(node.at(EXPECT), faults).filter(|_| point.access.reads());
        if node.has(OBIS) {
            check_point_of_meter(node, point, dialect, faults);
        } else {
            point.check_write_key(node, EXPECT, faults);
        }

        if let Some(expect) = &expect
            && !has_group(expect, VALUE)
        {
            faults.error(
                node.at(EXPECT).span,
                "this pattern has no group \"value\"",
                "put (?<value>…) around the value",
            );
        }

        let capture = Capture::compile(node, VALUE, expect.as_ref(), point.schema(), faults);
        Self {
            obis: ObisSource::compile(node, point.schema(), capture.keeps_text(), faults),
            capture,
            expect,
            unasked: UNASKED.read(node).unwrap_or(!node.has(SEND)),
            write: Exchange::compile(node.at(WRITE), &[VALUE], dialect, faults),
            decimals: DECIMALS.read(node),
            width: WIDTH.read(node),
        }
    }

    /// `None` if the frame does not have this point.
    pub(super) fn read(&self, frame: &str, dialect: &Dialect) -> Option<Reading> {
        if let Some(obis) = &self.obis {
            let raw = obis.read(frame).map_err(ReadError::protocol);
            return Some(raw.and_then(|raw| self.capture.decode(raw)));
        }

        let captures = self.expect.as_ref()?.captures(frame)?;
        Some(self.capture.read(&captures, dialect.encoding))
    }

    pub(super) fn write(
        &self,
        value: &Value,
        dialect: &Dialect,
    ) -> Result<Transaction<'_>, CommandError> {
        let spelt = self.spell(self.raw(value)?);
        let exchange = self.write.as_ref().ok_or(CommandError::NotWritable)?;

        exchange.render(dialect, &|_| Some(spelt.clone()))
    }

    /// What it will read once `value` is written.
    pub(super) fn quantise(&self, value: &Value, dialect: &Dialect) -> Result<Value, CommandError> {
        // A value that cannot be put into its frame is refused before anything is sent.
        if self.write.is_some() {
            self.write(value, dialect)?;
        }

        Ok(self.capture.conversion().read(self.raw(value)?))
    }

    /// The raw value that stands for `value`, rounded as the device takes it.
    fn raw(&self, value: &Value) -> Result<Value, EncodeError> {
        let conversion = self.capture.conversion();
        if self.decimals == Some(0) || (value.is_number() && self.capture.is_packed_integer()) {
            return conversion.write(value, Rounding::Whole);
        }

        let raw = conversion.write(value, Rounding::Exact)?;
        if let Some(decimals) = self.decimals
            && let Some(number) = raw.as_f64()
            && let Ok(rounded) = format!("{number:.decimals$}").parse::<f64>()
        {
            return Ok(rounded.into());
        }
        Ok(raw)
    }

    /// Gives a number its decimals and its leading zeros.
    fn spell(&self, raw: Value) -> Value {
        let Some(number) = raw.as_f64() else {
            return raw;
        };

        match (self.decimals, self.width) {
            (Some(decimals), width) => {
                let width = width.unwrap_or(0);
                format!("{number:0width$.decimals$}").into()
            }
            (None, Some(width)) => match raw.as_i64() {
                Some(integer) => format!("{integer:0width$}").into(),
                None => as_text(&raw).into(),
            },
            (None, None) => raw,
        }
    }
}

fn check_point_of_meter(node: &Node, point: &Point, dialect: &Dialect, faults: &mut Faults) {
    if dialect.framing.telegram().is_none() {
        faults.error(
            node.key_span(OBIS),
            "only a smart meter's telegram has OBIS codes",
            "set framing: dsmr or framing: sml",
        );
    }

    let has_command = [SEND.name(), WRITE.name(), UNASKED.name()]
        .iter()
        .any(|key| node.has(key));
    if has_command || node.has(EXPECT) || point.access.writes() {
        faults.error(
            node.key_span(OBIS),
            "a point with an OBIS code is only read, from each telegram",
            "remove its send, expect, unasked, write and access",
        );
    }
}
