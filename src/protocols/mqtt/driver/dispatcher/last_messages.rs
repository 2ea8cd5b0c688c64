//! The last message of each topic. State often arrives before the announcement that gives it an
//! owner, or before the rule that wants it.

use std::collections::HashMap;

use jiff::Timestamp;

use crate::protocols::mqtt::device::{Delivery, Message};

const MAX_BYTES: usize = 16 << 20;
/// What an entry costs beside its topic and payload.
const OVERHEAD: usize = 128;

#[derive(Clone, Debug)]
pub struct LastMessage {
    pub payload: Vec<u8>,
    pub time: Timestamp,
    /// It counts as retained once its connection has ended.
    pub delivery: Delivery,
    /// A later message has a higher one, whatever the clock does.
    pub sequence: u64,
}

impl LastMessage {
    const EMPTY: Self = Self {
        payload: Vec::new(),
        time: Timestamp::UNIX_EPOCH,
        delivery: Delivery::Retained,
        sequence: 0,
    };

    fn cost(&self, topic: &str) -> usize {
        OVERHEAD + topic.len() + self.payload.capacity()
    }
}

#[derive(Debug, Default)]
pub struct LastMessages {
    by_topic: HashMap<String, LastMessage>,
    bytes: usize,
    sequence: u64,
}

impl LastMessages {
    pub fn get(&self, topic: &str) -> Option<&LastMessage> {
        self.by_topic.get(topic)
    }

    pub fn topics(&self) -> Vec<String> {
        self.by_topic.keys().cloned().collect()
    }

    /// `is_needed` tells which topics to keep when room must be made.
    pub fn remember(&mut self, message: Message, is_needed: impl Fn(&str) -> bool) {
        let topic = message.topic;
        if message.payload.is_empty() {
            return self.forget(topic);
        }
        if self.bytes > MAX_BYTES {
            self.make_room(is_needed);
        }

        // A topic that is known keeps its key and its buffer, so most messages allocate nothing.
        let last = match self.by_topic.get_mut(topic) {
            Some(last) => last,
            None => {
                self.bytes += LastMessage::EMPTY.cost(topic);
                let entry = self.by_topic.entry(topic.to_owned());
                entry.or_insert(LastMessage::EMPTY)
            }
        };
        self.bytes -= last.payload.capacity();
        message.payload.bytes.clone_into(&mut last.payload);
        self.bytes += last.payload.capacity();

        self.sequence += 1;
        last.sequence = self.sequence;
        last.time = Timestamp::now();
        last.delivery = message.delivery;
    }

    fn forget(&mut self, topic: &str) {
        if let Some(last) = self.by_topic.remove(topic) {
            self.bytes -= last.cost(topic);
        }
    }

    /// Forgets the topics that are not needed; if that frees too little, all.
    fn make_room(&mut self, is_needed: impl Fn(&str) -> bool) {
        self.by_topic.retain(|topic, _| is_needed(topic));
        let costs = self.by_topic.iter().map(|(topic, last)| last.cost(topic));
        self.bytes = costs.sum();

        if self.bytes > MAX_BYTES * 3 / 4 {
            self.by_topic = HashMap::new();
            self.bytes = 0;
        }
    }

    pub fn on_disconnect(&mut self) {
        for last in self.by_topic.values_mut() {
            last.delivery = Delivery::Retained;
        }
    }
}
