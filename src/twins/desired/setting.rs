//! A setting: one desired value, worked out against the device file that must hold it.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;

use super::error::SettingError;
use crate::descriptors::Descriptor;
use crate::devices::{DeviceFile, PointIndex};
use crate::rules::Mode;

#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    pub key: Arc<str>,
    pub mode: Mode,
    pub value: Value,
    pub target: Result<Target, SettingError>,
    /// How often it is written again, whatever the device has.
    pub every: Option<Duration>,
    pub source: Source,
    /// The rule's value, where an override beats it.
    pub rule_value: Option<Value>,
}

/// The layer that a setting has its value from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Rule,
    /// An operator, an app or a handler has set it.
    Override,
}

/// The point that a setting writes, and what that point will then read.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub point: PointIndex,
    /// Quantised to the point's raw step.
    pub value: Value,
}

impl Setting {
    /// `None` if it cannot be set.
    pub fn point(&self) -> Option<PointIndex> {
        self.target.as_ref().ok().map(|target| target.point)
    }

    /// Whether both would make the same writes.
    pub fn asks_the_same(&self, other: &Setting) -> bool {
        self.key == other.key
            && self.mode == other.mode
            && self.target == other.target
            && self.every == other.every
    }

    /// A value of its point, starred out if the point is secret.
    pub fn shown(&self, device: &DeviceFile, value: &Value) -> Value {
        match device.points.get(&self.key) {
            Some(point) => point.shown(value),
            None => value.clone(),
        }
    }

    /// Why it failed, with no value in it if its point is secret.
    pub fn shown_reason(&self, device: &DeviceFile, why: &str) -> String {
        match device.points.get(&self.key) {
            Some(point) => point.shown_reason(why),
            None => why.to_owned(),
        }
    }
}

impl Target {
    pub(super) fn new(
        device: &DeviceFile,
        point: PointIndex,
        value: &Value,
    ) -> Result<Self, SettingError> {
        match device.quantise(point, value) {
            Ok(value) => Ok(Self { point, value }),
            Err(why) => Err(SettingError::UnfitValue {
                reason: device.points[point].shown_reason(&why.to_string()),
            }),
        }
    }
}

/// The point by which an override sets the property `name`.
pub(super) fn writable_point(
    device: &DeviceFile,
    descriptor: &Descriptor,
    name: &str,
) -> Result<PointIndex, SettingError> {
    if !descriptor.desired.contains_key(name) {
        return Err(SettingError::unknown_property(descriptor, name));
    }

    match device.points.get_full(name) {
        Some((index, _, point)) if point.access.writes() => Ok(index),
        _ => Err(SettingError::NotWritable {
            device: device.name.clone(),
        }),
    }
}
