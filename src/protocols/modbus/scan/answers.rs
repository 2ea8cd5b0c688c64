//! What a unit has answered during one identification.

use indexmap::IndexMap;
use serde_json::Value;

use crate::identity::Field;
use crate::protocols::modbus::address::Range;
use crate::protocols::modbus::device::{Probe, Query};
use crate::protocols::modbus::failure::Failure;

/// How a unit names itself by function 43/14.
pub const OWN_WORD: [(Query, Field); 3] = [
    (Query::Object(0), Field::Vendor),
    (Query::Object(1), Field::Model),
    (Query::Object(2), Field::Version),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Words(Vec<u16>),
    Text(String),
    Failed(Failure),
}

impl Answer {
    pub fn failure(&self) -> Option<&Failure> {
        match self {
            Self::Failed(failure) => Some(failure),
            Self::Words(_) | Self::Text(_) => None,
        }
    }

    pub fn words(&self) -> Option<&[u16]> {
        match self {
            Self::Words(words) => Some(words),
            Self::Text(_) | Self::Failed(_) => None,
        }
    }

    /// What it gives for the probe that it answers. `None` if the unit does not have that.
    pub fn value_of(&self, probe: &Probe) -> Option<Value> {
        match (self, probe) {
            (Self::Words(words), Probe::Register { register, .. }) => {
                register.decode(register.extent(), words).ok()
            }
            (Self::Text(text), _) => Some(text.as_str().into()),
            _ => None,
        }
    }

    /// It shows that the unit is there, if only by an exception.
    pub fn is_from_unit(&self) -> bool {
        self.failure().is_none_or(Failure::is_from_unit)
    }
}

/// In the order in which they were asked for.
pub type Answers = IndexMap<Query, Answer>;

pub fn words_of(answers: &Answers, range: Range) -> Option<&[u16]> {
    answers.get(&Query::Read(range))?.words()
}
