//! The settings of an MQTT link: which broker it uses, and the embedded broker's own.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use super::device::{ANY_FAMILY, MAX_ADDRESS_BYTES, MAX_TOPIC_BYTES, has_wildcard};
use crate::files::{Faults, Key, KeySpec, Node, Shape, TYPE};
use crate::identity::Place;
use crate::site::address::socket_address;
use crate::site::broker::{
    CA_FILE, CERT_FILE, CLIENT_KEYS, ClientSettings, PASSWORD, RemoteBroker, TlsFiles, URL,
    USERNAME,
};
use crate::site::checks::needs;
use crate::site::{LinkConfig, LinkSource, LinkType, ScanTarget, Secret};

const DEFAULT_MAX_PAYLOAD: usize = 1 << 20;
/// Zigbee2MQTT lists all its devices in one message, with about 6 kB for each.
const DEFAULT_MAX_DEVICE_LIST: usize = 32 << 20;

const MAX_PAYLOAD: Key<usize> = Key::integer(
    "max_payload",
    1,
    64 << 20,
    "Larger messages are dropped and counted. In bytes; the default is 1 MiB, \
     and 32 MiB for Zigbee2MQTT's device list.",
);
const ZIGBEE2MQTT_BASE_TOPICS: Key<Vec<String>> = Key::texts(
    "zigbee2mqtt_base_topics",
    "Zigbee2MQTT's base_topic, or a list of them. Needed only beyond three levels.",
);
const LISTEN: Key<String> = Key::text(
    "listen",
    "Run the embedded broker on this address and port, instead of using url.",
);
const LISTEN_TLS: Key<String> = Key::text(
    "listen_tls",
    "The embedded broker's address and port for TLS.",
);
const USERS: Key = Key::nested(
    "users",
    &Shape::Named(&Shape::Text),
    "The embedded broker's users and their passwords.",
);

const SHELLY_PREFIXES: Key<Vec<String>> = Key::texts(
    "shelly_prefixes",
    "Topic prefixes of Shelly devices, with + for any level. Whatever says there that it is online is asked who it is.",
);

const REMOTE_ONLY: &[KeySpec] = &[USERNAME.spec(), PASSWORD.spec(), CA_FILE.spec()];
const EMBEDDED_ONLY: &[KeySpec] = &[USERS.spec(), LISTEN_TLS.spec()];

pub static LINK_TYPES: [LinkType; 1] = [LinkType {
    name: "mqtt",
    keys: &[
        &CLIENT_KEYS,
        &[
            URL.spec(),
            MAX_PAYLOAD.spec(),
            ZIGBEE2MQTT_BASE_TOPICS.spec(),
            LISTEN.spec(),
            LISTEN_TLS.spec(),
            USERS.spec(),
            SHELLY_PREFIXES.spec(),
        ],
    ],
    compile,
    scan: Some(ScanTarget::Url(URL.spec())),
}];

#[derive(Debug, PartialEq)]
pub struct MqttSettings {
    pub broker: Broker,
    pub client: ClientSettings,
    pub shelly_prefixes: Vec<String>,
    /// In bytes.
    pub max_payload: usize,
    /// In bytes. It is never below `max_payload`.
    pub max_device_list: usize,
    /// Those that the site names, without a `/` at their ends.
    pub zigbee2mqtt_bases: Vec<String>,
}

#[derive(Debug, PartialEq)]
pub enum Broker {
    Remote(RemoteBroker),
    Embedded(EmbeddedSettings),
}

#[derive(Debug, PartialEq)]
pub struct EmbeddedSettings {
    pub listen: SocketAddr,
    pub listen_tls: Option<SocketAddr>,
    /// A certificate chain and its key.
    pub certificate: Option<(PathBuf, PathBuf)>,
    /// The password of each user. Without users, anyone is admitted.
    pub users: BTreeMap<String, Secret>,
}

impl LinkConfig for MqttSettings {
    /// What it finds has a standard or a topic as its family.
    fn covers(&self, place: &Place) -> bool {
        place.family.is_some()
    }

    fn complete(&self, place: &mut Place) {
        place.family.get_or_insert_with(|| ANY_FAMILY.into());
    }
}

fn compile(link: &LinkSource, faults: &mut Faults) -> Option<Arc<dyn LinkConfig>> {
    let table = link.node;
    let files = TlsFiles::compile(table, link.dir, faults);
    needs(table, LISTEN_TLS, CERT_FILE, faults);

    let broker = match (table.has(URL), table.has(LISTEN)) {
        (true, false) => {
            refuse_keys(table, EMBEDDED_ONLY, faults);
            RemoteBroker::compile(table, files, faults).map(Broker::Remote)
        }
        (false, true) => {
            refuse_keys(table, REMOTE_ONLY, faults);
            EmbeddedSettings::compile(table, files, faults).map(Broker::Embedded)
        }
        _ => {
            faults.error(
                table.key_span(TYPE),
                "an MQTT link needs exactly one of \"url\" and \"listen\"",
                "url names a broker; listen runs the embedded one",
            );
            return None;
        }
    };
    let client = ClientSettings::compile(table, faults);
    let zigbee2mqtt_bases = compile_bases(table.at(ZIGBEE2MQTT_BASE_TOPICS), faults);
    let max_payload = MAX_PAYLOAD.read(table);

    Some(Arc::new(MqttSettings {
        shelly_prefixes: compile_prefixes(table.at(SHELLY_PREFIXES), faults),
        broker: broker?,
        client,
        max_payload: max_payload.unwrap_or(DEFAULT_MAX_PAYLOAD),
        max_device_list: max_payload.unwrap_or(DEFAULT_MAX_DEVICE_LIST),
        zigbee2mqtt_bases,
    }))
}

fn compile_bases(node: &Node, faults: &mut Faults) -> Vec<String> {
    let mut bases = Vec::new();

    for item in node.items() {
        let Some(base) = item.text().map(|text| text.trim_end_matches('/')) else {
            continue;
        };

        let is_valid = (1..=MAX_TOPIC_BYTES).contains(&base.len())
            && !has_wildcard(base)
            && !base.contains(char::is_control);
        if !is_valid {
            let hint = "write it as Zigbee2MQTT's base_topic, without + and #";
            faults.error(item.span, "this cannot begin a topic", hint);
        }
        bases.push(base.to_owned());
    }

    bases
}

fn compile_prefixes(list: &Node, faults: &mut Faults) -> Vec<String> {
    let is_level = |level: &str| level == "+" || !(level.is_empty() || has_wildcard(level));

    for item in list.items() {
        let Some(text) = item.text() else {
            continue;
        };
        if text.len() > MAX_ADDRESS_BYTES
            || text.contains(char::is_control)
            || !text.split('/').all(is_level)
        {
            let hint = "write it like shop/lights/+, with no # and no / at its ends";
            faults.error(item.span, "this cannot be a device's prefix", hint);
        }
    }
    list.strings()
}

fn refuse_keys(table: &Node, keys: &[KeySpec], faults: &mut Faults) {
    for key in keys.iter().filter(|key| table.has(key)) {
        faults.error(
            table.key_span(key),
            format!("\"{}\" has no use here", key.name),
            "with url go username, password and ca_file; with listen go users and listen_tls",
        );
    }
}

impl EmbeddedSettings {
    fn compile(table: &Node, files: TlsFiles, faults: &mut Faults) -> Option<Self> {
        let users = compile_users(table.at(USERS), faults);
        let admits_anyone = users.is_empty() && !table.at(USERS).is_faulty();

        let mut address_at = |node: &Node| {
            let address = socket_address(node, faults)?;
            if admits_anyone && !address.ip().is_loopback() {
                faults.error(
                    node.span,
                    "a broker without users may listen on loopback only",
                    "add users = { name = \"password\" }",
                );
            }
            Some(address)
        };
        let listen = address_at(table.at(LISTEN));
        let listen_tls = address_at(table.at(LISTEN_TLS));

        Some(Self {
            listen: listen?,
            listen_tls,
            certificate: files.certificate,
            users,
        })
    }
}

fn compile_users(node: &Node, faults: &mut Faults) -> BTreeMap<String, Secret> {
    let mut users = BTreeMap::new();

    for (user, span, password) in node.entries() {
        let password = password.text();
        if password == Some("") {
            faults.error(
                span,
                format!("the user \"{user}\" has an empty password"),
                "give one",
            );
        }
        users.insert(user.to_owned(), Secret::new(password.unwrap_or_default()));
    }

    users
}
