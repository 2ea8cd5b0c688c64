//! Prometheus metrics, gathered at each scrape so that readings pay nothing for them.

mod values;

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::Extension;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::header;
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use prometheus_client::encoding::text::encode_registry;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use serde::Deserialize;

use super::error::Error;
use crate::automation::Severity;
use crate::hub::{
    ExportHealth, Hub, HubStatus, LinkStatus, NotifyStatus, Statistics, UplinkHealth,
};
use crate::links;
use crate::links::server::{ServerHealth, ServerStatus};
use crate::realtime::Realtime;
use crate::twins::{Alarm, AlarmState};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const END: &str = "# EOF\n";

/// Label values are ids and fixed words, which need no escaping.
type Labels<const N: usize = 1> = [(&'static str, String); N];

/// The log belongs to the process, and not to a hub.
static DROPPED_LOG_LINES: AtomicU64 = AtomicU64::new(0);

pub fn count_dropped_log_lines(count: u64) {
    DROPPED_LOG_LINES.fetch_add(count, Relaxed);
}

#[derive(Deserialize)]
pub struct MetricsQuery {
    values: Option<bool>,
}

pub async fn metrics(
    State(hub): State<Arc<Hub>>,
    Extension(realtime): Extension<Arc<Realtime>>,
    query: Result<Query<MetricsQuery>, QueryRejection>,
) -> Result<impl IntoResponse, Error> {
    let Query(query) = query?;
    let own = own_metrics(&hub, &realtime);

    let body = match hub.site().settings.metrics.clone() {
        Some(filter) if query.values != Some(false) => {
            let parts = stream::iter([own])
                .chain(values::parts(hub, filter))
                .chain(stream::iter([END.to_owned()]));
            Body::from_stream(parts.map(Ok::<_, Infallible>))
        }
        _ => Body::from(own + END),
    };
    Ok(([(header::CONTENT_TYPE, OPEN_METRICS)], body))
}

/// Those of the gateway itself.
fn own_metrics(hub: &Hub, realtime: &Realtime) -> String {
    let status = hub.status();
    let statistics = hub.statistics();

    let mut scrape = Scrape(Registry::with_prefix("twinbridge"));
    scrape.add_twins(&statistics);
    scrape.add_health(&status);
    scrape.add_apps(&status, &statistics);
    scrape.add_totals(&statistics);
    scrape.add_store(&status);
    if let Some(history) = hub.history_health() {
        let bytes = history.extent.bytes;
        scrape.gauge("history_bytes", "What history takes of the disk", bytes);

        let is_failing = history.failing.is_some().into();
        scrape.gauge(
            "history_failing",
            "Whether history is not being written",
            is_failing,
        );
    }
    if let Some(uplink) = &status.uplink {
        scrape.add_uplink(uplink);
    }
    scrape.add_link_counters(&status.links);
    scrape.add_servers(&hub.servers());
    scrape.add_exports(&hub.exports());
    scrape.add_alarms(&hub.alarms());
    scrape.add_notify(&hub.notify_statuses());
    scrape.gauge(
        "webrtc_peers",
        "Data channels and viewers of hardware twins",
        realtime.peers() as u64,
    );
    scrape.counter(
        "log_dropped_lines",
        "Log lines that stderr did not take",
        DROPPED_LOG_LINES.load(Relaxed),
    );

    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = encode_registry(&mut text, &scrape.0);
    text
}

/// The metrics of one request, in the order in which they are added.
struct Scrape(Registry);

impl Scrape {
    fn add_twins(&mut self, statistics: &Statistics) {
        let by_status = [
            ("online", statistics.twins_online),
            ("offline", statistics.twins_offline),
        ];
        self.gauges("twins", "Twins by status", "status", by_status);

        let by_twin = [
            ("yes", statistics.sightings_with_twin),
            ("no", statistics.sightings_without_twin),
        ];
        let help = "Sightings by whether they have a twin";
        self.gauges("sightings", help, "twin", by_twin);

        let by_state = [
            ("applied", statistics.settings_applied),
            ("pending", statistics.settings_pending),
            ("failed", statistics.settings_failed),
        ];
        self.gauges("settings", "Settings by state", "state", by_state);
    }

    fn add_health(&mut self, status: &HubStatus) {
        let by_link = status.links.iter().map(|link| {
            let is_up = link.health.problem().is_none();
            (&*link.settings.name, usize::from(is_up))
        });
        self.gauges("link_up", "Whether the link is connected", "link", by_link);

        self.gauge(
            "reload_failed",
            "Whether the site's files have faults that keep them from running",
            status.reload_faults.is_some().into(),
        );
    }

    fn add_apps(&mut self, status: &HubStatus, statistics: &Statistics) {
        let apps = status.apps.iter();
        let by_app = apps.map(|app| (app.id.as_str(), app.connections));
        self.gauges("app_connections", "Connections of each app", "app", by_app);

        let sessions = &statistics.sessions;
        self.counter(
            "app_deliveries",
            "Messages and updates sent to apps",
            sessions.delivered,
        );
        self.counter(
            "app_dropped_messages",
            "Messages dropped because an app did not keep up",
            sessions.dropped,
        );
        self.counter(
            "app_refused_sign_ins",
            "Sign-ins that were refused",
            sessions.refused_sign_ins,
        );
    }

    fn add_totals(&mut self, statistics: &Statistics) {
        let totals = &statistics.totals;

        self.counter("readings", "Readings of points", totals.readings);
        self.counter("events", "Events of twins", totals.events);
        self.counter(
            "invalid_values",
            "Reported values and events that broke their descriptor",
            totals.invalid,
        );

        self.counter("writes", "Writes of settings to hardware", totals.writes);
        self.counter(
            "failed_writes",
            "Writes of settings that failed",
            totals.failed_writes,
        );
        self.counter(
            "loops_cut",
            "Handler firings that were cut as a loop",
            totals.loops_cut,
        );
    }

    fn add_store(&mut self, status: &HubStatus) {
        let store = &status.store;

        self.counter("store_saves", "Batches written to the store", store.saves);
        self.counter(
            "store_failures",
            "Batches that the store could not take",
            store.failures,
        );
        self.gauge(
            "store_failing",
            "Whether something cannot be stored now",
            store.failing.is_some().into(),
        );
        self.gauge(
            "store_damaged",
            "Whether damage to the store was found since the start",
            store.damage.is_some().into(),
        );

        let held = status.held.as_ref();
        self.gauge(
            "writes_held",
            "Whether writes wait for an operator, since overrides may be lost",
            held.is_some().into(),
        );
        self.gauge(
            "twins_held",
            "Twins whose writes are held",
            held.map_or(0, |held| held.ids.len() as u64),
        );
    }

    fn add_uplink(&mut self, uplink: &UplinkHealth) {
        self.gauge(
            "uplink_connected",
            "Whether the uplink is connected",
            uplink.connected.into(),
        );

        self.gauge(
            "uplink_queued",
            "Messages that the broker has yet to acknowledge",
            uplink.queued,
        );
        self.gauge(
            "uplink_queued_bytes",
            "The bytes of those",
            uplink.queued_bytes,
        );
        self.counter(
            "uplink_dropped",
            "Messages dropped at a limit",
            uplink.dropped,
        );
    }

    fn add_link_counters(&mut self, links: &[LinkStatus]) {
        for (counter, name, help) in links::Counter::ALL {
            let family = Family::<Labels, Counter>::default();
            for link in links {
                let labels = [("link", link.settings.name.to_string())];
                let count = link.health.counted(counter);
                family.get_or_create(&labels).inc_by(count);
            }

            self.0.register(format!("link_{name}"), help, family);
        }
    }

    fn add_servers(&mut self, servers: &[ServerStatus]) {
        let each = |count: fn(&ServerHealth) -> u64| {
            let servers = servers.iter();
            servers.map(move |server| (&*server.settings.name, count(&server.health.lock())))
        };

        let is_up = each(|health| health.address.is_some().into());
        self.gauges("server_up", "Whether the server listens", "server", is_up);
        let clients = each(|health| health.clients as u64);
        self.gauges("server_clients", "Its connections", "server", clients);

        let refused = each(|health| health.refused_clients);
        let help = "Connections that it refused";
        self.counters("server_refused_clients", help, "server", refused);
        let requests = each(|health| health.requests);
        self.counters("server_requests", "Its requests", "server", requests);
        let errors = each(|health| health.errors);
        let help = "Requests that it answered with an error";
        self.counters("server_errors", help, "server", errors);
    }

    fn add_exports(&mut self, exports: &[(Arc<str>, ExportHealth)]) {
        let each = |count: fn(&ExportHealth) -> u64| {
            let exports = exports.iter();
            exports.map(move |(name, health)| (&**name, count(health)))
        };

        let is_up = each(|health| health.problem.is_none().into());
        self.gauges(
            "export_up",
            "Whether its last attempt worked",
            "export",
            is_up,
        );

        let lags = exports.iter().filter_map(|(name, health)| {
            let lag = Timestamp::now().duration_since(health.sent_until?);
            Some((&**name, lag.as_secs().max(0)))
        });
        let help = "The age of the oldest that it has yet to send";
        self.gauges("export_lag_seconds", help, "export", lags);

        let sent = each(|health| health.sent);
        self.counters("export_sent_lines", "Lines that were taken", "export", sent);
        let refused = each(|health| health.refused);
        let help = "Lines that were refused and given up";
        self.counters("export_refused_lines", help, "export", refused);
    }

    fn add_alarms(&mut self, alarms: &[Alarm]) {
        let kind = |severity: Severity, state: AlarmState| {
            [
                ("severity", severity.name().to_owned()),
                ("state", state.name().to_owned()),
            ]
        };

        // Each kind is there also at 0, so that a query can tell no alarm from no answer.
        let counts = Family::<Labels<2>, Gauge>::default();
        for severity in [Severity::Info, Severity::Warning, Severity::Critical] {
            for state in [
                AlarmState::Active,
                AlarmState::Acknowledged,
                AlarmState::Shelved,
            ] {
                counts.get_or_create(&kind(severity, state)).set(0);
            }
        }

        let each = Family::<Labels<4>, Gauge>::default();
        for alarm in alarms {
            let labels = kind(alarm.severity, alarm.state);
            counts.get_or_create(&labels).inc();

            let [severity, state] = labels;
            let twin = ("twin", alarm.twin.to_string());
            let name = ("name", alarm.name.to_string());
            each.get_or_create(&[twin, name, severity, state]).set(1);
        }

        self.0.register("alarms", "Standing alarms", counts);
        self.0.register("alarm", "An alarm that stands", each);
    }

    fn add_notify(&mut self, targets: &[NotifyStatus]) {
        let by_target = |count: fn(&NotifyStatus) -> usize| {
            targets
                .iter()
                .map(move |target| (&*target.settings.name, count(target)))
        };

        let is_up = by_target(|target| target.problem.is_none().into());
        self.gauges(
            "notify_up",
            "Whether the target's last attempt worked",
            "target",
            is_up,
        );
        let queued = by_target(|target| target.queued);
        self.gauges("notify_queued", "Notices that wait", "target", queued);

        let each = |count: fn(&NotifyStatus) -> u64| {
            let targets = targets.iter();
            targets.map(move |target| (&*target.settings.name, count(target)))
        };
        let help = "Notices that were delivered";
        self.counters("notify_delivered", help, "target", each(|it| it.delivered));
        let help = "Notices given up or dropped at the limit";
        self.counters("notify_dropped", help, "target", each(|it| it.dropped));
    }

    fn counter(&mut self, name: &str, help: &str, count: u64) {
        self.0.register(name, help, ConstCounter::new(count));
    }

    fn gauge(&mut self, name: &str, help: &str, value: u64) {
        let gauge = ConstGauge::new(value.cast_signed());
        self.0.register(name, help, gauge);
    }

    /// One counter for each value of `label`.
    fn counters<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        counts: impl IntoIterator<Item = (&'a str, u64)>,
    ) {
        let family = Family::<Labels, Counter>::default();
        for (value, count) in counts {
            let labels = [(label, value.to_owned())];
            family.get_or_create(&labels).inc_by(count);
        }

        self.0.register(name, help, family);
    }

    /// One gauge for each value of `label`.
    fn gauges<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        counts: impl IntoIterator<Item = (&'a str, impl TryInto<i64>)>,
    ) {
        let family = Family::<Labels, Gauge>::default();
        for (value, count) in counts {
            let labels = [(label, value.to_owned())];
            let count = count.try_into().unwrap_or(i64::MAX);
            family.get_or_create(&labels).set(count);
        }

        self.0.register(name, help, family);
    }
}
