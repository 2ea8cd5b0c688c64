//! A hardware twin's values, as conditions and templates read them.

use serde_json::{Map, Value};

use super::reconciler::Reconciler;
use super::slot::Slot;
use crate::devices::PointIndex;
use crate::identity::{Identity, TwinId};
use crate::site::Decision;
use crate::twins::triggers::Subject;

/// It borrows all of a twin but its triggers, which change while they read it.
pub(super) struct Inputs<'a> {
    pub decision: &'a Decision,
    pub identity: &'a Identity,
    pub slots: &'a [Slot],
    pub reconciler: &'a Reconciler,
}

impl<'a> Inputs<'a> {
    /// Only a twin without hardware falls back on the descriptor's default.
    pub fn desired(&self, point: PointIndex) -> Option<&'a Value> {
        let mut settings = self.reconciler.settings();
        if let Some(setting) = settings.rfind(|setting| setting.point() == Some(point)) {
            return Some(setting.written_value());
        }

        let device = &self.decision.device;
        if device.has_hardware() {
            return None;
        }

        device.points[point].desired.as_ref()?.default()
    }
}

impl Subject for Inputs<'_> {
    fn id(&self) -> &TwinId {
        &self.decision.id
    }

    fn is_current(&self, points: &[PointIndex]) -> bool {
        let is_current = |point: &PointIndex| self.slots[*point].quality.is_current();
        self.reconciler.is_online() && points.iter().all(is_current)
    }

    fn look_up(&self, path: &str, event: &Map<String, Value>) -> Option<Value> {
        let mut parts = path.split('.');
        let object = parts.next()?;
        let name = parts.next()?;
        let points = &self.decision.device.points;

        let value = match object {
            "reported" => self.slots[points.get_index_of(name)?].current()?,
            "desired" => self.desired(points.get_index_of(name)?)?,
            "event" => event.get(name)?,
            _ => return self.identity.named(name).map(Value::from),
        };

        parts.try_fold(value, |value, key| value.get(key)).cloned()
    }
}
