//! Runs a site's links against the real hardware, with a core that writes nothing and no store.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::error::GatewayError;
use super::links::Links;
use crate::hub::Hub;
use crate::links::{ScanProgress, Shared};
use crate::site::{Secret, Site};
use crate::twins::{Stored, Twins};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How long devices that are online get to report the values that settings depend on.
const READING_TIMEOUT: Duration = Duration::from_secs(5);

/// Returns the hub as it stands after the scan. `listen` is how long devices that cannot be asked
/// get to announce themselves. `progress` is given the steps done and the steps in all.
pub async fn dry_run(
    site: Site,
    stored: Stored,
    listen: Duration,
    progress: impl FnMut(usize, usize),
) -> Result<Arc<Hub>, GatewayError> {
    let site = Arc::new(site);
    let install_id = Secret::generate().map_err(|source| GatewayError::NoRandomness { source })?;
    let shared = Shared {
        install_id: install_id.expose().to_owned(),
        dry: true,
        ..Shared::default()
    };

    let hub = Hub::new(Twins::dry(site.clone()), None);
    hub.restore(stored);
    let mut links = Links::new(hub.clone(), shared);
    links.load(site.clone()).await;

    let at_least = if has_listening_link(&site) {
        listen
    } else {
        Duration::ZERO
    };
    wait_for_scan(&hub, at_least, progress).await;
    wait_for_readings(&hub).await;
    hub.stop_waiting();

    links.stop().await;
    Ok(hub)
}

fn has_listening_link(site: &Site) -> bool {
    let mut links = site.settings.links.values();
    links.any(|link| link.protocol.listens)
}

async fn wait_for_scan(hub: &Hub, at_least: Duration, mut progress: impl FnMut(usize, usize)) {
    let earliest_end = Instant::now() + at_least;

    loop {
        let ScanProgress { done, total } = hub.scan_progress();
        progress(done, total);

        if done >= total && Instant::now() >= earliest_end {
            return;
        }
        sleep(POLL_INTERVAL).await;
    }
}

async fn wait_for_readings(hub: &Hub) {
    let deadline = Instant::now() + READING_TIMEOUT;

    hub.tick();
    while hub.awaits_readings() && Instant::now() < deadline {
        sleep(POLL_INTERVAL).await;
        hub.tick();
    }
}
