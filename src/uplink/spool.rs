//! The uplink's timers and its work on disk. They go on while the broker is away.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Shared, TICK};

/// Losses are logged at most this often.
const LOG_EVERY: Duration = Duration::from_secs(10);

/// Ends when the uplink is to stop.
pub async fn keep(shared: Arc<Shared>) {
    let (mut logged, mut logged_at) = (0, None::<Instant>);
    while shared.config.borrow().is_some() {
        let _ = tokio::time::timeout(TICK, shared.read_ahead.notified()).await;
        if shared
            .hub
            .with_twins(|twins| shared.outbox.lock().tick(twins))
        {
            shared.wake.notify_one();
        }
        turn(&shared, TICK).await;
        let dropped = shared.outbox.lock().queue.dropped;
        if dropped > logged && logged_at.is_none_or(|at| at.elapsed() >= LOG_EVERY) {
            tracing::warn!(
                "the uplink dropped the oldest {} messages: its queue is full, or they cannot be sent",
                dropped - logged
            );
            (logged, logged_at) = (dropped, Some(Instant::now()));
        }
    }
}

/// Writes what has waited for `patience`, deletes what is acknowledged, and reads what is next.
pub async fn turn(shared: &Shared, patience: Duration) {
    let (job, counters) = {
        let outbox = &mut *shared.outbox.lock();
        let job = outbox.queue.job(
            patience,
            outbox.config.settings.queue_size,
            outbox.connected,
            Instant::now(),
        );
        outbox.sequences.write();
        (job, outbox.sequences.due_for_sync())
    };
    if let Some(file) = counters {
        tokio::task::spawn_blocking(move || file.sync_data());
    }
    let (Some(job), store) = (job, shared.store.clone()) else {
        return;
    };
    let Ok(done) = tokio::task::spawn_blocking(move || job.run(&mut store.lock())).await else {
        return;
    };
    let has_failed = done.error.is_some();
    {
        let outbox = &mut *shared.outbox.lock();
        let problem = done
            .error
            .as_ref()
            .map(|why| format!("the uplink's queue cannot be written: {why}"));
        if outbox.disk_problem.is_none() {
            problem
                .iter()
                .for_each(|problem| tracing::error!("{problem}. Messages wait in memory"));
        }
        outbox.disk_problem = problem;
        outbox.queue.finish(done);
    }
    shared.wake.notify_one();
    if has_failed {
        tokio::time::sleep(patience).await;
    }
}
