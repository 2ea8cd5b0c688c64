//! A setting: one desired value, worked out against the device file that must hold it.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;

use super::controlled::Controlled;
use super::error::SettingError;
use super::overrides::{Override, Sending, Setter};
use crate::descriptors::Descriptor;
use crate::devices::{DeviceFile, PointIndex};
use crate::rules::{Mode, Rule};
use crate::values::same;

#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    pub key: Arc<str>,
    pub mode: Mode,
    /// As it was asked for.
    pub value: Value,
    pub target: Result<Target, SettingError>,
    /// How often it is written again, whatever the device has.
    pub every: Option<Duration>,
    /// The override or the control that the value is from. With neither, it is the rule's.
    pub given: Option<Override>,
    pub control: Option<Controlled>,
    /// It is sent once, and not kept.
    pub is_command: bool,
    /// A control above it has yet to decide, so it is not written.
    pub waits_for: Option<Arc<str>>,
    /// The rule's value, where another layer beats it.
    pub rule_value: Option<Value>,
    /// When this override ends, the value below it is written.
    pub hides_kept: bool,
}

/// The layer that a setting has its value from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Rule,
    Control,
    /// A person or an app.
    Operator,
    Handler,
    Interlock,
}

impl Source {
    pub fn of(given: &Override) -> Self {
        match given.setter {
            Setter::Operator => Self::Operator,
            Setter::Handler(_) => Self::Handler,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Rule => "rule",
            Self::Control => "control",
            Self::Interlock => "interlock",
            Self::Operator => "operator",
            Self::Handler => "handler",
        }
    }
}

/// The point that a setting writes, and what that point will then read.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub point: PointIndex,
    /// Quantised to the point's raw step.
    pub value: Value,
    pub confirm_within: Option<Duration>,
}

impl Setting {
    /// `None` if it cannot be set.
    pub fn point(&self) -> Option<PointIndex> {
        self.target.as_ref().ok().map(|target| target.point)
    }

    pub fn source(&self) -> Source {
        match (&self.given, &self.control) {
            (Some(given), _) => Source::of(given),
            (None, Some(control)) if control.is_interlock => Source::Interlock,
            (None, Some(_)) => Source::Control,
            (None, None) => Source::Rule,
        }
    }

    /// Who set it, if that is known.
    pub fn author(&self, rule: &Rule) -> Option<String> {
        match self.source() {
            Source::Rule => Some(format!("the rule \"{}\"", rule.name)),
            _ => self.author_above_rule(),
        }
    }

    pub fn author_above_rule(&self) -> Option<String> {
        match &self.given {
            Some(given) => given.by.as_deref().map(str::to_owned),
            None => self.control.as_ref().map(Controlled::author),
        }
    }

    /// `None` unless it is a command. A control's needs no leave of the store.
    pub fn sending(&self) -> Option<Sending> {
        let sending = self
            .given
            .as_ref()
            .map_or(Sending::Released, |given| given.sending);
        self.is_command.then_some(sending)
    }

    pub fn is_command_of_control(&self) -> bool {
        self.is_command && self.control.is_some()
    }

    /// The value that the device gets: 19.6 for 19.55, on a register of tenths.
    pub fn written_value(&self) -> &Value {
        match &self.target {
            Ok(target) if !same(&target.value, &self.value) => &target.value,
            _ => &self.value,
        }
    }

    /// Whether both would make the same writes.
    pub fn asks_the_same(&self, other: &Setting) -> bool {
        self.key == other.key
            && self.mode == other.mode
            && self.target == other.target
            && self.every == other.every
            && self.is_command == other.is_command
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
            Ok(value) => Ok(Self {
                point,
                value,
                confirm_within: device.points[point].confirm_within,
            }),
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
