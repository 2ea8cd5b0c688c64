//! Prometheus metrics, gathered at each scrape so that readings pay nothing for them.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use prometheus_client::metrics::counter::{ConstCounter, Counter as Total};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use crate::hub::{self, Hub};
use crate::links::Counter;
use crate::realtime::Realtime;
use crate::twins::State as SettingState;

/// Label values are ids and fixed words, which need no escaping.
type Labels = [(&'static str, String); 1];

pub async fn metrics(
    State(hub): State<Arc<Hub>>,
    Extension(realtime): Extension<Arc<Realtime>>,
) -> impl IntoResponse {
    let mut registry = hub.read(gather);
    registry.register(
        "webrtc_peers",
        "Data channels and viewers of hardware twins",
        ConstGauge::new(realtime.peers() as i64),
    );
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
    (
        [(
            header::CONTENT_TYPE,
            "application/openmetrics-text; version=1.0.0; charset=utf-8",
        )],
        text,
    )
}

fn gather(state: &hub::State) -> Registry {
    let mut registry = Registry::with_prefix("twinbridge");
    let (twins, sightings, counts) = (
        state.twins.all(),
        state.twins.sightings(),
        state.twins.outbox.counts,
    );
    let (online, offline): (Vec<_>, Vec<_>) = state
        .twins
        .everything()
        .into_iter()
        .partition(|twin| twin.is_online());
    let taken = sightings.iter().filter(|seen| seen.twin.is_ok()).count();
    let settings = |test: fn(&SettingState) -> bool| {
        twins
            .iter()
            .flat_map(|twin| twin.settings())
            .filter(|(_, state)| test(state))
            .count()
    };
    registry.register(
        "twins",
        "Twins by status",
        gauges(
            "status",
            [("online", online.len()), ("offline", offline.len())],
        ),
    );
    registry.register(
        "sightings",
        "Sightings by whether they have a twin",
        gauges("twin", [("yes", taken), ("no", sightings.len() - taken)]),
    );
    let by_state = [
        (
            "applied",
            settings(|state| matches!(state, SettingState::Applied)),
        ),
        (
            "pending",
            settings(|state| matches!(state, SettingState::Pending(_))),
        ),
        (
            "failed",
            settings(|state| matches!(state, SettingState::Failed(_))),
        ),
    ];
    registry.register("settings", "Settings by state", gauges("state", by_state));
    registry.register(
        "link_up",
        "Whether the link is connected",
        gauges(
            "link",
            state
                .links
                .iter()
                .map(|(name, link)| (&**name, usize::from(link.health.state().is_ok()))),
        ),
    );
    registry.register(
        "reload_failed",
        "Whether the site's files have faults that keep them from running",
        ConstGauge::new(i64::from(state.reload_faults.is_some())),
    );
    let apps = state.twins.site().settings.apps.keys();
    registry.register(
        "app_connections",
        "Connections of each app",
        gauges(
            "app",
            apps.map(|app| (app.as_str(), state.sessions.of_app(app).len())),
        ),
    );
    for (name, help, count) in [
        (
            "app_deliveries",
            "Messages and updates sent to apps",
            state.sessions.delivered,
        ),
        (
            "app_dropped_messages",
            "Messages dropped because an app did not keep up",
            state.sessions.dropped,
        ),
        (
            "app_refused_sign_ins",
            "Sign-ins that were refused",
            state.sessions.refused_sign_ins,
        ),
        ("readings", "Readings of points", counts.readings),
        ("events", "Events of twins", counts.events),
        (
            "invalid_values",
            "Reported values and events that broke their descriptor",
            counts.invalid,
        ),
        ("writes", "Writes of settings to hardware", counts.writes),
        (
            "failed_writes",
            "Writes of settings that failed",
            counts.failed_writes,
        ),
        (
            "loops_cut",
            "Handler firings that were cut as a loop",
            counts.loops_cut,
        ),
        (
            "store_saves",
            "Batches written to the store",
            state.store.saves,
        ),
        (
            "store_failures",
            "Batches that the store could not take",
            state.store.failures,
        ),
    ] {
        registry.register(name, help, ConstCounter::new(count));
    }
    if let Some(uplink) = state.uplink.as_ref().map(|uplink| uplink.health()) {
        for (name, help, value) in [
            (
                "uplink_connected",
                "Whether the uplink is connected",
                uplink.connected.into(),
            ),
            (
                "uplink_queued",
                "Messages that the broker has yet to acknowledge",
                uplink.queued,
            ),
            (
                "uplink_queued_bytes",
                "The bytes of those",
                uplink.queued_bytes,
            ),
        ] {
            registry.register(name, help, ConstGauge::new(value.cast_signed()));
        }
        registry.register(
            "uplink_dropped",
            "Messages dropped at a limit",
            ConstCounter::new(uplink.dropped),
        );
    }
    for (counter, name, help) in Counter::ALL {
        let family = Family::<Labels, Total>::default();
        for (link, end) in &state.links {
            family
                .get_or_create(&[("link", link.to_string())])
                .inc_by(end.health.counted(counter));
        }
        registry.register(format!("link_{name}"), help, family);
    }
    registry
}

fn gauges<'a>(
    label: &'static str,
    values: impl IntoIterator<Item = (&'a str, usize)>,
) -> Family<Labels, Gauge> {
    let family = Family::<Labels, Gauge>::default();
    for (name, value) in values {
        family
            .get_or_create(&[(label, name.to_owned())])
            .set(value.try_into().unwrap_or(i64::MAX));
    }
    family
}
