//! What the hub needs of an uplink, and the sink that feeds it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::answer::{CallError, Pending};
use super::signal::{Direction, Signal};
use super::sink::{SharedNotice, Sink};
use super::view::TwinList;
use crate::identity::TwinId;
use crate::twins::{Call, Cause, Notice, Term, Twins};

/// How long a twin counts as watched after it was asked for.
const BRIEF_WATCH: Duration = Duration::from_secs(60);

/// Each method runs under the hub's lock, so none may wait or call the hub.
pub trait Uplink: Send + Sync {
    fn notice(&self, notice: &Notice, twins: TwinList);
    /// [`super::Hub::watched`] may have grown.
    fn watch_changed(&self);
    fn call(&self, gateway: &str, call: &Call, kind: CallKind) -> Pending;
    fn desire(
        &self,
        twin: &TwinId,
        patch: &Value,
        term: Term,
        cause: &Cause,
        by: ConfirmedBy,
    ) -> Pending;
    fn signal(&self, gateway: &str, signal: &Signal, direction: Direction) -> Pending;
    /// An edge's own request to the same edge of another gateway.
    fn ask(&self, gateway: &str, request: Value) -> Pending;
    fn health(&self) -> UplinkHealth;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallKind {
    /// Its caller waits for an answer.
    Action,
    Message,
}

/// Whose word answers a change of another gateway's twin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConfirmedBy {
    Gateway,
    /// The gateway is offline, and the broker keeps the change for it.
    Broker,
}

pub struct UplinkHealth {
    pub connected: bool,
    pub problem: Option<String>,
    pub queued: u64,
    pub queued_bytes: u64,
    pub dropped: u64,
}

/// The interest in one twin of callers other than apps.
struct Interest {
    holders: usize,
    /// Until then it lasts without a holder.
    until: Instant,
}

impl Interest {
    fn lasts(&self, now: Instant) -> bool {
        self.holders > 0 || self.until > now
    }
}

/// The uplink, if the site has one, and the twins whose telemetry it is to fetch.
#[derive(Default)]
pub(super) struct UplinkEnd {
    pub running: Option<Arc<dyn Uplink>>,
    interests: HashMap<TwinId, Interest>,
}

impl UplinkEnd {
    pub fn get(&self) -> Result<&dyn Uplink, CallError> {
        self.running.as_deref().ok_or(CallError::NoUplink)
    }

    pub fn health(&self) -> Option<UplinkHealth> {
        self.running.as_ref().map(|uplink| uplink.health())
    }

    pub fn watch_changed(&self) {
        if let Some(uplink) = &self.running {
            uplink.watch_changed();
        }
    }

    pub fn watch(&mut self, twin: &TwinId, now: Instant) {
        self.interest(twin, now).holders += 1;
        self.watch_changed();
    }

    pub fn unwatch(&mut self, twin: &TwinId) {
        if let Some(interest) = self.interests.get_mut(twin) {
            interest.holders -= 1;
        }
    }

    pub fn watch_briefly(&mut self, twin: &TwinId, now: Instant) {
        self.interest(twin, now).until = now + BRIEF_WATCH;
        self.watch_changed();
    }

    pub fn watched(&self, now: Instant) -> impl Iterator<Item = &TwinId> {
        self.interests
            .iter()
            .filter(move |(_, interest)| interest.lasts(now))
            .map(|(twin, _)| twin)
    }

    /// Also forgets the interests that have ended.
    fn interest(&mut self, twin: &TwinId, now: Instant) -> &mut Interest {
        self.interests.retain(|_, interest| interest.lasts(now));

        self.interests.entry(twin.clone()).or_insert(Interest {
            holders: 0,
            until: now,
        })
    }
}

impl Sink for UplinkEnd {
    fn wants_values(&self) -> bool {
        self.running.is_some()
    }

    fn notice(&mut self, notice: &mut SharedNotice, twins: &Twins) {
        if let Some(uplink) = &self.running {
            uplink.notice(notice.get(), TwinList::new(twins));
        }
    }
}
