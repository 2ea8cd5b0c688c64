//! The task of one export: it reads a batch, sends it until the server has answered for each line,
//! and only then moves on.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::cursors::Cursors;
use super::error::ExportError;
use super::reading::{Batch, Began, Place, Source};
use super::sender::{Receipt, Sender};
use super::window::Window;
use crate::history::timestamp;
use crate::hub::{ExportHealth, Hub};
use crate::links::back_off;
use crate::notify::Prospect;
use crate::site::ExportSettings;
use crate::twins::RateLimit;

const FIRST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(15);
/// A server that says no is unlikely to change its mind soon, and each try sends a whole batch.
const LONGEST_WAIT_IF_REFUSED: Duration = Duration::from_secs(60);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(600);
const REFUSALS_LOGGED: RateLimit = RateLimit::new(5, Duration::from_secs(600));

pub struct Exporter {
    source: Source,
    sender: Sender,
    /// In a row.
    failures: u32,
    refusals_logged: RateLimit,
}

impl Exporter {
    pub fn new(
        settings: Arc<ExportSettings>,
        hub: Arc<Hub>,
        cursors: Arc<Cursors>,
        began: Began,
    ) -> Self {
        Self {
            sender: Sender::new(settings.clone()),
            source: Source {
                settings,
                hub,
                cursors,
                began,
            },
            failures: 0,
            refusals_logged: REFUSALS_LOGGED,
        }
    }

    pub async fn run(mut self) {
        // What failed on other settings says nothing of these.
        self.report(|health| health.problem = None);
        let mut place = Place::Unknown;

        loop {
            let Batch {
                lines,
                window,
                next,
            } = self.read(place).await;
            self.note_window(&window);

            self.send(lines.into()).await;
            self.failures = 0;
            self.set_problem(None);

            if let Place::Between(cursor) = next {
                let source = self.source.clone();
                let _ = spawn_blocking(move || source.keep(cursor)).await;
                self.report(|health| health.sent_until = Some(timestamp(cursor.time)));

                if window.is_latest {
                    sleep(self.source.settings.every).await;
                }
            }
            place = next;
        }
    }

    async fn read(&mut self, place: Place) -> Batch {
        loop {
            let source = self.source.clone();
            let place = place.clone();

            match spawn_blocking(move || source.next_batch(place)).await {
                Ok(Ok(batch)) => return batch,
                Ok(Err(error)) => self.wait_after(error).await,
                Err(crash) => self.wait_after(crash.into()).await,
            }
        }
    }

    async fn send(&mut self, lines: Bytes) {
        loop {
            match self.sender.send(lines.clone()).await {
                Ok(receipt) => return self.note_receipt(receipt),
                Err(error) => self.wait_after(error.into()).await,
            }
        }
    }

    async fn wait_after(&mut self, error: ExportError) {
        let (longest, asked) = match &error {
            ExportError::Delivery(error) if error.prospect() == Prospect::Outage => {
                (LONGEST_WAIT, error.retry_after())
            }
            _ => (LONGEST_WAIT_IF_REFUSED, None),
        };
        let wait = back_off(self.failures, FIRST_WAIT, longest);

        self.failures = self.failures.saturating_add(1);
        self.set_problem(Some(error.to_string()));
        sleep(wait.max(asked.unwrap_or_default().min(LONGEST_RETRY_AFTER))).await;
    }

    fn note_window(&self, window: &Window) {
        self.report(|health| health.sent_until = Some(timestamp(window.range.start)));

        if let Some(time) = window.lost_until.map(timestamp)
            && self.report(|health| health.lost_until.replace(time)) != Some(time)
        {
            let name = &self.source.settings.name;
            tracing::warn!("export {name}: what it had yet to send before {time} has been deleted");
        }
    }

    fn note_receipt(&mut self, receipt: Receipt) {
        self.report(|health| {
            health.sent += receipt.taken;
            health.refused += receipt.refused;
        });
        let Some(why) = receipt.refusal else { return };

        self.report(|health| health.last_refusal = Some(why.to_string()));
        if self.refusals_logged.take(Instant::now()) {
            let name = &self.source.settings.name;
            tracing::warn!(
                "export {name}: gave up {} of its lines: {why}",
                receipt.refused
            );
        }
    }

    /// Logs only the beginning and the end, since a server's words may differ each time.
    fn set_problem(&self, problem: Option<String>) {
        let name = &self.source.settings.name;
        let earlier = self.report(|health| std::mem::replace(&mut health.problem, problem.clone()));

        match (earlier, problem) {
            (None, Some(problem)) => tracing::warn!("export {name}: {problem}"),
            (Some(_), None) => tracing::info!("export {name}: it is sending again"),
            _ => {}
        }
    }

    fn report<T>(&self, change: impl FnOnce(&mut ExportHealth) -> T) -> T {
        let Source { hub, settings, .. } = &self.source;
        hub.update_export_health(&settings.name, change)
    }
}
