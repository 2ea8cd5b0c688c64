//! The task that runs the uplink's timers and its work on disk, also while the broker is away.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::files::log_set_aside;
use super::queue::{DiskJob, DiskOutcome, DiskPolicy};
use super::shared::Shared;

/// The period of the timers, and how long a message waits for its PUBACK before it goes to disk.
const TICK: Duration = Duration::from_millis(250);
/// How often a file that took no write is tried again.
const RETRY_EVERY: Duration = Duration::from_secs(2);
/// Losses are logged at most this often.
const LOG_EVERY: Duration = Duration::from_secs(10);

/// Ends when the uplink is to stop.
pub async fn run(shared: Arc<Shared>) {
    let Shared { hub, outbox, .. } = &*shared;
    let mut losses = LossLog::default();
    let mut retried_at = Instant::now();

    while !shared.is_stopping() {
        let _ = timeout(TICK, shared.read_ahead.notified()).await;

        let has_news = hub.with_twins(|twins| outbox.lock().tick(twins));
        if has_news {
            shared.send_now.notify_one();
        }

        if retried_at.elapsed() >= RETRY_EVERY {
            retry_disk(&shared).await;
            retried_at = Instant::now();
        }
        flush(&shared, TICK).await;

        let dropped = outbox.lock().queue.dropped();
        losses.update(dropped);
    }
}

/// Goes back to the files that could not be written, if they can be now.
pub async fn retry_disk(shared: &Shared) {
    let is_queue_empty = {
        let mut outbox = shared.outbox.lock();
        outbox.reopen_sequences();
        if !outbox.health.has_disk_error() {
            return;
        }

        outbox.queue.size().messages == 0
    };

    let reopening = shared.with_store(move |store| {
        // The next flush tells more than a small write on trial.
        if store.is_open_for_writing() && !is_queue_empty {
            return None;
        }

        Some(store.reopen().map(|reopened| {
            log_set_aside(reopened.set_aside);
            DiskOutcome::of_reopening(store, reopened.dropped)
        }))
    });
    let Ok(Some(reopened)) = reopening.await else {
        return;
    };

    let mut outbox = shared.outbox.lock();
    let error = reopened.map(|outcome| outbox.queue.finish(outcome)).err();
    outbox.health.set_disk_error(error);
}

/// Writes what has waited for `spill_after`, deletes what is acknowledged, and reads what is next.
pub async fn flush(shared: &Shared, spill_after: Duration) {
    let Some(job) = begin_flush(shared, spill_after) else {
        return;
    };
    let working = shared.with_store(move |store| (job.run(store), store.is_open_for_writing()));
    let Ok((mut outcome, is_open)) = working.await else {
        return;
    };

    let has_failed = outcome.error.is_some();
    {
        let mut outbox = shared.outbox.lock();
        // Otherwise the cause is why the file could not be opened.
        if is_open {
            let error = outcome.error.take().map(Into::into);
            outbox.health.set_disk_error(error);
        }
        outbox.queue.finish(outcome);
    }
    shared.send_now.notify_one();

    // The session may ask for the next flush at once, which would spin on a failing disk.
    if has_failed {
        sleep(spill_after).await;
    }
}

/// Saves the counters, and returns what there is to do on the queue's file.
fn begin_flush(shared: &Shared, spill_after: Duration) -> Option<DiskJob> {
    let mut outbox = shared.outbox.lock();
    let policy = DiskPolicy {
        spill_after,
        max_bytes: outbox.config.settings.queue_size,
        is_sending: outbox.health.is_connected(),
    };

    outbox.save_sequences();
    let job = outbox.queue.disk_job(policy, Instant::now());
    let unsynced = outbox.sequences.due_for_sync();
    drop(outbox);

    if let Some(file) = unsynced {
        spawn_blocking(move || file.sync_data());
    }
    job
}

/// How many of the dropped messages the log has told of, and when it last did.
#[derive(Default)]
struct LossLog {
    logged: u64,
    logged_at: Option<Instant>,
}

impl LossLog {
    /// `dropped` counts from the uplink's start.
    fn update(&mut self, dropped: u64) {
        let is_too_soon = self.logged_at.is_some_and(|at| at.elapsed() < LOG_EVERY);
        if dropped <= self.logged || is_too_soon {
            return;
        }

        tracing::warn!(
            "the uplink dropped the oldest {} messages: its queue is full, or they cannot be sent",
            dropped - self.logged
        );
        self.logged = dropped;
        self.logged_at = Some(Instant::now());
    }
}
