//! Why nothing may be written to a twin that is online, and what a rule's `require` means for its
//! readings.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde_json::Value;

use super::need::Need;
use super::readings::Readings;
use super::slot::Slot;
use crate::devices::{DeviceFile, PointIndex};
use crate::rules::Mode;
use crate::twins::desired::{Setting, Source};
use crate::twins::hold::Hold;
use crate::values::{ReadError, Reading, same};

/// Secret values are starred out.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Block {
    #[error("the rule requires {point} to be {wanted}, and the device has not told it")]
    Untold { point: Arc<str>, wanted: Value },
    #[error("the rule requires {point} to be {wanted}, and the device has {current}")]
    Differs {
        point: Arc<str>,
        wanted: Value,
        current: Value,
    },
    #[error("the rule requires a value of {point} that cannot be checked: {reason}")]
    Unfit { point: Arc<str>, reason: String },
    #[error("writes are held: {}", Hold::REASON)]
    Held {
        /// The settings that are written all the same.
        exempt: Vec<Arc<str>>,
    },
}

impl Block {
    /// The first of a rule's `required` points that does not hold its value. One that differs
    /// comes before one that is not known.
    pub(super) fn of_required(
        required: &[Setting],
        device: &DeviceFile,
        slots: &[Slot],
    ) -> Option<Self> {
        let unmet = required
            .iter()
            .filter_map(|each| Self::of_point(each, device, &|point| slots[point].current()));

        unmet.min_by_key(Self::is_passing)
    }

    fn of_point<'a>(
        required: &Setting,
        device: &DeviceFile,
        current: &dyn Fn(PointIndex) -> Option<&'a Value>,
    ) -> Option<Self> {
        let point = required.key.clone();
        let target = match &required.target {
            Ok(target) => target,
            Err(error) => {
                let reason = error.to_string();
                return Some(Self::Unfit { point, reason });
            }
        };

        let shown = |value: &Value| required.shown(device, value);
        match current(target.point) {
            Some(current) if same(current, &target.value) => None,
            Some(current) => Some(Self::Differs {
                point,
                wanted: shown(required.written_value()),
                current: shown(current),
            }),
            None => Some(Self::Untold {
                point,
                wanted: shown(required.written_value()),
            }),
        }
    }

    /// What callers have `renewed` goes through. So do the steps that it may need, such as an
    /// unlock code, since no override of those can have been lost.
    pub(super) fn of_hold<'a>(
        renewed: &BTreeSet<String>,
        settings: impl Iterator<Item = &'a Setting>,
        device: &DeviceFile,
    ) -> Self {
        let is_exempt = |setting: &&Setting| {
            if setting.source() == Source::Interlock {
                // It would beat any override.
                true
            } else if device.descriptor.desired.contains_key(&*setting.key) {
                renewed.contains(&*setting.key) && setting.source() != Source::Handler
            } else {
                setting.mode == Mode::WriteOnly && !renewed.is_empty()
            }
        };

        let exempt = settings.filter(is_exempt).map(|each| each.key.clone());
        Self::Held {
            exempt: exempt.collect(),
        }
    }

    pub(super) fn stops(&self, setting: &Setting) -> bool {
        match self {
            Self::Held { exempt } => !exempt.contains(&setting.key),
            _ => true,
        }
    }

    pub(super) fn stops_actions(&self) -> bool {
        !matches!(self, Self::Held { .. })
    }

    /// Whether the next reading is likely to end it.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Untold { .. })
    }

    /// What a setting needs in place of its write.
    pub(super) fn need(&self) -> Need {
        let why = format!("it is not written, since {self}");

        if self.is_passing() {
            Need::Wait {
                why: why.into(),
                until: None,
            }
        } else {
            Need::failed(why)
        }
    }
}

/// A device in which a required point differs is taken for another. Its other points would then be
/// read with the wrong device file, so they fail, also those that `readings` lack.
pub(super) fn screen(
    readings: impl Readings,
    required: &[Setting],
    device: &DeviceFile,
    slots: &[Slot],
) -> Vec<(PointIndex, Reading)> {
    let mut readings: Vec<_> = readings.collect();

    let latest = |point: PointIndex| match readings.iter().rfind(|(each, _)| *each == point) {
        Some((_, reading)) => reading.as_ref().ok(),
        None => slots[point].current(),
    };
    let differing = required
        .iter()
        .filter_map(|each| Block::of_point(each, device, &latest))
        .find(|block| matches!(block, Block::Differs { .. }));
    let Some(block) = differing else {
        return readings;
    };

    let is_required = |point| required.iter().any(|each| each.point() == Some(point));
    readings.retain(|(point, _)| is_required(*point));

    for (index, point) in device.points.values().enumerate() {
        if point.access.reads() && !is_required(index) {
            readings.push((index, Err(ReadError::protocol(&block))));
        }
    }

    readings
}
