//! What every point has, whatever its protocol.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use serde_json::Value;

use super::origin::Origin;
use crate::descriptors::{Descriptor, Field, check_name};
use crate::files::{Faults, Key, KeyName, KeySpec, Node};
use crate::values::Access;
use crate::values::keys::ACCESS;

/// The position of a point in its device file. Readings travel by it, so that none needs a lookup.
pub type PointIndex = usize;

const SECRET: Key<bool> = Key::boolean("secret", "Its value shows in no log, twin or plan.");
const ONCE: Key<bool> = Key::boolean(
    "once",
    "People or the device itself also move it, so an override is sent once and is not kept.",
);
const CONFIRM_WITHIN: Key<Duration> = Key::duration(
    "confirm_within",
    1000,
    "How long a write may take to show in a reading. Until then it is pending, and not sent again.",
);
const DESCRIPTION: Key<String> = Key::text("description", "A note for whoever edits the file.");

pub static POINT_KEYS: [KeySpec; 5] = [
    ACCESS.spec(),
    SECRET.spec(),
    ONCE.spec(),
    CONFIRM_WITHIN.spec(),
    DESCRIPTION.spec(),
];

/// What is shown in place of a secret value.
pub const STARRED_OUT: &str = "********";

/// The name of the key that says how a point is written. A protocol that has it declares it, with
/// a shape of its own.
const WRITE: &str = "write";

#[derive(Debug)]
pub struct Point {
    pub access: Access,
    pub secret: bool,
    /// An override of it is a command, which is sent once.
    pub once: bool,
    /// For a write that waits on its way, as a downlink does for the device to wake.
    pub confirm_within: Option<Duration>,
    /// The property that its readings feed. A point without one is for rules only.
    pub reported: Option<Arc<Field>>,
    /// The property by which an operator sets it.
    pub desired: Option<Arc<Field>>,
}

impl Point {
    pub fn new(name: &str, access: Access, descriptor: &Descriptor) -> Self {
        Self {
            access,
            secret: false,
            once: false,
            confirm_within: None,
            reported: descriptor.property(name).cloned(),
            desired: descriptor.desired.get(name).cloned(),
        }
    }

    pub fn schema(&self) -> &Value {
        match &self.reported {
            Some(field) => &field.schema,
            None => &Value::Null,
        }
    }

    /// For protocols whose points are read by `read_key` and written by `write`.
    pub fn check_write_key(&self, node: &Node, read_key: impl KeyName, faults: &mut Faults) {
        if !node.is_map() || node.at(ACCESS).is_faulty() {
            return;
        }

        if self.access.reads() && !node.has(&read_key) {
            faults.error(
                node.span,
                format!("a readable point needs \"{}\"", read_key.key_name()),
                "add it, or set access: write",
            );
        }

        if self.access.writes() != node.has(WRITE) {
            let given = if node.has(WRITE) {
                WRITE
            } else {
                ACCESS.name()
            };
            faults.error(
                node.key_span(given),
                "\"write\" and a writable \"access\" go together",
                "give both access: read_write and write",
            );
        }
    }

    /// `value` as it may be shown.
    pub fn shown(&self, value: &Value) -> Value {
        if self.secret && !value.is_null() {
            STARRED_OUT.into()
        } else {
            value.clone()
        }
    }

    /// A reason that may quote a value, as it may be shown.
    pub fn shown_reason(&self, why: &str) -> String {
        if self.secret {
            "the secret value does not fit".to_owned()
        } else {
            why.to_owned()
        }
    }
}

pub(super) fn compile_all(
    points: &Node,
    descriptor: &Descriptor,
    origin: Origin,
    faults: &mut Faults,
) -> IndexMap<Arc<str>, Point> {
    let mut compiled = IndexMap::new();

    for (name, span, node) in points.entries() {
        check_name(name, span, faults);

        // After a slip in `access` all is allowed, so that the slip causes no further fault.
        let access = if node.at(ACCESS).is_faulty() {
            Access::ReadWrite
        } else {
            ACCESS.read(node)
        };
        // A standard marks only its configuration, and a stored definition may have no marks.
        let is_once_by_default = origin == Origin::Standard && access.writes();
        let point = Point {
            secret: SECRET.is_set(node),
            once: ONCE.read(node).unwrap_or(is_once_by_default),
            confirm_within: CONFIRM_WITHIN.read(node),
            ..Point::new(name, access, descriptor)
        };

        let must_be_writable = point.desired.as_ref().is_some_and(|field| !field.optional);
        if must_be_writable && !access.writes() {
            faults.warn(
                span,
                format!("\"{name}\" is a desired property, but its point is read-only"),
                "add access: read_write",
            );
        }
        compiled.insert(name.into(), point);
    }

    compiled
}
