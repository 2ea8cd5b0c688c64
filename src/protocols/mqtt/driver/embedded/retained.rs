//! The bytes of the retained messages. The broker itself only counts the messages.

use std::collections::HashMap;
use std::hash::BuildHasher;

/// Of all messages together. The broker keeps two copies of each.
const MAX_BYTES: usize = 32 << 20;
/// What a message counts beside its topic and payload.
const OVERHEAD: usize = 256;
/// The last of the room is for small messages, so that large ones cannot shut out devices' state.
const RESERVED_BYTES: usize = 8 << 20;
const SMALL_BYTES: usize = 4 << 10;

#[derive(Default)]
pub struct Retained {
    /// By the hash of the topic, which spares another copy of it.
    sizes: HashMap<u64, usize>,
    bytes: usize,
}

impl Retained {
    /// Whether a payload of this size may take the place of the topic's present one.
    pub fn has_room_for(&self, topic: &str, payload_bytes: usize) -> bool {
        let old = self.sizes.get(&self.key(topic)).copied().unwrap_or(0);
        let new = cost(topic, payload_bytes);
        let limit = if payload_bytes <= SMALL_BYTES {
            MAX_BYTES
        } else {
            MAX_BYTES - RESERVED_BYTES
        };

        payload_bytes == 0 || new <= old || self.bytes - old + new <= limit
    }

    /// An empty payload clears the topic.
    pub fn set(&mut self, topic: &str, payload_bytes: usize) {
        let key = self.key(topic);
        self.bytes -= self.sizes.remove(&key).unwrap_or(0);

        if payload_bytes > 0 {
            let size = cost(topic, payload_bytes);
            self.sizes.insert(key, size);
            self.bytes += size;
        }
    }

    fn key(&self, topic: &str) -> u64 {
        self.sizes.hasher().hash_one(topic)
    }
}

fn cost(topic: &str, payload_bytes: usize) -> usize {
    OVERHEAD + topic.len() + payload_bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_messages_leave_room_for_small_ones_and_for_their_own_successors() {
        let mut retained = Retained::default();
        retained.set("a", MAX_BYTES - RESERVED_BYTES);

        assert!(!retained.has_room_for("b", SMALL_BYTES + 1));
        assert!(retained.has_room_for("b", SMALL_BYTES));
        assert!(retained.has_room_for("a", 1 << 20));

        retained.set("a", 0);
        assert!(retained.has_room_for("b", 1 << 20));
    }
}
