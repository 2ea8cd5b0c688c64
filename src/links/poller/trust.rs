//! Whether a unit is still the hardware that its twin was made for, as far as the poller can tell.

use std::time::{Duration, Instant};

use serde_json::Value;

use crate::devices::PointIndex;
use crate::twins::Attachment;
use crate::values::{Reading, same};

/// For so long after a check, a unit may be written to without another.
pub const FRESH: Duration = Duration::from_secs(1);

/// A setting may change all the time, and a device may close every connection. Each such cause has
/// readings wait for so many checks in a row, and from then on for one in each interval.
const CHECKS_IN_A_ROW: u32 = 8;
const CHECK_INTERVAL: Duration = Duration::from_secs(5);

/// How long a unit that has accepted a write gets to carry it out.
const TIME_TO_CARRY_OUT: Duration = Duration::from_secs(30);

/// What tells an attached unit from other hardware.
#[derive(Clone, Debug, Default)]
pub struct Guard {
    /// It can be asked for its identity.
    pub names_itself: bool,
    /// The points that can be both read and written.
    pub settings: Vec<PointIndex>,
    /// The points that must hold a value before anything is written.
    pub required: Vec<(PointIndex, Value)>,
}

impl Guard {
    pub fn new(attachment: &Attachment, names_itself: bool) -> Self {
        let points = attachment.device.points.values().enumerate();
        let settings = points.filter(|(_, point)| point.access.reads() && point.access.writes());

        Self {
            names_itself,
            settings: settings.map(|(index, _)| index).collect(),
            required: attachment.required.clone(),
        }
    }
}

#[derive(Debug)]
pub(super) struct Trust {
    names_itself: bool,
    /// By point.
    settings: Vec<Setting>,
    required: Vec<Required>,
    /// When it last passed a check. `None` if anything has happened since.
    confirmed_at: Option<Instant>,
    /// No reading is to be reported before the next check.
    is_in_doubt: bool,
    /// A new connection, or the refusal of a read that used to be answered.
    disturbance: Suspicion,
}

#[derive(Debug)]
struct Setting {
    point: PointIndex,
    last: Option<Reading>,
    change: Suspicion,
    /// When the unit accepted a write of it that has yet to show.
    accepted_at: Option<Instant>,
}

#[derive(Debug)]
struct Required {
    point: PointIndex,
    value: Value,
    /// When it was last read, if it had the value then and no reply has been missed since.
    held_at: Option<Instant>,
}

/// A reason for a check that may well come again and again, and so has a rate limit.
#[derive(Debug, Default)]
struct Suspicion {
    is_raised: bool,
    /// When the checks that it has caused are paid off.
    paid_at: Option<Instant>,
}

impl Suspicion {
    /// Whether it causes a check now.
    fn take_check(&mut self, now: Instant) -> bool {
        let paid_at = self.paid_at.map_or(now, |at| at.max(now)) + CHECK_INTERVAL;
        if !self.is_raised || paid_at > now + CHECK_INTERVAL * CHECKS_IN_A_ROW {
            return false;
        }

        self.paid_at = Some(paid_at);
        true
    }
}

impl Trust {
    pub fn new(mut guard: Guard) -> Self {
        guard.settings.sort_unstable();
        let setting = |point| Setting {
            point,
            last: None,
            change: Suspicion::default(),
            accepted_at: None,
        };
        let required = |(point, value)| Required {
            point,
            value,
            held_at: None,
        };

        Self {
            names_itself: guard.names_itself,
            settings: guard.settings.into_iter().map(setting).collect(),
            required: guard.required.into_iter().map(required).collect(),
            confirmed_at: None,
            is_in_doubt: false,
            disturbance: Suspicion::default(),
        }
    }

    pub fn names_itself(&self) -> bool {
        self.names_itself
    }

    pub fn is_setting(&self, point: PointIndex) -> bool {
        self.position(point).is_some()
    }

    fn position(&self, point: PointIndex) -> Option<usize> {
        self.settings
            .binary_search_by_key(&point, |setting| setting.point)
            .ok()
    }

    pub fn allows_write(&self, now: Instant) -> bool {
        let has_nothing_to_check = !self.names_itself && self.required.is_empty();
        has_nothing_to_check || self.confirmed_at.is_some_and(|at| now <= at + FRESH)
    }

    pub fn has_required(&self) -> bool {
        !self.required.is_empty()
    }

    /// The first required point that has not been read with its value since `since`.
    pub fn unmet(&self, since: Instant) -> Option<PointIndex> {
        let is_unmet = |each: &&Required| each.held_at.is_none_or(|at| at < since);
        self.required.iter().find(is_unmet).map(|each| each.point)
    }

    pub fn note_readings(&mut self, readings: &[(PointIndex, Reading)], now: Instant) {
        for (point, reading) in readings {
            if let Some(position) = self.position(*point) {
                self.note_setting(position, reading);
            }

            for required in self.required.iter_mut().filter(|each| each.point == *point) {
                let holds = matches!(reading, Ok(value) if same(value, &required.value));
                required.held_at = holds.then_some(now);
            }
        }
    }

    fn note_setting(&mut self, position: usize, reading: &Reading) {
        let setting = &mut self.settings[position];

        match (&setting.last, reading) {
            (Some(Ok(last)), Ok(value)) if same(last, value) => return,
            (Some(Err(_)), Err(_)) => return,
            (None, _) => {}
            (Some(_), _) => {
                setting.change.is_raised = true;
                self.confirmed_at = None;
            }
        }
        setting.last = Some(reading.clone());
        setting.accepted_at = None;
    }

    pub fn note_write(&mut self, point: PointIndex, value: Value) {
        if let Some(position) = self.position(point) {
            self.settings[position].last = Some(Ok(value));
            self.settings[position].accepted_at = None;
        }
    }

    pub fn note_accepted(&mut self, point: PointIndex, now: Instant) {
        if let Some(position) = self.position(point) {
            self.settings[position].accepted_at = Some(now);
        }
    }

    /// Whether it is the old value of a setting that the unit is still working on.
    pub fn is_premature(&self, point: PointIndex, reading: &Reading, now: Instant) -> bool {
        let Some(position) = self.position(point) else {
            return false;
        };
        let setting = &self.settings[position];

        match (setting.accepted_at, &setting.last, reading) {
            (Some(at), Some(Ok(last)), Ok(value)) => {
                now < at + TIME_TO_CARRY_OUT && same(last, value)
            }
            _ => false,
        }
    }

    /// Whether readings must wait for a check. Once they must, that lasts until one is passed.
    pub fn withholds_readings(&mut self, now: Instant) -> bool {
        if self.names_itself && !self.is_in_doubt {
            let is_due = self.suspicions().any(|each| each.take_check(now));
            self.is_in_doubt = is_due;
        }

        self.names_itself && self.is_in_doubt
    }

    pub fn doubt(&mut self) {
        self.is_in_doubt = true;
        self.expire();
    }

    pub fn disturb(&mut self) {
        self.disturbance.is_raised = true;
        self.expire();
    }

    fn expire(&mut self) {
        self.confirmed_at = None;
        for required in &mut self.required {
            required.held_at = None;
        }
    }

    pub fn confirm(&mut self, now: Instant) {
        self.confirmed_at = Some(now);
        self.clear_doubts();
    }

    pub fn clear_doubts(&mut self) {
        self.is_in_doubt = false;
        for suspicion in self.suspicions() {
            suspicion.is_raised = false;
        }
    }

    fn suspicions(&mut self) -> impl Iterator<Item = &mut Suspicion> {
        let changes = self.settings.iter_mut().map(|setting| &mut setting.change);
        changes.chain([&mut self.disturbance])
    }
}
