//! The writes, calls, events and notices since the last expectation.

use serde_json::Value;

/// Of each kind.
pub(super) const MAX_RECORDS: usize = 10_000;

pub(super) struct Record {
    /// The twin, or the target of a notice.
    pub owner: String,
    /// Of the point, the action, the event or the alarm.
    pub name: String,
    /// What was written, or else an object of fields.
    pub value: Value,
}

#[derive(Default)]
pub(super) struct History {
    pub writes: Records,
    pub calls: Records,
    pub events: Records,
    pub notices: Records,
}

#[derive(Default)]
pub(super) struct Records {
    kept: Vec<Record>,
    has_overflowed: bool,
}

impl Records {
    pub fn add(&mut self, owner: &str, name: &str, value: Value) {
        if self.kept.len() == MAX_RECORDS {
            self.has_overflowed = true;
            return;
        }

        self.kept.push(Record {
            owner: owner.to_owned(),
            name: name.to_owned(),
            value,
        });
    }

    /// Oldest first. `None` if there were more than are kept.
    pub fn all(&self) -> Option<&[Record]> {
        (!self.has_overflowed).then_some(self.kept.as_slice())
    }
}
