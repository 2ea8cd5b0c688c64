//! The task that runs one session after another, and backs off while they fail.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use jiff::Timestamp;
use tokio::time::timeout;

use super::commands::CommandSender;
use super::error::SessionError;
use super::session;
use super::shared::{Phase, Shared};
use crate::links::back_off;
use crate::twins::RemoteReport;

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(10);
/// A session that lasts this long resets the back-off.
const STEADY_AFTER: Duration = Duration::from_secs(2);

/// Ends when the uplink is to stop.
pub async fn stay_connected(shared: Arc<Shared>, commands: CommandSender) {
    let mut phase = shared.phase.subscribe();
    let mut failures = 0;

    loop {
        // The config is read after this, so a change of it is either seen or ends the session.
        let current = *phase.borrow_and_update();
        if current == Phase::Stopping {
            return;
        }

        let config = shared.config();
        let began = Instant::now();
        let session = Box::pin(session::run(&shared, &config, &commands, phase.clone()));
        let error = match AssertUnwindSafe(session).catch_unwind().await {
            Ok(ended) => ended.err(),
            Err(_panic) => Some(SessionError::Crashed),
        };

        let has_failed = error.is_some();
        shared.outbox.lock().on_disconnect(error);
        shared.hub.report_remote(RemoteReport::UplinkLost);

        if began.elapsed() < STEADY_AFTER {
            failures += 1;
        } else {
            failures = 0;
        }
        if has_failed {
            let _ = timeout(retry_delay(failures), phase.changed()).await;
        }
    }
}

/// Jitter takes up to half off, so that gateways that lost one broker together do not all return in
/// the same instant.
fn retry_delay(failures: u32) -> Duration {
    let jitter = f64::from(Timestamp::now().subsec_microsecond() % 1000) / 2000.0;

    back_off(failures, FIRST_RETRY, LONGEST_RETRY).mul_f64(1.0 - jitter)
}
