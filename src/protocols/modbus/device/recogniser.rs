//! What stays in memory of a Modbus device file that no hardware uses.

use serde_json::Value;

use super::keys::{IDENTIFY, MAX_BLOCK, OBJECT};
use super::register::Register;
use crate::devices::{EXPECT, Identify, Recogniser, SectionSource};
use crate::files::{Faults, Node};
use crate::identity::Field;
use crate::protocols::modbus::address::Range;
use crate::values::Access;

#[derive(Debug)]
pub struct ModbusRecogniser {
    pub identify: Identify<Probe>,
    /// A request that this hardware answers. Some devices ignore addresses that they lack.
    pub ping: Option<Query>,
    pub max_block: Option<u16>,
}

#[derive(Debug)]
pub enum Probe {
    Register {
        register: Box<Register>,
        /// Its answer can rule the file out, and may be taken from a read that serves other files'
        /// probes too.
        mergeable: bool,
    },
    /// An object of function 43/14.
    Object(u8),
}

/// One request of a scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Query {
    Read(Range),
    /// An object of function 43/14.
    Object(u8),
}

impl ModbusRecogniser {
    /// `points` are the section's, compiled.
    pub(super) fn compile(
        source: &SectionSource,
        points: &[Register],
        faults: &mut Faults,
    ) -> Self {
        let section = source.node;
        let identify = Identify::compile(section.at(IDENTIFY), faults, |probe, faults| {
            Probe::compile(probe, section, points, faults)
        });

        let first_probe = identify.sources().next().map(Probe::query);
        let mut readable = source
            .points
            .values()
            .zip(points)
            .filter(|(point, _)| point.access.reads());
        let first_point = readable
            .next()
            .map(|(_, register)| Query::Read(register.extent()));

        Self {
            identify,
            ping: first_probe.or(first_point),
            max_block: MAX_BLOCK.read(section),
        }
    }
}

impl Recogniser for ModbusRecogniser {
    fn known_values(&self, field: Field) -> Option<Vec<&str>> {
        self.identify.known_values(field)
    }
}

impl Probe {
    fn compile(
        node: &Node,
        section: &Node,
        points: &[Register],
        faults: &mut Faults,
    ) -> Option<Self> {
        if node.has(OBJECT) {
            return OBJECT.read(node).map(Self::Object);
        }

        let mut register = Register::compile(node, section, &Value::Null, Access::Read, faults);
        register.alone |= points
            .iter()
            .any(|point| point.alone && point.range == register.range);

        let mergeable = node.has(EXPECT) && !register.alone;
        Some(Self::Register {
            register: Box::new(register),
            mergeable,
        })
    }

    pub fn query(&self) -> Query {
        match self {
            Self::Register { register, .. } => Query::Read(register.extent()),
            Self::Object(id) => Query::Object(*id),
        }
    }
}
