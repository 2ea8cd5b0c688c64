//! Home Assistant's MQTT discovery, for each entity and for each device.

mod config;
mod device;
mod entity;
mod message;
mod placeholder;
mod stored;

pub use device::describe;
pub use message::{WHOLE_DEVICE, filters, removed_components, split};
pub use placeholder::{is_placeholder, placeholder_topic, placeholders};
pub use stored::{essentials, is_of_node, superseded};
