//! Discovery by standards. Each turns what hardware says of itself into a descriptor and a device
//! file, which are then compiled and run like a site's own.

mod directory;
mod draft;
mod home_assistant;
mod tasmota;
mod zigbee2mqtt;

pub use directory::{Directory, Finding};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Standard {
    HomeAssistant,
    Tasmota,
    Zigbee2Mqtt,
}

impl Standard {
    pub const ALL: [Standard; 3] = [Self::HomeAssistant, Self::Tasmota, Self::Zigbee2Mqtt];
    pub const NAMES: [&str; 3] = ["home-assistant", "tasmota", "zigbee2mqtt"];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

#[cfg(test)]
mod tests;
