//! The hardware of the simulation: one Modbus host, with cold rooms and a pump drive behind it.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::future::poll_fn;
use std::task::Poll;
use std::time::{Duration, Instant};

use tokio_modbus::{Request, Response};

use super::site::{DOOR, MODEL, ROOM_MODEL, ROOMS, Room, SERIAL, SETPOINT, UNITS};
use crate::links::clock;
use crate::protocols::modbus::address::UnitId;
use crate::protocols::modbus::driver::session::Exchanged;
use crate::protocols::modbus::failure::{Exception, Failure, Unreachable};

const REPLY_TIME: Duration = Duration::from_millis(10);
const SLOW_REPLY_TIME: Duration = Duration::from_millis(450);
/// What the drive has in each of its registers.
const SPEED: u16 = 1450;

thread_local! {
    /// A session finds it here, as a real one finds the network.
    static PLANT: RefCell<Option<Plant>> = const { RefCell::new(None) };
}

pub fn with_plant<T>(work: impl FnOnce(&mut Plant) -> T) -> T {
    PLANT.with_borrow_mut(|plant| work(plant.as_mut().expect("a plant is installed")))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Device {
    Room(Room),
    /// It takes any write.
    Drive,
}

/// What is wrong at a unit id, for a while.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    Silence,
    /// Each request gets this exception.
    Exception(u8),
    /// It carries a request out, but its reply comes after the timeout.
    LateReplies,
    SlowReplies,
    /// It carries a write out, and answers it with exception 05.
    Acknowledges,
}

/// What is wrong at the host's address, for a while.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outage {
    Unreachable,
    /// A drive has the address, and answers for every unit id.
    AddressTaken,
}

/// A write that has reached a device.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub device: Device,
    pub address: u16,
    pub value: u16,
    pub last_named: Option<Naming>,
}

/// A room has told its serial number at a unit id, on this connection and with no miss since.
#[derive(Clone, Copy, Debug)]
pub struct Naming {
    pub room: Room,
    pub at: Instant,
}

/// Each array is by unit id, from 1.
pub struct Plant {
    devices: [Option<Device>; UNITS],
    troubles: [Option<(Trouble, Instant)>; UNITS],
    namings: [Option<Naming>; UNITS],
    outage: Option<(Outage, Instant)>,
    /// Counts the connections that have been dropped, and so names the one that is open.
    connection: u64,
    /// When the reply to the request under way comes, or its timeout.
    reply_at: Option<Instant>,
    pub setpoints: BTreeMap<Room, u16>,
    pub open_doors: BTreeSet<Room>,
    pub arrivals: Vec<Arrival>,
}

impl Plant {
    pub fn install() {
        let [a, b, c, d] = ROOMS.map(|room| Some(Device::Room(room)));

        PLANT.set(Some(Self {
            devices: [a, b, c, d, Some(Device::Drive), None],
            troubles: [None; UNITS],
            namings: [None; UNITS],
            outage: None,
            connection: 0,
            reply_at: None,
            setpoints: ROOMS.map(|room| (room, 0)).into(),
            open_doors: BTreeSet::new(),
            arrivals: Vec::new(),
        }));
    }

    pub fn swap(&mut self, first: UnitId, second: UnitId) {
        self.devices.swap(slot(first), slot(second));
    }

    pub fn trouble(&mut self, unit: UnitId, trouble: Trouble, until: Instant) {
        self.troubles[slot(unit)] = Some((trouble, until));
    }

    pub fn begin_outage(&mut self, outage: Outage, until: Instant) {
        self.outage = Some((outage, until));
        self.drop_connection();
    }

    pub fn drop_connection(&mut self) {
        self.connection += 1;
        self.namings = [None; UNITS];
    }

    pub fn is_at(&self, room: Room, unit: &str) -> bool {
        let unit = UnitId(unit.parse().unwrap());
        self.devices[slot(unit)] == Some(Device::Room(room))
    }

    pub fn door(&self, room: Room) -> u16 {
        room.door(self.open_doors.contains(&room))
    }

    pub fn move_door(&mut self, room: Room) {
        if !self.open_doors.remove(&room) {
            self.open_doors.insert(room);
        }
    }

    pub fn is_sound(&self) -> bool {
        let mut troubles = self.troubles.iter().flatten();
        self.outage.is_none() && troubles.all(|(_, until)| *until <= clock::now())
    }

    pub fn next_event(&self) -> Option<Instant> {
        let outage_ends = self.outage.map(|(_, until)| until);
        self.reply_at.into_iter().chain(outage_ends).min()
    }

    pub fn advance(&mut self, now: Instant) {
        self.reply_at.take_if(|at| *at <= now);

        if self.outage.take_if(|(_, until)| *until <= now).is_some() {
            self.drop_connection();
        }
    }

    /// Returns the reply, which is due at `reply_at`.
    fn take(
        &mut self,
        unit: UnitId,
        request: &Request,
        timeout: Duration,
    ) -> Result<Response, Failure> {
        let now = clock::now();
        let device = match self.outage {
            Some((Outage::AddressTaken, _)) => Some(Device::Drive),
            _ => self.devices[slot(unit)],
        };
        let trouble = self.troubles[slot(unit)].filter(|(_, until)| now < *until);
        let trouble = trouble.map(|(trouble, _)| trouble);

        let reply = match (device, trouble) {
            (None, _) | (_, Some(Trouble::Silence)) => Err(Failure::Timeout),
            (_, Some(Trouble::Exception(code))) => Err(Failure::of_exception_code(code)),
            (Some(device), _) => match (self.carry_out(device, unit, request), trouble) {
                (_, Some(Trouble::LateReplies)) => Err(Failure::Timeout),
                (Ok(Response::WriteSingleRegister(..)), Some(Trouble::Acknowledges)) => {
                    Err(Failure::Exception(Exception::Acknowledge))
                }
                (reply, _) => reply,
            },
        };

        let takes = match (&reply, trouble) {
            (Err(Failure::Timeout), _) => timeout,
            (_, Some(Trouble::SlowReplies)) => SLOW_REPLY_TIME,
            _ => REPLY_TIME,
        };
        self.reply_at = Some(now + takes);

        match (&reply, request, device) {
            (Err(failure), ..) if !failure.is_from_unit() => self.namings[slot(unit)] = None,
            (Ok(_), Request::ReadHoldingRegisters(SERIAL, _), Some(Device::Room(room))) => {
                let at = now + takes;
                self.namings[slot(unit)] = Some(Naming { room, at });
            }
            _ => {}
        }
        reply
    }

    fn carry_out(
        &mut self,
        device: Device,
        unit: UnitId,
        request: &Request,
    ) -> Result<Response, Failure> {
        let holding = |address| match (device, address) {
            (Device::Drive, _) => SPEED,
            (Device::Room(_), MODEL) => ROOM_MODEL,
            (Device::Room(room), SERIAL) => room.0,
            (Device::Room(room), SETPOINT) => self.setpoints[&room],
            (Device::Room(_), _) => 0,
        };

        let input = |address| match (device, address) {
            (Device::Drive, _) => SPEED,
            (Device::Room(room), DOOR) => self.door(room),
            (Device::Room(room), _) => room.temperature(),
        };

        match *request {
            Request::ReadHoldingRegisters(start, count) => {
                let words = (start..start + count).map(holding).collect();
                Ok(Response::ReadHoldingRegisters(words))
            }
            Request::ReadInputRegisters(start, count) => {
                let words = (start..start + count).map(input).collect();
                Ok(Response::ReadInputRegisters(words))
            }
            Request::WriteSingleRegister(address, value) => {
                if let (Device::Room(room), SETPOINT) = (device, address) {
                    self.setpoints.insert(room, value);
                }
                self.arrivals.push(Arrival {
                    device,
                    address,
                    value,
                    last_named: self.namings[slot(unit)],
                });
                Ok(Response::WriteSingleRegister(address, value))
            }
            _ => Err(Failure::Exception(Exception::IllegalFunction)),
        }
    }
}

fn slot(unit: UnitId) -> usize {
    usize::from(unit.0) - 1
}

/// A connection to the plant, in place of a socket.
pub struct Wire {
    connection: u64,
}

impl Wire {
    /// `None` on a thread that runs no simulation.
    pub fn connect(host: &str) -> Option<Result<Self, Unreachable>> {
        PLANT.with_borrow_mut(|plant| {
            let plant = plant.as_mut()?;
            if let Some((Outage::Unreachable, _)) = plant.outage {
                return Some(Err(Unreachable::Host {
                    host: host.into(),
                    cause: "refused".into(),
                }));
            }

            plant.drop_connection();
            Some(Ok(Self {
                connection: plant.connection,
            }))
        })
    }

    pub fn is_closed(&self) -> bool {
        with_plant(|plant| plant.connection != self.connection)
    }

    /// It is pending until the clock has reached the reply, so faults can come in between.
    pub async fn exchange(
        &self,
        unit: UnitId,
        request: &Request<'_>,
        timeout: Duration,
    ) -> Exchanged {
        let reply = with_plant(|plant| plant.take(unit, request, timeout));

        poll_fn(|_| match with_plant(|plant| plant.reply_at) {
            Some(_) => Poll::Pending,
            None => Poll::Ready(()),
        })
        .await;

        let is_broken = self.is_closed();
        Exchanged {
            result: if is_broken {
                Err(Failure::Closed)
            } else {
                reply
            },
            is_broken,
        }
    }
}
