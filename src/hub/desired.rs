//! Desired values, and the other changes that are on disk before they take effect.

use serde_json::Value;
use tokio::sync::OwnedMutexGuard;

use super::Hub;
use super::answer::{Pending, answered};
use super::saving::SaveError;
use super::state::State;
use super::uplink::ConfirmedBy;
use crate::identity::TwinId;
use crate::store::Store;
use crate::twins::{Cause, Now, Refusal, Twins, Update};

#[derive(Debug, thiserror::Error)]
pub enum UpdateError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("nothing was changed, since it could not be stored: {source}")]
    NotStored { source: SaveError },
}

/// What is left to do for an update that has been checked.
enum Remaining {
    Nothing,
    /// Wait for the other gateway, whose twin it is.
    Confirmation(Pending),
    StoreAndApply(Update),
}

impl Hub {
    /// Applies a merge patch to a twin's desired values. A property may stand at the patch's root,
    /// or under its descriptor.
    pub async fn desire(&self, id: &str, patch: &Value, cause: Cause) -> Result<(), UpdateError> {
        self.commit(cause, |twins| Ok((patched(twins, id, patch)?, ())))
            .await
    }

    /// For a handler's patch, whose properties the core has put under their descriptors.
    pub(super) async fn desire_nested(
        &self,
        id: &TwinId,
        patch: &Value,
        cause: Cause,
    ) -> Result<(), UpdateError> {
        self.commit(cause, |twins| {
            Ok((twins.validator().patch(id.as_str(), patch)?, ()))
        })
        .await
    }

    /// Removes a twin that is offline, with its values and overrides.
    pub async fn forget(&self, id: &str, cause: Cause) -> Result<(), UpdateError> {
        self.commit(cause, |twins| Ok((twins.validator().forget(id)?, ())))
            .await
    }

    /// Stores and applies the update that `prepare` gives. No other update comes between the two.
    ///
    /// The hub's lock is taken twice, before and after the disk, since readings must not wait for
    /// it. An update that needs no disk takes the lock once.
    pub(super) async fn commit<T>(
        &self,
        cause: Cause,
        prepare: impl FnOnce(&Twins) -> Result<(Update, T), Refusal>,
    ) -> Result<T, UpdateError> {
        let store = self.store.clone().lock_owned().await;
        let (remaining, result) = self.modify(|state, now| {
            let (update, result) = prepare(&state.twins)?;
            Ok::<_, Refusal>((begin(state, update, &cause, now)?, result))
        })?;

        match remaining {
            Remaining::Nothing => {}
            Remaining::Confirmation(pending) => {
                // Updates here must not wait for another gateway.
                drop(store);
                answered(pending).await.into_result()?;
            }
            Remaining::StoreAndApply(update) => {
                let stored = self.store_and_apply(store, update, cause).await;
                stored.map_err(|source| UpdateError::NotStored { source })?;
            }
        }

        Ok(result)
    }

    /// Runs on a thread that finishes even if the caller hangs up, so that disk and twin cannot
    /// differ.
    async fn store_and_apply(
        &self,
        mut store: OwnedMutexGuard<Option<Store>>,
        update: Update,
        cause: Cause,
    ) -> Result<(), SaveError> {
        let hub = self.this.clone();

        let work = tokio::task::spawn_blocking(move || {
            if let Some(store) = store.as_mut() {
                store.save_update(&update)?;
            }
            if let Some(hub) = hub.upgrade() {
                hub.modify(|state, now| state.twins.apply(update, &cause, now));
            }
            Ok(())
        });

        work.await?
    }
}

/// The update that a caller's patch amounts to.
pub(super) fn patched(twins: &Twins, id: &str, patch: &Value) -> Result<Update, Refusal> {
    let nested = twins.validator().nest_patch(id, patch)?;
    twins.validator().patch(id, &nested)
}

/// Does as much of an update as needs no waiting.
fn begin(state: &mut State, update: Update, cause: &Cause, now: Now) -> Result<Remaining, Refusal> {
    if let Update::Remote(twin, patch) = &update {
        return forward(state, twin, patch, cause).map(Remaining::Confirmation);
    }
    if state.twins.validator().changes_store(&update) {
        return Ok(Remaining::StoreAndApply(update));
    }

    // A caller who repeats a value has it tried again. A handler that does so might never stop.
    if !cause.is_handler() {
        state.twins.apply(update, cause, now);
    }
    Ok(Remaining::Nothing)
}

/// Sends a patch to the gateway that has the twin.
fn forward(state: &State, id: &TwinId, patch: &Value, cause: &Cause) -> Result<Pending, Refusal> {
    let confirmed_by = match state.twins.find(id.as_str())?.gateway() {
        Some(gateway) if state.twins.fleet().is_online(gateway) => ConfirmedBy::Gateway,
        _ => ConfirmedBy::Broker,
    };

    let uplink = state.sinks.uplink.get()?;
    Ok(uplink.desire(id, patch, cause, confirmed_by))
}
