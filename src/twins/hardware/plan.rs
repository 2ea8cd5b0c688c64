//! What `run` would write, asked of the same reconciler that would write it.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::block::Block;
use super::need::Need;
use super::reconciler::Reconciler;
use super::slot::Slot;
use crate::devices::DeviceFile;
use crate::rules::Mode;
use crate::twins::desired::Setting;

/// Secret values are starred out.
pub struct PlannedSetting<'a> {
    /// The name of the setting or the action.
    pub key: &'a str,
    /// What the device has, if it can be read and has told.
    pub from: Option<Value>,
    pub to: Value,
    pub forecast: Forecast,
    /// Who set it, unless that is the rule.
    pub by: Option<String>,
    /// Given if a handler has yet to fire for it.
    pub foreseen: Option<&'a Foreseen>,
}

/// What a handler, or a control after its delay, would do to a twin, if the values stayed as they are.
#[derive(Clone, Debug)]
pub struct Foreseen {
    pub by: String,
    /// How long a delay still holds it back.
    pub after: Duration,
    pub order: ForeseenOrder,
}

#[derive(Clone, Debug)]
pub enum ForeseenOrder {
    /// The setting as the handler would leave it.
    Set(Box<Setting>),
    /// A value for a twin that has no settings here.
    Patch { key: String, value: Value },
    /// Secret parameters are starred out.
    Call { action: String, params: Value },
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

/// Walks through a twin's settings. A later one finds what an earlier one has left.
pub(super) struct Planner<'a> {
    pub reconciler: &'a Reconciler,
    pub device: &'a DeviceFile,
    pub slots: Vec<Slot>,
    pub block: Option<Block>,
}

impl<'a> Planner<'a> {
    pub fn plan(mut self, foreseen: &'a [Foreseen], now: Instant) -> Vec<PlannedSetting<'a>> {
        let mut planned = Vec::new();

        for entry in self.reconciler.shown() {
            let need = entry.need(&self.slots, self.block.as_ref(), now, now);
            planned.push(self.plan_setting(&entry.setting, need));
        }
        for each in foreseen {
            planned.push(self.plan_foreseen(each));
        }

        planned
    }

    fn plan_setting(&mut self, setting: &'a Setting, need: Need) -> PlannedSetting<'a> {
        let device = self.device;
        let forecast = match self.forecast(need) {
            Forecast::Problem(why) => Forecast::Problem(setting.shown_reason(device, &why)),
            forecast => forecast,
        };

        let target = setting.target.as_ref().ok();
        let current = target.and_then(|target| self.slots[target.point].current());
        let from = current.map(|current| setting.shown(device, current));
        let to = target.map_or(&setting.value, |target| &target.value);

        if forecast == Forecast::Write
            && let Some(target) = target
        {
            self.slots[target.point].value = target.value.clone();
        }

        PlannedSetting {
            key: &setting.key,
            from,
            to: setting.shown(device, to),
            forecast,
            by: setting.author_above_rule(),
            foreseen: None,
        }
    }

    fn plan_foreseen(&mut self, foreseen: &'a Foreseen) -> PlannedSetting<'a> {
        let is_action = matches!(foreseen.order, ForeseenOrder::Call { .. });
        let block = self.block.as_ref();
        let block = block.filter(|block| !is_action || block.stops_actions());
        let write = block.map_or(Need::Write, Block::need);

        let planned = match &foreseen.order {
            ForeseenOrder::Set(setting) if self.is_needless(setting) => {
                self.plan_setting(setting, Need::Nothing)
            }
            ForeseenOrder::Set(setting) => self.plan_setting(setting, write),
            ForeseenOrder::Call {
                action: key,
                params: to,
            }
            | ForeseenOrder::Patch { key, value: to } => PlannedSetting {
                key,
                from: None,
                to: to.clone(),
                forecast: self.forecast(write),
                by: None,
                foreseen: None,
            },
        };

        PlannedSetting {
            by: Some(foreseen.by.clone()),
            foreseen: Some(foreseen),
            ..planned
        }
    }

    fn is_needless(&self, setting: &Setting) -> bool {
        let target = setting.target.as_ref();
        let agrees = target.is_ok_and(|target| self.slots[target.point].has(&target.value));

        match setting.mode {
            Mode::ReadWrite => agrees && !setting.is_command,
            Mode::WriteOnly => false,
            Mode::ReadOnly => true,
        }
    }

    fn forecast(&self, need: Need) -> Forecast {
        match need {
            Need::Failed { why, .. } => Forecast::Problem(why),
            _ if !self.reconciler.is_online() => {
                Forecast::Unknown("the device is offline".to_owned())
            }
            Need::Nothing => Forecast::Keep,
            Need::Write => Forecast::Write,
            Need::Wait { why, .. } => Forecast::Unknown(why.into_owned()),
        }
    }
}
