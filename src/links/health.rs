//! How a link is doing.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;

const KEPT_RESPONSES: usize = 100;

#[derive(Clone, Copy, Debug)]
pub enum Counter {
    Requests,
    Errors,
    Timeouts,
    SkippedPolls,
    Messages,
    BadMessages,
    DroppedMessages,
    Connects,
    Restarts,
}

impl Counter {
    /// Each with its name and meaning in metrics.
    pub const ALL: [(Counter, &str, &str); 9] = [
        (
            Self::Requests,
            "requests",
            "Requests and commands sent to hardware",
        ),
        (
            Self::Errors,
            "errors",
            "Requests that were refused or garbled, but for what a scan expects",
        ),
        (
            Self::Timeouts,
            "timeouts",
            "Requests that got no reply, but for what a scan expects",
        ),
        (
            Self::SkippedPolls,
            "skipped_polls",
            "Polls left out because the hardware is slower than the poll rate",
        ),
        (Self::Messages, "messages", "Messages received"),
        (
            Self::BadMessages,
            "bad_messages",
            "Messages that could not be read as the device file says",
        ),
        (
            Self::DroppedMessages,
            "dropped_messages",
            "Messages dropped at a limit",
        ),
        (Self::Connects, "connects", "Connections made"),
        (Self::Restarts, "restarts", "Restarts after a crash"),
    ];
}

#[derive(Debug)]
pub struct Health {
    link: Arc<str>,
    counters: [AtomicU64; Counter::ALL.len()],
    /// `None` until the link has tried.
    state: Mutex<Option<Result<(), String>>>,
    /// Steps done and steps in all of the first scan; `None` until that is known.
    scan: Mutex<Option<(usize, usize)>>,
    /// How long the latest answers took, oldest first.
    responses: Mutex<VecDeque<Duration>>,
}

impl Health {
    pub fn new(link: Arc<str>) -> Self {
        Self {
            link,
            counters: Default::default(),
            state: Mutex::default(),
            scan: Mutex::default(),
            responses: Mutex::default(),
        }
    }

    pub(super) fn start(&self) {
        *self.scan.lock() = None;
    }

    pub(super) fn count(&self, counter: Counter, more: u64) {
        self.counters[counter as usize].fetch_add(more, Relaxed);
    }

    pub fn counted(&self, counter: Counter) -> u64 {
        self.counters[counter as usize].load(Relaxed)
    }

    pub(super) fn took(&self, time: Duration) {
        let mut responses = self.responses.lock();
        if responses.len() == KEPT_RESPONSES {
            responses.pop_front();
        }
        responses.push_back(time);
    }

    /// The last, the mean and the longest of the latest response times.
    pub fn responses(&self) -> Option<[Duration; 3]> {
        let responses = self.responses.lock();
        Some([
            *responses.back()?,
            responses.iter().sum::<Duration>() / responses.len() as u32,
            *responses.iter().max()?,
        ])
    }

    /// Logs only a change between up and down.
    pub(super) fn set_state(&self, state: Result<(), String>) {
        let was_up = self
            .state
            .lock()
            .replace(state.clone())
            .map(|old| old.is_ok());
        match state {
            Ok(()) if was_up == Some(false) => tracing::info!("the link {} is up", self.link),
            Err(why) if was_up != Some(false) => {
                tracing::warn!("the link {} is down: {why}", self.link)
            }
            _ => {}
        }
    }

    pub fn state(&self) -> Result<(), String> {
        self.state
            .lock()
            .clone()
            .unwrap_or(Err("it is starting".to_owned()))
    }

    pub(super) fn plan_scan(&self, steps: usize) {
        self.scan.lock().get_or_insert((0, steps));
    }

    pub(super) fn scan_step(&self) {
        if let Some((done, _)) = &mut *self.scan.lock() {
            *done += 1;
        }
    }

    /// Steps done and steps in all.
    pub fn scan(&self) -> (usize, usize) {
        self.scan.lock().unwrap_or((0, 1))
    }

    pub fn has_scanned(&self) -> bool {
        let (done, total) = self.scan();
        done >= total
    }
}
