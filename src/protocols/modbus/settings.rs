//! The settings of Modbus links.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use ipnet::Ipv4Net;

use super::address::UnitId;
use super::device::{MAX_BLOCK_KEY, MAX_GAP_KEY};
use crate::files::{Defaulted, Faults, Key, KeySpec, Node, parse_integer};
use crate::identity::Place;
use crate::site::port::{DATA_BITS, PATH, PORT_KEYS, is_url};
use crate::site::{LineFormat, LinkConfig, LinkSource, LinkType, PortSettings, ScanTarget};

/// A /20.
const MAX_HOSTS: usize = 4096;
/// No connection tells whether such a host is there, so each keeps a socket and is asked for ever.
const MAX_UDP_HOSTS: usize = 256;

const UNITS: Key<Vec<String>> =
    Key::texts("units", "The unit ids to look for, such as \"1-4, 17\".");
const TIMEOUT: Key<Duration> = Key::duration("timeout", 10, "How long a reply may take.");
const TCP_DEFAULTS: Defaults = Defaults {
    units: UNITS.or("1"),
    timeout: TIMEOUT.or("1s"),
};
const RTU_DEFAULTS: Defaults = Defaults {
    units: UNITS.or("1-247"),
    timeout: TIMEOUT.or("500ms"),
};

const RESCAN: Defaulted<Duration> = Key::duration(
    "rescan",
    100,
    "How often to look for new units and new identities.",
)
.or("30s");
const PAUSE: Key<Duration> = Key::duration(
    "pause",
    0,
    "The least time between a reply and the next request.",
);
const PAUSE_AFTER_CONNECT: Key<Duration> = Key::duration(
    "pause_after_connect",
    0,
    "The time between connecting and the first request.",
);
const MAX_GAP: Defaulted<u16> = MAX_GAP_KEY.or("8");
const MAX_BLOCK: Defaulted<u16> = MAX_BLOCK_KEY.or("125");
const HOSTS: Key<Vec<String>> = Key::texts(
    "hosts",
    "Hosts and IPv4 ranges, each with an optional port: plc.local, 192.168.1.0/24:5020.",
)
.required();
const PORT: Defaulted<u16> =
    Key::integer("port", 1, 0xFFFF, "The port of hosts that name none.").or("502");
const ECHO: Key<bool> = Key::boolean("echo", "The RS-485 adapter hears what it sends.");

static BUS_KEYS: [KeySpec; 5] = [
    RESCAN.spec(),
    PAUSE.spec(),
    PAUSE_AFTER_CONNECT.spec(),
    MAX_GAP.spec(),
    MAX_BLOCK.spec(),
];
static HOST_KEYS: [KeySpec; 2] = [HOSTS.spec(), PORT.spec()];

static MBAP_KEYS: [&[KeySpec]; 3] = [&TCP_DEFAULTS.keys(), &BUS_KEYS, &HOST_KEYS];
static PORT_LINK_KEYS: [&[KeySpec]; 4] =
    [&RTU_DEFAULTS.keys(), &BUS_KEYS, &PORT_KEYS, &[ECHO.spec()]];
static CONVERTER_KEYS: [&[KeySpec]; 4] =
    [&RTU_DEFAULTS.keys(), &BUS_KEYS, &HOST_KEYS, &[ECHO.spec()]];

pub static LINK_TYPES: [LinkType; 7] = [
    LinkType {
        name: "modbus-tcp",
        keys: &MBAP_KEYS,
        compile: |link, faults| on_network(link, Framing::Tcp, faults),
        scan: Some(ScanTarget::Hosts(HOSTS.spec())),
    },
    LinkType {
        name: "modbus-rtu",
        keys: &PORT_LINK_KEYS,
        compile: |link, faults| on_port(link, Framing::Rtu, faults),
        scan: Some(ScanTarget::Paths(PATH.spec())),
    },
    LinkType {
        name: "modbus-rtu-over-tcp",
        keys: &CONVERTER_KEYS,
        compile: |link, faults| on_network(link, Framing::Rtu, faults),
        scan: Some(ScanTarget::Hosts(HOSTS.spec())),
    },
    LinkType {
        name: "modbus-ascii",
        keys: &PORT_LINK_KEYS,
        compile: |link, faults| on_port(link, Framing::Ascii, faults),
        scan: Some(ScanTarget::Paths(PATH.spec())),
    },
    LinkType {
        name: "modbus-ascii-over-tcp",
        keys: &CONVERTER_KEYS,
        compile: |link, faults| on_network(link, Framing::Ascii, faults),
        scan: Some(ScanTarget::Hosts(HOSTS.spec())),
    },
    LinkType {
        name: "modbus-udp",
        keys: &MBAP_KEYS,
        compile: |link, faults| on_network(link, Framing::Udp, faults),
        scan: Some(ScanTarget::Hosts(HOSTS.spec())),
    },
    LinkType {
        name: "modbus-rtu-over-udp",
        keys: &CONVERTER_KEYS,
        compile: |link, faults| on_network(link, Framing::RtuOverUdp, faults),
        scan: Some(ScanTarget::Hosts(HOSTS.spec())),
    },
];

/// The keys whose defaults depend on the framing.
struct Defaults {
    units: Defaulted<Vec<String>>,
    timeout: Defaulted<Duration>,
}

impl Defaults {
    const fn keys(&self) -> [KeySpec; 2] {
        [self.units.spec(), self.timeout.spec()]
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ModbusSettings {
    pub transport: Transport,
    pub echo: bool,
    pub units: BTreeSet<UnitId>,
    pub timeout: Duration,
    pub rescan: Duration,
    pub pause: Duration,
    pub pause_after_connect: Duration,
    pub max_gap: u16,
    pub max_block: u16,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Transport {
    Network {
        /// Each is `host:port`.
        hosts: IndexMap<Arc<str>, Naming>,
        framing: Framing,
    },
    Serial(PortSettings, Framing),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Framing {
    Tcp,
    /// The frames of Modbus TCP, one to a datagram.
    Udp,
    Rtu,
    RtuOverUdp,
    Ascii,
}

impl Framing {
    /// The frames are those of a serial bus: they have no transaction id, and unit 0 is all units.
    pub fn is_of_bus(self) -> bool {
        matches!(self, Self::Rtu | Self::RtuOverUdp | Self::Ascii)
    }

    pub fn is_over_udp(self) -> bool {
        matches!(self, Self::Udp | Self::RtuOverUdp)
    }
}

/// How a site names a host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Naming {
    /// By itself, so it is expected to be there.
    Named,
    InRange,
}

/// `None` for a serial port.
pub type Host = Option<Arc<str>>;

impl Transport {
    pub fn framing(&self) -> Framing {
        match self {
            Self::Network { framing, .. } | Self::Serial(_, framing) => *framing,
        }
    }

    pub fn hosts(&self) -> Vec<(Host, Naming)> {
        match self {
            Self::Network { hosts, .. } => hosts
                .iter()
                .map(|(host, naming)| (Some(host.clone()), *naming))
                .collect(),
            Self::Serial(..) => vec![(None, Naming::Named)],
        }
    }

    /// Those to search over, on a serial port.
    pub fn formats(&self) -> &[LineFormat] {
        match self {
            Self::Network { .. } => &[],
            Self::Serial(port, _) => &port.formats,
        }
    }
}

impl ModbusSettings {
    pub fn compile(node: &Node, transport: Transport, faults: &mut Faults) -> Self {
        let framing = transport.framing();
        let defaults = if framing.is_of_bus() {
            RTU_DEFAULTS
        } else {
            TCP_DEFAULTS
        };

        let mut units = units(node.at(UNITS), framing, faults);
        if units.is_empty() {
            let ranges = defaults.units.default();
            units = ranges
                .iter()
                .filter_map(|range| unit_range(range))
                .flatten()
                .map(UnitId)
                .collect();
        }

        Self {
            transport,
            echo: ECHO.is_set(node),
            units,
            timeout: defaults.timeout.read(node),
            rescan: RESCAN.read(node),
            pause: PAUSE.read(node).unwrap_or_default(),
            pause_after_connect: PAUSE_AFTER_CONNECT.read(node).unwrap_or_default(),
            max_gap: MAX_GAP.read(node),
            max_block: MAX_BLOCK.read(node),
        }
    }

    /// The unit that `place` names, if the link has it.
    pub fn unit_at(&self, place: &Place) -> Option<UnitId> {
        let unit = UnitId(place.address.parse().ok()?);
        self.units.contains(&unit).then_some(unit)
    }
}

impl LinkConfig for ModbusSettings {
    fn covers(&self, place: &Place) -> bool {
        let has_host = match (&self.transport, &place.host) {
            (Transport::Network { hosts, .. }, Some(host)) => hosts.contains_key(host),
            (Transport::Serial(..), None) => true,
            _ => false,
        };

        has_host && place.family.is_none() && self.unit_at(place).is_some()
    }

    fn complete(&self, place: &mut Place) {
        if let (Transport::Network { hosts, .. }, None) = (&self.transport, &place.host) {
            place.host = hosts.keys().next().cloned();
        }
    }
}

fn on_port(
    link: &LinkSource,
    framing: Framing,
    faults: &mut Faults,
) -> Option<Arc<dyn LinkConfig>> {
    let port = PortSettings::compile(link.node, link.dir, faults);
    let (over_tcp, least_bits) = match framing {
        Framing::Ascii => ("modbus-ascii-over-tcp", 7),
        _ => ("modbus-rtu-over-tcp", 8),
    };

    for path in link.node.at(PATH).items() {
        if path.text().is_some_and(is_url) {
            let hint = format!("for a converter, use type = \"{over_tcp}\" with hosts");
            faults.tolerate(path.span, "this is no path of a serial port", hint);
        }
    }
    if port.first_format().data_bits < least_bits {
        faults.tolerate(
            link.node.key_span(DATA_BITS),
            format!("these frames need {least_bits} data bits"),
            "Modbus RTU has 8, and Modbus ASCII 7 or 8",
        );
    }

    let transport = Transport::Serial(port, framing);
    Some(Arc::new(ModbusSettings::compile(
        link.node, transport, faults,
    )))
}

fn on_network(
    link: &LinkSource,
    framing: Framing,
    faults: &mut Faults,
) -> Option<Arc<dyn LinkConfig>> {
    let transport = network(link, framing, faults);
    Some(Arc::new(ModbusSettings::compile(
        link.node, transport, faults,
    )))
}

pub fn units(list: &Node, framing: Framing, faults: &mut Faults) -> BTreeSet<UnitId> {
    let mut units = BTreeSet::new();

    for item in list.items() {
        let Some(text) = item.text() else { continue };
        for part in text.split(',') {
            match unit_range(part) {
                Some(range) if *range.start() == 0 && framing.is_of_bus() => {
                    faults.error(
                        item.span,
                        "unit 0 is every unit at once on RTU",
                        "start at 1",
                    );
                }
                Some(range) => units.extend(range.map(UnitId)),
                None => faults.error(
                    item.span,
                    format!("\"{}\" is not a unit or a range of units", part.trim()),
                    "units go from 0 to 255; write them like \"1-4, 17\"",
                ),
            }
        }
    }

    units
}

fn unit_range(text: &str) -> Option<std::ops::RangeInclusive<u8>> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let first = u8::try_from(parse_integer(first)?).ok()?;
    let last = u8::try_from(parse_integer(last)?).ok()?;

    (first <= last).then_some(first..=last)
}

fn network(link: &LinkSource, framing: Framing, faults: &mut Faults) -> Transport {
    let list = link.node.at(HOSTS);
    if list.items().is_empty() && !list.is_faulty() {
        faults.warn(list.span, "this link has no hosts", "it will find nothing");
    }

    let port = PORT.read(link.node);
    let most = if framing.is_over_udp() {
        MAX_UDP_HOSTS
    } else {
        MAX_HOSTS
    };

    let mut hosts = IndexMap::new();
    for item in list.items() {
        let Some(text) = item.text().map(str::trim) else {
            continue;
        };
        let Some(found) = expand(text, port) else {
            faults.error(
                item.span,
                format!("\"{text}\" is not a host or a range"),
                "write it like 192.168.1.20, plc.local:5020 or 192.168.1.0/24",
            );
            continue;
        };

        for host in found {
            let naming = hosts.entry(host.into()).or_insert(Naming::InRange);
            if !text.contains('/') {
                *naming = Naming::Named;
            }
        }

        if hosts.len() > most {
            faults.error(
                item.span,
                format!("the link has more than {most} hosts"),
                "name a smaller range, such as a /24",
            );
            break;
        }
    }

    Transport::Network { hosts, framing }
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
        let addresses = range.hosts().take(MAX_HOSTS + 1);
        return Some(
            addresses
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
