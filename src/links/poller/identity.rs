//! Identity first: when a unit must name itself before it is written to, or before its readings are
//! reported.
//!
//! A *check* asks the unit, there and then, for the identity that its twin has. The driver makes it
//! and tells the outcome: [`Poller::confirmed`], [`Poller::changed`], or a failure like that of any
//! other request. A check that is not answered changes no identity, and allows nothing.

use std::time::Instant;

use serde_json::Value;

use super::Poller;
use super::poll::Block;
use super::trust::{FRESH, Guard, Trust};
use crate::devices::PointIndex;
use crate::values::Reading;

/// Whether a setting or an action may be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Clearance {
    Write,
    /// Check the identity if the unit names itself, and read its required points. Write only once
    /// it is [`Poller::confirmed`] and none is [`Poller::unmet`].
    CheckFirst,
    /// It is offline or has no twin.
    Refuse,
}

/// How far a request of one or more writes has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    NothingSent,
    Begun,
}

/// What to do with readings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Screening {
    Report,
    /// They may be other hardware's. Report them only once the unit is [`Poller::confirmed`].
    CheckFirst,
}

impl<K: Copy + Ord, B: Block> Poller<K, B> {
    /// Follows [`Self::attach`]. Without it a unit is never written to.
    pub fn guard(&mut self, unit: K, guard: Guard, now: Instant) {
        let Some(unit) = self.units.get_mut(&unit) else {
            return;
        };

        let mut trust = Trust::new(guard);
        if now > unit.identified_at + FRESH {
            trust.doubt();
        }
        unit.trust = Some(Box::new(trust));
        unit.mark_blocks_with_settings();
    }

    pub fn names_itself(&self, unit: K) -> bool {
        self.trust(unit).is_some_and(Trust::names_itself)
    }

    /// Unlike an identity, a required point may change at any time, so each request reads it.
    pub fn before_write(&self, unit: K, stage: Stage, now: Instant) -> Clearance {
        match self.trust(unit) {
            Some(_) if !self.is_online(unit) => Clearance::Refuse,
            Some(trust) if trust.has_required() && stage == Stage::NothingSent => {
                Clearance::CheckFirst
            }
            Some(trust) if trust.allows_write(now) => Clearance::Write,
            Some(_) => Clearance::CheckFirst,
            None => Clearance::Refuse,
        }
    }

    /// Takes every reading of the unit, before it is reported.
    pub fn screen(
        &mut self,
        unit: K,
        readings: &[(PointIndex, Reading)],
        now: Instant,
    ) -> Screening {
        let Some(unit) = self.units.get_mut(&unit) else {
            return Screening::Report;
        };
        let is_overdue = unit.is_check_overdue(&self.timing, now);
        let Some(trust) = &mut unit.trust else {
            return Screening::Report;
        };

        if is_overdue && trust.names_itself() {
            trust.doubt();
        }
        trust.note_readings(readings, now);

        if trust.withholds_readings(now) {
            Screening::CheckFirst
        } else {
            Screening::Report
        }
    }

    /// The first required point that has not been read with its value since `since`.
    pub fn unmet(&self, unit: K, since: Instant) -> Option<PointIndex> {
        self.trust(unit)?.unmet(since)
    }

    /// A check is over, and the unit has named itself as before, or cannot name itself.
    pub fn confirmed(&mut self, unit: K, now: Instant) {
        let Some(unit) = self.units.get_mut(&unit) else {
            return;
        };

        unit.checked_at = now;
        if let Some(trust) = &mut unit.trust {
            trust.confirm(now);
        }
    }

    /// The unit has answered as other hardware would. It is offline, and is probed at once. A swap
    /// takes two, so the others on the line are checked as well.
    pub fn changed(&mut self, unit: K, now: Instant) {
        self.doubt_all();

        if let Some(changed) = self.units.get_mut(&unit) {
            changed.go_offline(&self.timing, now);
            self.scan(unit, now);
        }
    }

    /// The unit has taken a setting, so to read `value` from it is no change of its own.
    pub fn wrote(&mut self, unit: K, point: PointIndex, value: Value) {
        if let Some(trust) = self.trust_mut(unit) {
            trust.note_write(point, value);
        }
    }

    /// In place of [`Self::wrote`]: the unit has accepted a setting, and needs time to carry it out.
    pub fn accepted(&mut self, unit: K, point: PointIndex, now: Instant) {
        if let Some(trust) = self.trust_mut(unit) {
            trust.note_accepted(point, now);
        }
    }

    /// Leaves out the old value of a setting that was [`Self::accepted`]. The core would take it
    /// for a write that failed, and repeat that.
    pub fn drop_premature(&self, unit: K, readings: &mut Vec<(PointIndex, Reading)>, now: Instant) {
        if let Some(trust) = self.trust(unit) {
            readings.retain(|(point, reading)| !trust.is_premature(*point, reading, now));
        }
    }

    /// For a reason that only the driver knows, the unit must pass a check before anything else.
    pub fn doubt(&mut self, unit: K) {
        if let Some(unit) = self.units.get_mut(&unit) {
            unit.doubt();
        }
    }

    /// As [`Self::doubt`], for every unit on the line.
    pub fn doubt_all(&mut self) {
        for unit in self.units.values_mut() {
            unit.doubt();
        }
    }

    fn trust(&self, unit: K) -> Option<&Trust> {
        self.units.get(&unit)?.trust.as_deref()
    }

    fn trust_mut(&mut self, unit: K) -> Option<&mut Trust> {
        self.units.get_mut(&unit)?.trust.as_deref_mut()
    }
}
