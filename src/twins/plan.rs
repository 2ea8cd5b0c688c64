//! What `run` would do, asked of the same reconciler that would do it.

use std::sync::Arc;

use serde_json::Value;

use super::reconcile::Need;
use super::{Now, Setting, Twin, Twins};
use crate::site::Site;

pub struct PlannedSetting<'a> {
    pub setting: &'a Setting,
    /// What the device has, if it can be read and has told.
    pub from: Option<Value>,
    /// Secret values are starred out, here and in `from`.
    pub to: Value,
    pub forecast: Forecast,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Forecast {
    Keep,
    Write,
    /// It depends on a reading that has not come.
    Unknown(String),
    Problem(String),
}

impl Twins {
    /// A dry copy with `site` loaded, as a reload would leave this one.
    pub fn preview(&self, site: Arc<Site>, now: Now) -> Twins {
        let mut draft = Twins {
            dry: true,
            ..self.clone()
        };
        draft.load(site, now);
        draft
    }

    /// Whether a twin that is online has yet to tell a value that a setting depends on.
    pub fn awaits_readings(&self, now: Now) -> bool {
        let online = self.twins.values().filter(|twin| twin.is_online());
        online
            .flat_map(|twin| twin.plan(now))
            .any(|planned| matches!(planned.forecast, Forecast::Unknown(_)))
    }
}

impl Twin {
    pub fn plan(&self, now: Now) -> Vec<PlannedSetting<'_>> {
        let mut slots = self.slots.clone();
        let mut planned = Vec::new();
        for entry in &self.reconciler.entries {
            let setting = &entry.setting;
            let forecast = match entry.need(&slots, now.mono, now.mono) {
                Need::Failed { why, .. } => Forecast::Problem(self.shown_reason(setting, &why)),
                _ if !self.is_online() => Forecast::Unknown("the device is offline".to_owned()),
                Need::Nothing => Forecast::Keep,
                Need::Write => Forecast::Write,
                Need::Wait { why, .. } => Forecast::Unknown(why.into_owned()),
            };
            let target = setting.target.as_ref().ok();
            let from = target
                .and_then(|(point, _)| slots[*point].current())
                .map(|from| self.shown(setting, from));
            // A later step for the same point meets what this one leaves.
            if let Some((point, to)) = target.filter(|_| forecast == Forecast::Write) {
                slots[*point].value = to.clone();
            }
            planned.push(PlannedSetting {
                setting,
                from,
                to: self.shown(setting, target.map_or(&setting.value, |(_, to)| to)),
                forecast,
            });
        }
        planned
    }
}
