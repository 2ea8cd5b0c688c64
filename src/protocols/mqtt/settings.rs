//! The settings of MQTT links.

use std::sync::Arc;

use crate::files::shape::key;
use crate::files::{Faults, Key, Shape};
use crate::identity::Place;
use crate::site::{LinkConfig, LinkSource, LinkType, MqttSettings, ScanTarget};

const URL: Key<String> = Key::text(
    "url",
    "The broker, as mqtt://host:port or mqtts://host:port.",
);

pub static LINK_TYPES: [LinkType; 1] = [LinkType {
    name: "mqtt",
    keys: &[
        &MqttSettings::CLIENT_KEYS,
        &[
            URL.spec(),
            key(
                "max_payload",
                &Shape::Integer(1, 64 << 20),
                "Larger messages are dropped and counted. In bytes; the default is 1 MiB.",
            ),
            key(
                "listen",
                &Shape::Text,
                "Run the embedded broker on this address and port, instead of using url.",
            ),
            key(
                "listen_tls",
                &Shape::Text,
                "The embedded broker's address and port for TLS.",
            ),
            key(
                "users",
                &Shape::Named(&Shape::Text),
                "The embedded broker's users and their passwords.",
            ),
        ],
    ],
    compile,
    scan: Some(ScanTarget::Url(URL.spec())),
}];

fn compile(link: &LinkSource, faults: &mut Faults) -> Option<Arc<dyn LinkConfig>> {
    Some(Arc::new(MqttSettings::compile(
        link.node, link.dir, faults,
    )?))
}

impl LinkConfig for MqttSettings {
    fn covers(&self, place: &Place) -> bool {
        place
            .family
            .as_deref()
            .is_some_and(|family| family != "onvif")
    }
}
