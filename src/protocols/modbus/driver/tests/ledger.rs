//! What the rules, the controls and the operator have asked for, kept apart from the core, and the
//! invariants that follow from it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::plant::{Arrival, Device, with_plant};
use super::site::{CONTROLS, DEFROST, Edition, ROOMS, Room, SETPOINT};
use crate::links::{FINISH_TIMEOUT, clock};
use crate::twins::{Quality, State, Twins};

/// A swap so soon after a device has named itself cannot be seen.
const UNSEEN_WINDOW: Duration = Duration::from_secs(1);

/// The place of `door` among a room's points.
const DOOR_SLOT: usize = 2;

#[derive(Debug, thiserror::Error)]
pub enum Violation {
    #[error("a write has reached a device that it was not meant for: {0:?}")]
    WrongDevice(Arrival),
    #[error("the core has ordered {value}, which no layer asks for")]
    Unasked { value: u16 },
    #[error("a write that was not ordered, or no longer is, has arrived: {0:?}")]
    Unordered(Arrival),
    #[error("the override {value} is lost")]
    OverrideLost { value: u16 },
    #[error("{room:?} has not converged")]
    NotConverged { room: Room },
}

/// An override that the gateway has acknowledged.
#[derive(Clone, Copy)]
struct Given {
    value: u16,
    expires: Option<Instant>,
    /// For `until=next`: the value of the rule or the control at the time.
    below: Option<u16>,
    /// That value has been another since. It ended then, if the room had a twin.
    may_have_ended: bool,
}

/// A write that may arrive once.
struct Ordered {
    address: u16,
    value: u16,
    deadline: Instant,
}

pub struct Ledger {
    edition: Edition,
    overrides: BTreeMap<Room, Given>,
    /// Whether each door was open at its last good reading. Nothing else may switch a control.
    doors: BTreeMap<Room, bool>,
    ordered: Vec<Ordered>,
    pub writes: u64,
    /// Those of them that had a control's value.
    pub writes_of_controls: u64,
    /// Writes that met a swap within the window.
    pub unseen_swaps: u64,
}

impl Ledger {
    pub fn new(edition: Edition) -> Self {
        Self {
            edition,
            overrides: BTreeMap::new(),
            doors: BTreeMap::new(),
            ordered: Vec::new(),
            writes: 0,
            writes_of_controls: 0,
            unseen_swaps: 0,
        }
    }

    pub fn edition(&self) -> Edition {
        self.edition
    }

    pub fn reloaded(&mut self, edition: Edition) {
        self.edition = edition;
        self.note_ends();
    }

    pub fn follow_doors(&mut self, twins: &Twins) {
        for room in ROOMS {
            let twin = twins.hardware().get(room.id());
            let door = twin.map(|twin| &twin.slots[DOOR_SLOT]);

            if let Some(door) = door.filter(|door| door.quality == Quality::Good) {
                self.doors.insert(room, door.value == room.door(true));
            }
        }
        self.note_ends();
    }

    fn note_ends(&mut self) {
        for room in ROOMS {
            let below = self.below(room);

            if let Some(given) = self.overrides.get_mut(&room) {
                given.may_have_ended |= given.below.is_some() && given.below != below;
            }
        }
    }

    /// The value of the room's control or interlock, if that is on.
    fn controlled(&self, room: Room, is_interlock: bool) -> Option<u16> {
        CONTROLS
            .iter()
            .filter(|each| each.room == room && each.is_interlock == is_interlock)
            .find(|each| self.doors.get(&each.watched) == Some(&true))
            .map(|each| each.value)
    }

    /// What the layers below an override want. `None` if the room has no rule.
    fn below(&self, room: Room) -> Option<u16> {
        let of_rule = self.edition.setpoint(room)?;
        Some(self.controlled(room, false).unwrap_or(of_rule))
    }

    pub fn overridden(&mut self, value: u16, duration: Option<Duration>, until_next: bool) {
        let room = Room::of_value(value);
        let given = Given {
            value,
            expires: duration.map(|duration| clock::now() + duration),
            below: self.below(room).filter(|_| until_next),
            may_have_ended: false,
        };

        self.overrides.insert(room, given);
    }

    pub fn cleared(&mut self, room: Room) {
        self.overrides.remove(&room);
    }

    /// The room's override, unless it must have ended.
    fn given(&self, room: Room) -> Option<&Given> {
        let given = self.overrides.get(&room)?;
        let has_expired = given.expires.is_some_and(|at| at <= clock::now());
        let is_superseded = given.below.is_some() && given.below != self.below(room);

        (!has_expired && !is_superseded).then_some(given)
    }

    fn is_asked_for(&self, value: u16) -> bool {
        let room = Room::of_value(value);
        let Some(below) = self.below(room) else {
            return false;
        };

        match (self.controlled(room, true), self.given(room)) {
            (Some(of_interlock), _) => value == of_interlock,
            (None, Some(given)) => value == given.value || (given.may_have_ended && value == below),
            (None, None) => value == below,
        }
    }

    pub fn order_setting(&mut self, value: u16, deadline: Instant) -> Result<(), Violation> {
        if !self.is_asked_for(value) {
            return Err(Violation::Unasked { value });
        }

        self.order(SETPOINT, value, deadline);
        Ok(())
    }

    /// Only its first write is bound by `deadline`, since an action that has begun is finished.
    pub fn order_action(&mut self, code: u16, deadline: Instant) {
        self.order(DEFROST[0], code, deadline);
    }

    fn order(&mut self, address: u16, value: u16, deadline: Instant) {
        self.ordered.push(Ordered {
            address,
            value,
            deadline,
        });
    }

    /// Each write reaches the device that it was meant for, and was ordered.
    pub fn check_arrivals(&mut self) -> Result<(), Violation> {
        let now = clock::now();
        self.ordered.retain(|ordered| now < ordered.deadline);

        for arrival in with_plant(|plant| std::mem::take(&mut plant.arrivals)) {
            self.writes += 1;
            self.writes_of_controls +=
                u64::from(CONTROLS.iter().any(|each| each.value == arrival.value));

            let meant = Room::of_value(arrival.value);
            if arrival.device != Device::Room(meant) {
                match arrival.last_named {
                    Some(named) if named.room == meant && now <= named.at + UNSEEN_WINDOW => {
                        self.unseen_swaps += 1;
                    }
                    _ => return Err(Violation::WrongDevice(arrival)),
                }
            }

            let is_it =
                |each: &Ordered| each.address == arrival.address && each.value == arrival.value;
            let position = self.ordered.iter().position(is_it);
            self.ordered
                .remove(position.ok_or(Violation::Unordered(arrival))?);

            if arrival.address == DEFROST[0] {
                self.order(DEFROST[1], arrival.value, now + FINISH_TIMEOUT);
            }
        }
        Ok(())
    }

    pub fn check_overrides(&self, twins: &Twins) -> Result<(), Violation> {
        for room in ROOMS {
            let Some(given) = self.given(room).filter(|given| !given.may_have_ended) else {
                continue;
            };

            let mut kept = twins.desired().overrides(room.id()).iter();
            if !kept.any(|(.., kept)| kept.value == given.value) {
                return Err(Violation::OverrideLost { value: given.value });
            }
        }
        Ok(())
    }

    /// Each room that has a rule has its value, and a twin that tells the truth.
    pub fn check_converged(&self, twins: &Twins) -> Result<(), Violation> {
        let has_converged = |room: Room| {
            let Some(twin) = twins.hardware().get(room.id()) else {
                return self.edition.setpoint(room).is_none();
            };
            let setpoint = with_plant(|plant| plant.setpoints[&room]);
            let door = with_plant(|plant| plant.door(room));
            let mut shown = twin.slots.iter().zip([room.temperature(), setpoint, door]);

            with_plant(|plant| plant.is_at(room, &twin.sighting.place.address))
                && Room::of_value(setpoint) == room
                && self.is_asked_for(setpoint)
                && twin.settings().all(|(_, state)| *state == State::Applied)
                && shown.all(|(slot, value)| slot.quality == Quality::Good && slot.value == value)
        };

        match ROOMS.into_iter().find(|room| !has_converged(*room)) {
            Some(room) => Err(Violation::NotConverged { room }),
            None => Ok(()),
        }
    }
}
