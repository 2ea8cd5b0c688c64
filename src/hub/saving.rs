//! Writes twins to the store in batches, seldom enough for flash.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Hub;
use crate::twins::RateLimit;

/// What changes within this time goes into the same batch.
const GATHER: Duration = Duration::from_secs(1);
/// A quiet site has each change saved at once; a busy one soon falls back to one batch in
/// `save_every`.
const VALUE_BURST: u32 = 5;
const SHAPE_SAVES: RateLimit = RateLimit::new(30, Duration::from_secs(20));

#[derive(Clone, Debug, Default)]
pub struct StoreHealth {
    pub saves: u64,
    pub failures: u64,
    /// Why the last save failed.
    pub failing: Option<String>,
    /// What became of a store that could not be read at the start.
    pub set_aside: Option<String>,
}

impl Hub {
    pub async fn keep_saving(self: Arc<Self>) {
        let (mut save_every, mut value_saves, mut shape_saves) =
            (Duration::ZERO, SHAPE_SAVES, SHAPE_SAVES);
        loop {
            let (values, shape, every) = self.read(|state| {
                (
                    state.twins.outbox.values_changed,
                    state.twins.outbox.shape_changed,
                    state.twins.site().settings.save_every,
                )
            });
            if std::mem::replace(&mut save_every, every) != every {
                value_saves = RateLimit::new(VALUE_BURST, every);
            }
            let allowance = if shape {
                &mut shape_saves
            } else {
                &mut value_saves
            };
            match allowance.wait_until(Instant::now()) {
                _ if !values && !shape => self.saver.notified().await,
                Some(until) => {
                    drop(tokio::time::timeout_at(until.into(), self.saver.notified()).await)
                }
                None => {
                    allowance.take(Instant::now());
                    tokio::time::sleep(GATHER.min(every)).await;
                    self.save(true).await;
                }
            }
        }
    }

    /// Returns once the twins can be read and no write to the store is under way.
    pub async fn settled(&self) {
        drop(self.store.lock().await);
        self.read(|_| ());
    }

    /// `running` is false for the last save of a clean stop. A failure is counted and logged, and
    /// what could not be saved stays for the next batch.
    pub async fn save(&self, running: bool) {
        let mut store = self.store.clone().lock_owned().await;
        let batch = Arc::new(self.update(|state, _| state.twins.take_batch(!running)));
        let writing = batch.clone();
        let work = tokio::task::spawn_blocking(move || {
            let result = store
                .as_mut()
                .map_or(Ok(()), |store| store.save(&writing, running));
            // Closing folds the write-ahead log into the file.
            store.take_if(|_| !running);
            result.map_err(|error| error.to_string())
        });
        let failure = work
            .await
            .unwrap_or_else(|error| Err(error.to_string()))
            .err();
        self.update(|state, _| {
            match (&failure, &state.store.failing) {
                (Some(why), None) => {
                    tracing::error!(
                        "state cannot be saved: {why}. The gateway runs on, and keeps trying"
                    )
                }
                (None, Some(_)) => tracing::info!("state is being saved again"),
                _ => {}
            }
            if failure.is_some() {
                state.store.failures += 1;
                state.twins.return_batch(&batch);
            } else {
                state.store.saves += 1;
            }
            state.store.failing = failure;
        });
    }
}
