//! The hub's end of the links: orders go out through it, and reports come in.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::Hub;
use super::answer::{CallError, TIMEOUT};
use super::state::State;
use crate::identity::{Place, TwinId};
use crate::links::{Health, Inbox, Opening, Order, Reporter, Request, ScanProgress, Way};
use crate::twins::{Binding, Cause, Operation, Refusal, Report, WriteKind, WriteOutcome, Written};

/// How long a link has to open a serial port's bytes or a camera's stream.
const OPEN_TIMEOUT: Duration = Duration::from_secs(10);

/// The hub's end of one link.
#[derive(Clone)]
pub struct LinkEnd {
    pub inbox: Inbox,
    pub health: Arc<Health>,
}

impl LinkEnd {
    pub fn new(name: Arc<str>) -> Self {
        Self {
            inbox: Inbox::default(),
            health: Arc::new(Health::new(name)),
        }
    }
}

/// The running links, by name.
#[derive(Default)]
pub(super) struct Links(pub BTreeMap<Arc<str>, LinkEnd>);

impl Links {
    pub fn get(&self, name: &str) -> Option<&LinkEnd> {
        self.0.get(name)
    }

    /// An order for a link that is not running is dropped.
    pub fn order(&self, link: &str, order: Order) {
        if let Some(end) = self.get(link) {
            end.inbox.send(order);
        }
    }
}

impl State {
    /// Requests reach their link in the order of these calls, each once its entry in the log of
    /// writes is recorded. The future gives the outcome.
    pub(super) fn request(
        &mut self,
        place: Place,
        binding: Binding,
        operation: Operation,
    ) -> impl Future<Output = Result<Value, CallError>> + use<> {
        let (reply, outcome) = oneshot::channel();
        let link = place.link.clone();
        let request = Request {
            place,
            binding,
            operation,
            deadline: Instant::now() + TIMEOUT,
            reply: Some(reply),
        };
        if let Some(end) = self.links.get(&link) {
            self.sinks.recorder.send(&end.inbox, request);
        }

        async move {
            match timeout(TIMEOUT, outcome).await {
                Ok(Ok(Ok(data))) => Ok(data),
                Ok(Ok(Err(error))) => Err(CallError::LinkFailed {
                    reason: error.to_string(),
                }),
                Ok(Err(_)) => Err(CallError::LinkLost),
                Err(_) => Err(CallError::Timeout),
            }
        }
    }
}

/// How a request stands in the log of writes.
pub(super) fn outcome_of<T>(result: &Result<T, CallError>) -> WriteOutcome {
    match result {
        Ok(_) => WriteOutcome::Done,
        Err(error @ (CallError::LinkLost | CallError::Timeout)) => WriteOutcome::Unknown {
            reason: error.to_string(),
        },
        Err(error) => WriteOutcome::failed(error),
    }
}

impl Hub {
    /// Asks a twin's link for a lasting way to its hardware.
    pub async fn open<T>(
        &self,
        id: &TwinId,
        way: impl FnOnce(oneshot::Sender<T>) -> Way,
    ) -> Result<T, Refusal> {
        let (reply, opened) = oneshot::channel();
        let way = way(reply);

        self.read(|state| {
            if let Some(twin) = state.twins.hardware().get(id.as_str()) {
                let place = twin.sighting.place.clone();
                let link = place.link.clone();
                state
                    .links
                    .order(&link, Order::Open(Opening { place, way }));
            }
        });

        match timeout(OPEN_TIMEOUT, opened).await {
            Ok(Ok(opened)) => Ok(opened),
            _ => Err(CallError::Offline { twin: id.clone() }.into()),
        }
    }

    /// Notes in the log of writes that a caller now has a twin's serial port to itself.
    /// Returns once that is recorded.
    pub async fn log_raw_channel(&self, twin: &TwinId, cause: &Cause) {
        let recorded = self.modify(|state, now| {
            let mut written = Written::new(WriteKind::Raw, twin, "raw", &cause.by, now.wall);
            written.end(&WriteOutcome::Done);

            state.twins.log_write(written);
            state.sinks.recorder.recorded()
        });

        let _ = recorded.await;
    }

    /// How far the first scans of all links together have come.
    pub fn scan_progress(&self) -> ScanProgress {
        self.read(|state| {
            let mut progress = ScanProgress::default();
            for end in state.links.0.values() {
                let scan = end.health.scan_progress();
                progress.done += scan.done;
                progress.total += scan.total;
            }

            progress
        })
    }
}

impl Reporter for Hub {
    fn report(&self, report: Report) {
        self.modify(|state, now| state.twins.report(report, now));
    }

    fn starting(&self, link: &str) {
        self.modify(|state, now| {
            let site = state.twins.site();
            if let Some(settings) = site.settings.links.get(link) {
                let devices = site.devices_on(settings);
                state.links.order(link, Order::Recognise(devices));
            }

            state.twins.link_started(link, now);
        });
    }
}
