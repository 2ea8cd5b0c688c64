//! How a link is doing.

use std::collections::VecDeque;
use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;

const KEPT_RESPONSE_TIMES: usize = 100;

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
    state: Mutex<State>,
    /// `None` until the link has planned its first scan.
    scan: Mutex<Option<ScanProgress>>,
    /// Of the latest answers, oldest first.
    response_times: Mutex<VecDeque<Duration>>,
}

#[derive(Debug)]
enum State {
    Starting,
    Up,
    Down { reason: String },
}

/// How far a link's first scan has come, in steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ScanProgress {
    pub done: usize,
    pub total: usize,
}

/// Over a link's latest answers.
#[derive(Clone, Copy, Debug)]
pub struct ResponseTimes {
    pub last: Duration,
    pub mean: Duration,
    pub longest: Duration,
}

impl Health {
    pub fn new(link: Arc<str>) -> Self {
        Self {
            link,
            counters: Default::default(),
            state: Mutex::new(State::Starting),
            scan: Mutex::default(),
            response_times: Mutex::default(),
        }
    }

    pub(super) fn start(&self) {
        *self.scan.lock() = None;
    }

    pub fn count(&self, counter: Counter, more: u64) {
        self.counters[counter as usize].fetch_add(more, Relaxed);
    }

    pub fn counted(&self, counter: Counter) -> u64 {
        self.counters[counter as usize].load(Relaxed)
    }

    pub fn record_response_time(&self, time: Duration) {
        let mut times = self.response_times.lock();
        if times.len() == KEPT_RESPONSE_TIMES {
            times.pop_front();
        }
        times.push_back(time);
    }

    pub fn response_times(&self) -> Option<ResponseTimes> {
        let times = self.response_times.lock();

        Some(ResponseTimes {
            last: *times.back()?,
            mean: times.iter().sum::<Duration>() / times.len() as u32,
            longest: *times.iter().max()?,
        })
    }

    pub fn set_up(&self) {
        let before = std::mem::replace(&mut *self.state.lock(), State::Up);
        if matches!(before, State::Down { .. }) {
            tracing::info!("the link {} is up", self.link);
        }
    }

    /// Only the first of several reasons in a row is logged.
    pub fn set_down(&self, reason: impl Display) {
        let down = State::Down {
            reason: reason.to_string(),
        };
        let before = std::mem::replace(&mut *self.state.lock(), down);
        if !matches!(before, State::Down { .. }) {
            tracing::warn!("the link {} is down: {reason}", self.link);
        }
    }

    /// Why the link is not up, if it is not.
    pub fn problem(&self) -> Option<String> {
        match &*self.state.lock() {
            State::Starting => Some("it is starting".to_owned()),
            State::Up => None,
            State::Down { reason } => Some(reason.clone()),
        }
    }

    /// Only the first call after a start counts.
    pub fn plan_scan(&self, steps: usize) {
        self.scan.lock().get_or_insert(ScanProgress {
            done: 0,
            total: steps,
        });
    }

    pub fn scan_step(&self) {
        if let Some(progress) = &mut *self.scan.lock() {
            progress.done += 1;
        }
    }

    pub fn scan_progress(&self) -> ScanProgress {
        self.scan
            .lock()
            .unwrap_or(ScanProgress { done: 0, total: 1 })
    }

    pub fn has_scanned(&self) -> bool {
        let progress = self.scan_progress();
        progress.done >= progress.total
    }
}
