//! What stays in memory of a Modbus device file that no hardware uses.

use serde_json::Value;

use super::keys::{IDENTIFY, MAX_BLOCK, OBJECT};
use super::register::Register;
use crate::devices::{EXPECT, Identify, Recogniser, SectionSource};
use crate::files::{Faults, Node};
use crate::identity::Field;
use crate::protocols::modbus::address::{Range, RegisterSize};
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
    /// Of addresses that hold four bytes each.
    ReadDoubleWords(Range),
    /// An object of function 43/14.
    Object(u8),
}

impl Query {
    fn of(register: &Register) -> Self {
        match register.size {
            RegisterSize::Word => Self::Read(register.extent()),
            RegisterSize::DoubleWord => Self::ReadDoubleWords(register.extent()),
        }
    }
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
        let first_point = readable.next().map(|(_, register)| Query::of(register));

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
            let is_read = |key: &str| key == OBJECT.name() || key == EXPECT.name();
            for (key, span, _) in node.entries().filter(|(key, ..)| !is_read(key)) {
                faults.warn(
                    span,
                    format!("\"{key}\" has no effect on an object"),
                    "remove it",
                );
            }

            return OBJECT.read(node).map(Self::Object);
        }

        let mut register = Register::compile(node, section, &Value::Null, Access::Read, faults);
        register.alone |= points
            .iter()
            .any(|point| point.alone && point.range == register.range);

        let mergeable = node.has(EXPECT) && !register.alone && register.size == RegisterSize::Word;
        Some(Self::Register {
            register: Box::new(register),
            mergeable,
        })
    }

    pub fn query(&self) -> Query {
        match self {
            Self::Register { register, .. } => Query::of(register),
            Self::Object(id) => Query::Object(*id),
        }
    }
}
