//! The hub's end of the uplink, and what goes through it to the twins of other gateways.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::calls::{TIMEOUT, timed_out};
use super::{Answer, Hub, Signal, State, Status};
use crate::identity::TwinId;
use crate::twins::{Call, Cause, Notice, Refusal, Twins};

/// How long a twin counts as watched after it was asked for.
const GLANCE: Duration = Duration::from_secs(60);

pub type Pending = oneshot::Receiver<Answer>;

/// No call may wait, or call the hub.
pub trait Uplink: Send + Sync {
    fn notice(&self, notice: &Notice, twins: &Twins);
    /// [`State::watched`] may have grown.
    fn watch_changed(&self);
    fn call(&self, gateway: &str, call: &Call, is_action: bool) -> Pending;
    /// For a gateway that `is_away`, the broker's word that it has the change is the answer.
    fn desire(&self, twin: &TwinId, patch: &Value, cause: &Cause, is_away: bool) -> Pending;
    fn signal(&self, gateway: &str, signal: &Signal, is_reply: bool) -> Pending;
    /// An edge's own request to the same edge of another gateway.
    fn ask(&self, gateway: &str, request: Value) -> Pending;
    fn health(&self) -> UplinkHealth;
}

pub struct UplinkHealth {
    pub connected: bool,
    pub problem: Option<String>,
    pub queued: u64,
    pub queued_bytes: u64,
    pub dropped: u64,
}

pub async fn answered(pending: Pending) -> Answer {
    match tokio::time::timeout(TIMEOUT, pending).await {
        Ok(Ok(answer)) => answer,
        Ok(Err(_)) => Answer::error("the uplink is down".to_owned()),
        Err(_) => Answer::error(timed_out()),
    }
}

impl Answer {
    /// A refusal keeps its kind on the way between gateways.
    pub fn of_result(result: Result<Value, Refusal>) -> Self {
        let (kind, why) = match result {
            Ok(data) => return Self::of(Ok(data)),
            Err(Refusal::Unknown(why)) => ("unknown", why),
            Err(Refusal::Invalid(why)) => ("invalid", why),
            Err(Refusal::Forbidden(why) | Refusal::NotOwner(why)) => ("forbidden", why),
            Err(Refusal::Unreachable(why)) => ("unreachable", why),
        };
        Self {
            data: json!({"refusal": kind}),
            ..Self::error(why)
        }
    }

    pub fn into_result(self) -> Result<Value, Refusal> {
        match self.data["refusal"].as_str() {
            _ if self.status != Status::Error => Ok(self.data),
            Some("unknown") => Err(Refusal::Unknown(self.message)),
            Some("invalid") => Err(Refusal::Invalid(self.message)),
            Some("forbidden") => Err(Refusal::Forbidden(self.message)),
            _ => Err(Refusal::Unreachable(self.message)),
        }
    }
}

/// The twins that callers other than apps watch: how many hold each, and until when it was glanced
/// at.
#[derive(Default)]
pub struct Watches(HashMap<TwinId, (usize, Instant)>);

/// Keeps a twin's telemetry coming, wherever it is.
pub struct Watch(Arc<Hub>, TwinId);

impl Drop for Watch {
    fn drop(&mut self) {
        self.0.update(|state, _| {
            state
                .watches
                .0
                .get_mut(&self.1)
                .map(|(holders, _)| *holders -= 1)
        });
    }
}

impl State {
    /// The twins of other gateways that someone here watches.
    pub fn watched(&self) -> BTreeSet<TwinId> {
        let held = self
            .watches
            .0
            .iter()
            .filter(|(_, (holders, until))| *holders > 0 || *until > Instant::now());
        let all = held.map(|(twin, _)| twin).chain(self.sessions.subscribed());
        all.filter(|id| {
            self.twins
                .find(id.as_str())
                .is_ok_and(|twin| twin.gateway().is_some())
        })
        .cloned()
        .collect()
    }

    pub fn uplink(&self) -> Result<&Arc<dyn Uplink>, Refusal> {
        self.uplink
            .as_ref()
            .ok_or_else(|| Refusal::Unreachable("there is no uplink".to_owned()))
    }
}

impl Hub {
    pub fn watch(self: &Arc<Self>, twin: TwinId) -> Watch {
        self.note_watch(&twin, |(holders, _), _| *holders += 1);
        Watch(self.clone(), twin)
    }

    /// Whoever asks for one twin is likely to ask again.
    pub fn glance_at(&self, id: &str) {
        let remote = self.read(|state| {
            state
                .twins
                .find(id)
                .ok()
                .filter(|twin| twin.gateway().is_some())
                .map(|twin| twin.id().clone())
        });
        remote.inspect(|twin| self.note_watch(twin, |(_, until), now| *until = now + GLANCE));
    }

    fn note_watch(&self, twin: &TwinId, change: impl FnOnce(&mut (usize, Instant), Instant)) {
        self.update(|state, now| {
            state
                .watches
                .0
                .retain(|_, (holders, until)| *holders > 0 || *until > now.mono);
            change(
                state.watches.0.entry(twin.clone()).or_insert((0, now.mono)),
                now.mono,
            );
            state
                .uplink
                .as_ref()
                .inspect(|uplink| uplink.watch_changed());
        });
    }

    pub(super) async fn desire_remotely(
        &self,
        twin: &TwinId,
        patch: &Value,
        cause: &Cause,
    ) -> Result<(), Refusal> {
        let pending = self.read(|state| {
            let is_away = !state
                .twins
                .find(twin.as_str())?
                .gateway()
                .is_some_and(|gateway| state.twins.fleet().is_online(gateway));
            Ok::<_, Refusal>(state.uplink()?.desire(twin, patch, cause, is_away))
        })?;
        answered(pending).await.into_result().map(drop)
    }
}
