//! Runs a site's links against the real hardware, with a core that writes nothing and no store.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::links::Links;
use crate::hub::{Hub, now};
use crate::links::Shared;
use crate::site::{LinkKind, Secret, Site};
use crate::twins::{Stored, Twins};

const STEP: Duration = Duration::from_millis(50);
/// How long devices that are online get to tell the values that settings depend on.
const READING_TIME: Duration = Duration::from_secs(5);

/// `listen` is how long MQTT devices get to speak up. `progress` hears steps done and steps in all.
/// Returns the hub as it stands after the scan.
pub async fn dry_run(
    site: Site,
    stored: Stored,
    listen: Duration,
    mut progress: impl FnMut(usize, usize),
) -> Result<Arc<Hub>, String> {
    let site = Arc::new(site);
    let install_id = Secret::generate()
        .map_err(|error| error.to_string())?
        .expose()
        .to_owned();
    let hub = Hub::new(Twins::new(site.clone(), true), None);
    hub.update(|state, now| state.twins.restore(stored, now));
    let mut links = Links::new(
        hub.clone(),
        Shared {
            install_id,
            dry: true,
            ..Shared::default()
        },
    );
    links.load(site.clone()).await;

    let listens = site
        .settings
        .links
        .values()
        .any(|link| matches!(link.kind, LinkKind::Mqtt(_)));
    let listen_until = Instant::now() + if listens { listen } else { Duration::ZERO };
    loop {
        let (done, total) = hub.read(|state| {
            state
                .links
                .values()
                .map(|link| link.health.scan())
                .fold((0, 0), |sum, scan| (sum.0 + scan.0, sum.1 + scan.1))
        });
        progress(done, total);
        if done >= total && Instant::now() >= listen_until {
            break;
        }
        sleep(STEP).await;
    }
    let give_up = Instant::now() + READING_TIME;
    while hub.read(|state| state.twins.awaits_readings(now())) && Instant::now() < give_up {
        sleep(STEP).await;
    }
    links.stop().await;
    Ok(hub)
}
