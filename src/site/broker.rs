//! The settings of MQTT links.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::files::shape::{KeySpec, key};
use crate::files::{Faults, Node, Shape};
use crate::site::Secret;
use crate::site::settings::{certificate, file, login, login_in_url, needs, socket_address};

/// The origin that our own announcements to Home Assistant name.
pub const OWN_ORIGIN: &str = "twinbridge";

#[derive(Debug, PartialEq)]
pub struct MqttSettings {
    pub server: MqttServer,
    pub client_id: Option<String>,
    pub keep_alive: Duration,
    pub max_payload: usize,
    pub discovery_prefix: String,
    /// A certificate chain and its key.
    pub certificate: Option<(PathBuf, PathBuf)>,
}

#[derive(Debug, PartialEq)]
pub enum MqttServer {
    Remote {
        host: String,
        port: u16,
        tls: bool,
        ca_file: Option<PathBuf>,
        login: Option<(String, Secret)>,
    },
    Embedded(MqttBroker),
}

#[derive(Debug, PartialEq)]
pub struct MqttBroker {
    pub listen: SocketAddr,
    pub listen_tls: Option<SocketAddr>,
    pub users: BTreeMap<String, Secret>,
}

impl MqttSettings {
    /// Those that the uplink has too.
    pub const CLIENT_KEYS: [KeySpec; 8] = [
        key(
            "username",
            &Shape::Text,
            "The user that the gateway signs in as.",
        ),
        key("password", &Shape::Text, "That user's password."),
        key(
            "ca_file",
            &Shape::Text,
            "PEM certificates to trust instead of the system's.",
        ),
        key(
            "cert_file",
            &Shape::Text,
            "A PEM certificate chain: the gateway's as a client, or the embedded broker's.",
        ),
        key(
            "key_file",
            &Shape::Text,
            "The PEM private key of cert_file.",
        ),
        key(
            "client_id",
            &Shape::Text,
            "The MQTT client id. The default is unique to this install and connection.",
        ),
        key(
            "keep_alive",
            &Shape::Duration(1000),
            "How often the connection is checked. The default is 15s.",
        ),
        key(
            "discovery_prefix",
            &Shape::Text,
            "Where Home Assistant's discovery topics begin. The default is homeassistant.",
        ),
    ];

    pub fn compile(node: &Node, dir: &Path, faults: &mut Faults) -> Option<Self> {
        let (ca_file, certificate) = (
            file(node.at("ca_file"), dir, faults),
            certificate(node, dir, faults),
        );
        needs(node, &[("listen_tls", "cert_file")], faults);
        let (server, stray): (_, &[&str]) = match (node.has("url"), node.has("listen")) {
            (true, false) => (remote(node, ca_file, faults), &["users", "listen_tls"]),
            (false, true) => (embedded(node, faults), &["username", "password", "ca_file"]),
            _ => {
                faults.error(
                    node.key_span("type"),
                    "an MQTT link needs exactly one of \"url\" and \"listen\"",
                    "url names a broker; listen runs the embedded one",
                );
                return None;
            }
        };
        for key in stray.iter().filter(|key| node.has(key)) {
            faults.error(
                node.key_span(key),
                format!("\"{key}\" has no use here"),
                "with url go username, password and ca_file; with listen go users and listen_tls",
            );
        }
        let discovery_prefix = node
            .at("discovery_prefix")
            .text()
            .unwrap_or("homeassistant")
            .trim_end_matches('/')
            .to_owned();
        if discovery_prefix.is_empty() || discovery_prefix.contains(['+', '#']) {
            faults.error(
                node.at("discovery_prefix").span,
                "this cannot begin a topic",
                "write it without + and #",
            );
        }
        Some(Self {
            discovery_prefix,
            server: server?,
            client_id: node.at("client_id").string(),
            keep_alive: node
                .at("keep_alive")
                .duration()
                .unwrap_or(Duration::from_secs(15))
                .min(Duration::from_secs(0xFFFF)),
            max_payload: node.at("max_payload").integer().unwrap_or(1 << 20),
            certificate,
        })
    }
}

fn remote(node: &Node, ca_file: Option<PathBuf>, faults: &mut Faults) -> Option<MqttServer> {
    let (text, span) = (node.at("url").text()?, node.at("url").span);
    if text.contains('@') {
        login_in_url(span, faults);
        return None;
    }
    let parsed = url::Url::parse(text)
        .ok()
        .filter(|url| url.path().len() <= 1)
        .and_then(|url| {
            let tls = match url.scheme() {
                "mqtt" | "tcp" => false,
                "mqtts" | "ssl" | "tls" => true,
                _ => return None,
            };
            Some((
                url.host_str()?.to_owned(),
                url.port().unwrap_or(if tls { 8883 } else { 1883 }),
                tls,
            ))
        });
    let Some((host, port, tls)) = parsed else {
        faults.error(
            span,
            "this is not a broker's URL",
            "write it like mqtt://192.168.1.5:1883 or mqtts://broker.example:8883",
        );
        return None;
    };
    if !tls && (node.has("ca_file") || node.has("cert_file")) {
        faults.error(
            span,
            "certificates are given, but this URL has no TLS",
            "start it with mqtts://",
        );
    }
    Some(MqttServer::Remote {
        host,
        port,
        tls,
        ca_file,
        login: login(node, faults),
    })
}

fn embedded(node: &Node, faults: &mut Faults) -> Option<MqttServer> {
    let mut users = BTreeMap::new();
    for (user, span, password) in node.at("users").entries() {
        if password.text() == Some("") {
            faults.error(
                span,
                format!("the user \"{user}\" has an empty password"),
                "give one",
            );
        }
        users.insert(
            user.to_owned(),
            Secret::new(password.text().unwrap_or_default()),
        );
    }
    let [listen, listen_tls] = ["listen", "listen_tls"].map(|key| {
        let address = socket_address(node.at(key), faults)?;
        if users.is_empty() && !address.ip().is_loopback() && !node.at("users").is_faulty() {
            faults.error(
                node.at(key).span,
                "a broker without users may listen on loopback only",
                "add users = { name = \"password\" }",
            );
        }
        Some(address)
    });
    Some(MqttServer::Embedded(MqttBroker {
        listen: listen?,
        listen_tls,
        users,
    }))
}
