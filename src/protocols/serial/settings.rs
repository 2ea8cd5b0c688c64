//! The settings of serial links.

use std::sync::Arc;
use std::time::Duration;

use crate::files::{Defaulted, Faults, Key};
use crate::identity::Place;
use crate::site::port::{BAUD, PATH, PORT_KEYS};
use crate::site::{LinkConfig, LinkSource, LinkType, PortSettings, ScanTarget};

const RESCAN: Defaulted<Duration> = Key::duration(
    "rescan",
    100,
    "How often a port on which nothing was recognised is probed again.",
)
.or("30s");

pub static LINK_TYPES: [LinkType; 1] = [LinkType {
    name: "serial",
    keys: &[&PORT_KEYS, &[RESCAN.spec()]],
    compile,
    scan: Some(ScanTarget::Paths(PATH.spec())),
}];

#[derive(Debug, PartialEq)]
pub struct SerialSettings {
    pub port: PortSettings,
    pub rescan: Duration,
}

fn compile(link: &LinkSource, faults: &mut Faults) -> Option<Arc<dyn LinkConfig>> {
    let port = PortSettings::compile(link.node, link.dir, faults);
    if port.formats.len() > 1 {
        faults.error(
            link.node.key_span(BAUD),
            "a serial link has one baud rate and one parity",
            "only modbus-rtu searches over several",
        );
    }

    Some(Arc::new(SerialSettings {
        port,
        rescan: RESCAN.read(link.node),
    }))
}

impl LinkConfig for SerialSettings {
    fn covers(&self, place: &Place) -> bool {
        self.port.covers(&place.address)
    }

    fn named_addresses(&self) -> Vec<&str> {
        self.port.paths.iter().map(String::as_str).collect()
    }
}
