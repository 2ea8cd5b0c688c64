//! The gateway's own retained status: online while it is connected, and offline by its will.

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::LastWill;

use crate::uplink::config::Config;
use crate::uplink::health::Problem;
use crate::uplink::outbox::{Delivery, LivePublish};
use crate::uplink::payload;
use crate::uplink::shared::Shared;
use crate::wire::Presence;
use crate::wire::uplink::GatewayStatus;

pub fn will(shared: &Shared, config: &Config) -> LastWill {
    let offline = message(shared, config, Presence::Offline, None);
    let retain = true;

    LastWill::new(
        offline.topic,
        offline.payload,
        QoS::AtLeastOnce,
        retain,
        None,
    )
}

/// Takes the hub's lock.
pub fn online(shared: &Shared, config: &Config) -> LivePublish {
    let site_hash = shared.hub.site().hash.clone();

    message(shared, config, Presence::Online, Some(site_hash))
}

fn message(
    shared: &Shared,
    config: &Config,
    presence: Presence,
    site_hash: Option<String>,
) -> LivePublish {
    let status = GatewayStatus {
        gateway: config.gateway.clone(),
        status: presence,
        version: env!("CARGO_PKG_VERSION").to_owned(),
        instance: shared.instance.clone(),
        site_hash,
    };

    LivePublish {
        topic: config.own_topic("status"),
        payload: payload::encode(&status),
        delivery: Delivery::Retained,
    }
}

/// Takes a status under this gateway's id. It comes from an earlier connection, or from another
/// install with the same id.
pub fn on_own_status(shared: &Shared, config: &Config, payload: &[u8]) {
    let status = payload::decode::<GatewayStatus>(payload);
    let mut outbox = shared.outbox.lock();

    match status {
        Some(status) if status.status == Presence::Online => {
            if status.instance != shared.instance {
                let gateway = config.gateway.clone();
                outbox.health.report(Problem::DuplicateGateway { gateway });
            }
        }
        // Whoever had the id is gone, and its will has replaced our status.
        _ => {
            outbox.health.clear_duplicate_gateway();
            outbox.is_status_due = true;
        }
    }
}
