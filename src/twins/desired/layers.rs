//! Lays the sources of desired values over one another: first the rule, then overrides.

use serde_json::Value;

use super::error::SettingError;
use super::overrides::Overrides;
use super::setting::{Setting, Source, Target, writable_point};
use crate::devices::{DeviceFile, PointIndex};
use crate::identity::Identity;
use crate::rules::{Mode, Step};
use crate::site::Decision;

/// The rule's steps in order. An override takes the place of its step, or else comes after them.
pub fn settings(decision: &Decision, identity: &Identity, overrides: &Overrides) -> Vec<Setting> {
    let device = &decision.device;
    let steps = decision.rule.steps.iter();
    let mut settings: Vec<Setting> = steps
        .map(|step| from_step(step, device, identity))
        .collect();

    for (key, value) in overrides.under(&device.descriptor) {
        let upper = from_override(key, value, device);

        match settings.iter_mut().rfind(|lower| lower.key == upper.key) {
            Some(lower) => *lower = lay_over(upper, lower),
            None => settings.push(upper),
        }
    }

    settings
}

fn from_step(step: &Step, device: &DeviceFile, identity: &Identity) -> Setting {
    let mode = if device.has_hardware() {
        step.mode
    } else {
        Mode::ReadWrite
    };

    let (value, target) = match step_value(step, device, identity) {
        Ok((point, value)) => {
            let target = Target::new(device, point, &value);
            (value, target)
        }
        Err(error) => (Value::Null, Err(error)),
    };

    Setting {
        key: step.key.as_str().into(),
        mode,
        value,
        target,
        every: step.every,
        source: Source::Rule,
        rule_value: None,
    }
}

fn step_value(
    step: &Step,
    device: &DeviceFile,
    identity: &Identity,
) -> Result<(PointIndex, Value), SettingError> {
    let point = step
        .point(device)
        .map_err(|unfit| SettingError::UnfitStep {
            reason: unfit.to_string(),
        })?;
    let value = step.value(device, point, identity)?;

    Ok((point, value))
}

fn from_override(key: &str, value: &Value, device: &DeviceFile) -> Setting {
    let point = writable_point(device, &device.descriptor, key);
    let mode = match point {
        Ok(point) if !device.points[point].access.reads() => Mode::WriteOnly,
        _ => Mode::ReadWrite,
    };

    Setting {
        key: key.into(),
        mode,
        value: value.clone(),
        target: point.and_then(|point| Target::new(device, point, value)),
        every: None,
        source: Source::Override,
        rule_value: None,
    }
}

/// The upper value is written in the way that the lower one was, unless that was only compared.
fn lay_over(upper: Setting, lower: &Setting) -> Setting {
    let mode = match lower.mode {
        Mode::ReadOnly => upper.mode,
        mode => mode,
    };

    Setting {
        mode,
        every: lower.every,
        rule_value: (!lower.value.is_null()).then(|| lower.value.clone()),
        ..upper
    }
}
