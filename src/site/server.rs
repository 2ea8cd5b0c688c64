//! The `[servers.NAME]` tables of `twinbridge.toml`, as far as they are the same for all protocols.

use std::any::Any;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use indexmap::IndexMap;
use ipnet::IpNet;

use super::protocol::{LinkConfig, Protocol, ServedProperty, ServerConfig, ServerSource};
use super::{address, checks};
use crate::files::{Defaulted, Faults, Key, KeySpec, Node, Shape, TYPE};

const LISTEN: Key<String> =
    Key::text("listen", "The address and port, such as 127.0.0.1:5020.").required();
const ALLOW: Key<Vec<String>> = Key::texts(
    "allow",
    "The addresses and ranges that may connect. Without it, only this machine may.",
);
const ALLOW_WRITES: Defaulted<bool> =
    Key::boolean("allow_writes", "Whether its clients may write.").or("false");
const MAX_CLIENTS: Defaulted<usize> =
    Key::integer("max_clients", 1, 128, "The most connections at a time.").or("16");

static COMMON_KEYS: [KeySpec; 5] = [
    KeySpec {
        help: "The kind of server.",
        ..TYPE.spec()
    },
    LISTEN.spec(),
    ALLOW.spec(),
    ALLOW_WRITES.spec(),
    MAX_CLIENTS.spec(),
];

/// The shape of a server of any of these protocols.
pub(super) fn server_shape(protocols: &[&'static Protocol]) -> Shape {
    let mut variants = Vec::new();

    for server_type in protocols.iter().flat_map(|protocol| protocol.server_types) {
        let groups = vec![&COMMON_KEYS[..], server_type.keys];
        let shape: &Shape = Box::leak(Box::new(Shape::Keys(groups.leak())));
        variants.push((server_type.name, shape));
    }

    Shape::ByType(variants.leak())
}

#[derive(Debug)]
pub struct ServerSettings {
    pub name: Arc<str>,
    /// Its `type`.
    pub type_name: &'static str,
    pub protocol: &'static Protocol,
    pub listen: SocketAddr,
    pub allows_writes: bool,
    pub max_clients: usize,
    /// `None` allows loopback.
    allow: Option<Vec<IpNet>>,
    config: Arc<dyn ServerConfig>,
}

impl ServerSettings {
    /// The settings that the server's protocol compiled, if they are of this type.
    pub fn config<T: ServerConfig>(&self) -> Option<&T> {
        let config: &dyn Any = &*self.config;
        config.downcast_ref()
    }

    pub fn allows(&self, client: IpAddr) -> bool {
        // A socket for both families gives an IPv4 address in IPv6's form.
        let client = client.to_canonical();

        match &self.allow {
            Some(ranges) => ranges.iter().any(|range| range.contains(&client)),
            None => client.is_loopback(),
        }
    }

    pub(super) fn properties(&self) -> Vec<&ServedProperty> {
        self.config.properties()
    }
}

/// `http` is the address of the HTTP port.
pub(super) fn compile(
    table: &Node,
    protocols: &[&'static Protocol],
    links: &[(&str, Option<Arc<dyn LinkConfig>>)],
    http: SocketAddr,
    faults: &mut Faults,
) -> IndexMap<Arc<str>, Arc<ServerSettings>> {
    let mut servers = IndexMap::new();
    let mut taken = vec![http];

    for (name, span, node) in table.entries() {
        checks::check_id(name, span, faults);
        let source = ServerSource {
            node,
            allows_writes: ALLOW_WRITES.read(node),
            links,
        };
        let Some(server) = compile_server(name, &source, protocols, faults) else {
            continue;
        };

        if taken.iter().any(|other| clash(*other, server.listen)) {
            let message = "the gateway listens on this port already";
            faults.error(node.at(LISTEN).span, message, "give each its own");
        }
        taken.push(server.listen);
        servers.insert(server.name.clone(), Arc::new(server));
    }

    servers
}

fn compile_server(
    name: &str,
    source: &ServerSource,
    protocols: &[&'static Protocol],
    faults: &mut Faults,
) -> Option<ServerSettings> {
    let node = source.node;
    let type_name = TYPE.read(node)?;
    let (protocol, server_type) = protocols.iter().find_map(|protocol| {
        let mut types = protocol.server_types.iter();
        Some((*protocol, types.find(|each| each.name == type_name)?))
    })?;

    let config = (server_type.compile)(source, faults);
    let allow = node.get(ALLOW).map(|list| compile_allow(list, faults));
    let listen = address::socket_address(node.at(LISTEN), faults)?;

    if allow.is_none() && !listen.ip().to_canonical().is_loopback() {
        faults.error(
            node.at(LISTEN).span,
            "other machines can reach this address, and a server has no login",
            "list those that may connect, as in allow = [\"192.168.1.20\"]",
        );
    }

    Some(ServerSettings {
        name: name.into(),
        type_name: server_type.name,
        protocol,
        listen,
        allows_writes: source.allows_writes,
        max_clients: MAX_CLIENTS.read(node),
        allow,
        config: config?,
    })
}

fn compile_allow(list: &Node, faults: &mut Faults) -> Vec<IpNet> {
    if list.items().is_empty() && !list.is_faulty() {
        faults.error(list.span, "this list allows nobody", "add an address");
    }

    let mut ranges = Vec::new();
    for item in list.items() {
        let Some(text) = item.text().map(str::trim) else {
            continue;
        };
        let address = text.parse().map(|address: IpAddr| address.to_canonical());
        let Some(range) = address.map(IpNet::from).ok().or_else(|| text.parse().ok()) else {
            faults.error(
                item.span,
                format!("\"{text}\" is not an address or a range"),
                "write it like 192.168.1.20 or 192.168.1.0/24; a name can be forged",
            );
            continue;
        };

        if range.prefix_len() == 0 {
            let hint = "name the machines that need it";
            faults.warn(item.span, "this allows every address", hint);
        }
        ranges.push(range);
    }

    ranges
}

/// With port 0 the system chooses a free one.
fn clash(first: SocketAddr, second: SocketAddr) -> bool {
    let (one, other) = (first.ip(), second.ip());
    let share_address = one == other || one.is_unspecified() || other.is_unspecified();

    first.port() != 0 && first.port() == second.port() && share_address
}
