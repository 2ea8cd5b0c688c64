//! Home Assistant's MQTT discovery, for each entity and for each device.

mod config;
mod device;
mod entity;
mod message;

pub use device::describe;
pub use message::{filters, split};
