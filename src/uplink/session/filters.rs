//! The topic filters that the gateway subscribes to, without the tenant's prefix. Twins are named
//! one by one wherever they can be, so that the cost follows what is watched and not the size of
//! the fleet.

use std::collections::BTreeSet;

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{Filter, RetainForwardRule};

use crate::hub::{KnownGateway, TwinList};
use crate::identity::TwinId;
use crate::uplink::config::Config;
use crate::uplink::topics;

/// The filters that do not depend on who watches. `ever_published` are the ids under which this
/// gateway has published a state, which the broker may still have although the twin is gone.
pub fn standing(
    config: &Config,
    twins: TwinList,
    gateways: &[KnownGateway],
    ever_published: impl Iterator<Item = TwinId>,
) -> BTreeSet<String> {
    let mut filters = BTreeSet::from([topics::of_gateway(&config.gateway, "inbox")]);
    for view in config.shared_twins(twins) {
        filters.insert(topics::of_twin(view.twin.id(), "desired"));
        filters.insert(topics::of_twin(view.twin.id(), "actions/+"));
    }

    let Some(followed) = config.settings.follow.ids() else {
        filters.extend(of_whole_fleet());
        return filters;
    };

    for gateway in gateways.iter().filter(|gateway| gateway.has_twins) {
        filters.insert(topics::of_gateway(&gateway.id, "status"));
        filters.insert(topics::of_gateway(&gateway.id, "descriptors"));
    }
    for twin in followed.into_iter().chain(ever_published) {
        filters.insert(topics::of_twin(twin, "state"));
    }

    // The gateway's own topics show it another gateway that claims the same ids.
    filters.insert(topics::of_gateway(&config.gateway, "status"));
    for view in config.shared_twins(twins) {
        filters.insert(topics::of_twin(view.twin.id(), "state"));
    }

    filters
}

/// For a `follow` that is no plain list of ids.
fn of_whole_fleet() -> [String; 3] {
    [
        topics::of_twin("+", "state"),
        topics::of_gateway("+", "status"),
        topics::of_gateway("+", "descriptors"),
    ]
}

pub fn of_watched(twin: &TwinId) -> [String; 2] {
    ["telemetry", "events/+"].map(|rest| topics::of_twin(twin, rest))
}

/// The filters of an earlier `follow` that may have brought this twin's state.
pub fn of_unwanted_state(twin: &TwinId) -> impl Iterator<Item = String> {
    std::iter::once(topics::of_twin(twin, "state")).chain(of_whole_fleet())
}

/// Adds the prefix and the subscription's options. Only commands wait at the broker while the
/// gateway is away: all else is retained, or of use only live.
pub fn with_options(config: &Config, filter: &str) -> Filter {
    let ends_with_any = |ends: &[&str]| ends.iter().any(|end| filter.ends_with(end));

    let qos = if ends_with_any(&["/desired", "/actions/+"]) {
        QoS::AtLeastOnce
    } else {
        QoS::AtMostOnce
    };
    let retain_forward_rule = if ends_with_any(&["/state", "/status", "/descriptors"]) {
        RetainForwardRule::OnEverySubscribe
    } else {
        RetainForwardRule::Never
    };

    Filter {
        path: config.topic(filter),
        qos,
        nolocal: true,
        // So a retained command is known as such even if it is published while we listen.
        preserve_retain: true,
        retain_forward_rule,
    }
}
