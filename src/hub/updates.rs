//! Changes that are on disk before they take effect or are acknowledged.

use serde_json::Value;

use super::{Hub, State};
use crate::twins::{Cause, Refusal, Update};

#[derive(Debug, thiserror::Error)]
pub enum UpdateError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("nothing was changed, since it could not be stored: {0}")]
    NotStored(String),
}

impl Hub {
    /// Applies a merge patch to a twin's desired values.
    pub async fn desire(&self, id: &str, patch: &Value, cause: Cause) -> Result<(), UpdateError> {
        self.commit(cause, |state| Ok((state.twins.patched(id, patch)?, ())))
            .await
    }

    /// No other update comes between `prepare` and the effect of what it gives.
    pub async fn commit<T>(
        &self,
        cause: Cause,
        prepare: impl FnOnce(&State) -> Result<(Update, T), Refusal>,
    ) -> Result<T, UpdateError> {
        let mut store = self.store.clone().lock_owned().await;
        let (update, result) = self.read(prepare)?;
        if let Update::Remote(twin, patch) = &update {
            drop(store);
            return Ok(self
                .desire_remotely(twin, patch, &cause)
                .await
                .map(|()| result)?);
        }
        let is_new = self.read(|state| state.twins.is_news(&update));
        let Some(hub) = self
            .this
            .upgrade()
            .filter(|_| is_new || !cause.is_handler())
        else {
            return Ok(result);
        };
        // On a thread that finishes even if the caller hangs up, so that disk and twin cannot
        // differ.
        let work = tokio::task::spawn_blocking(move || {
            if let Some(store) = store.as_mut().filter(|_| is_new) {
                store
                    .save_update(&update)
                    .map_err(|error| error.to_string())?;
            }
            hub.update(|state, now| state.twins.apply(update, &cause, now));
            Ok(())
        });
        work.await
            .unwrap_or_else(|error| Err(error.to_string()))
            .map(|()| result)
            .map_err(UpdateError::NotStored)
    }
}
