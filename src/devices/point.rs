//! What every point has, whatever its protocol.

use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::Value;

use crate::descriptors::{Descriptor, Field, check_name};
use crate::files::shape::{KeySpec, key};
use crate::files::{Faults, Node, Shape};

/// The position of a point in its device file. Readings travel by it, so that none needs a lookup.
pub type PointIndex = usize;

pub static POINT_KEYS: [KeySpec; 3] = [
    key(
        "access",
        &Shape::Choice(&["read", "read_write", "write"]),
        "Whether it can be read, written or both. The default is read.",
    ),
    key(
        "secret",
        &Shape::Boolean,
        "Its value shows in no log, twin or plan.",
    ),
    key(
        "description",
        &Shape::Text,
        "A note for whoever edits the file.",
    ),
];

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

#[derive(Debug)]
pub struct Point {
    pub access: Access,
    pub secret: bool,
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
            reported: descriptor.property(name).cloned(),
            desired: descriptor.desired.get(name).cloned(),
        }
    }

    pub fn schema(&self) -> &Value {
        self.reported
            .as_ref()
            .map_or(&Value::Null, |field| &field.schema)
    }

    /// For protocols whose points are read by `read_key` and written by `write`.
    pub fn check_write_key(&self, node: &Node, read_key: &str, faults: &mut Faults) {
        if !node.is_map() || node.at("access").is_faulty() {
            return;
        }
        if self.access.reads() && !node.has(read_key) {
            faults.error(
                node.span,
                format!("a readable point needs \"{read_key}\""),
                "add it, or set access: write",
            );
        }
        if self.access.writes() != node.has("write") {
            let span = node.key_span(if node.has("write") { "write" } else { "access" });
            faults.error(
                span,
                "\"write\" and a writable \"access\" go together",
                "give both access: read_write and write",
            );
        }
    }

    /// `value` as it may be shown.
    pub fn shown(&self, value: &Value) -> Value {
        if self.secret && !value.is_null() {
            "********".into()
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
    faults: &mut Faults,
) -> IndexMap<Arc<str>, Point> {
    let mut compiled = IndexMap::new();
    for (name, span, node) in points.entries() {
        check_name(name, span, faults);
        let access = match node.at("access").text() {
            Some("read_write") => Access::ReadWrite,
            Some("write") => Access::Write,
            _ if node.at("access").is_faulty() => Access::ReadWrite,
            _ => Access::Read,
        };
        let point = Point {
            secret: node.at("secret").boolean().unwrap_or(false),
            ..Point::new(name, access, descriptor)
        };
        if point.desired.as_ref().is_some_and(|field| !field.optional) && !access.writes() {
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
