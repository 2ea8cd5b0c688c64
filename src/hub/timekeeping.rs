//! Gives the core its ticks, and tells it when the links have done their scans.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::timeout_at;

use super::Hub;
use super::state::State;
use crate::history::Trace;
use crate::twins::Now;

/// How soon a jump of the wall clock is noticed, by a site that has schedules.
const CLOCK_CHECK: Duration = Duration::from_secs(1);
const SCAN_CHECK: Duration = Duration::from_millis(100);

impl Hub {
    /// Runs the core's timers, for ever.
    pub async fn keep_time(self: Arc<Self>) {
        loop {
            self.modify(tick);
            let deadline = self.read(deadline);

            let woken = self.timer.notified();
            match deadline {
                Some(deadline) => _ = timeout_at(deadline.into(), woken).await,
                None => woken.await,
            }
        }
    }

    /// For a dry run, which has no ticks of its own.
    pub fn tick(&self) {
        self.modify(tick);
    }

    /// For a dry run: an input that has not come by now is not known.
    pub fn stop_waiting(&self) {
        self.modify(|state, now| state.twins.stop_waiting(now));
    }
}

fn tick(state: &mut State, now: Now) {
    if state.twins.logic().awaits_scan() && has_scanned(state) {
        state.twins.end_scan(now);
        state.sinks.history.trace(None, &Trace::Scanned);
    }

    state.twins.tick(now);
}

fn has_scanned(state: &State) -> bool {
    let mut links = state.twins.site().settings.links.keys();
    links.all(|name| {
        state
            .links
            .get(name)
            .is_some_and(|end| end.health.has_scanned())
    })
}

fn deadline(state: &State) -> Option<Instant> {
    let logic = state.twins.logic();
    let now = Instant::now();

    let all = [
        state.twins.deadline(),
        logic.awaits_scan().then(|| now + SCAN_CHECK),
        logic.reads_clock().then(|| now + CLOCK_CHECK),
    ];
    all.into_iter().flatten().min()
}
