//! A point's last value, with its time and quality.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::Value;

use crate::devices::Point;
use crate::twins::quality::Quality;
use crate::values::{ReadError, Reading, same};

#[derive(Clone, Debug, Default)]
pub struct Slot {
    pub value: Value,
    /// When it was last read, changed or not.
    pub time: Option<Timestamp>,
    pub quality: Quality,
    /// Why the read failed, or how the value breaks its descriptor.
    pub problem: Option<Arc<str>>,
    /// Counts readings, and wraps. It tells the reconciler that one came after its write.
    pub(super) count: u32,
    /// A setting depends on it.
    pub(super) watched: bool,
    /// It is computed, from inputs that are still being given their time to answer.
    pub(super) awaits_inputs: bool,
}

impl Slot {
    /// Returns whether the value or its quality changed. This runs for every reading, so an
    /// unchanged one costs a comparison and no more.
    pub(super) fn update(
        &mut self,
        reading: Reading,
        time: Timestamp,
        online: bool,
        point: &Point,
    ) -> bool {
        self.count = self.count.wrapping_add(1);

        let value = match reading {
            Ok(value) => value,
            Err(ReadError::Expired) => return self.expire(),
            Err(why) => return self.fail(why.into()),
        };

        let quality = Quality::of(&value, online);
        self.time = Some(time);
        if quality == self.quality && same(&value, &self.value) {
            return false;
        }

        self.problem = violation(point, &value);
        self.value = value;
        self.quality = quality;
        true
    }

    /// Returns whether the quality changed.
    fn fail(&mut self, why: Arc<str>) -> bool {
        let was_failing = self.quality == Quality::Error;

        self.quality = Quality::Error;
        self.problem = Some(why);
        !was_failing
    }

    /// Returns whether the quality changed.
    fn expire(&mut self) -> bool {
        let before = self.quality;

        self.go_stale();
        self.quality != before
    }

    pub(super) fn go_stale(&mut self) {
        if self.quality == Quality::Error {
            self.problem = None;
        }

        self.quality = match self.time {
            Some(_) => Quality::Stale,
            None => Quality::Missing,
        };
    }

    /// The value, if it is what the device says now.
    pub(super) fn current(&self) -> Option<&Value> {
        self.quality.is_current().then_some(&self.value)
    }

    /// Whether the device says now that it has `wanted`.
    pub(super) fn has(&self, wanted: &Value) -> bool {
        self.current().is_some_and(|current| same(current, wanted))
    }
}

/// How `value` breaks the point's descriptor, if it does.
fn violation(point: &Point, value: &Value) -> Option<Arc<str>> {
    if value.is_null() {
        return None;
    }

    let why = point.reported.as_ref()?.validate(value).err()?;
    Some(point.shown_reason(&why.to_string()).into())
}
