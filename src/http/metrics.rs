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

use crate::hub::{Hub, HubStatus, Statistics};
use crate::links::Counter;
use crate::realtime::Realtime;

/// Label values are ids and fixed words, which need no escaping.
type Labels = [(&'static str, String); 1];

pub async fn metrics(
    State(hub): State<Arc<Hub>>,
    Extension(realtime): Extension<Arc<Realtime>>,
) -> impl IntoResponse {
    let mut registry = gather(&hub.status(), &hub.statistics());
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

fn gather(status: &HubStatus, counts: &Statistics) -> Registry {
    let mut registry = Registry::with_prefix("twinbridge");
    registry.register(
        "twins",
        "Twins by status",
        gauges(
            "status",
            [
                ("online", counts.twins_online),
                ("offline", counts.twins_offline),
            ],
        ),
    );
    registry.register(
        "sightings",
        "Sightings by whether they have a twin",
        gauges(
            "twin",
            [
                ("yes", counts.sightings_with_twin),
                ("no", counts.sightings_without_twin),
            ],
        ),
    );
    let by_state = [
        ("applied", counts.settings_applied),
        ("pending", counts.settings_pending),
        ("failed", counts.settings_failed),
    ];
    registry.register("settings", "Settings by state", gauges("state", by_state));
    registry.register(
        "link_up",
        "Whether the link is connected",
        gauges(
            "link",
            status.links.iter().map(|link| {
                (
                    &*link.settings.name,
                    usize::from(link.health.state().is_ok()),
                )
            }),
        ),
    );
    registry.register(
        "reload_failed",
        "Whether the site's files have faults that keep them from running",
        ConstGauge::new(i64::from(status.reload_faults.is_some())),
    );
    let apps = status.apps.iter();
    registry.register(
        "app_connections",
        "Connections of each app",
        gauges("app", apps.map(|app| (app.id.as_str(), app.connections))),
    );
    for (name, help, count) in [
        (
            "app_deliveries",
            "Messages and updates sent to apps",
            counts.sessions.delivered,
        ),
        (
            "app_dropped_messages",
            "Messages dropped because an app did not keep up",
            counts.sessions.dropped,
        ),
        (
            "app_refused_sign_ins",
            "Sign-ins that were refused",
            counts.sessions.refused_sign_ins,
        ),
        ("readings", "Readings of points", counts.totals.readings),
        ("events", "Events of twins", counts.totals.events),
        (
            "invalid_values",
            "Reported values and events that broke their descriptor",
            counts.totals.invalid,
        ),
        (
            "writes",
            "Writes of settings to hardware",
            counts.totals.writes,
        ),
        (
            "failed_writes",
            "Writes of settings that failed",
            counts.totals.failed_writes,
        ),
        (
            "loops_cut",
            "Handler firings that were cut as a loop",
            counts.totals.loops_cut,
        ),
        (
            "store_saves",
            "Batches written to the store",
            status.store.saves,
        ),
        (
            "store_failures",
            "Batches that the store could not take",
            status.store.failures,
        ),
    ] {
        registry.register(name, help, ConstCounter::new(count));
    }
    if let Some(uplink) = &status.uplink {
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
        for link in &status.links {
            family
                .get_or_create(&[("link", link.settings.name.to_string())])
                .inc_by(link.health.counted(counter));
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
