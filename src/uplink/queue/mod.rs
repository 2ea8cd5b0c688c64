//! Telemetry and events on their way, in order. A message begins in memory and goes to disk only if
//! the broker is slow to acknowledge it, so a healthy uplink writes nothing.

mod disk;
#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use bytes::Bytes;

use crate::store::{Message, StoreError, UplinkStore};
pub use disk::{DiskJob, DiskOutcome};
use disk::{ReadBack, Size};

/// What may wait in memory while the disk takes nothing. Beyond it the oldest messages go.
const MAX_MEMORY_BYTES: u64 = 8 << 20;
/// Beyond this, messages go to disk however young they are.
const SPILL_BYTES: u64 = MAX_MEMORY_BYTES / 4;

#[derive(Clone, Copy)]
pub struct DiskPolicy {
    /// How long a message waits in memory before it goes to disk.
    pub spill_after: Duration,
    /// Beyond this, the oldest messages on disk go.
    pub max_bytes: u64,
    /// Whether a connection drains the queue. Only then is the backlog read back.
    pub is_sending: bool,
}

struct InMemory {
    queued_at: Instant,
    message: Message,
}

/// Message ids rise by one, so each `last_…` also stands for all the ids before it.
pub struct Queue {
    last_pushed: i64,
    /// No message up to this one is sent again.
    last_done: i64,
    /// On this connection.
    last_sent: i64,
    /// The last that went to disk.
    last_spilled: i64,
    unacknowledged: BTreeSet<i64>,
    /// The messages after `last_spilled`.
    memory: VecDeque<InMemory>,
    memory_bytes: u64,
    /// Read back from disk, and next to be sent.
    read_ahead: VecDeque<Message>,
    on_disk: Size,
    dropped: u64,
}

impl Queue {
    pub fn new(store: &UplinkStore) -> Result<Self, StoreError> {
        let stored = store.ids()?;
        let last_done = stored.as_ref().map_or(0, |ids| ids.start() - 1);
        let last_stored = stored.map_or(0, |ids| *ids.end());

        Ok(Self {
            last_pushed: last_stored,
            last_done,
            last_sent: last_done,
            last_spilled: last_stored,
            unacknowledged: BTreeSet::new(),
            memory: VecDeque::new(),
            memory_bytes: 0,
            read_ahead: VecDeque::new(),
            on_disk: Size::of(store),
            dropped: 0,
        })
    }

    pub fn size(&self) -> Size {
        Size {
            messages: self.on_disk.messages + self.memory.len() as u64,
            bytes: self.on_disk.bytes + self.memory_bytes,
        }
    }

    /// How many messages were given up since the uplink started.
    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    /// `topic` is without the tenant's prefix.
    pub fn push(&mut self, topic: String, payload: Bytes, now: Instant) {
        self.last_pushed += 1;
        let message = Message {
            id: self.last_pushed,
            topic,
            payload,
        };

        self.memory_bytes += message.bytes();
        self.memory.push_back(InMemory {
            queued_at: now,
            message,
        });

        while self.memory_bytes > MAX_MEMORY_BYTES {
            let oldest = self.last_pushed - self.memory.len() as i64 + 1;
            self.free_memory_up_to(oldest);
            self.dropped += 1;
        }
    }

    /// Changes the last `count` messages, oldest first. None of them may have left memory.
    pub fn change_newest(&mut self, count: usize, mut change: impl FnMut(&mut Message)) {
        let first = self.memory.len().saturating_sub(count);

        for InMemory { message, .. } in self.memory.range_mut(first..) {
            self.memory_bytes -= message.bytes();
            change(message);
            self.memory_bytes += message.bytes();
        }
    }

    fn free_memory_up_to(&mut self, id: i64) {
        while let Some(freed) = self.memory.pop_front_if(|entry| entry.message.id <= id) {
            self.memory_bytes -= freed.message.bytes();
        }
    }

    /// The next message to send. It stays in the queue until it is acknowledged.
    pub fn next(&mut self) -> Option<Message> {
        let message = if self.last_sent < self.last_spilled {
            self.read_ahead.pop_front()?
        } else {
            self.next_in_memory()?.clone()
        };

        self.last_sent = message.id;
        self.unacknowledged.insert(message.id);
        Some(message)
    }

    fn next_in_memory(&self) -> Option<&Message> {
        let oldest = self.memory.front()?.message.id;
        // The difference is negative if unsent messages were dropped.
        let index = usize::try_from(self.last_sent + 1 - oldest).unwrap_or(0);

        Some(&self.memory.get(index)?.message)
    }

    pub fn is_all_sent(&self) -> bool {
        self.last_sent == self.last_pushed
    }

    /// Whether the next message to send is only on disk.
    pub fn must_read(&self) -> bool {
        self.last_sent < self.last_spilled && self.read_ahead.is_empty()
    }

    pub fn acknowledge(&mut self, id: i64) {
        self.unacknowledged.remove(&id);

        let done = match self.unacknowledged.first() {
            Some(oldest) => oldest - 1,
            None => self.last_sent,
        };
        self.last_done = self.last_done.max(done);
        self.free_memory_up_to(self.last_done);
    }

    /// Gives up a message that [`Self::next`] returned, and counts it as dropped.
    pub fn discard(&mut self, id: i64) {
        self.acknowledge(id);
        self.dropped += 1;
    }

    /// Sends again from the oldest message that is not acknowledged.
    pub fn rewind(&mut self) {
        self.last_sent = self.last_done;
        self.unacknowledged.clear();
        self.read_ahead.clear();
    }

    /// `None` if there is nothing to do. The job's outcome goes to [`Self::finish`].
    pub fn disk_job(&self, policy: DiskPolicy, now: Instant) -> Option<DiskJob> {
        let is_crowded = self.memory_bytes > SPILL_BYTES;
        let to_spill = self
            .memory
            .iter()
            .take_while(|entry| is_crowded || now - entry.queued_at >= policy.spill_after);

        let oldest_on_disk = self.last_spilled - self.on_disk.messages.cast_signed() + 1;
        let may_have_done = policy.is_sending || oldest_on_disk <= self.last_done;
        let must_delete = self.on_disk.messages > 0 && may_have_done;
        let must_read = policy.is_sending && self.must_read();
        let must_trim = self.on_disk.bytes > policy.max_bytes;

        let job = DiskJob {
            append: to_spill.map(|entry| entry.message.clone()).collect(),
            delete_up_to: must_delete.then_some(self.last_done),
            read_after: must_read.then_some(self.last_sent),
            max_bytes: policy.max_bytes,
        };
        let has_work = !job.append.is_empty() || must_delete || must_read || must_trim;
        has_work.then_some(job)
    }

    pub fn finish(&mut self, outcome: DiskOutcome) {
        if let Some(read) = outcome.read {
            self.take_read_back(read);
        }

        if let Some(id) = outcome.appended_up_to {
            self.last_spilled = id;
            self.free_memory_up_to(id);
        }

        self.on_disk = outcome.on_disk;
        self.dropped += outcome.trimmed;
    }

    /// Must come before `last_spilled` takes in what the same job appended.
    fn take_read_back(&mut self, read: ReadBack) {
        // The connection may have ended while the disk was read.
        if read.after != self.last_sent || !self.read_ahead.is_empty() {
            return;
        }

        // What was to be read has been trimmed, so sending goes on after it.
        if read.messages.is_empty() {
            self.last_sent = self.last_sent.max(self.last_spilled);
        }
        self.read_ahead = read.messages.into();
    }
}
