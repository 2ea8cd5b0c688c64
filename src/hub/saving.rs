//! The sink that writes twins to the store in batches, seldom enough for flash.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Notify;
use tokio::task::JoinError;
use tokio::time::{sleep, sleep_until, timeout_at};

use super::Hub;
use super::answer::{Answer, Status};
use super::sink::Sink;
use crate::store::{RunState, StoreError};
use crate::twins::{BatchScope, Cause, RateLimit, Refusal, Twins, Unsaved};

/// What changes within this time goes into the same batch.
const BATCH_WINDOW: Duration = Duration::from_secs(1);
/// A quiet site has each change saved at once; a busy one soon falls back to one batch in
/// `save_every`.
const VALUE_BURST: u32 = 5;
const LOGIC_SAVES: RateLimit = RateLimit::new(100, Duration::from_secs(5));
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
    /// The state of site logic, without the twins' values.
    Logic,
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
    /// What was found wrong with the store's files since the start, and what became of them.
    pub damage: Option<String>,
}

impl StoreHealth {
    /// All that is wrong, a line for each.
    pub fn problems(&self) -> Option<String> {
        let lines: Vec<&str> = [&self.failing, &self.damage]
            .into_iter()
            .filter_map(Option::as_deref)
            .collect();

        (!lines.is_empty()).then(|| lines.join("\n"))
    }

    fn note_damage(&mut self, damage: Option<&str>) {
        if let Some(damage) = damage
            && self.damage.as_deref() != Some(damage)
        {
            tracing::error!("{damage}");
            self.damage = Some(damage.to_owned());
        }
    }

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
        self.failing = Some(match error {
            SaveError::Store(StoreError::SmallFile { .. }) => error.to_string(),
            _ => format!(
                "twins, their last values and the log of writes are not being saved, and changes \
                 of desired values are refused: {error}"
            ),
        });
    }
}

/// The core marks what is unsaved, so this sink needs no notices. It only wakes the saving task.
#[derive(Default)]
pub(super) struct Saver {
    pub health: StoreHealth,
    /// As it was after the last update.
    unsaved: Unsaved,
    wake: Arc<Notify>,
    wake_for_logic: Arc<Notify>,
}

impl Sink for Saver {
    fn after_update(&mut self, twins: &Twins) {
        let unsaved = twins.unsaved();

        if unsaved != self.unsaved {
            self.unsaved = unsaved;
            self.wake.notify_one();
            self.wake_for_logic.notify_one();
        }
    }
}

impl Hub {
    /// Saves what changes, for ever.
    pub async fn keep_saving(self: Arc<Self>) {
        tokio::join!(self.keep_saving_twins(), self.keep_saving_logic());
    }

    /// It waits for no window, since a kill meanwhile would have a control or a handler act again.
    async fn keep_saving_logic(&self) {
        let wake = self.read(|state| state.sinks.saver.wake_for_logic.clone());
        let mut saves = LOGIC_SAVES;

        loop {
            if !self.read(|state| state.twins.unsaved().logic) {
                wake.notified().await;
            } else if let Some(until) = saves.wait_until(Instant::now()) {
                sleep_until(until.into()).await;
            } else {
                saves.take(Instant::now());
                self.save(Save::Logic).await;
            }
        }
    }

    async fn keep_saving_twins(&self) {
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

    /// Ends the hold of one twin's writes, or with `None` of all. It needs no disk, or an operator
    /// could not go on with a read-only one.
    pub async fn resume(&self, id: Option<&str>, cause: &Cause) -> Result<Answer, Refusal> {
        let mut answer = Answer::done(serde_json::Value::Null);

        if !self.modify(|state, now| state.twins.resume(id, cause, now))? {
            answer.message = "no such writes were held".to_owned();
            return Ok(answer);
        }

        self.save(Save::Changes).await;
        if self.read(|state| state.sinks.saver.health.failing.is_some()) {
            answer.status = Status::Warning;
            answer.message =
                "writes are resumed, but that is not stored yet, so a restart would hold them again"
                    .to_owned();
        } else {
            answer.message = "writes are resumed".to_owned();
        }
        Ok(answer)
    }

    /// A caller's change could not be stored. Batches then tell when the store works again.
    pub(super) fn note_refused_update(&self, error: &SaveError) {
        self.modify(|state, _| {
            state.sinks.saver.health.note_failure(error);
            state.twins.ask_for_batch();
        });
    }

    /// A failure is counted and logged, and what could not be saved stays for the next batch.
    pub async fn save(&self, save: Save) {
        let (scope, run_state) = match save {
            Save::Logic => (BatchScope::Logic, RunState::Running),
            Save::Changes => (BatchScope::Changed, RunState::Running),
            Save::Final => (BatchScope::Everything, RunState::Stopped),
        };

        if save == Save::Final {
            self.modify(|state, now| state.twins.stop(now));
        }

        let mut store = self.store.clone().lock_owned().await;
        let batch = Arc::new(self.modify(|state, _| state.twins.take_batch(scope)));

        let to_write = batch.clone();
        let work = tokio::task::spawn_blocking(move || {
            let result = match store.as_mut() {
                Some(store) => store.save(&to_write, run_state),
                None => Ok(()),
            };
            (store, result)
        });

        // The store stays locked to the end, so that the journal is trimmed before the next batch.
        let (mut store, result) = match work.await {
            Ok((store, result)) => (Some(store), result.map_err(SaveError::from)),
            Err(crash) => (None, Err(crash.into())),
        };
        let damage = store.as_ref().and_then(|store| store.as_ref()?.damage());

        self.modify(|state, _| {
            let health = &mut state.sinks.saver.health;
            health.note_damage(damage);

            match &result {
                Ok(()) => {
                    health.note_success();
                    state.sinks.recorder.trim(state.twins.writes());
                }
                Err(error) => {
                    health.note_failure(error);
                    state.twins.return_batch(&batch);
                }
            }
        });

        // Nothing polls any more, so this may block. Closing folds the write-ahead log into the
        // file. A journal that stays does no harm.
        if save == Save::Final
            && let Some(store) = store.as_mut().and_then(|store| store.take())
            && result.is_ok()
        {
            let _ = store.journal.replace(&[]);
        }
    }
}
