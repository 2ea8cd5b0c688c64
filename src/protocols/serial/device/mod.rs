//! The `serial` section of a device file: how a device frames and spells what it says, how it is
//! recognised, and the commands and patterns of its points, events and actions.

mod capture;
mod checksum;
mod command;
mod dialect;
mod encoding;
mod event;
mod framer;
mod framing;
mod identify;
mod meter;
mod packed;
mod point;
mod query;
mod samples;
mod section;

use std::sync::Arc;

use serde_json::{Map, Value};

pub use command::{CommandError, Transaction};
pub use dialect::Dialect;
pub use framer::Framer;
pub use identify::{SerialRecogniser, Step};
pub use meter::shows_encryption;
pub use query::Query;
pub use section::SerialDevice;

use crate::devices::{
    PointIndex, ProtocolError, Recogniser, SampleOutcome, Section, SectionFormat,
};
use crate::files::{Faults, Key, Node};
use crate::identity::Place;

pub static FORMAT: SectionFormat = SectionFormat {
    key: Key::nested("serial", &section::SHAPE, "For hardware on a serial link."),
    shape: &section::SHAPE,
    sample_keys: &[samples::FRAMES.spec()],
    address_keys: &[],
    compile: |source, faults| Box::new(SerialDevice::compile(source, faults)),
};

impl Section for SerialDevice {
    fn recogniser(&self) -> Arc<dyn Recogniser> {
        self.recogniser.clone()
    }

    fn quantise(&self, point: PointIndex, value: &Value) -> Result<Value, ProtocolError> {
        Ok(self.points[point].quantise(value, &self.dialect)?)
    }

    fn rehearse(&self, action: &str, params: &Map<String, Value>) -> Result<(), ProtocolError> {
        self.act(action, params)?;
        Ok(())
    }

    fn read_sample(&self, sample: &Node, place: &Place, faults: &mut Faults) -> SampleOutcome {
        samples::read(self, sample, place, faults)
    }
}

#[cfg(test)]
mod tests;
