//! Discovery by standards. Each turns what hardware says of itself into a descriptor and a device
//! file, which are then compiled and run like a site's own.
//!
//! May import `devices` and all below it.

mod directory;
mod draft;
mod home_assistant;
pub mod sunspec;
mod tasmota;
mod zigbee2mqtt;

pub use directory::{Directory, Finding};
pub use home_assistant::OWN_ORIGIN;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Standard {
    SunSpec,
    HomeAssistant,
    Tasmota,
    Zigbee2Mqtt,
}

impl Standard {
    pub const ALL: [Standard; 4] = [
        Self::SunSpec,
        Self::HomeAssistant,
        Self::Tasmota,
        Self::Zigbee2Mqtt,
    ];
    pub const NAMES: [&str; 4] = ["sunspec", "home-assistant", "tasmota", "zigbee2mqtt"];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// The section of the device files that it makes.
    pub fn protocol(self) -> &'static str {
        if self == Self::SunSpec {
            "modbus"
        } else {
            "mqtt"
        }
    }
}

#[cfg(test)]
mod tests;
