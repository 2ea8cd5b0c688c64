//! A queue with one reader, bounded by its bytes.

use std::collections::VecDeque;

use parking_lot::Mutex;
use tokio::sync::Notify;

/// The bytes that an entry costs beside its own.
const ENTRY_OVERHEAD: usize = 64;

pub struct Backlog<T> {
    /// In bytes. The last entry that is taken in may go beyond it.
    limit: usize,
    state: Mutex<State<T>>,
    changed: Notify,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum PushError {
    #[error("the backlog is full")]
    Full,
    #[error("the backlog is closed")]
    Closed,
}

struct State<T> {
    entries: VecDeque<Entry<T>>,
    bytes: usize,
    is_closed: bool,
}

struct Entry<T> {
    item: T,
    bytes: usize,
}

impl<T> Backlog<T> {
    pub fn new(limit: usize) -> Self {
        let state = State {
            entries: VecDeque::new(),
            bytes: 0,
            is_closed: false,
        };

        Self {
            limit,
            state: Mutex::new(state),
            changed: Notify::new(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.state.lock().bytes
    }

    pub fn push(&self, item: T, bytes: usize) -> Result<(), PushError> {
        let mut state = self.state.lock();
        if state.is_closed {
            return Err(PushError::Closed);
        }
        if state.bytes >= self.limit {
            return Err(PushError::Full);
        }

        let bytes = bytes + ENTRY_OVERHEAD;
        state.bytes += bytes;
        state.entries.push_back(Entry { item, bytes });
        self.changed.notify_one();
        Ok(())
    }

    /// Refuses further entries. Those in it can still be taken.
    pub fn close(&self) {
        self.state.lock().is_closed = true;
        self.changed.notify_one();
    }

    pub fn is_closed(&self) -> bool {
        self.state.lock().is_closed
    }

    /// `None` once it is closed and empty.
    pub async fn next(&self) -> Option<T> {
        loop {
            // A long backlog must not keep other tasks from running.
            tokio::task::coop::consume_budget().await;

            {
                let mut state = self.state.lock();
                if let Some(entry) = state.entries.pop_front() {
                    state.bytes -= entry.bytes;
                    return Some(entry.item);
                }
                if state.is_closed {
                    return None;
                }
            }

            self.changed.notified().await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_full_backlog_has_room_again_once_an_entry_is_taken() {
        let backlog = Backlog::new(100);
        assert_eq!(backlog.push("large", 1000), Ok(()));
        assert_eq!(backlog.push("small", 1), Err(PushError::Full));

        assert_eq!(backlog.next().await, Some("large"));
        assert_eq!(backlog.push("small", 1), Ok(()));
    }

    #[tokio::test]
    async fn a_closed_backlog_still_gives_what_it_holds() {
        let backlog = Backlog::new(100);
        backlog.push("early", 1).unwrap();
        backlog.close();

        assert_eq!(backlog.push("late", 1), Err(PushError::Closed));
        assert_eq!(backlog.next().await, Some("early"));
        assert_eq!(backlog.next().await, None);
    }
}
