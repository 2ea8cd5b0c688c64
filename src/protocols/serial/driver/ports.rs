//! Watches the paths of a link, and keeps a session running on each port that is there.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};

use super::error::CloseReason;
use super::session::{self, FirstScan};
use super::sightings::Sightings;
use crate::devices::DeviceEntry;
use crate::links::port::{self, PortError};
use crate::links::{Context, Inbox, Order, back_off};
use crate::protocols::serial::settings::SerialSettings;

/// How often the paths are listed.
const SCAN_INTERVAL: Duration = Duration::from_millis(500);
/// The first and the longest wait before a port that has closed is opened again.
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
const MAX_PORTS: usize = 256;

struct Ports<'a> {
    settings: &'a Arc<SerialSettings>,
    context: &'a Context,
    files: Vec<Arc<DeviceEntry>>,
    sightings: Arc<Mutex<Sightings>>,
    by_path: HashMap<String, Port>,
    sessions: JoinSet<Closed>,
    is_first_scan: bool,
}

/// A path that matches.
struct Port {
    /// That of its session. `None` while it is closed.
    inbox: Option<Inbox>,
    /// Sessions in a row that ended soon after they began.
    failures: u32,
    /// When it was last opened or closed.
    since: Instant,
}

struct Closed {
    path: String,
    reason: CloseReason,
}

pub async fn run(settings: &Arc<SerialSettings>, context: &Context) {
    let mut ports = Ports::new(settings, context);
    let mut scan_at = Instant::now();

    loop {
        tokio::select! {
            biased;
            order = timeout_at(scan_at, context.inbox.next()) => match order {
                Ok(order) => ports.obey(order),
                Err(_) => {
                    scan_at = Instant::now() + SCAN_INTERVAL;
                    ports.scan();
                }
            },
            Some(ended) = ports.sessions.join_next() => match ended {
                Ok(closed) => ports.on_closed(closed),
                // A session has crashed, and the link starts again.
                Err(_) => return,
            },
        }
    }
}

impl<'a> Ports<'a> {
    fn new(settings: &'a Arc<SerialSettings>, context: &'a Context) -> Self {
        Self {
            settings,
            context,
            files: Vec::new(),
            sightings: Arc::new(Mutex::new(Sightings::new(context.clone()))),
            by_path: HashMap::new(),
            sessions: JoinSet::new(),
            is_first_scan: true,
        }
    }

    fn obey(&mut self, order: Order) {
        let Order::Recognise(files) = order else {
            self.sightings.lock().route(order);
            return;
        };

        for inbox in self.by_path.values().filter_map(|port| port.inbox.as_ref()) {
            inbox.send(Order::Recognise(files.clone()));
        }
        self.files = files;
    }

    fn scan(&mut self) {
        let health = &self.context.health;
        let mut present = port::present(&self.settings.port);
        present.extend(self.settings.converters.iter().cloned());

        self.by_path
            .retain(|path, port| port.inbox.is_some() || present.contains(path));
        health.plan_scan(present.len().min(MAX_PORTS));
        if self.by_path.is_empty() && present.is_empty() {
            health.set_down(PortError::no_match(&self.settings.port));
        }

        for path in present.into_iter().take(MAX_PORTS) {
            if self.by_path.get(&path).is_none_or(Port::is_due_to_open) {
                self.open(path);
            }
        }
        self.is_first_scan = false;
    }

    fn open(&mut self, path: String) {
        let context = self.context.with_own_inbox();
        context.inbox.send(Order::Recognise(self.files.clone()));

        let port = Port {
            inbox: Some(context.inbox.clone()),
            failures: self.by_path.get(&path).map_or(0, |port| port.failures),
            since: Instant::now(),
        };
        self.by_path.insert(path.clone(), port);

        let settings = self.settings.clone();
        let sightings = self.sightings.clone();
        let first_scan = FirstScan(self.is_first_scan.then(|| context.health.clone()));
        self.sessions.spawn(async move {
            let reason = session::run(&path, &settings, &sightings, &context, first_scan).await;
            Closed { path, reason }
        });
    }

    fn on_closed(&mut self, Closed { path, reason }: Closed) {
        self.sightings.lock().closed(&path, &reason);

        if let Some(port) = self.by_path.get_mut(&path) {
            port.close();
        }
        if self.sessions.is_empty() {
            self.context.health.set_down(reason);
        }
    }
}

impl Port {
    fn is_due_to_open(&self) -> bool {
        let wait = back_off(self.failures, FIRST_RETRY, LONGEST_RETRY);
        self.inbox.is_none() && self.since.elapsed() >= wait
    }

    fn close(&mut self) {
        let has_lasted = self.since.elapsed() >= LONGEST_RETRY;

        self.failures = if has_lasted { 0 } else { self.failures + 1 };
        self.inbox = None;
        self.since = Instant::now();
    }
}
