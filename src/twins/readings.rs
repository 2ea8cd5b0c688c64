//! A point's last value, with its time and quality.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::Value;

use crate::devices::Point;
use crate::values::{Reading, same};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Quality {
    /// Never read.
    #[default]
    Missing,
    Good,
    /// From before the device was last online.
    Stale,
    /// The device says that it has no value.
    Unavailable,
    /// The last read failed; the value is the one before.
    Error,
}

impl Quality {
    /// Of a value that was read.
    pub fn of(value: &Value, online: bool) -> Self {
        match value {
            _ if !online => Self::Stale,
            Value::Null => Self::Unavailable,
            _ => Self::Good,
        }
    }

    /// Whether the value is what the device says now.
    pub fn is_current(self) -> bool {
        matches!(self, Self::Good | Self::Unavailable)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Slot {
    pub value: Value,
    /// Of the last reading, changed or not.
    pub time: Option<Timestamp>,
    pub quality: Quality,
    /// Why the read failed, or how the value breaks its descriptor.
    pub problem: Option<Arc<str>>,
    /// Wraps. Tells the reconciler that a reading came after its write.
    pub(super) count: u32,
    /// A setting or a handler depends on it.
    pub(super) watched: bool,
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
            Err(why) => {
                let changed = self.quality != Quality::Error;
                (self.quality, self.problem) = (Quality::Error, Some(why));
                return changed;
            }
        };
        let quality = Quality::of(&value, online);
        self.time = Some(time);
        if quality == self.quality && same(&value, &self.value) {
            return false;
        }
        let field = point.reported.as_ref().filter(|_| !value.is_null());
        self.problem = field
            .and_then(|field| field.validate(&value).err())
            .map(|why| point.shown_reason(&why).into());
        (self.value, self.quality) = (value, quality);
        true
    }

    pub(super) fn go_stale(&mut self) {
        if self.quality == Quality::Error {
            self.problem = None;
        }
        self.quality = if self.time.is_some() {
            Quality::Stale
        } else {
            Quality::Missing
        };
    }

    pub(super) fn current(&self) -> Option<&Value> {
        self.quality.is_current().then_some(&self.value)
    }
}
