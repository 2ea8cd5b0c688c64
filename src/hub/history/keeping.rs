//! Takes history's batches to the disk, off the polling thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::json;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::history::{self, Collector, Extent, HistoryError, Selection, Source, Writer};
use crate::hub::{Hub, now};

/// `save_every` may be shorter, or longer.
const MIN_BATCH: Duration = Duration::from_secs(1);
const MAX_BATCH: Duration = Duration::from_secs(3600);
/// How often the disk's room is checked between batches.
const CHECK_EVERY: Duration = Duration::from_secs(10);
/// After this, a stop goes on although the disk has not taken the last batch.
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
const FLUSH_CHECK: Duration = Duration::from_millis(20);

#[derive(Clone, Debug, Default)]
pub struct HistoryHealth {
    pub extent: Extent,
    /// Why nothing is being written.
    pub failing: Option<String>,
    /// Since the start.
    pub lost_batches: u64,
}

#[derive(Clone)]
pub struct Keeper {
    hub: Arc<Hub>,
    writer: Arc<Mutex<Writer>>,
    is_stopping: Arc<AtomicBool>,
}

impl Keeper {
    /// Begins to record, if the site has history on.
    pub async fn start(hub: Arc<Hub>) -> Self {
        let settings = &hub.site().settings;
        let is_stopping = Arc::<AtomicBool>::default();
        let history = settings.history.clone();
        let writer = Writer::new(&settings.state_dir, history, is_stopping.clone());

        let keeper = Self {
            hub,
            writer: Arc::new(Mutex::new(writer)),
            is_stopping,
        };
        keeper.follow_settings().await;
        keeper
    }

    /// Runs for ever.
    pub async fn keep(self) {
        let wake = self.hub.read(|state| state.sinks.history.wake.clone());
        let mut cut_at = Instant::now();

        loop {
            self.follow_settings().await;
            self.keep_checkpoints();

            let save_every = self.hub.site().settings.save_every;
            let due = cut_at + save_every.clamp(MIN_BATCH, MAX_BATCH);

            if Instant::now() >= due {
                self.with_collector(Collector::cut);
                cut_at = Instant::now();
                continue;
            }

            self.off_thread(Self::write).await;
            let _ = timeout_at(due.min(Instant::now() + CHECK_EVERY), wake.notified()).await;
        }
    }

    /// Writes all that is left. [`Self::keep`] must have ended.
    pub async fn stop(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);

        if timeout(STOP_TIMEOUT, self.end("stop")).await.is_err() {
            tracing::warn!("the last of history was not written: the disk does not answer");
        }
    }

    /// Not while a handler's effect is on its way, since the handler counts as fired already.
    fn keep_checkpoints(&self) {
        self.hub.with_history_state(|state| {
            if !self.hub.has_effects_under_way() {
                state
                    .sinks
                    .history
                    .keep_checkpoints(&state.twins, now().mono);
            }
        });
    }

    async fn follow_settings(&self) {
        let settings = &self.hub.site().settings;
        let is_recording = self.with_collector(|_| ()).is_some();

        if is_recording && !settings.history.is_enabled {
            self.end("off").await;
        } else if !is_recording && settings.history.is_enabled {
            let dir = settings.state_dir.clone();
            let time = now().wall.as_millisecond();
            let first_batch = spawn_blocking(move || history::first_batch(&dir, time)).await;

            // An update would start site logic before it has its stored state.
            self.hub.with_history_state(|state| {
                let now = now();
                let sink = &mut state.sinks.history;
                let first_batch = first_batch.unwrap_or(now.wall.as_second());

                sink.collector = Some(Collector::new(first_batch, now.wall.as_millisecond()));
                sink.note_own("start", json!({"version": env!("CARGO_PKG_VERSION")}));
                sink.restate_all(&state.twins);
            });
        }
    }

    async fn end(&self, why: &str) {
        self.hub
            .modify(|state, _| state.sinks.history.note_own(why, json!({})));
        self.with_collector(|collector| collector.break_span(collector.now()));

        self.off_thread(|keeper| {
            let writer = &mut *keeper.writer.lock();
            if let Err(error) = keeper.append_waiting(writer) {
                tracing::warn!("the last of history was not written: {error}");
            }
            writer.close();
        })
        .await;

        self.hub
            .modify(|state, _| state.sinks.history.collector = None);
    }

    /// A panic costs no more than that turn.
    async fn off_thread(&self, work: fn(&Self)) {
        let keeper = self.clone();

        if self.with_collector(|_| ()).is_some()
            && let Err(crash) = spawn_blocking(move || work(&keeper)).await
        {
            self.report(Err(HistoryError::Io(crash.into())), None);
        }
    }

    fn write(&self) {
        let writer = &mut *self.writer.lock();
        writer.settings = self.hub.site().settings.history.clone();

        // Upkeep goes on after a failure, since it may make the room that was lacking.
        let appended = self.append_waiting(writer);
        let maintained = writer.maintain(now().wall.as_millisecond());
        if writer.take_loss() {
            self.with_collector(|collector| collector.break_span(collector.now()));
        }

        if !matches!(maintained, Err(HistoryError::Interrupted)) {
            self.report(appended.and(maintained), writer.extent().ok());
        }
    }

    fn append_waiting(&self, writer: &mut Writer) -> Result<(), HistoryError> {
        while let Some(batch) = self.with_collector(|it| it.next_unwritten()).flatten() {
            writer.append(&batch)?;
            self.with_collector(Collector::mark_written);
        }
        Ok(())
    }

    fn report(&self, result: Result<(), HistoryError>, extent: Option<Extent>) {
        let failing = result.err();
        let failing = failing.map(|error| format!("history is not being written: {error}"));

        self.hub.with_history_state(|state| {
            let health = &mut state.sinks.history.health;
            match (&health.failing, &failing) {
                (None, Some(why)) => tracing::warn!("{why}"),
                (Some(_), None) => tracing::info!("history is being written again"),
                _ => {}
            }

            health.failing = failing;
            if let Some(extent) = extent {
                health.extent = extent;
            }
        });
    }

    fn with_collector<T>(&self, work: impl FnOnce(&mut Collector) -> T) -> Option<T> {
        self.hub
            .with_history_state(|state| state.sinks.history.collector.as_mut().map(work))
    }
}

impl Hub {
    /// All of history, with what is not yet on disk of the selected series. `None` if the site has
    /// history off.
    pub fn history(&self, selection: &Selection) -> Option<Source> {
        self.with_history_state(|state| {
            let unwritten = state.sinks.history.collector.as_mut()?.unwritten(selection);
            let dir = &state.twins.site().settings.state_dir;
            Some(Source::new(dir, unwritten))
        })
    }

    /// Ends the batch, and waits for the disk. Returns whether all until now is on it.
    pub async fn flush_history(&self) -> bool {
        let cut_at = self.with_history_state(|state| {
            let sink = &mut state.sinks.history;
            let collector = sink.collector.as_mut()?;

            collector.cut();
            sink.wake.notify_one();
            Some(collector.now())
        });
        let is_waiting = || {
            self.read(|state| {
                let collector = state.sinks.history.collector.as_ref();
                collector
                    .zip(cut_at)
                    .is_some_and(|(it, time)| it.has_unwritten(time))
            })
        };

        let writing = async {
            while is_waiting() {
                sleep(FLUSH_CHECK).await;
            }
        };
        timeout(STOP_TIMEOUT, writing).await.is_ok()
    }

    /// `None` if the site has history off.
    pub fn history_health(&self) -> Option<HistoryHealth> {
        self.read(|state| {
            let sink = &state.sinks.history;
            Some(HistoryHealth {
                lost_batches: sink.collector.as_ref()?.lost_batches(),
                ..sink.health.clone()
            })
        })
    }
}
