//! Modbus links. One [`Bus`] for each host runs all its requests over one connection.

mod bus;
mod carrier;
mod connection;
mod continuity;
mod formats;
mod link;
mod prober;
mod query;
mod relay;
mod response;
mod rtu;
mod server;
mod session;
mod tcp;
#[cfg(test)]
mod tests;
mod udp;
mod unit;
mod write;

use std::collections::HashMap;
use std::sync::Arc;

use tokio::task::JoinSet;

pub use prober::RegisterProber;
pub use server::serve;

use super::settings::ModbusSettings;
use crate::links::{Context, Order};
use bus::Bus;
use link::Link;

pub async fn run(context: &Context) {
    let settings: Arc<ModbusSettings> = context.settings.config();
    let hosts = settings.transport.hosts();
    context.health.plan_scan(hosts.len() * settings.units.len());

    let link = Arc::new(Link::new(settings.clone(), context.health.clone()));
    let mut buses = JoinSet::new();
    let mut inboxes = HashMap::new();
    for (host, naming) in hosts {
        let own = context.with_own_inbox();
        inboxes.insert(host.clone(), own.inbox.clone());
        buses.spawn(Bus::new(host, naming, link.clone(), own).run());
    }

    loop {
        let order = tokio::select! {
            order = context.inbox.next() => order,
            // A bus ends only by crashing.
            Some(_) = buses.join_next() => return,
        };

        if let Order::Recognise(files) = &order {
            link.recognise_by(files, &context.settings);

            // The buses take the files from the index, and need only know that it is new.
            for inbox in inboxes.values() {
                inbox.send(Order::Recognise(Vec::new()));
            }
        } else if let Some(inbox) = order.place().and_then(|place| inboxes.get(&place.host)) {
            inbox.send(order);
        }
    }
}
