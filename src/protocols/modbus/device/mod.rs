//! The `modbus` section of a device file.

mod codec;
mod data_type;
pub mod keys;
mod layout;
mod recogniser;
mod register;
mod sample;
mod step;

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::{Map, Value};

pub use codec::{EncodeError, decode_raw};
pub use data_type::{ByteOrder, DataType, Kind};
pub use keys::{MAX_BLOCK as MAX_BLOCK_KEY, MAX_GAP as MAX_GAP_KEY};
pub use layout::Layout;
pub use recogniser::{ModbusRecogniser, Probe, Query};
pub use register::{Register, Write, WriteFunction};

use crate::devices::{
    PointIndex, ProtocolError, Recogniser, SampleOutcome, Section, SectionFormat, SectionSource,
};
use crate::files::{Faults, Key, Node};
use crate::identity::Place;
use keys::{ACTIONS, MAX_GAP, SECTION};
use step::Step;

pub static FORMAT: SectionFormat = SectionFormat {
    key: Key::nested("modbus", &SECTION, "For hardware on a Modbus link."),
    shape: &SECTION,
    sample_keys: &sample::KEYS,
    address_keys: &keys::ADDRESS_NAMES,
    compile: |source, faults| Box::new(ModbusDevice::compile(source, faults)),
};

#[derive(Debug)]
pub struct ModbusDevice {
    pub recogniser: Arc<ModbusRecogniser>,
    pub points: Vec<Register>,
    pub max_gap: Option<u16>,
    actions: HashMap<String, Vec<Step>>,
}

impl ModbusDevice {
    fn compile(source: &SectionSource, faults: &mut Faults) -> Self {
        let section = source.node;
        let points: Vec<Register> = source
            .points()
            .map(|(node, point)| {
                Register::compile(node, section, point.schema(), point.access, faults)
            })
            .collect();

        let mut actions = HashMap::new();
        for (name, _, steps) in section.at(ACTIONS).entries() {
            let params = source.params(name);
            let compile = |step| Step::compile(step, section, &params, faults);
            actions.insert(name.to_owned(), steps.items().iter().map(compile).collect());
        }

        Self {
            recogniser: Arc::new(ModbusRecogniser::compile(source, &points, faults)),
            points,
            max_gap: MAX_GAP.read(section),
            actions,
        }
    }

    /// Every write of an action, so that none is sent unless all can be.
    pub fn action(
        &self,
        name: &str,
        params: &Map<String, Value>,
    ) -> Result<Vec<Write>, EncodeError> {
        let steps = self.actions.get(name).into_iter().flatten();
        steps.map(|step| step.write(params)).collect()
    }
}

impl Section for ModbusDevice {
    fn recogniser(&self) -> Arc<dyn Recogniser> {
        self.recogniser.clone()
    }

    fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, ProtocolError> {
        Ok(self.points[point].quantise(value)?)
    }

    fn rehearse(&self, action: &str, params: &Map<String, Value>) -> Result<(), ProtocolError> {
        self.action(action, params)?;
        Ok(())
    }

    fn literal_schema(&self, point: PointIndex) -> Value {
        self.points[point].codec.schema()
    }

    fn read_sample(&self, sample: &Node, place: &Place, faults: &mut Faults) -> SampleOutcome {
        sample::read(&self.recogniser, &self.points, sample, place, faults)
    }
}

#[cfg(test)]
mod tests;
