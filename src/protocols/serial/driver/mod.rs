//! Serial links: one task for each port that matches, for as long as it is plugged in.

mod line;
mod probe;
mod raw;
mod session;
mod sightings;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};

use crate::links::{Context, Inbox, Order, back_off, port};
use crate::protocols::serial::settings::SerialSettings;
use sightings::Sightings;

const LOOK_EVERY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
const MAX_PORTS: usize = 256;

/// A path that matches.
struct Port {
    /// `None` while it is closed.
    inbox: Option<Inbox>,
    failures: u32,
    tried_at: Instant,
}

pub async fn run(settings: &Arc<SerialSettings>, context: &Context) {
    let sightings = Arc::new(Mutex::new(Sightings::new(context.clone())));
    let mut ports: HashMap<String, Port> = HashMap::new();
    let mut tasks: JoinSet<(String, String)> = JoinSet::new();
    let mut files = Vec::new();
    let mut look_at = Instant::now();
    let mut is_first_look = true;
    loop {
        tokio::select! {
            biased;
            order = timeout_at(look_at, context.inbox.next()) => match order {
                Ok(Order::Recognise(new)) => {
                    files = new;
                    ports.values().filter_map(|port| port.inbox.as_ref()).for_each(|inbox| inbox.send(Order::Recognise(files.clone())));
                    continue;
                }
                Ok(order) => {
                    sightings.lock().route(order);
                    continue;
                }
                Err(_) => look_at = Instant::now() + LOOK_EVERY,
            },
            Some(ended) = tasks.join_next() => {
                // A port's task has crashed, and the link starts again.
                let Ok((path, why)) = ended else { return };
                sightings.lock().closed(&path, &why);
                if let Some(port) = ports.get_mut(&path) {
                    let failures = if port.tried_at.elapsed() < LONGEST_RETRY { port.failures + 1 } else { 0 };
                    *port = Port { inbox: None, failures, tried_at: Instant::now() };
                }
                if tasks.is_empty() {
                    context.health.set_state(Err(why));
                }
                continue;
            }
        }
        let present = port::present(&settings.port);
        ports.retain(|path, port| port.inbox.is_some() || present.contains(path));
        context.health.plan_scan(present.len().min(MAX_PORTS));
        if ports.is_empty() && present.is_empty() {
            context
                .health
                .set_state(Err(port::none_matches(&settings.port)));
        }
        for path in present.into_iter().take(MAX_PORTS) {
            let is_due = |port: &Port| {
                port.inbox.is_none()
                    && port.tried_at.elapsed()
                        >= back_off(port.failures, LOOK_EVERY / 2, LONGEST_RETRY)
            };
            if ports.get(&path).is_none_or(is_due) {
                let own = Context {
                    inbox: Inbox::default(),
                    ..context.clone()
                };
                own.inbox.send(Order::Recognise(files.clone()));
                let failures = ports.get(&path).map_or(0, |port| port.failures);
                ports.insert(
                    path.clone(),
                    Port {
                        inbox: Some(own.inbox.clone()),
                        failures,
                        tried_at: Instant::now(),
                    },
                );
                tasks.spawn(session::run(
                    path,
                    settings.clone(),
                    sightings.clone(),
                    own,
                    is_first_look,
                ));
            }
        }
        is_first_look = false;
    }
}
