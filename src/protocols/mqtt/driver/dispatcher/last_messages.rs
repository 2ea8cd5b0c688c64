//! The last message of each topic. State often arrives before the announcement that gives it an
//! owner, or before the rule that wants it.

use std::collections::HashMap;

use jiff::Timestamp;

use crate::protocols::mqtt::device::{Delivery, Message};

const MAX_BYTES: usize = 16 << 20;
/// What an entry costs beside its topic and payload.
const OVERHEAD: usize = 128;

/// A later message has a higher one, whatever the clock does.
pub type Sequence = u64;

/// The hardware that sent a message, as two hashes.
#[derive(Clone, Copy, Debug)]
pub struct Owner {
    pub family: u64,
    pub hardware: u64,
}

#[derive(Clone, Debug)]
pub struct LastMessage {
    pub payload: Vec<u8>,
    pub time: Timestamp,
    /// It counts as retained once its connection has ended.
    pub delivery: Delivery,
    pub sequence: Sequence,
    /// Noted when that hardware leaves the topic.
    owner: Option<Owner>,
}

impl LastMessage {
    const EMPTY: Self = Self {
        payload: Vec::new(),
        time: Timestamp::UNIX_EPOCH,
        delivery: Delivery::Retained,
        sequence: 0,
        owner: None,
    };

    /// One piece of hardware may be known by two standards, so only one family's are told apart.
    pub fn is_foreign_to(&self, reader: impl FnOnce() -> Owner) -> bool {
        self.owner.is_some_and(|owner| {
            let reader = reader();
            owner.family == reader.family && owner.hardware != reader.hardware
        })
    }

    fn cost(&self, topic: &str) -> usize {
        OVERHEAD + topic.len() + self.payload.capacity()
    }
}

#[derive(Debug, Default)]
pub struct LastMessages {
    by_topic: HashMap<String, LastMessage>,
    bytes: usize,
    sequence: Sequence,
    first_of_connection: Sequence,
}

impl LastMessages {
    pub fn get(&self, topic: &str) -> Option<&LastMessage> {
        self.by_topic.get(topic)
    }

    pub fn topics(&self) -> Vec<String> {
        self.by_topic.keys().cloned().collect()
    }

    /// That of the message which was remembered last.
    pub fn sequence(&self) -> Sequence {
        self.sequence
    }

    pub fn first_of_connection(&self) -> Sequence {
        self.first_of_connection
    }

    /// Notes whose the topic's message is, if it came before `end`.
    pub fn reserve(&mut self, topic: &str, owner: Owner, end: Sequence) {
        if let Some(last) = self.by_topic.get_mut(topic)
            && last.sequence < end
        {
            last.owner.get_or_insert(owner);
        }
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
        last.time = Timestamp::now();
        last.delivery = message.delivery;

        // The broker sends a retained message again on each subscription.
        if !message.delivery.is_live() && last.payload == message.payload.bytes {
            return;
        }

        self.bytes -= last.payload.capacity();
        message.payload.bytes.clone_into(&mut last.payload);
        self.bytes += last.payload.capacity();

        self.sequence += 1;
        last.sequence = self.sequence;
        last.owner = None;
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
        self.first_of_connection = self.sequence + 1;

        for last in self.by_topic.values_mut() {
            last.delivery = Delivery::Retained;
        }
    }
}
