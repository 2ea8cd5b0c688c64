//! A protocol's section of a device file, as the rest of the core sees it.

use std::any::Any;
use std::collections::HashMap;
use std::fmt::Debug;
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::point::{Point, PointIndex};
use crate::descriptors::Descriptor;
use crate::files::{Faults, Key, KeySpec, Node, Shape};
use crate::identity::{Field, Identity, Place};

/// One of a protocol's own error enums. Outside the protocol's folder it is only ever shown.
pub type ProtocolError = Box<dyn std::error::Error + Send + Sync>;

/// How a protocol's section is written, and how it is compiled.
#[derive(Debug)]
pub struct SectionFormat {
    /// Its key in a device file, which is the protocol's name.
    pub key: Key,
    /// That key's shape.
    pub shape: &'static Shape,
    /// The keys by which a sample gives this protocol's raw input.
    pub sample_keys: &'static [KeySpec],
    /// The keys whose numbers move by the `step` of a repeated block.
    pub address_keys: &'static [&'static str],
    pub compile: fn(&SectionSource, &mut Faults) -> Box<dyn Section>,
}

/// A section as it is written, with what its compiler needs to know of the rest of the file.
pub struct SectionSource<'a> {
    pub node: &'a Node,
    pub descriptor: &'a Descriptor,
    pub points: &'a IndexMap<Arc<str>, Point>,
    /// A standard made the file from what hardware says of itself.
    pub generated: bool,
}

impl SectionSource<'_> {
    /// Each point's node, beside the point.
    pub fn points(&self) -> impl Iterator<Item = (&Node, &Point)> {
        let nodes = self.node.at(POINTS).entries().map(|(.., node)| node);
        nodes.zip(self.points.values())
    }

    /// The placeholders that an action may use.
    pub fn params(&self, action: &str) -> Vec<&str> {
        match self.descriptor.actions.get(action) {
            Some(action) => action.fields.keys().map(|name| &**name).collect(),
            None => Vec::new(),
        }
    }
}

/// The names of keys that every section has. Each protocol declares them, with shapes of its own.
pub const POINTS: &str = "points";
pub const ACTIONS: &str = "actions";
pub const EVENTS: &str = "events";
pub const IDENTIFY: &str = "identify";

/// A compiled section. Its driver gets it back as its own type by `DeviceFile::section`.
pub trait Section: Any + Debug + Send + Sync {
    fn recogniser(&self) -> Arc<dyn Recogniser>;

    /// What the point will read once `value` is written, or why it cannot be written.
    fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, ProtocolError>;

    /// Makes all that an action would send, and sends nothing.
    fn rehearse(&self, action: &str, params: &Map<String, Value>) -> Result<(), ProtocolError>;

    /// A JSON Schema that types a literal for a point which no property of the descriptor types.
    fn literal_schema(&self, _point: PointIndex) -> Value {
        Value::Null
    }

    /// Reads a sample's raw input as the driver would, for hardware at `place`.
    fn read_sample(&self, sample: &Node, place: &Place, faults: &mut Faults) -> SampleOutcome;
}

/// The part of a section that recognises hardware. It alone stays in memory while the file is not
/// in use, so it must be small.
pub trait Recogniser: Any + Debug + Send + Sync {
    /// Every value of `field` that recognised hardware can have, if the file tells.
    fn known_values(&self, field: Field) -> Option<Vec<&str>>;

    /// Whether it speaks to hardware that its file has found at `place`, perhaps with other
    /// parameters.
    fn reaches(&self, _place: &Place) -> bool {
        true
    }
}

/// What a section made of a sample.
#[derive(Default)]
pub struct SampleOutcome {
    pub identity: Option<Identity>,
    pub values: HashMap<PointIndex, Result<Value, ProtocolError>>,
    pub events: HashMap<String, Map<String, Value>>,
}
