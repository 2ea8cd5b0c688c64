//! How the delivery of notices is doing, as those who deliver them report it.

use std::sync::Arc;

use super::Hub;
use crate::site::notify::NotifySettings;
use crate::twins::Twins;

#[derive(Clone, Default)]
pub struct NotifyHealth {
    /// Why the last attempt failed.
    pub problem: Option<String>,
    pub delivered: u64,
    pub given_up: u64,
}

pub struct NotifyStatus {
    pub settings: Arc<NotifySettings>,
    pub problem: Option<String>,
    pub queued: usize,
    pub delivered: u64,
    /// Given up, or pushed out of a full queue.
    pub dropped: u64,
}

impl Hub {
    /// In the site's order.
    pub fn notify_statuses(&self) -> Vec<NotifyStatus> {
        self.read(|state| {
            let targets = state.twins.site().settings.notify.values();

            let statuses = targets.map(|target| {
                let health = state.notify.get(&target.name).cloned();
                status_of(target, health.unwrap_or_default(), &state.twins)
            });
            statuses.collect()
        })
    }

    pub fn update_notify_health<T>(
        &self,
        target: &Arc<str>,
        change: impl FnOnce(&mut NotifyHealth) -> T,
    ) -> T {
        let mut state = self.state.lock();
        change(state.notify.entry(target.clone()).or_default())
    }
}

fn status_of(target: &Arc<NotifySettings>, health: NotifyHealth, twins: &Twins) -> NotifyStatus {
    let queue = twins.logic().count_notices(&target.name);

    NotifyStatus {
        settings: target.clone(),
        problem: health.problem,
        queued: queue.queued,
        delivered: health.delivered,
        dropped: health.given_up + queue.dropped,
    }
}
