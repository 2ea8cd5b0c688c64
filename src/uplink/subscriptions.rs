//! What the gateway asks the broker for. Twins are named one by one wherever they can be, so that
//! the cost follows what is watched and not the size of the fleet.

use std::collections::BTreeSet;

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{Filter, RetainForwardRule};

use super::{Config, topics};
use crate::hub::{KnownGateway, TwinList};
use crate::identity::TwinId;

/// `ever_shared` are the ids under which this gateway has sent a state. One that is no longer here
/// may still have it on the broker.
pub fn standing(
    config: &Config,
    twins: TwinList,
    gateways: &[KnownGateway],
    ever_shared: impl Iterator<Item = TwinId>,
) -> BTreeSet<String> {
    let own: Vec<&TwinId> = twins
        .local()
        .map(|view| view.twin.id())
        .filter(|id| config.settings.share.has(id))
        .collect();
    let mut wanted = BTreeSet::from([topics::of_gateway(&config.gateway, "inbox")]);
    wanted.extend(
        own.iter()
            .flat_map(|id| ["desired", "actions/+"].map(|rest| topics::of_twin(id, rest))),
    );
    let mut follow_gateway = |id: &str| {
        wanted.extend(["status", "descriptors"].map(|rest| topics::of_gateway(id, rest)))
    };
    match config.settings.follow.ids() {
        Some(followed) => {
            for gateway in gateways.iter().filter(|gateway| gateway.has_twins) {
                follow_gateway(&gateway.id);
            }
            // Its own topics show another gateway that claims them.
            wanted.insert(topics::of_gateway(&config.gateway, "status"));
            let states = followed
                .into_iter()
                .chain(ever_shared)
                .chain(own.into_iter().cloned());
            wanted.extend(states.map(|id| topics::of_twin(id, "state")));
        }
        None => {
            follow_gateway("+");
            wanted.insert(topics::of_twin("+", "state"));
        }
    }
    wanted
}

pub fn of_watched(twin: &TwinId) -> [String; 2] {
    ["telemetry", "events/+"].map(|rest| topics::of_twin(twin, rest))
}

/// Only commands wait at the broker while the gateway is away. All else is retained, or of use only
/// live.
pub fn filter(config: &Config, rest: &str) -> Filter {
    let is_command = rest.ends_with("/desired") || rest.ends_with("/actions/+");
    let is_retained = ["/state", "/status", "/descriptors"]
        .iter()
        .any(|end| rest.ends_with(end));
    Filter {
        path: config.topic(rest),
        qos: if is_command {
            QoS::AtLeastOnce
        } else {
            QoS::AtMostOnce
        },
        nolocal: true,
        // So a retained command is known as such even if it is published while we listen.
        preserve_retain: true,
        retain_forward_rule: if is_retained {
            RetainForwardRule::OnEverySubscribe
        } else {
            RetainForwardRule::Never
        },
    }
}
