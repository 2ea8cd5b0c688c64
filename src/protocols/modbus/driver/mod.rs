//! Modbus links. One [`bus::Bus`] for each host schedules all its requests over one connection.

mod bus;
mod connection;
mod identify;
mod read_plan;
mod rtu;
pub mod rtu_frame;
mod schedule;
mod tcp;
mod unit;
mod write;

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::task::JoinSet;

pub use connection::Connections;

use crate::links::{Context, Health, Inbox, Order};
use crate::protocols::modbus::device::Range;
use crate::protocols::modbus::settings::ModbusSettings;
use crate::protocols::modbus::settings::ModbusTransport;
use bus::Bus;
use connection::Failure;

/// `None` for a serial port.
type Host = Option<Arc<str>>;

/// A link is up while any of its hosts answers.
struct Reach {
    /// `None` for a host that has not been tried.
    hosts: Mutex<HashMap<Host, Option<Result<(), String>>>>,
}

impl Reach {
    fn set(&self, host: &Host, state: Result<(), String>, context: &Context) {
        let mut hosts = self.hosts.lock();
        hosts.insert(host.clone(), Some(state.clone()));
        match state {
            Err(_) if hosts.values().any(|state| !matches!(state, Some(Err(_)))) => {}
            Err(_) if hosts.len() > 1 => context
                .health
                .set_state(Err(format!("none of its {} hosts answers", hosts.len()))),
            state => context.health.set_state(state),
        }
    }
}

/// Each host, and whether the site names it itself.
fn hosts(settings: &ModbusSettings) -> Vec<(Host, bool)> {
    match &settings.transport {
        ModbusTransport::Network { hosts, .. } => hosts
            .iter()
            .map(|(host, is_named)| (Some(host.clone()), *is_named))
            .collect(),
        ModbusTransport::Serial(_) => vec![(None, true)],
    }
}

/// Reads from the link's one host, outside any link.
pub async fn read_once(
    settings: Arc<ModbusSettings>,
    unit: u8,
    range: Range,
) -> Result<Vec<u16>, String> {
    let [(host, _)] = &hosts(&settings)[..] else {
        return Err("name one host, not a range".to_owned());
    };
    let mut connection =
        Connections::default().to(host.clone(), settings, Arc::new(Health::new("".into())));
    loop {
        match connection.read(unit, range).await {
            Err(Failure::Silent | Failure::Garbled(_)) if connection.try_next_format(unit) => {}
            Err(failure @ Failure::Refused(2 | 3)) if range.count > 1 => {
                return Err(format!(
                    "unit {unit}, {range}: {failure}. One missing address fails all; try --count 1"
                ));
            }
            result => return result.map_err(|failure| format!("unit {unit}, {range}: {failure}")),
        }
    }
}

pub async fn run(settings: &Arc<ModbusSettings>, context: &Context) {
    let hosts = hosts(settings);
    context.health.plan_scan(hosts.len() * settings.units.len());
    let reach = Arc::new(Reach {
        hosts: Mutex::new(hosts.iter().map(|(host, _)| (host.clone(), None)).collect()),
    });
    let mut buses = JoinSet::new();
    let mut inboxes = HashMap::new();
    for (host, is_named) in hosts {
        let own = Context {
            inbox: Inbox::default(),
            ..context.clone()
        };
        inboxes.insert(host.clone(), own.inbox.clone());
        buses.spawn(Bus::new(host, is_named, settings.clone(), reach.clone(), own).run());
    }
    loop {
        let order = tokio::select! {
            order = context.inbox.next() => order,
            // A bus ends only by crashing.
            Some(_) = buses.join_next() => return,
        };
        let place = match &order {
            Order::Recognise(devices) => {
                inboxes
                    .values()
                    .for_each(|inbox| inbox.send(Order::Recognise(devices.clone())));
                continue;
            }
            Order::Attach(attachment) => &attachment.sighting.place,
            Order::Detach(place) => place,
            Order::Request(request) => &request.place,
            Order::Open(opening) => &opening.place,
        };
        if let Some(inbox) = inboxes.get(&place.host) {
            inbox.send(order);
        }
    }
}

#[cfg(test)]
mod tests;
