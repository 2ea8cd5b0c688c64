//! What one discovery message says of one device. A device may be spread over many messages, and a
//! message may hold many devices.

use serde_json::Value;

use crate::protocols::mqtt::device::PayloadError;

/// Of all discovery messages of a link together. Beyond it, new ones are refused.
pub const MAX_DISCOVERY_BYTES: usize = 32 << 20;

/// Of the entries of one device list.
pub const MAX_LISTED_DEVICES: usize = 20_000;

/// A part as it is cut from its message.
pub struct DevicePart {
    pub address: String,
    pub json: Value,
}

/// A part as it is gathered with the others of its device.
pub struct TopicPart<'a> {
    pub topic: &'a str,
    pub json: Value,
}

/// Why a discovery message is refused.
#[derive(Debug, thiserror::Error)]
pub enum DiscoveryError {
    #[error(transparent)]
    Payload(#[from] PayloadError),
    #[error("the configuration is not a JSON object")]
    ConfigurationNotAnObject,
    #[error("the device list is not a JSON array")]
    DeviceListNotAnArray,
    #[error("the device list has more than {MAX_LISTED_DEVICES} entries")]
    DeviceListTooLong,
    #[error("there are more than {} MiB of discovery messages", MAX_DISCOVERY_BYTES >> 20)]
    Full,
}
