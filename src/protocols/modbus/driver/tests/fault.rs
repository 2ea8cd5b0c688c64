//! What can happen to the plant and to the gateway.

use std::time::Duration;

use fastrand::Rng;

use super::gateway::{Gateway, Stop};
use super::ledger::Violation;
use super::plant::{Outage, Trouble, with_plant};
use super::site::{EDITIONS, Edition, ROOMS, Room, UNITS};
use crate::links::clock;
use crate::protocols::modbus::address::UnitId;
use crate::twins::Term;

const TROUBLES: [Trouble; 12] = [
    Trouble::Silence,
    Trouble::Silence,
    Trouble::Exception(0x02),
    Trouble::Exception(0x04),
    Trouble::Exception(0x06),
    Trouble::Exception(0x06),
    Trouble::Exception(0x0A),
    Trouble::Exception(0x0B),
    Trouble::LateReplies,
    Trouble::LateReplies,
    Trouble::SlowReplies,
    Trouble::Acknowledges,
];

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Swap(UnitId, UnitId),
    Trouble(UnitId, Trouble, Duration),
    Outage(Outage, Duration),
    DroppedConnection,
    /// Someone turns the room's own knob.
    Drift(Room, u16),
    /// It opens if it is shut, and else shuts.
    Door(Room),
    Override(u16, Term),
    ClearOverride(Room),
    Action(u16),
    Reload(Edition),
    ReloadLink,
    Restart(Stop),
}

impl Fault {
    pub fn random(rng: &mut Rng) -> Self {
        let [unit, other] = [(); 2].map(|()| UnitId(rng.u8(1..=UNITS as u8)));
        let room = rng.choice(ROOMS).unwrap();
        let value = room.value(rng.u16(3..900));
        let lasts = Duration::from_millis(rng.u64(1..8000));

        match rng.u8(..120) {
            0..16 => Self::Swap(unit, other),
            16..36 => Self::Trouble(unit, rng.choice(TROUBLES).unwrap(), lasts),
            36..38 => Self::Outage(Outage::Unreachable, lasts),
            38..40 => Self::Outage(Outage::AddressTaken, lasts),
            40..45 => Self::DroppedConnection,
            45..51 => Self::Drift(room, value),
            51..75 => {
                let term = Term {
                    duration: rng.bool().then_some(2 * lasts),
                    until_next: rng.u8(..4) == 0,
                    ..Term::default()
                };
                Self::Override(value, term)
            }
            75..79 => Self::ClearOverride(room),
            79..89 => Self::Action(value),
            89..94 => Self::Reload(rng.choice(EDITIONS).unwrap()),
            94..96 => Self::ReloadLink,
            96..98 => Self::Restart(Stop::Clean),
            98..100 => Self::Restart(Stop::Kill),
            _ => Self::Door(room),
        }
    }

    /// Many faults follow the last so closely that they land within the check or the write that it
    /// has caused.
    pub fn random_pause(rng: &mut Rng) -> Duration {
        let most = match rng.u8(..10) {
            0..4 => 60,
            4..9 => 2000,
            _ => 12_000,
        };

        Duration::from_millis(rng.u64(..most))
    }

    pub fn inject(self, gateway: &mut Gateway) -> Result<(), Violation> {
        let now = clock::now();

        match self {
            Self::Swap(first, second) => with_plant(|plant| plant.swap(first, second)),
            Self::Trouble(unit, trouble, lasts) => {
                with_plant(|plant| plant.trouble(unit, trouble, now + lasts));
            }
            Self::Outage(outage, lasts) => {
                with_plant(|plant| plant.begin_outage(outage, now + lasts));
            }
            Self::DroppedConnection => with_plant(|plant| plant.drop_connection()),
            Self::Drift(room, value) => {
                with_plant(|plant| plant.setpoints.insert(room, value));
            }
            Self::Door(room) => with_plant(|plant| plant.move_door(room)),
            Self::Override(value, term) => gateway.patch(Room::of_value(value), Some(value), term),
            Self::ClearOverride(room) => gateway.patch(room, None, Term::default()),
            Self::Action(code) => gateway.defrost(code)?,
            Self::Reload(edition) => gateway.reload(edition),
            Self::ReloadLink => gateway.restart_link(),
            Self::Restart(stop) => gateway.restart(stop),
        }
        Ok(())
    }
}
