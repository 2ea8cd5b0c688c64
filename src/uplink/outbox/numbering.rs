//! Each queued message has a `seq`, which is written to disk before the message leaves memory.

use super::Outbox;
use crate::store::{Message, Sequences};

impl Outbox {
    /// Call it before a message is sent or stored, so that a kill cannot repeat its `seq`.
    pub fn save_sequences(&mut self) {
        let unsaved = std::mem::take(&mut self.unsaved_numbers);

        if self.sequences.write().is_err() {
            self.health.set_counters_error(self.sequences.fault());

            let sequences = &mut self.sequences;
            self.queue
                .change_newest(unsaved, |message| renumber(message, sequences));
        }
    }

    pub fn reopen_sequences(&mut self) {
        self.sequences.reopen();
        self.health.set_counters_error(self.sequences.fault());
    }
}

/// A twin's telemetry is counted under its id alone.
pub(super) fn event_counter(twin: &str) -> String {
    format!("{twin}/events")
}

/// `seq` is the first field of every queued payload.
fn renumber(message: &mut Message, sequences: &mut Sequences) {
    let levels: Vec<&str> = message.topic.split('/').collect();
    let seq = match levels[..] {
        [_, twin, "telemetry"] => sequences.next(twin),
        [_, twin, "events", _] => sequences.next(&event_counter(twin)),
        _ => return,
    };

    let mut payload = format!(r#"{{"seq":{seq}"#).into_bytes();
    payload.extend(message.payload.iter().skip_while(|byte| **byte != b','));
    message.payload = payload.into();
}
