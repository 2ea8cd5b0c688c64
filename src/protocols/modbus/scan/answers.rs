//! What a unit has answered during one identification.

use indexmap::IndexMap;

use crate::protocols::modbus::address::Range;
use crate::protocols::modbus::device::Query;
use crate::protocols::modbus::failure::Failure;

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

    /// It shows that the unit is there, if only by an exception.
    pub fn is_from_unit(&self) -> bool {
        self.failure().is_none_or(Failure::is_from_unit)
    }
}

/// In the order in which they were asked for.
pub type Answers = IndexMap<Query, Answer>;

pub fn words_of(answers: &Answers, range: Range) -> Option<&[u16]> {
    match answers.get(&Query::Read(range))? {
        Answer::Words(words) => Some(words),
        Answer::Text(_) | Answer::Failed(_) => None,
    }
}
