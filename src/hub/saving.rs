//! The sink that writes twins to the store in batches, seldom enough for flash.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Notify;
use tokio::task::JoinError;
use tokio::time::{sleep, timeout_at};

use super::Hub;
use super::sink::Sink;
use crate::store::{RunState, StoreError};
use crate::twins::{BatchScope, RateLimit, Twins, Unsaved};

/// What changes within this time goes into the same batch.
const BATCH_WINDOW: Duration = Duration::from_secs(1);
/// A quiet site has each change saved at once; a busy one soon falls back to one batch in
/// `save_every`.
const VALUE_BURST: u32 = 5;
const SHAPE_SAVES: RateLimit = RateLimit::new(30, Duration::from_secs(20));

#[derive(Debug, thiserror::Error)]
pub enum SaveError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Crashed(#[from] JoinError),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Save {
    /// What has changed since the last batch.
    Changes,
    /// Everything, at a clean stop. It closes the store.
    Final,
}

#[derive(Clone, Debug, Default)]
pub struct StoreHealth {
    pub saves: u64,
    pub failures: u64,
    /// Why the last save failed.
    pub failing: Option<String>,
    /// What became of a store that could not be read at the start.
    pub set_aside: Option<String>,
}

impl StoreHealth {
    fn note_success(&mut self) {
        if self.failing.is_some() {
            tracing::info!("state is being saved again");
        }

        self.saves += 1;
        self.failing = None;
    }

    fn note_failure(&mut self, error: &SaveError) {
        if self.failing.is_none() {
            tracing::error!(
                "state cannot be saved: {error}. The gateway runs on, and keeps trying"
            );
        }

        self.failures += 1;
        self.failing = Some(error.to_string());
    }
}

/// The core marks what is unsaved, so this sink needs no notices. It only wakes the saving task.
#[derive(Default)]
pub(super) struct Saver {
    pub health: StoreHealth,
    /// As it was after the last update.
    unsaved: Unsaved,
    wake: Arc<Notify>,
}

impl Sink for Saver {
    fn after_update(&mut self, twins: &Twins) {
        let unsaved = twins.unsaved();

        if unsaved != self.unsaved {
            self.unsaved = unsaved;
            self.wake.notify_one();
        }
    }
}

impl Hub {
    /// Saves what changes, for ever.
    pub async fn keep_saving(self: Arc<Self>) {
        let wake = self.read(|state| state.sinks.saver.wake.clone());
        let mut save_every = self.site().settings.save_every;
        let mut value_saves = RateLimit::new(VALUE_BURST, save_every);
        let mut shape_saves = SHAPE_SAVES;

        loop {
            let configured = self.site().settings.save_every;
            if configured != save_every {
                save_every = configured;
                value_saves = RateLimit::new(VALUE_BURST, save_every);
            }

            let limit = match self.read(|state| state.twins.unsaved()) {
                Unsaved { shape: true, .. } => &mut shape_saves,
                Unsaved { values: true, .. } => &mut value_saves,
                _ => {
                    wake.notified().await;
                    continue;
                }
            };

            if let Some(until) = limit.wait_until(Instant::now()) {
                // A change of shape ends the wait, since it has a limit of its own.
                let _ = timeout_at(until.into(), wake.notified()).await;
                continue;
            }

            limit.take(Instant::now());
            sleep(BATCH_WINDOW.min(save_every)).await;
            self.save(Save::Changes).await;
        }
    }

    /// A failure is counted and logged, and what could not be saved stays for the next batch.
    pub async fn save(&self, save: Save) {
        let (scope, run_state) = match save {
            Save::Changes => (BatchScope::Changed, RunState::Running),
            Save::Final => (BatchScope::Everything, RunState::Stopped),
        };

        let mut store = self.store.clone().lock_owned().await;
        let batch = Arc::new(self.modify(|state, _| state.twins.take_batch(scope)));

        let to_write = batch.clone();
        let work = tokio::task::spawn_blocking(move || {
            let result = match store.as_mut() {
                Some(store) => store.save(&to_write, run_state),
                None => Ok(()),
            };
            if save == Save::Final {
                // Closing folds the write-ahead log into the file. A journal that stays does no harm.
                if let (Some(store), Ok(())) = (store.take(), &result) {
                    let _ = store.journal.replace(&[]);
                }
            }
            result.map_err(SaveError::from)
        });
        let result = work.await.unwrap_or_else(|crash| Err(crash.into()));

        self.modify(|state, _| match result {
            Ok(()) => {
                state.sinks.saver.health.note_success();
                state.sinks.recorder.trim(state.twins.writes());
            }
            Err(error) => {
                state.sinks.saver.health.note_failure(&error);
                state.twins.return_batch(&batch);
            }
        });
    }
}
