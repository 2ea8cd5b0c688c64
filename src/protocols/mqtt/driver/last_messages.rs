//! The last message of each topic. State often arrives before the announcement that gives it an
//! owner, or before the rule that wants it.

use std::collections::HashMap;

use jiff::Timestamp;

const MAX_BYTES: usize = 16 << 20;
/// What an entry costs beside its topic and payload.
const OVERHEAD: usize = 128;

#[derive(Clone, Debug, Default)]
pub struct Last {
    pub payload: Vec<u8>,
    pub time: Timestamp,
    /// It was published while this connection listened, and not kept from before.
    pub live: bool,
    pub order: u64,
}

#[derive(Debug, Default)]
pub struct LastMessages {
    by_topic: HashMap<String, Last>,
    bytes: usize,
    count: u64,
}

impl LastMessages {
    pub fn get(&self, topic: &str) -> Option<&Last> {
        self.by_topic.get(topic)
    }

    pub fn topics(&self) -> Vec<String> {
        self.by_topic.keys().cloned().collect()
    }

    /// When it is full, it forgets all topics that are not `needed`; if that frees too little, all.
    pub fn remember(
        &mut self,
        topic: &str,
        payload: &[u8],
        live: bool,
        needed: impl Fn(&str) -> bool,
    ) {
        if payload.is_empty() {
            self.bytes -= self
                .by_topic
                .remove(topic)
                .map_or(0, |last| cost(topic, &last.payload));
            return;
        }
        if self.bytes > MAX_BYTES {
            self.by_topic.retain(|topic, _| needed(topic));
            self.bytes = self
                .by_topic
                .iter()
                .map(|(topic, last)| cost(topic, &last.payload))
                .sum();
            if self.bytes > MAX_BYTES * 3 / 4 {
                (self.by_topic, self.bytes) = Default::default();
            }
        }
        self.count += 1;
        let last = match self.by_topic.get_mut(topic) {
            Some(last) => last,
            None => {
                self.bytes += cost(topic, &Vec::new());
                self.by_topic.entry(topic.to_owned()).or_default()
            }
        };
        self.bytes -= last.payload.capacity();
        payload.clone_into(&mut last.payload);
        self.bytes += last.payload.capacity();
        (last.time, last.live, last.order) = (Timestamp::now(), live, self.count);
    }

    pub fn connection_ended(&mut self) {
        self.by_topic
            .values_mut()
            .for_each(|last| last.live = false);
    }
}

fn cost(topic: &str, payload: &Vec<u8>) -> usize {
    OVERHEAD + topic.len() + payload.capacity()
}
