//! Puts each write into the journal before its request goes to the link, so that no kill can take
//! it out of the log of writes.
//!
//! The journal is written off the polling thread, and requests wait here meanwhile, in order. A
//! disk that fails or hangs costs the record, never the write.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, oneshot};
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::Hub;
use super::sink::Sink;
use crate::links::{Inbox, Order, Request, RequestError};
use crate::store::Journal;
use crate::twins::{Twins, WriteLog, Written};

/// After this, requests go on without the journal until the disk answers again.
const DISK_TIMEOUT: Duration = Duration::from_secs(1);
/// The least time between two syncs of the journal, and so what a power cut can take from it.
const SYNC_EVERY: Duration = Duration::from_secs(1);
/// Beyond this the journal is written anew from the log. Batches keep it far shorter.
const MAX_LINES: usize = 4 * WriteLog::KEPT;
/// As many as the inbox of a link takes.
const MAX_WAITING: usize = 16_384;

enum Waiting {
    Request(Inbox, Request),
    Caller(oneshot::Sender<()>),
}

/// What is to be done to the journal next.
#[derive(Default)]
struct Job {
    entries: Vec<Written>,
    /// The entries take the place of all that it has.
    replaces: bool,
}

impl Job {
    fn is_empty(&self) -> bool {
        self.entries.is_empty() && !self.replaces
    }

    fn run(&self, journal: &Journal) -> io::Result<()> {
        if self.replaces {
            journal.replace(&self.entries)
        } else {
            journal.append(&self.entries)
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Disk {
    #[default]
    Idle,
    Writing,
    Hanging,
}

#[derive(Default)]
pub(super) struct Recorder {
    /// A dry run has none.
    journal: Option<Journal>,
    next: Job,
    /// In the journal, once `next` is done. What an earlier run left there counts as one.
    lines: usize,
    waiting: VecDeque<Waiting>,
    disk: Disk,
    wake: Arc<Notify>,
    /// Why the journal was last not written.
    pub failing: Option<String>,
}

impl Recorder {
    pub fn new(journal: Journal) -> Self {
        Self {
            journal: Some(journal),
            lines: 1,
            ..Self::default()
        }
    }

    pub fn record(&mut self, entry: Written, log: &WriteLog) {
        if self.journal.is_none() {
            return;
        }

        self.next.entries.push(entry);
        self.lines += 1;
        if self.lines > MAX_LINES {
            self.replace(log.iter());
        }
    }

    /// A batch has been saved, so the journal needs only what has changed since that was taken.
    pub fn trim(&mut self, log: &WriteLog) {
        if self.lines > 0 {
            self.replace(log.unsaved());
        }
    }

    fn replace<'a>(&mut self, entries: impl Iterator<Item = &'a Written>) {
        self.next = Job {
            entries: entries.cloned().collect(),
            replaces: true,
        };
        self.lines = self.next.entries.len();
    }

    /// Sends `request` once all that this update of the hub records is in the journal.
    pub fn send(&mut self, inbox: &Inbox, request: Request) {
        if self.waiting.len() >= MAX_WAITING {
            return request.answer(Err(RequestError::QueueFull.into()));
        }

        let waiting = Waiting::Request(inbox.clone(), request);
        self.waiting.push_back(waiting);
    }

    /// Ends when a request that was sent now would go on.
    pub fn recorded(&mut self) -> oneshot::Receiver<()> {
        let (caller, recorded) = oneshot::channel();

        self.waiting.push_back(Waiting::Caller(caller));
        recorded
    }

    /// Lets the `count` oldest go on.
    fn release(&mut self, count: usize) {
        for waiting in self.waiting.drain(..count.min(self.waiting.len())) {
            match waiting {
                Waiting::Request(inbox, request) => inbox.send(Order::Request(request)),
                Waiting::Caller(caller) => _ = caller.send(()),
            }
        }
    }

    /// Also returns how many wait for that job.
    fn begin_job(&mut self) -> Option<(Job, usize)> {
        if self.next.is_empty() {
            return None;
        }

        self.disk = Disk::Writing;
        Some((std::mem::take(&mut self.next), self.waiting.len()))
    }

    fn note_hang(&mut self) {
        self.disk = Disk::Hanging;
        self.note_failure("the disk does not answer".to_owned());
    }

    fn end_job(&mut self, result: io::Result<()>, waiting: usize) {
        self.disk = Disk::Idle;
        self.release(waiting);

        match result {
            Ok(()) => self.failing = None,
            Err(error) => self.note_failure(error.to_string()),
        }
    }

    fn note_failure(&mut self, why: String) {
        let failing = format!("writes are sent without being recorded first: {why}");
        if self.failing.is_none() {
            tracing::warn!("{failing}");
        }

        self.failing = Some(failing);
        // So that the next batch tries the journal again.
        self.lines = self.lines.max(1);
    }
}

impl Sink for Recorder {
    fn after_update(&mut self, _twins: &Twins) {
        match self.disk {
            Disk::Writing => {}
            Disk::Idle if self.journal.is_some() && !self.next.is_empty() => self.wake.notify_one(),
            Disk::Idle | Disk::Hanging => self.release(self.waiting.len()),
        }
    }
}

impl Hub {
    /// Keeps the journal, for ever.
    pub async fn keep_recording(self: Arc<Self>) {
        let Some(journal) = self.read(|state| state.sinks.recorder.journal.clone()) else {
            return std::future::pending().await;
        };

        let unsynced = Notify::new();
        tokio::join!(
            self.keep_writing(&journal, &unsynced),
            keep_syncing(&journal, &unsynced)
        );
    }

    async fn keep_writing(&self, journal: &Journal, unsynced: &Notify) {
        let wake = self.read(|state| state.sinks.recorder.wake.clone());

        loop {
            let job = self.modify(|state, _| state.sinks.recorder.begin_job());
            let Some((job, waiting)) = job else {
                wake.notified().await;
                continue;
            };

            let journal = journal.clone();
            let mut work = spawn_blocking(move || job.run(&journal));
            let joined = match timeout(DISK_TIMEOUT, &mut work).await {
                Ok(joined) => joined,
                Err(_) => {
                    self.modify(|state, _| state.sinks.recorder.note_hang());
                    work.await
                }
            };

            let result = joined.unwrap_or_else(|crash| Err(crash.into()));
            self.modify(|state, _| state.sinks.recorder.end_job(result, waiting));
            unsynced.notify_one();
        }
    }
}

/// Apart from the writing, so that no request waits for the flash.
async fn keep_syncing(journal: &Journal, unsynced: &Notify) {
    loop {
        unsynced.notified().await;

        // It fails if a batch has removed the journal. A disk that fails shows in the next batch.
        let journal = journal.clone();
        let _ = spawn_blocking(move || journal.sync()).await;
        sleep(SYNC_EVERY).await;
    }
}
