//! Snapshots of how the gateway is doing, for its status and its metrics.

use std::sync::Arc;

use super::Hub;
use super::saving::StoreHealth;
use super::sessions::SessionCounters;
use super::state::State;
use super::uplink::UplinkHealth;
use crate::identity::TwinId;
use crate::links::Health;
use crate::site::{LinkSettings, Site};
use crate::twins::{self, Counts, ScheduleState, Twins};

pub struct HubStatus {
    pub site: Arc<Site>,
    /// In the site's order.
    pub links: Vec<LinkStatus>,
    /// Each declared app, in the site's order.
    pub apps: Vec<AppStatus>,
    pub store: StoreHealth,
    /// The problems of site logic that no twin can show.
    pub logic_problems: Vec<String>,
    pub schedules: Vec<ScheduleState>,
    /// `None` unless writes are held.
    pub held: Option<HeldTwins>,
    /// `None` if the site has no uplink.
    pub uplink: Option<UplinkHealth>,
    /// Why the site's files are not what is running, if they are not.
    pub reload_faults: Option<String>,
}

pub struct HeldTwins {
    /// Twins that are found later are held too.
    pub is_of_all: bool,
    pub ids: Vec<TwinId>,
}

pub struct LinkStatus {
    pub settings: Arc<LinkSettings>,
    pub health: Arc<Health>,
}

pub struct AppStatus {
    pub id: TwinId,
    pub connections: usize,
}

/// It takes a pass over all twins, so it is apart from the status.
#[derive(Default)]
pub struct Statistics {
    pub twins_online: usize,
    pub twins_offline: usize,
    pub sightings_with_twin: usize,
    pub sightings_without_twin: usize,
    pub settings_applied: usize,
    pub settings_pending: usize,
    pub settings_failed: usize,

    /// Since the start.
    pub totals: Counts,
    pub sessions: SessionCounters,
}

impl Hub {
    pub fn status(&self) -> HubStatus {
        self.read(|state| HubStatus {
            site: state.twins.site().clone(),
            links: link_statuses(state),
            apps: app_statuses(state),
            store: store_health(state),
            logic_problems: state.twins.logic().site_problems(),
            schedules: state.twins.logic().schedules(state.twins.site()),
            held: held_twins(&state.twins),
            uplink: state.sinks.uplink.health(),
            reload_faults: state.reload_faults.clone(),
        })
    }

    pub fn statistics(&self) -> Statistics {
        self.read(|state| Statistics {
            totals: state.twins.counts(),
            sessions: state.sinks.sessions.counters,
            ..census(&state.twins)
        })
    }

    /// Returns once no write to the store is under way and the twins can be read. So it hangs if
    /// either does.
    pub async fn ping(&self) {
        let _store = self.store.lock().await;
        let _state = self.state.lock();
    }
}

fn store_health(state: &State) -> StoreHealth {
    let mut health = state.sinks.saver.health.clone();

    if health.failing.is_none() {
        health.failing = state.sinks.recorder.failing.clone();
    }
    health
}

fn held_twins(twins: &Twins) -> Option<HeldTwins> {
    let hold = twins.hardware().hold();

    hold.is_in_force().then(|| HeldTwins {
        is_of_all: hold.is_of_all,
        ids: twins.held(),
    })
}

fn link_statuses(state: &State) -> Vec<LinkStatus> {
    let status = |settings: &Arc<LinkSettings>| {
        let end = state.links.get(&settings.name)?;
        Some(LinkStatus {
            settings: settings.clone(),
            health: end.health.clone(),
        })
    };

    let links = state.twins.site().settings.links.values();
    links.filter_map(status).collect()
}

fn app_statuses(state: &State) -> Vec<AppStatus> {
    let status = |id: &TwinId| AppStatus {
        id: id.clone(),
        connections: state.sinks.sessions.of_app(id).len(),
    };

    let apps = state.twins.site().settings.apps.keys();
    apps.map(status).collect()
}

/// Counts the twins, sightings and settings by their state.
fn census(twins: &Twins) -> Statistics {
    let mut census = Statistics::default();

    for twin in twins.directory().all() {
        if twin.is_online() {
            census.twins_online += 1;
        } else {
            census.twins_offline += 1;
        }
    }

    for seen in twins.claims().sightings() {
        match seen.twin {
            Ok(_) => census.sightings_with_twin += 1,
            Err(_) => census.sightings_without_twin += 1,
        }
    }

    for (_, state) in twins
        .hardware()
        .all()
        .into_iter()
        .flat_map(|twin| twin.settings())
    {
        match state {
            twins::State::Applied => census.settings_applied += 1,
            twins::State::Pending(_) => census.settings_pending += 1,
            twins::State::Failed(_) => census.settings_failed += 1,
        }
    }

    census
}
