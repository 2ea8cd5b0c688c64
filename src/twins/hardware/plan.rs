//! What `run` would write, asked of the same reconciler that would write it.

use std::time::Instant;

use serde_json::Value;

use super::reconciler::{Need, Reconciler};
use super::slot::Slot;
use crate::devices::DeviceFile;
use crate::twins::desired::Setting;

/// Secret values are starred out.
pub struct PlannedSetting<'a> {
    pub setting: &'a Setting,
    /// What the device has, if it can be read and has told.
    pub from: Option<Value>,
    pub to: Value,
    pub forecast: Forecast,
}

/// The text says why, and is only shown.
#[derive(Debug, PartialEq, Eq)]
pub enum Forecast {
    Keep,
    Write,
    /// It depends on a reading that has not come.
    Unknown(String),
    Problem(String),
}

pub(super) fn plan<'a>(
    reconciler: &'a Reconciler,
    device: &DeviceFile,
    slots: &[Slot],
    now: Instant,
) -> Vec<PlannedSetting<'a>> {
    let mut slots = slots.to_vec();
    let mut planned = Vec::new();

    for entry in reconciler.entries() {
        let setting = &entry.setting;
        let forecast = match entry.need(&slots, now, now) {
            Need::Failed { why, .. } => Forecast::Problem(setting.shown_reason(device, &why)),
            _ if !reconciler.is_online() => Forecast::Unknown("the device is offline".to_owned()),
            Need::Nothing => Forecast::Keep,
            Need::Write => Forecast::Write,
            Need::Wait { why, .. } => Forecast::Unknown(why.into_owned()),
        };

        let target = setting.target.as_ref().ok();
        let current = target.and_then(|target| slots[target.point].current());
        let from = current.map(|current| setting.shown(device, current));
        let to = setting.shown(
            device,
            target.map_or(&setting.value, |target| &target.value),
        );

        // A later step for the same point finds what this one leaves.
        if forecast == Forecast::Write
            && let Some(target) = target
        {
            slots[target.point].value = target.value.clone();
        }

        planned.push(PlannedSetting {
            setting,
            from,
            to,
            forecast,
        });
    }

    planned
}
