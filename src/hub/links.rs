//! The hub's end of the links: orders go out through it, and reports come in.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::timeout;

use super::Hub;
use super::answer::CallError;
use crate::history::Trace;
use crate::identity::TwinId;
use crate::links::{Health, Inbox, Opening, Order, Reporter, ScanProgress, Way};
use crate::twins::{Cause, Refusal, Report, WriteKind, WriteOutcome, Written};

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
            state
                .sinks
                .history
                .trace(None, &Trace::LinkStart(link.to_owned()));
        });

        // The end of its scan is looked for.
        self.timer.notify_one();
    }
}
