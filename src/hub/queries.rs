//! What callers may ask about twins, sightings and the site.

use std::sync::Arc;

use jiff::Timestamp;

use super::compiler::CompilerTurn;
use super::view::{SightingView, TwinList, TwinView};
use super::{Hub, now};
use crate::descriptors::Descriptor;
use crate::identity::TwinId;
use crate::site::Site;
use crate::twins::preview::{DraftError, Secrets, Trial};
use crate::twins::{AnyTwin, Refusal, Stored, Surveyed, Twins, Why, Written};
use crate::values::Cancellation;

impl Hub {
    /// The site that is running.
    pub fn site(&self) -> Arc<Site> {
        self.read(|state| state.twins.site().clone())
    }

    pub fn is_online(&self, id: &str) -> bool {
        self.read(|state| state.twins.find(id).is_ok_and(AnyTwin::is_online))
    }

    /// Whether this gateway has the twin.
    pub fn is_local(&self, id: &str) -> bool {
        self.read(|state| state.twins.directory().is_local(id))
    }

    /// The id of a twin that exists. A refusal suggests others, so it is only for callers who may
    /// see all twins.
    pub fn resolve(&self, id: &str) -> Result<TwinId, Refusal> {
        self.read(|state| Ok(state.twins.directory().find_or_suggest(id)?.id().clone()))
    }

    /// Visits one twin. A refusal names no other, so any caller may see it.
    pub fn with_twin<T>(&self, id: &str, visit: impl FnOnce(TwinView) -> T) -> Result<T, Refusal> {
        self.read(|state| TwinList::new(&state.twins).find(id).map(visit))
    }

    /// Visits a twin that an operator asks for. A refusal suggests others, and a twin of another
    /// gateway counts as watched for a while, since the operator is likely to ask again.
    pub fn inspect_twin<T>(
        &self,
        id: &str,
        visit: impl FnOnce(TwinView) -> T,
    ) -> Result<T, Refusal> {
        self.modify(|state, now| {
            let twin = state.twins.directory().find_or_suggest(id)?;
            if twin.gateway().is_some() {
                state.sinks.uplink.watch_briefly(twin.id(), now.mono);
            }

            let view = TwinView::new(twin, &state.twins);
            Ok(visit(view))
        })
    }

    /// Visits the layers of one property. A refusal suggests other twins.
    pub fn with_why<T>(
        &self,
        id: &str,
        key: &str,
        visit: impl FnOnce(Why) -> T,
    ) -> Result<T, Refusal> {
        self.read(|state| state.twins.why(id, key, now()).map(visit))
    }

    /// The controls, alarms and handlers of one twin or of all, each with at most `limit` twins.
    pub fn survey_logic(&self, twin: Option<&str>, limit: usize) -> Result<Vec<Surveyed>, Refusal> {
        self.read(|state| {
            let twins = &state.twins;
            let directory = twins.directory();
            let twin = twin.map(|id| directory.find_or_suggest(id)).transpose()?;

            let (logic, id) = (twins.logic(), twin.map(AnyTwin::id));
            Ok(logic.survey(twins.site(), directory, id, limit, now()))
        })
    }

    /// Visits several twins as they are at one moment.
    pub fn with_twins<T>(&self, visit: impl FnOnce(TwinList) -> T) -> T {
        self.read(|state| visit(TwinList::new(&state.twins)))
    }

    /// By link, host and address.
    pub fn map_sightings<T>(&self, render: impl FnMut(SightingView) -> T) -> Vec<T> {
        self.read(|state| map_sightings(&state.twins, render))
    }

    /// What the running site has yet to do, now or `at` another time. Nothing changes. It can take
    /// long, so it is not for the thread that polls.
    pub fn try_running(&self, at: Option<Timestamp>) -> Trial {
        self.copy_of_twins().try_running(at, now())
    }

    /// The same for a site that a caller has sent.
    pub fn try_draft(
        &self,
        draft: Arc<Site>,
        secrets: Secrets,
        at: Option<Timestamp>,
        cancellation: &Cancellation,
    ) -> Result<Trial, DraftError> {
        self.copy_of_twins()
            .try_draft(draft, secrets, at, cancellation, now())
    }

    /// By link, host and address.
    pub fn map_trial<T>(trial: &Trial, render: impl FnMut(SightingView) -> T) -> Vec<T> {
        map_sightings(&trial.twins, render)
    }

    /// The twins that are known, with their last values.
    pub fn snapshot(&self) -> Stored {
        self.read(|state| state.twins.snapshot())
    }

    /// The lock is held only for the copying.
    fn copy_of_twins(&self) -> Twins {
        self.read(|state| state.twins.clone())
    }

    /// The site's descriptors, those that standards have made for twins, and other gateways'.
    ///
    /// Those that are not in use are compiled for this, so it is done away from the lock and from
    /// the thread that polls.
    pub async fn map_descriptors<T: Send + 'static>(
        &self,
        render: fn(&Descriptor) -> T,
    ) -> std::io::Result<Vec<T>> {
        let turn = CompilerTurn::wait().await;
        let (site, foreign) = self.read(|state| {
            (
                state.twins.site().clone(),
                state.twins.directory().foreign_descriptors(),
            )
        });

        turn.run(move || {
            let descriptors = site.descriptors.each().chain(foreign);
            descriptors.map(|descriptor| render(&descriptor)).collect()
        })
        .await
    }

    /// The log of writes to hardware, newest first: of one twin or of all, and at most `limit`.
    pub fn writes(&self, twin: Option<&str>, limit: Option<usize>) -> Vec<Written> {
        let is_wanted = |written: &&Written| twin.is_none_or(|id| id == written.twin.as_str());
        let limit = limit.unwrap_or(usize::MAX);

        self.read(|state| {
            let newest = state.twins.writes().iter().rev();
            newest.filter(is_wanted).take(limit).cloned().collect()
        })
    }

    /// Whether a twin that is online has yet to report a value that a setting depends on.
    pub fn awaits_readings(&self) -> bool {
        self.read(|state| {
            let twins = &state.twins;
            twins.hardware().awaits_readings(now())
                || twins.logic().awaits_readings(twins.directory())
        })
    }
}

fn map_sightings<T>(twins: &Twins, mut render: impl FnMut(SightingView) -> T) -> Vec<T> {
    let sightings = twins.claims().sightings().into_iter();
    sightings
        .map(|seen| render(SightingView::new(seen, twins)))
        .collect()
}
