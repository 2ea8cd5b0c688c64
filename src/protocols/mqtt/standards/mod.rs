//! Discovery by standards. Each turns what hardware says of itself into a descriptor and a device
//! file, which are then compiled and run like a site's own.

mod definition;
mod directory;
mod draft;
mod home_assistant;
mod part;
mod parts;
pub mod shelly;
mod standard;
mod takeover;
mod tasmota;
mod zigbee2mqtt;

pub use directory::{Directory, Finding, Liveness};
pub use standard::Standard;
pub use zigbee2mqtt::is_list_topic;

/// All that `discover` can name.
pub const NAMES: [&str; 4] = {
    let [first, second, third] = Standard::NAMES;
    [first, second, third, shelly::NAME]
};

#[cfg(test)]
mod tests;
