//! The sizes beyond which a packet ends its sender's connection.

use crate::protocols::mqtt::standards::is_list_topic;

/// A high `max_payload` raises it.
const MAX_PACKET: usize = 4 << 20;
/// What a packet may need beside its payload.
const PACKET_OVERHEAD: usize = 0x1_0000;

/// Of the messages that the link reads, in bytes.
#[derive(Clone, Copy)]
pub struct PayloadLimits {
    pub usual: usize,
    /// `None` if it reads no lists.
    pub device_list: Option<usize>,
}

impl PayloadLimits {
    /// The broker knows only this one limit, whatever the topic.
    pub fn largest_packet(self) -> usize {
        packet_for(self.device_list.unwrap_or(self.usual))
    }

    /// For a message that is within [`Self::largest_packet`].
    pub fn admit(self, topic: &str, payload_bytes: usize) -> bool {
        topic.len() + payload_bytes <= packet_for(self.usual) || is_list_topic(topic)
    }
}

fn packet_for(payload_bytes: usize) -> usize {
    MAX_PACKET.max(payload_bytes + PACKET_OVERHEAD)
}
