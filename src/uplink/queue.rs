//! Telemetry and events on their way, in order. A message begins in memory and goes to disk only if
//! the broker is slow to acknowledge it, so a healthy uplink writes nothing.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use bytes::Bytes;

use crate::store::{Message, StoreError, UplinkStore};

/// What may wait in memory while the disk takes nothing.
const MAX_MEMORY: u64 = 8 << 20;

pub struct Queue {
    last_id: i64,
    /// This and all before it are done with.
    done: i64,
    /// The last that was handed out on this connection.
    sent: i64,
    unacknowledged: BTreeSet<i64>,
    /// The last that went to disk.
    spilled: i64,
    /// Those after `spilled`, with consecutive ids.
    tail: VecDeque<(Instant, Message)>,
    tail_bytes: u64,
    /// Read back from disk, and next to be sent.
    ahead: VecDeque<Message>,
    /// Messages and bytes.
    on_disk: (u64, u64),
    pub dropped: u64,
}

/// Work for the disk, which is done off the main thread.
pub struct Job {
    append: Vec<Message>,
    delete_to: Option<i64>,
    read_after: Option<i64>,
    most: u64,
}

pub struct Done {
    appended_to: Option<i64>,
    read: Option<(i64, Vec<Message>)>,
    trimmed: u64,
    on_disk: (u64, u64),
    pub error: Option<String>,
}

impl Job {
    const READ_BYTES: u64 = 256 << 10;

    /// Each step is tried even if another failed: on a full disk the backlog must still drain.
    pub fn run(self, store: &mut UplinkStore) -> Done {
        let mut error = None;
        let mut failed = |cause: rusqlite::Error| error = Some(cause.to_string());
        self.delete_to
            .map(|id| store.delete(id).map_err(&mut failed));
        let appended_to = self.append.last().and_then(|last| {
            store
                .append(&self.append)
                .map_err(&mut failed)
                .ok()
                .map(|()| last.id)
        });
        let trimmed = store.trim(self.most).map_err(&mut failed).unwrap_or(0);
        let read = self.read_after.and_then(|id| {
            Some((
                id,
                store.read(id, Self::READ_BYTES).map_err(&mut failed).ok()?,
            ))
        });
        Done {
            appended_to,
            read,
            trimmed,
            on_disk: (store.count, store.bytes),
            error,
        }
    }
}

impl Queue {
    pub fn new(store: &UplinkStore) -> Result<Self, StoreError> {
        let (first, last) = store.ends()?.unwrap_or((1, 0));
        Ok(Self {
            last_id: last,
            done: first - 1,
            sent: first - 1,
            unacknowledged: BTreeSet::new(),
            spilled: last,
            tail: VecDeque::new(),
            tail_bytes: 0,
            ahead: VecDeque::new(),
            on_disk: (store.count, store.bytes),
            dropped: 0,
        })
    }

    /// Messages and bytes.
    pub fn size(&self) -> (u64, u64) {
        (
            self.on_disk.0 + self.tail.len() as u64,
            self.on_disk.1 + self.tail_bytes,
        )
    }

    pub fn push(&mut self, topic: String, payload: Bytes, now: Instant) {
        self.last_id += 1;
        let message = Message {
            id: self.last_id,
            topic,
            payload,
        };
        self.tail_bytes += message.bytes();
        self.tail.push_back((now, message));
        while self.tail_bytes > MAX_MEMORY {
            self.forget_to(self.last_id - self.tail.len() as i64 + 1);
            self.dropped += 1;
        }
    }

    fn forget_to(&mut self, id: i64) {
        while let Some((_, message)) = self.tail.pop_front_if(|(_, message)| message.id <= id) {
            self.tail_bytes -= message.bytes();
        }
    }

    pub fn next(&mut self) -> Option<Message> {
        let message = if self.sent < self.spilled {
            self.ahead.pop_front()?
        } else {
            let skipped = self.sent + 1 - self.tail.front()?.1.id;
            self.tail.get(skipped.try_into().unwrap_or(0))?.1.clone()
        };
        self.sent = message.id;
        self.unacknowledged.insert(message.id);
        Some(message)
    }

    pub fn is_all_sent(&self) -> bool {
        self.sent == self.last_id
    }

    /// The next to be sent is on disk alone.
    pub fn must_read(&self) -> bool {
        self.sent < self.spilled && self.ahead.is_empty()
    }

    pub fn acknowledge(&mut self, id: i64) {
        self.unacknowledged.remove(&id);
        self.done = self.done.max(
            self.unacknowledged
                .first()
                .map_or(self.sent, |first| first - 1),
        );
        self.forget_to(self.done);
    }

    /// All that is not done with will be handed out again.
    pub fn rewind(&mut self) {
        self.sent = self.done;
        self.unacknowledged.clear();
        self.ahead.clear();
    }

    /// What has waited for `patience` goes to disk. `None` if there is nothing to do.
    pub fn job(
        &self,
        patience: Duration,
        most: u64,
        is_sending: bool,
        now: Instant,
    ) -> Option<Job> {
        let old = self
            .tail
            .iter()
            .take_while(|(at, _)| now - *at >= patience || self.tail_bytes > MAX_MEMORY / 4);
        let has_done =
            self.on_disk.0 > 0 && self.done + self.on_disk.0.cast_signed() > self.spilled;
        let job = Job {
            append: old.map(|(_, message)| message.clone()).collect(),
            delete_to: (has_done || (is_sending && self.on_disk.0 > 0)).then_some(self.done),
            read_after: (is_sending && self.must_read()).then_some(self.sent),
            most,
        };
        (!job.append.is_empty()
            || job.delete_to.is_some()
            || job.read_after.is_some()
            || self.on_disk.1 > most)
            .then_some(job)
    }

    pub fn finish(&mut self, done: Done) {
        let spilled = self.spilled;
        if let Some(id) = done.appended_to {
            self.spilled = id;
            self.forget_to(id);
        }
        // The connection may have ended meanwhile.
        if let Some((_, read)) = done
            .read
            .filter(|(after, _)| *after == self.sent && self.ahead.is_empty())
        {
            // What was awaited has been dropped at the cap.
            if read.is_empty() {
                self.sent = self.sent.max(spilled);
            }
            self.ahead = read.into();
        }
        (self.on_disk, self.dropped) = (done.on_disk, self.dropped + done.trimmed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the messages that the broker got, in the order of their first arrival, and the count
    /// dropped.
    fn run(seed: u64, most: u64) -> (Vec<u32>, u64) {
        let (dir, now, mut random) = (
            tempfile::tempdir().unwrap(),
            Instant::now(),
            fastrand::Rng::with_seed(seed),
        );
        let (mut store, _) = UplinkStore::open(dir.path()).unwrap();
        let mut queue = Queue::new(&store).unwrap();
        let (mut pushed, mut got, mut on_wire, mut done, mut dropped) =
            (0_u32, Vec::new(), VecDeque::new(), None, 0);
        for step in 0..3000 {
            match random.u8(..20) {
                0..5 if step < 1000 => {
                    pushed += 1;
                    queue.push("t".to_owned(), pushed.to_string().into(), now);
                }
                0..11 => on_wire.extend(queue.next()),
                11..16 => {
                    let Some(Message { id, payload, .. }) = on_wire.pop_front() else {
                        continue;
                    };
                    let number = str::from_utf8(&payload).unwrap().parse().unwrap();
                    got.extend((!got.contains(&number)).then_some(number));
                    queue.acknowledge(id);
                }
                16 if step < 1000 => {
                    on_wire.clear();
                    queue.rewind();
                    if step % 5 == 0 {
                        done.take().into_iter().for_each(|done| queue.finish(done));
                        queue
                            .job(Duration::ZERO, most, false, now)
                            .into_iter()
                            .for_each(|job| queue.finish(job.run(&mut store)));
                        dropped +=
                            std::mem::replace(&mut queue, Queue::new(&store).unwrap()).dropped;
                    }
                }
                _ => match done.take() {
                    Some(done) => queue.finish(done),
                    None => {
                        done = queue
                            .job(Duration::ZERO, most, true, now)
                            .map(|job| job.run(&mut store))
                    }
                },
            }
        }
        assert_eq!(
            (queue.size(), got.last()),
            ((0, 0), Some(&pushed)),
            "{seed}"
        );
        assert!(
            got.is_sorted() && got.len() as u64 + dropped + queue.dropped >= pushed.into(),
            "{seed}"
        );
        (got, dropped + queue.dropped)
    }

    #[test]
    fn all_arrives_in_order_over_cuts_and_restarts_and_what_the_cap_drops_is_counted() {
        for seed in 0..3 {
            assert_eq!(run(seed, u64::MAX).1, 0);
            assert!(run(seed, 200).1 > 0);
        }
    }
}
