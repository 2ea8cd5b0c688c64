//! What a device has said while it may be other hardware. It is reported once the device has named
//! itself.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use crate::devices::PointIndex;
use crate::values::Reading;

/// One more is dropped and counted.
const MAX_EVENTS: usize = 256;

#[derive(Default)]
pub struct Held {
    /// The latest of each point.
    pub readings: BTreeMap<PointIndex, Reading>,
    pub events: Vec<(String, Map<String, Value>)>,
}

impl Held {
    pub fn is_empty(&self) -> bool {
        self.readings.is_empty() && self.events.is_empty()
    }

    /// Returns false if there is no room for it.
    pub fn push_event(&mut self, name: &str, payload: Map<String, Value>) -> bool {
        let has_room = self.events.len() < MAX_EVENTS;
        if has_room {
            self.events.push((name.to_owned(), payload));
        }
        has_room
    }
}
