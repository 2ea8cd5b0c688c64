//! Desired values, and the other changes that are on disk before they take effect.

use serde_json::Value;
use tokio::sync::OwnedMutexGuard;

use super::answer::{Pending, answered};
use super::saving::{Save, SaveError};
use super::state::State;
use super::uplink::ConfirmedBy;
use super::{Hub, now};
use crate::identity::TwinId;
use crate::store::Store;
use crate::twins::{Cause, Listed, Now, Refusal, Stamp, Term, Twins, Update};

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
    pub async fn desire(
        &self,
        id: &str,
        patch: &Value,
        term: Term,
        cause: Cause,
    ) -> Result<(), UpdateError> {
        let prepare = |twins: &Twins| Ok((patched(twins, id, patch, term, &cause)?, ()));

        self.commit(cause.clone(), prepare).await
    }

    /// For a handler's patch, whose properties the core has put under their descriptors.
    pub(super) async fn desire_nested(
        &self,
        id: &TwinId,
        patch: &Value,
        cause: Cause,
    ) -> Result<(), UpdateError> {
        let prepare = |twins: &Twins| {
            let stamp = stamp(&cause, Term::default());
            Ok((twins.validator().patch(id.as_str(), patch, stamp)?, ()))
        };

        self.commit(cause.clone(), prepare).await
    }

    /// Stores that the commands which waited for a twin now go to it, and then sends them.
    pub(super) async fn release(&self, id: &TwinId) -> Result<(), UpdateError> {
        let prepare = |twins: &Twins| Ok((twins.validator().release(id), ()));

        self.commit(Cause::caller("the gateway"), prepare).await
    }

    /// The overrides of one twin, or of all.
    pub fn map_overrides<T>(
        &self,
        twin: Option<&str>,
        render: fn(Listed) -> T,
    ) -> Result<Vec<T>, Refusal> {
        self.read(|state| {
            let listed = state.twins.validator().overrides(twin)?;
            Ok(listed.into_iter().map(render).collect())
        })
    }

    /// Ends the overrides of one twin, or of all. Returns them as they were.
    pub async fn clear_overrides<T>(
        &self,
        twin: Option<&str>,
        cause: Cause,
        render: fn(Listed) -> T,
    ) -> Result<Vec<T>, UpdateError> {
        let prepare = |twins: &Twins| {
            let listed = twins.validator().overrides(twin)?;
            let update = twins.validator().clear_overrides(twin)?;
            Ok((update, listed.into_iter().map(render).collect()))
        };

        self.commit(cause, prepare).await
    }

    /// Removes a twin that is offline, with its values and overrides.
    pub async fn forget(&self, id: &str, cause: Cause) -> Result<(), UpdateError> {
        self.commit(cause, |twins| Ok((twins.forgetting(id)?, ())))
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
        // If a kill then lost that a handler has fired, it would fire again over this change.
        if !cause.is_handler() && self.read(|state| state.twins.unsaved().logic) {
            self.save(Save::Logic).await;
        }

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
                if let Err(source) = stored {
                    self.note_refused_update(&source);
                    return Err(UpdateError::NotStored { source });
                }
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
                hub.modify(|state, now| apply(state, update, &cause, now));
            }
            Ok(())
        });

        work.await?
    }
}

/// The update that a caller's patch amounts to.
pub(super) fn patched(
    twins: &Twins,
    id: &str,
    patch: &Value,
    term: Term,
    cause: &Cause,
) -> Result<Update, Refusal> {
    let nested = twins.validator().nest_patch(id, patch)?;
    twins.validator().patch(id, &nested, stamp(cause, term))
}

fn stamp(cause: &Cause, term: Term) -> Stamp<'_> {
    Stamp {
        cause,
        term,
        now: now(),
    }
}

/// Does as much of an update as needs no waiting.
fn begin(state: &mut State, update: Update, cause: &Cause, now: Now) -> Result<Remaining, Refusal> {
    if let Update::Remote(twin, patch, term) = &update {
        return forward(state, twin, patch, *term, cause).map(Remaining::Confirmation);
    }
    if state.twins.validator().changes_store(&update) {
        return Ok(Remaining::StoreAndApply(update));
    }

    // An app hears of each change of its twin, so a handler that repeats one might never stop.
    let is_idle = cause.is_handler() && matches!(update, Update::Registration(..));
    if !is_idle {
        apply(state, update, cause, now);
    }
    Ok(Remaining::Nothing)
}

fn apply(state: &mut State, update: Update, cause: &Cause, now: Now) {
    let history = &mut state.sinks.history;

    history.note_update(&update, cause, &state.twins);
    state.twins.apply(update, cause, now);
}

/// Sends a patch to the gateway that has the twin.
fn forward(
    state: &State,
    id: &TwinId,
    patch: &Value,
    term: Term,
    cause: &Cause,
) -> Result<Pending, Refusal> {
    let confirmed_by = match state.twins.find(id.as_str())?.gateway() {
        Some(gateway) if state.twins.fleet().is_online(gateway) => ConfirmedBy::Gateway,
        _ => ConfirmedBy::Broker,
    };

    let uplink = state.sinks.uplink.get()?;
    Ok(uplink.desire(id, patch, term, cause, confirmed_by))
}
