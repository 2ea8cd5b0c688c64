//! Lays the sources of desired values over one another: the rule, controls, overrides, and on
//! top the interlocks.

use std::collections::HashSet;

use serde_json::Value;

use super::controlled::Controlled;
use super::error::SettingError;
use super::overrides::{Override, Overrides, Sending};
use super::setting::{Setting, Source, Target, writable_point};
use crate::devices::{DeviceFile, PointIndex};
use crate::identity::{Identity, digest};
use crate::rules::{Mode, Step};
use crate::site::Decision;

/// The layers below a twin's overrides.
#[derive(Clone, Copy)]
pub struct Below<'a> {
    pub decision: &'a Decision,
    pub identity: &'a Identity,
    /// With the interlocks, which lie above.
    pub controlled: &'a [Controlled],
}

/// The rule's steps in order. A value of a higher layer takes the place of its step, or else comes
/// after them.
pub fn settings(below: Below, overrides: &Overrides) -> Vec<Setting> {
    let Below {
        decision,
        identity,
        controlled,
    } = below;
    let device = &decision.device;

    let steps = decision.rule.steps.iter();
    let mut settings: Vec<Setting> = steps
        .map(|step| from_step(step, device, identity))
        .collect();

    let (interlocks, controls) =
        controlled.split_at(controlled.partition_point(|each| each.is_interlock));
    let of_overrides = overrides
        .under(&device.descriptor)
        .map(|(key, given)| from_override(key, given, decision));

    for upper in from_controls(controls, decision)
        .chain(of_overrides)
        .chain(from_controls(interlocks, decision))
    {
        match settings.iter_mut().rfind(|lower| lower.key == upper.key) {
            Some(lower) => *lower = lay_over(upper, lower),
            None => settings.push(upper),
        }
    }

    for setting in &mut settings {
        setting.waits_for = undecided_above(setting, controlled).map(|each| each.control.clone());
    }
    settings
}

/// For each property, the first that has a value.
fn from_controls<'a>(
    controlled: &'a [Controlled],
    decision: &'a Decision,
) -> impl Iterator<Item = Setting> {
    let mut taken = HashSet::new();

    controlled.iter().filter_map(move |want| {
        let value = want.value.as_ref().filter(|_| taken.insert(&want.key))?;

        Some(Setting {
            control: Some(want.clone()),
            is_command: !want.is_interlock && is_sent_once(decision, &want.key),
            ..of_property(&want.key, value, &decision.device)
        })
    })
}

fn undecided_above<'a>(setting: &Setting, controlled: &'a [Controlled]) -> Option<&'a Controlled> {
    let first = controlled.iter().find(|each| each.key == setting.key)?;

    (first.value.is_none() && (first.is_interlock || setting.given.is_none())).then_some(first)
}

/// The rule's `require`, as settings that are only compared.
pub fn required(decision: &Decision, identity: &Identity) -> Vec<Setting> {
    let steps = decision.rule.required.iter();
    steps
        .map(|step| from_step(step, &decision.device, identity))
        .collect()
}

/// Whether an override of the property `key` is sent once, and not kept.
pub fn is_sent_once(decision: &Decision, key: &str) -> bool {
    let Decision { rule, device, .. } = decision;
    let is_once = device.points.get(key).is_some_and(|point| point.once);

    // A watchdog must go on being fed, whoever chose its value.
    let is_repeated = |step: &Step| step.key == key && step.every.is_some();

    is_once && !rule.keep.contains(key) && !rule.steps.iter().any(is_repeated)
}

/// What the rule's `configure` gives `key`.
pub fn rule_value(decision: &Decision, identity: &Identity, key: &str) -> Option<Value> {
    let step = decision.rule.steps.iter().rfind(|step| step.key == key)?;

    Some(from_step(step, &decision.device, identity).value)
}

/// Whether a control is yet to decide what lies below an override of `key`.
pub(super) fn is_undecided_below(below: Below, key: &str) -> bool {
    let mut controls = below.controlled.iter().filter(|each| !each.is_interlock);
    controls
        .find(|each| *each.key == *key)
        .is_some_and(|each| each.value.is_none())
}

/// Stands for the value that the layers below an override give `key`, which may be a secret.
pub(super) fn digest_below(below: Below, key: &str) -> String {
    let controls = below
        .controlled
        .iter()
        .filter(|each| !each.is_interlock && *each.key == *key);
    let of_control = controls.filter_map(|each| each.value.clone()).next();
    let value = of_control
        .or_else(|| rule_value(below.decision, below.identity, key))
        .unwrap_or_default();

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
        control: None,
        is_command: false,
        waits_for: None,
        rule_value: None,
        hides_kept: false,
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
    // A `keep` that is added later does not bring such a command to life.
    let was_never_sent = given.is_waiting() || given.sending == Sending::Missed;

    Setting {
        given: Some(given.clone()),
        is_command: was_never_sent || is_sent_once(decision, key),
        ..of_property(key, &given.value, &decision.device)
    }
}

/// A value for a desired property, of no layer yet.
fn of_property(key: &str, value: &Value, device: &DeviceFile) -> Setting {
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
        given: None,
        control: None,
        is_command: false,
        waits_for: None,
        rule_value: None,
        hides_kept: false,
    }
}

/// The upper value is written in the way that the lower one was. That does not hold over a value
/// that was only compared, for a command, or for an interlock, which must be kept.
fn lay_over(upper: Setting, lower: &Setting) -> Setting {
    let must_be_kept = upper.source() == Source::Interlock && lower.every.is_none();
    let has_own_mode = lower.mode == Mode::ReadOnly || upper.is_command || must_be_kept;

    let rule_value = match lower.source() {
        Source::Rule => (!lower.value.is_null()).then(|| lower.value.clone()),
        _ => lower.rule_value.clone(),
    };

    Setting {
        mode: if has_own_mode { upper.mode } else { lower.mode },
        every: lower.every,
        rule_value,
        // A control's command stays on top after the device has moved on.
        hides_kept: upper.given.is_some() && !lower.is_command && lower.mode != Mode::ReadOnly,
        ..upper
    }
}
