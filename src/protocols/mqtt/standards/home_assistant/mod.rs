//! Home Assistant's MQTT discovery, for each entity and for each device.

mod abbreviations;
mod availability;
mod config;
mod device;
mod entity;
mod feature;
mod message;
mod names;
mod placeholder;
mod platforms;
mod registry;
mod stored;

pub use device::describe;
pub use message::{WHOLE_DEVICE, filters, removed_components, split};
pub use placeholder::{is_placeholder, placeholder_topic};
pub use registry::Registry;
pub use stored::{essentials, is_of_node, restore, superseded};
