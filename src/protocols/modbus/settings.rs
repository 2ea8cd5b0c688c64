//! The settings of Modbus links.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use ipnet::Ipv4Net;

use crate::files::shape::{KeySpec, TEXTS, key, required};
use crate::files::{Faults, Node, Shape, parse_integer};
use crate::identity::Place;
use crate::protocols::modbus::device::{MAX_BLOCK, MERGE_KEYS};
use crate::site::port::{PORT_KEYS, PortSettings};
use crate::site::{LinkConfig, LinkSource, LinkType, ScanTarget};

/// A /20.
const MAX_HOSTS: usize = 4096;

static BUS_KEYS: [KeySpec; 5] = [
    key(
        "units",
        &TEXTS,
        "The unit ids to look for, such as \"1-4, 17\". The default is 1 on TCP and 1-247 on RTU.",
    ),
    key(
        "timeout",
        &Shape::Duration(10),
        "How long a reply may take. The default is 1s on TCP and 500ms on RTU.",
    ),
    key(
        "rescan",
        &Shape::Duration(100),
        "How often to look for new units and new identities. The default is 30s.",
    ),
    key(
        "pause",
        &Shape::Duration(0),
        "The least time between a reply and the next request.",
    ),
    key(
        "pause_after_connect",
        &Shape::Duration(0),
        "The time between connecting and the first request.",
    ),
];
static HOST_KEYS: [KeySpec; 2] = [
    required(
        "hosts",
        &TEXTS,
        "Hosts and IPv4 ranges, each with an optional port: plc.local, 192.168.1.0/24:5020.",
    ),
    key(
        "port",
        &Shape::Integer(1, 0xFFFF),
        "The port of hosts that name none. The default is 502.",
    ),
];
static ECHO_KEY: [KeySpec; 1] = [key(
    "echo",
    &Shape::Boolean,
    "The RS-485 adapter hears what it sends.",
)];
pub static LINK_TYPES: [LinkType; 3] = [
    LinkType {
        name: "modbus-tcp",
        keys: &[&BUS_KEYS, &MERGE_KEYS, &HOST_KEYS],
        compile,
        scan: Some(ScanTarget::Hosts(HOST_KEYS[0])),
    },
    LinkType {
        name: "modbus-rtu",
        keys: &[&BUS_KEYS, &MERGE_KEYS, &PORT_KEYS, &ECHO_KEY],
        compile,
        scan: Some(ScanTarget::Paths(PORT_KEYS[0])),
    },
    LinkType {
        name: "modbus-rtu-over-tcp",
        keys: &[&BUS_KEYS, &MERGE_KEYS, &HOST_KEYS, &ECHO_KEY],
        compile,
        scan: Some(ScanTarget::Hosts(HOST_KEYS[0])),
    },
];

fn compile(link: &LinkSource, faults: &mut Faults) -> Option<Arc<dyn LinkConfig>> {
    Some(Arc::new(ModbusSettings::compile(
        link.node, link.dir, faults,
    )))
}

impl LinkConfig for ModbusSettings {
    fn covers(&self, place: &Place) -> bool {
        let is_there = match (&self.transport, &place.host) {
            (ModbusTransport::Network { hosts, .. }, Some(host)) => hosts.contains_key(host),
            (transport, host) => matches!(transport, ModbusTransport::Serial(_)) && host.is_none(),
        };
        is_there
            && place.family.is_none()
            && place
                .address
                .parse()
                .is_ok_and(|unit| self.units.contains(&unit))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ModbusSettings {
    pub transport: ModbusTransport,
    pub echo: bool,
    pub units: BTreeSet<u8>,
    pub timeout: Duration,
    pub rescan: Duration,
    pub pause: Duration,
    pub pause_after_connect: Duration,
    pub max_gap: u16,
    pub max_block: u16,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ModbusTransport {
    Network {
        /// Each `host:port`, and whether the site names it itself and not just a range that holds
        /// it.
        hosts: IndexMap<Arc<str>, bool>,
        /// RTU frames, through a converter.
        rtu: bool,
    },
    Serial(PortSettings),
}

impl ModbusSettings {
    pub fn is_rtu(&self) -> bool {
        !matches!(self.transport, ModbusTransport::Network { rtu: false, .. })
    }

    pub(super) fn compile(node: &Node, dir: &Path, faults: &mut Faults) -> Self {
        let kind = node.at("type").text().unwrap_or_default();
        let rtu = kind.contains("rtu");
        let transport = match kind {
            "modbus-rtu" => ModbusTransport::Serial(PortSettings::compile(node, dir, faults)),
            _ => ModbusTransport::Network {
                hosts: hosts(node, faults),
                rtu,
            },
        };
        let mut units = BTreeSet::new();
        for item in node.at("units").items() {
            for part in item.text().into_iter().flat_map(|text| text.split(',')) {
                let (first, last) = part.split_once('-').unwrap_or((part, part));
                match [first, last].map(|text| u8::try_from(parse_integer(text)?).ok()) {
                    [Some(0), _] if rtu => faults.error(
                        item.span,
                        "unit 0 is every unit at once on RTU",
                        "start at 1",
                    ),
                    [Some(first), Some(last)] if first <= last => units.extend(first..=last),
                    _ => faults.error(
                        item.span,
                        format!("\"{}\" is not a unit or a range of units", part.trim()),
                        "units go from 0 to 255; write them like \"1-4, 17\"",
                    ),
                }
            }
        }
        Self {
            transport,
            echo: node.at("echo").boolean().unwrap_or(false),
            units: if units.is_empty() {
                (1..=if rtu { 247 } else { 1 }).collect()
            } else {
                units
            },
            timeout: node
                .at("timeout")
                .duration()
                .unwrap_or(Duration::from_millis(if rtu { 500 } else { 1000 })),
            rescan: node
                .at("rescan")
                .duration()
                .unwrap_or(Duration::from_secs(30)),
            pause: node.at("pause").duration().unwrap_or_default(),
            pause_after_connect: node
                .at("pause_after_connect")
                .duration()
                .unwrap_or_default(),
            max_gap: node.at("max_gap").integer().unwrap_or(8),
            max_block: node.at("max_block").integer().unwrap_or(MAX_BLOCK),
        }
    }
}

#[cfg(test)]
impl Default for ModbusSettings {
    fn default() -> Self {
        Self::compile(Node::absent(), Path::new(""), &mut Faults::default())
    }
}

fn hosts(node: &Node, faults: &mut Faults) -> IndexMap<Arc<str>, bool> {
    let port = node.at("port").integer().unwrap_or(502);
    let mut hosts: IndexMap<Arc<str>, bool> = IndexMap::new();
    for (item, text) in node
        .at("hosts")
        .items()
        .iter()
        .filter_map(|item| Some((item, item.text()?.trim())))
    {
        let Some(found) = expand(text, port) else {
            faults.error(
                item.span,
                format!("\"{text}\" is not a host or a range"),
                "write it like 192.168.1.20, plc.local:5020 or 192.168.1.0/24",
            );
            continue;
        };
        found
            .into_iter()
            .for_each(|host| *hosts.entry(host.into()).or_default() |= !text.contains('/'));
        if hosts.len() > MAX_HOSTS {
            faults.error(
                item.span,
                format!("the link has more than {MAX_HOSTS} hosts"),
                "name a smaller range, such as a /24",
            );
            break;
        }
    }
    if node.at("hosts").items().is_empty() && !node.at("hosts").is_faulty() {
        faults.warn(
            node.at("hosts").span,
            "this link has no hosts",
            "it will find nothing",
        );
    }
    hosts
}

/// Each `host:port` that `text` names, up to just past the limit.
fn expand(text: &str, default_port: u16) -> Option<Vec<String>> {
    if let Ok(address) = text.trim_matches(['[', ']']).parse::<IpAddr>() {
        return Some(vec![SocketAddr::new(address, default_port).to_string()]);
    }
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) => (host, port.parse().ok().filter(|port| *port != 0)?),
        None => (text, default_port),
    };
    if host.contains('/') {
        let range: Ipv4Net = host.parse().ok()?;
        return Some(
            range
                .hosts()
                .take(MAX_HOSTS + 1)
                .map(|address| format!("{address}:{port}"))
                .collect(),
        );
    }
    // A URL parser would take 192.168.1 or 192.168.010.1 for some other address.
    match url::Host::parse(host).ok()? {
        url::Host::Ipv4(address) if address.to_string() != host => None,
        parsed => Some(vec![format!("{parsed}:{port}")]),
    }
}
