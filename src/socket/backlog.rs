//! A queue that is bounded by its bytes.

use std::collections::VecDeque;

use parking_lot::Mutex;
use tokio::sync::Notify;

/// What an entry costs beside its own bytes.
const OVERHEAD: usize = 64;

pub struct Backlog<T> {
    state: Mutex<State<T>>,
    changed: Notify,
}

struct State<T> {
    entries: VecDeque<(T, usize)>,
    bytes: usize,
    closed: bool,
}

impl<T> Default for Backlog<T> {
    fn default() -> Self {
        Self {
            state: Mutex::new(State {
                entries: VecDeque::new(),
                bytes: 0,
                closed: false,
            }),
            changed: Notify::new(),
        }
    }
}

impl<T> Backlog<T> {
    pub fn bytes(&self) -> usize {
        self.state.lock().bytes
    }

    /// `false` if it is closed, or holds `limit` bytes already.
    pub fn push(&self, entry: T, bytes: usize, limit: usize) -> bool {
        let mut state = self.state.lock();
        let has_room = !state.closed && state.bytes < limit;
        if has_room {
            state.bytes += bytes + OVERHEAD;
            state.entries.push_back((entry, bytes + OVERHEAD));
            self.changed.notify_one();
        }
        has_room
    }

    /// What is in it can still be taken.
    pub fn close(&self) {
        self.state.lock().closed = true;
        self.changed.notify_one();
    }

    pub fn is_closed(&self) -> bool {
        self.state.lock().closed
    }

    /// `None` once it is closed and empty.
    pub async fn next(&self) -> Option<T> {
        loop {
            // A long backlog must not keep other tasks from running.
            tokio::task::coop::consume_budget().await;
            {
                let mut state = self.state.lock();
                if let Some((entry, bytes)) = state.entries.pop_front() {
                    state.bytes -= bytes;
                    return Some(entry);
                }
                if state.closed {
                    return None;
                }
            }
            self.changed.notified().await;
        }
    }
}
