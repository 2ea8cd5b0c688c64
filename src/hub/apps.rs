//! What a connected app may do, but for its messages: sign in, read, subscribe, report, set desired
//! values, and keep peripherals. Each operation checks the app's rights.

use std::sync::Arc;

use serde_json::Value;

use super::Hub;
use super::delivery::Outlet;
use super::desired::{UpdateError, patched};
use super::sessions::SessionId;
use super::view::{TwinList, TwinView};
use crate::identity::TwinId;
use crate::site::{AppSettings, Credential};
use crate::twins::{AnyTwin, Cause, PeripheralRequest, Refusal, Term, Twins};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Right {
    Read,
    Command,
}

/// A peripheral that an app has created or taken over.
pub struct Created<T> {
    /// What the visitor made of it; `None` if it has already gone again.
    pub twin: Option<T>,
    /// `None` if it is new.
    pub previous_owner: Option<TwinId>,
}

/// Sessions.
impl Hub {
    /// `None` if the site does not admit the app with this credential.
    pub fn sign_in(
        &self,
        app: &str,
        credential: Credential,
        outlet: Box<dyn Outlet>,
    ) -> Option<SessionId> {
        self.modify(|state, _| {
            let sessions = &mut state.sinks.sessions;
            sessions.open(app, credential, outlet, &mut state.twins)
        })
    }

    /// A transport counts each refusal, since it has reasons of its own besides the site's.
    pub fn count_refused_sign_in(&self) {
        self.modify(|state, _| state.sinks.sessions.counters.refused_sign_ins += 1);
    }

    pub fn sign_out(&self, session: SessionId) {
        self.modify(|state, _| state.sinks.sessions.close(session, &mut state.twins));
    }

    /// Notes that a connection has sent something. Actions go to such a one before a silent one.
    pub fn mark_active(&self, session: SessionId) {
        self.modify(|state, _| {
            if let Some(session) = state.sinks.sessions.get_mut(session) {
                session.is_active = true;
            }
        });
    }

    /// The session's app, with its rights as the running site gives them.
    pub fn app_of(&self, session: SessionId) -> Result<Arc<AppSettings>, Refusal> {
        self.read(|state| state.sinks.sessions.app(session).cloned())
    }

    /// Who the caller is, if it has that right to the twin.
    pub fn authorize(
        &self,
        session: SessionId,
        twin: &TwinId,
        right: Right,
    ) -> Result<Cause, Refusal> {
        self.read(|state| {
            let app = state.sinks.sessions.app(session)?;
            match right {
                Right::Read => state.twins.apps().may_read(app, twin.as_str())?,
                Right::Command => state.twins.apps().may_command(app, twin.as_str())?,
            }

            Ok(cause_of(app))
        })
    }

    /// A twin that is not there is refused, but the subscription stands for its coming, since
    /// PhyStack's client never asks twice.
    pub fn subscribe_app(&self, session: SessionId, twin: &TwinId) -> Result<(), Refusal> {
        self.modify(|state, _| {
            state
                .sinks
                .sessions
                .subscribe(session, twin, &state.twins)?;
            state.sinks.uplink.watch_changed();

            if let Err(unknown) = state.twins.find(twin.as_str()) {
                let why = format!("{unknown} yet; the subscription stands");
                return Err(Refusal::Unknown(why));
            }
            Ok(())
        })
    }

    pub fn unsubscribe_app(&self, session: SessionId, twin: &TwinId) {
        self.modify(|state, _| state.sinks.sessions.unsubscribe(session, twin));
    }

    /// Sends a twin as it is now to a subscriber that has missed updates of it.
    pub fn resend_twin(&self, session: SessionId, twin: &TwinId) {
        self.modify(|state, _| {
            let sessions = &mut state.sinks.sessions;
            sessions.send_twin(twin, Some(session), &state.twins);
        });
    }
}

/// Twins.
impl Hub {
    pub fn read_as_app<T>(
        &self,
        app: &AppSettings,
        id: &TwinId,
        visit: impl FnOnce(TwinView) -> T,
    ) -> Result<T, Refusal> {
        self.read(|state| readable(&state.twins, app, id).map(visit))
    }

    /// Those of `owner`'s peripherals that `app` may read, by id.
    pub fn map_peripherals<T>(
        &self,
        app: &AppSettings,
        owner: &str,
        render: impl FnMut(TwinView) -> T,
    ) -> Vec<T> {
        self.read(|state| {
            let owned = state.twins.apps().peripherals_of(owner).into_iter();
            owned
                .filter_map(|twin| readable(&state.twins, app, &twin.id).ok())
                .map(render)
                .collect()
        })
    }

    /// Takes reported properties of a twin that the app owns, and visits the twin with them.
    pub fn report_as_app<T>(
        &self,
        app: &AppSettings,
        id: &TwinId,
        values: &Value,
        visit: impl FnOnce(TwinView) -> T,
    ) -> Result<T, Refusal> {
        self.modify(|state, now| {
            state.twins.take_report(&app.id, id.as_str(), values, now)?;
            readable(&state.twins, app, id).map(visit)
        })
    }

    /// As [`Self::desire`], for a twin that the app may command.
    pub async fn desire_as_app(
        &self,
        app: &AppSettings,
        id: &TwinId,
        patch: &Value,
        term: Term,
    ) -> Result<(), UpdateError> {
        let prepare = |twins: &Twins| {
            twins.apps().may_command(app, id.as_str())?;
            if twins.find(id.as_str())?.is_app() {
                let why = format!("{id} is an app, whose desired properties only the site sets");
                return Err(Refusal::Forbidden(why));
            }

            Ok((
                patched(twins, id.as_str(), patch, term, &cause_of(app))?,
                (),
            ))
        };

        self.commit(cause_of(app), prepare).await
    }

    /// Creates a peripheral, or takes over the one that has its hardware id.
    pub async fn create_peripheral<T>(
        &self,
        app: &AppSettings,
        new: PeripheralRequest,
        visit: impl FnOnce(TwinView) -> T,
    ) -> Result<Created<T>, UpdateError> {
        let key = new.key();
        let prepare = |twins: &Twins| {
            let owner = twins.apps().by_key(&key).map(|twin| twin.owner().clone());
            Ok((twins.validator().register_peripheral(app, new)?, owner))
        };
        let previous_owner = self.commit(cause_of(app), prepare).await?;

        let twin = self.read(|state| {
            let twin = AnyTwin::App(state.twins.apps().by_key(&key)?);
            Some(visit(TwinView::new(twin, &state.twins)))
        });

        Ok(Created {
            twin,
            previous_owner,
        })
    }

    /// Visits a peripheral that the app owns, and then deletes it.
    pub async fn delete_peripheral<T>(
        &self,
        app: &AppSettings,
        id: &TwinId,
        visit: impl FnOnce(TwinView) -> T,
    ) -> Result<T, UpdateError> {
        let prepare = |twins: &Twins| {
            let deletion = twins.validator().delete_peripheral(&app.id, id.as_str())?;
            Ok((deletion, visit(readable(twins, app, id)?)))
        };

        self.commit(cause_of(app), prepare).await
    }
}

pub(super) fn cause_of(app: &AppSettings) -> Cause {
    Cause::caller(&format!("the app {}", app.id))
}

fn readable<'a>(twins: &'a Twins, app: &AppSettings, id: &TwinId) -> Result<TwinView<'a>, Refusal> {
    twins.apps().may_read(app, id.as_str())?;
    TwinList::new(twins).find(id.as_str())
}
