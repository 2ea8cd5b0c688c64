//! Lays the sources of desired values over one another: first the rule, then overrides.

use serde_json::Value;

use super::error::SettingError;
use super::overrides::{Override, Overrides, Sending};
use super::setting::{Setting, Target, writable_point};
use crate::devices::{DeviceFile, PointIndex};
use crate::identity::{Identity, digest};
use crate::rules::{Mode, Step};
use crate::site::Decision;

/// The rule's steps in order. An override takes the place of its step, or else comes after them.
pub fn settings(decision: &Decision, identity: &Identity, overrides: &Overrides) -> Vec<Setting> {
    let device = &decision.device;
    let steps = decision.rule.steps.iter();
    let mut settings: Vec<Setting> = steps
        .map(|step| from_step(step, device, identity))
        .collect();

    for (key, given) in overrides.under(&device.descriptor) {
        let upper = from_override(key, given, decision);

        match settings.iter_mut().rfind(|lower| lower.key == upper.key) {
            Some(lower) => *lower = lay_over(upper, lower),
            None => settings.push(upper),
        }
    }

    settings
}

/// The rule's `require`, as settings that are only compared.
pub fn required(decision: &Decision, identity: &Identity) -> Vec<Setting> {
    let steps = decision.rule.required.iter();
    steps
        .map(|step| from_step(step, &decision.device, identity))
        .collect()
}

/// Whether an override of the property `key` is sent once, and not kept.
pub(super) fn is_sent_once(decision: &Decision, key: &str) -> bool {
    let Decision { rule, device, .. } = decision;
    let is_once = device.points.get(key).is_some_and(|point| point.once);

    // A watchdog must go on being fed, whoever chose its value.
    let is_repeated = |step: &Step| step.key == key && step.every.is_some();

    is_once && !rule.keep.contains(key) && !rule.steps.iter().any(is_repeated)
}

/// Stands for the value that the layers below an override give `key`, which may be a secret.
pub(super) fn digest_below(decision: &Decision, identity: &Identity, key: &str) -> String {
    let step = decision.rule.steps.iter().rfind(|step| step.key == key);
    let below = step.map(|step| from_step(step, &decision.device, identity));
    let value = below.map(|below| below.value).unwrap_or_default();

    // 4 and 4.0 are one value.
    let text = match value.as_f64() {
        Some(number) => number.to_string(),
        None => value.to_string(),
    };
    digest(&text, 8)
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
        given: None,
        is_command: false,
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

fn from_override(key: &str, given: &Override, decision: &Decision) -> Setting {
    let device = &decision.device;
    let value = &given.value;

    let point = writable_point(device, &device.descriptor, key);
    let mode = match point {
        Ok(point) if !device.points[point].access.reads() => Mode::WriteOnly,
        _ => Mode::ReadWrite,
    };
    // A `keep` that is added later does not bring such a command to life.
    let was_never_sent = given.is_waiting() || given.sending == Sending::Missed;

    Setting {
        key: key.into(),
        mode,
        value: value.clone(),
        target: point.and_then(|point| Target::new(device, point, value)),
        every: None,
        given: Some(given.clone()),
        is_command: was_never_sent || is_sent_once(decision, key),
        rule_value: None,
    }
}

/// The upper value is written in the way that the lower one was, unless that was only compared.
fn lay_over(upper: Setting, lower: &Setting) -> Setting {
    let mode = match lower.mode {
        Mode::ReadOnly => upper.mode,
        _ if upper.is_command => upper.mode,
        mode => mode,
    };

    Setting {
        mode,
        every: lower.every,
        rule_value: (!lower.value.is_null()).then(|| lower.value.clone()),
        ..upper
    }
}
