//! The site of the simulation, in the editions between which a reload changes.

use std::fmt::Write;
use std::sync::{Arc, LazyLock};

use crate::protocols;
use crate::site::{SETTINGS_FILE, Site, Sources, compile};

pub const LINK: &str = "plant";
pub const UNITS: usize = 6;
pub const ROOMS: [Room; 4] = [Room(1), Room(2), Room(3), Room(4)];
pub const EDITIONS: [Edition; 3] = [Edition::First, Edition::Second, Edition::WithoutRoom1];

pub const DOOR: u16 = 1;
pub const MODEL: u16 = 100;
pub const SERIAL: u16 = 108;
pub const SETPOINT: u16 = 10;
/// The action `defrost` writes its code to these, one after the other.
pub const DEFROST: [u16; 2] = [20, 21];
pub const ROOM_MODEL: u16 = 7;

/// Each edition has these. The third room has one of each kind.
pub const CONTROLS: [Control; 4] = [
    Control::plain(Room(2)),
    Control::plain(Room(3)),
    Control::interlock(Room(3)),
    Control::interlock(Room(4)),
];

const SETTINGS: &str = r#"
[links.plant]
type = "modbus-tcp"
hosts = ["127.0.0.1"]
units = "1-6"
devices = ["test/room"]
"#;

const DESCRIPTOR: &str = "
descriptor: test/room
version: 1.0.0
reported:
  temperature: {type: integer}
  door: {type: integer}
desired:
  setpoint: {type: integer}
actions:
  defrost: {params: {code: {type: integer}}}
";

const DEVICE: &str = r#"
device: test/room
descriptor: test/room@1.0.0
modbus:
  identify:
    model: {holding: 100, expect: 7}
    serial: {holding: 108}
  poll: 1s
  points:
    temperature: {input: 0}
    setpoint: {holding: 10, access: read_write}
    door: {input: 1}
  actions:
    defrost: [{holding: 20, value: "{code}"}, {holding: 21, value: "{code}"}]
"#;

/// A cold room, by its serial number. The thousands of each value that is meant for it are that
/// number too, so a write tells whom it is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Room(pub u16);

impl Room {
    pub fn of_value(value: u16) -> Self {
        Self(value / 1000)
    }

    pub const fn value(self, offset: u16) -> u16 {
        self.0 * 1000 + offset
    }

    pub fn temperature(self) -> u16 {
        self.value(999)
    }

    /// What its register holds.
    pub fn door(self, is_open: bool) -> u16 {
        self.value(is_open.into())
    }

    pub fn id(self) -> &'static str {
        ["a", "b", "c", "d"][usize::from(self.0) - 1]
    }
}

/// It keeps a setpoint in `room` while the door of `watched` is open.
#[derive(Clone, Copy)]
pub struct Control {
    pub room: Room,
    pub watched: Room,
    pub value: u16,
    pub is_interlock: bool,
}

impl Control {
    /// It watches a room that some editions lack.
    const fn plain(room: Room) -> Self {
        Self {
            room,
            watched: Room(1),
            value: room.value(950),
            is_interlock: false,
        }
    }

    const fn interlock(room: Room) -> Self {
        Self {
            room,
            watched: room,
            value: room.value(960),
            is_interlock: true,
        }
    }

    fn yaml(self) -> String {
        format!(
            "
- name: keeps-{value}
  twins: {id}
  when: twin(\"{watched}\").door == {open}
  interlock: {is_interlock}
  desired: {{setpoint: {value}}}",
            value = self.value,
            id = self.room.id(),
            watched = self.watched.id(),
            open = self.watched.door(true),
            is_interlock = self.is_interlock,
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edition {
    First,
    Second,
    WithoutRoom1,
}

impl Edition {
    /// What the room's rule configures, if it has one.
    pub fn setpoint(self, room: Room) -> Option<u16> {
        match (self, room) {
            (Self::WithoutRoom1, Room(1)) => None,
            (Self::Second, Room(1 | 2)) => Some(room.value(2)),
            _ => Some(room.value(1)),
        }
    }

    pub fn site(self) -> Arc<Site> {
        static SITES: LazyLock<[Arc<Site>; 3]> = LazyLock::new(|| EDITIONS.map(Edition::compile));

        SITES[self as usize].clone()
    }

    fn compile(self) -> Arc<Site> {
        let mut sources = Sources::default();
        sources.insert(SETTINGS_FILE, SETTINGS);
        sources.insert("descriptors/room.yaml", DESCRIPTOR);
        sources.insert("devices/room.yaml", DEVICE);
        sources.insert("rules/rooms.yaml", self.rules());

        let controls = CONTROLS.map(Control::yaml).concat();
        sources.insert("rules/controls.yaml", format!("controls:{controls}"));

        match compile(protocols::all(), &sources, &|_| None).checked() {
            Ok((site, _)) => Arc::new(site),
            Err(faults) => panic!("{}", faults.render()),
        }
    }

    fn rules(self) -> String {
        let mut rules = String::from("rules:");

        for room in ROOMS {
            let id = room.id();
            let Some(setpoint) = self.setpoint(room) else {
                // A control may only name a twin that some rule can make. No unit has this serial.
                let keys = format!("match: {{serial: none}}, twin: {{id: {id}}}");
                let _ = write!(rules, "\n- {{name: spare, {keys}}}");
                continue;
            };
            let serial = room.0;

            let _ = write!(
                rules,
                "
- name: {id}
  match: {{serial: '{serial}'}}
  twin: {{id: {id}}}
  configure: [read_write: {{setpoint: {setpoint}}}]"
            );
        }
        rules
    }
}
