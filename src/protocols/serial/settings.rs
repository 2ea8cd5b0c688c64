//! The settings of serial links.

use std::sync::Arc;
use std::time::Duration;

use crate::files::{Defaulted, Faults, Key, Node};
use crate::identity::Place;
use crate::site::port::{BAUD, DTR, PATH, PORT_KEYS, RTS, is_url};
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
    /// The paths that are written as `tcp://HOST:PORT`. They are not among those of `port`.
    pub converters: Vec<String>,
    pub rescan: Duration,
}

fn compile(link: &LinkSource, faults: &mut Faults) -> Option<Arc<dyn LinkConfig>> {
    let mut port = PortSettings::compile(link.node, link.dir, faults);
    if port.formats.len() > 1 {
        faults.error(
            link.node.key_span(BAUD),
            "a serial link has one baud rate and one parity",
            "only a Modbus link searches over several",
        );
    }

    port.paths.retain(|path| !is_url(path));

    Some(Arc::new(SerialSettings {
        port,
        converters: converters(link.node, faults),
        rescan: RESCAN.read(link.node),
    }))
}

/// The `HOST:PORT` of a path that names a converter.
pub fn converter_at(path: &str) -> Option<&str> {
    let address = path.strip_prefix("tcp://")?;
    let (host, port) = address.rsplit_once(':')?;

    let is_host = url::Host::parse(host).is_ok() && !host.contains('*');
    let is_port = port.parse::<u16>().is_ok_and(|port| port != 0);
    (is_host && is_port).then_some(address)
}

fn converters(link: &Node, faults: &mut Faults) -> Vec<String> {
    let mut converters = Vec::new();

    for item in link.at(PATH).items() {
        match item.string().filter(|path| is_url(path)) {
            Some(path) if converter_at(&path).is_none() => faults.tolerate(
                item.span,
                "this is neither a port nor a converter",
                "write a converter that passes bytes through like tcp://192.168.1.40:4001",
            ),
            Some(path) if !converters.contains(&path) => converters.push(path),
            _ => {}
        }
    }

    if !converters.is_empty() {
        for key in [DTR, RTS].into_iter().filter(|key| link.has(key)) {
            let message = format!("\"{}\" does not reach a converter's port", key.name());
            faults.warn(link.key_span(key), message, "set it in the converter");
        }
    }
    converters
}

impl LinkConfig for SerialSettings {
    fn covers(&self, place: &Place) -> bool {
        let path = place.address.trim_end_matches('\'');
        self.port.covers(path) || self.converters.iter().any(|each| each == path)
    }

    fn named_addresses(&self) -> Vec<&str> {
        self.port
            .paths
            .iter()
            .chain(&self.converters)
            .map(String::as_str)
            .collect()
    }
}
