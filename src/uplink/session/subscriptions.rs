//! Keeps a connection's subscriptions in step with the twins here and with who watches what.

use std::collections::BTreeSet;
use std::mem;

use serde_json::json;

use super::client::Client;
use super::filters;
use crate::identity::TwinId;
use crate::uplink::config::Config;
use crate::uplink::shared::Shared;
use crate::uplink::{rpc, topics};
use crate::wire::uplink::Request;

#[derive(Default)]
pub struct Subscriptions {
    /// The filters for the inbox, commands and retained messages.
    standing: BTreeSet<String>,
    /// The remote twins whose telemetry and events are subscribed to.
    watched: BTreeSet<TwinId>,
}

impl Subscriptions {
    pub fn watches(&self, twin: &TwinId) -> bool {
        self.watched.contains(twin)
    }

    pub fn wants_state(&self, twin: &TwinId) -> bool {
        self.standing.contains(&topics::of_twin("+", "state"))
            || self.standing.contains(&topics::of_twin(twin, "state"))
    }

    /// Subscribes and unsubscribes, if the outbox says that something has changed.
    pub fn review(&mut self, shared: &Shared, config: &Config, client: &mut Client) {
        let standing_changed = mem::take(&mut shared.outbox.lock().subscriptions_changed);
        if standing_changed {
            self.review_standing(shared, config, client);
        }

        let watch_changed = mem::take(&mut shared.outbox.lock().watch_changed);
        if watch_changed {
            self.review_watched(shared, client);
        }
    }

    fn review_standing(&mut self, shared: &Shared, config: &Config, client: &mut Client) {
        let gateways = shared.hub.gateways();
        let wanted = shared.hub.with_twins(|twins| {
            let outbox = shared.outbox.lock();
            let ever_published = outbox.sequences.names().filter_map(TwinId::new);
            filters::standing(config, twins, &gateways, ever_published)
        });

        client.unsubscribe(self.standing.difference(&wanted).cloned());
        client.subscribe(wanted.difference(&self.standing).cloned());
        self.standing = wanted;
    }

    fn review_watched(&mut self, shared: &Shared, client: &mut Client) {
        let wanted = shared.hub.watched();
        let ended = self.watched.difference(&wanted);
        let begun = wanted.difference(&self.watched);

        client.unsubscribe(ended.flat_map(filters::of_watched));
        client.subscribe(begun.clone().flat_map(filters::of_watched));
        for twin in begun {
            request_state(shared, twin);
        }

        self.watched = wanted;
    }
}

/// A twin's retained state may be older than the telemetry that was missed while nobody watched.
fn request_state(shared: &Shared, twin: &TwinId) {
    let Some(gateway) = shared.hub.gateway_of(twin.as_str()) else {
        return;
    };

    let twin = twin.to_string();
    rpc::send_request(shared, &gateway, json!(Request::Refresh { twin }));
}
