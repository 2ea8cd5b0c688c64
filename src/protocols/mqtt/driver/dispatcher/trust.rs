//! Whether the hardware on a device's topics is still the one that announced itself. A message does
//! not tell its sender, and a newcomer may publish its state before its identity. So a sign of a
//! swap raises a doubt, which lasts until an announcement comes or has had its time.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::last_messages::Sequence;
use crate::devices::PointIndex;
use crate::protocols::mqtt::device::{Delivery, MqttDevice};
use crate::twins::Operation;
use crate::values::{Reading, same};

/// How long an announcement is waited for.
pub const GRACE: Duration = Duration::from_secs(2);
/// How long an announcement stands for the present.
const FRESH: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Trust {
    /// An announcement has come on this connection, retained or live.
    is_announced: bool,
    /// Of its last live announcement, unless it has been offline since.
    named_at: Option<Instant>,
    doubt: Option<Doubt>,
    settings: Vec<Setting>,
}

#[derive(Clone, Copy)]
struct Doubt {
    until: Instant,
    first_message: Sequence,
}

/// What is known of a writable point.
#[derive(Default)]
struct Setting {
    point: PointIndex,
    value: Option<Value>,
    /// The gateway has asked for it, so it is no surprise.
    ordered: Option<Value>,
    has_moved_since_order: bool,
    /// What a `once` point had before it moved by itself, and when that was.
    former: Option<(Value, Instant)>,
}

impl Trust {
    pub fn on_announcement(&mut self, delivery: Delivery, now: Instant) {
        self.is_announced = true;
        if !delivery.is_live() {
            return;
        }

        self.named_at = Some(now);
        self.doubt = None;
        for setting in &mut self.settings {
            setting.former = None;
        }
    }

    pub fn on_offline(&mut self) {
        *self = Self {
            is_announced: self.is_announced,
            ..Self::default()
        };
    }

    /// A live message has brought it online.
    pub fn on_return(&mut self, message: Sequence, now: Instant) {
        if self.named_at.is_none() {
            self.raise_doubt(message, now);
        }
    }

    /// It says that it is online, and never said otherwise. A newcomer with the same client id, or
    /// one that is quicker than the will, looks like that.
    pub fn on_repeated_online(&mut self, message: Sequence, now: Instant) {
        if !self.was_just_named(now) {
            self.raise_doubt(message, now);
        }
    }

    pub fn on_order(&mut self, operation: &Operation) {
        if let Operation::Write(point, value) = operation {
            let setting = self.setting(*point);
            setting.ordered = Some(value.clone());
            setting.has_moved_since_order = false;
        }
    }

    /// `message` is the live one that gave them, and `None` for older ones.
    pub fn on_readings(
        &mut self,
        file: &MqttDevice,
        readings: &[(PointIndex, Reading)],
        message: Option<Sequence>,
    ) {
        for (index, reading) in readings {
            let point = &file.points[*index];
            let (true, Ok(value)) = (point.is_writable(), reading) else {
                continue;
            };

            let setting = self.setting(*index);
            let (Some(former), Some(message)) = (setting.update(value), message) else {
                continue;
            };
            if point.is_once {
                setting.former = Some((former, Instant::now()));
            } else {
                self.raise_doubt(message, Instant::now());
            }
        }
    }

    /// They are known by their positions in a device file.
    pub fn forget_settings(&mut self) {
        self.settings.clear();
    }

    /// Of a writable point: what has been asked for and not yet read, or else what was read.
    pub fn last_value(&self, point: PointIndex) -> Option<&Value> {
        let setting = self.settings.iter().find(|each| each.point == point)?;
        let is_pending = |_: &&Value| !setting.has_moved_since_order;

        let ordered = setting.ordered.as_ref().filter(is_pending);
        ordered.or(setting.value.as_ref())
    }

    pub fn is_announced(&self) -> bool {
        self.is_announced
    }

    pub fn was_just_named(&self, now: Instant) -> bool {
        self.named_at.is_some_and(|time| now < time + FRESH)
    }

    /// The first message that may be a newcomer's, while there is a doubt.
    pub fn doubted_since(&self, now: Instant) -> Option<Sequence> {
        let doubt = self.doubt.filter(|doubt| now < doubt.until)?;
        Some(doubt.first_message)
    }

    /// People move a `once` point all the time. Only a write that would move it back must wait.
    pub fn would_undo_a_move(&self, operation: &Operation, now: Instant) -> bool {
        let Operation::Write(point, value) = operation else {
            return false;
        };

        let setting = self.settings.iter().find(|each| each.point == *point);
        let former = setting.and_then(|setting| setting.former.as_ref());
        former.is_some_and(|(former, time)| now < *time + GRACE && same(former, value))
    }

    fn raise_doubt(&mut self, message: Sequence, now: Instant) {
        self.doubt = Some(Doubt {
            until: now + GRACE,
            first_message: self.doubted_since(now).unwrap_or(message),
        });
    }

    fn setting(&mut self, point: PointIndex) -> &mut Setting {
        let found = self.settings.binary_search_by_key(&point, |it| it.point);
        let index = found.unwrap_or_else(|index| {
            let setting = Setting {
                point,
                ..Setting::default()
            };
            self.settings.reserve_exact(1);
            self.settings.insert(index, setting);
            index
        });

        &mut self.settings[index]
    }
}

impl Setting {
    /// Returns the value before, if it has changed by itself.
    fn update(&mut self, value: &Value) -> Option<Value> {
        let was_ordered = self.ordered.take_if(|it| same(it, value)).is_some();
        if self.value.as_ref().is_some_and(|old| same(old, value)) {
            return None;
        }

        self.has_moved_since_order = true;
        self.value.replace(value.clone()).filter(|_| !was_ordered)
    }
}
