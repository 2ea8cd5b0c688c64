//! What the uplink and an MQTT link both say of their broker, and of themselves as its client.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::login::{login, refuse_login_in_url};
use super::paths::{certificate, file};
use super::secret::Secret;
use crate::files::{Defaulted, Faults, Key, KeySpec, Node};

/// The origin that our own announcements to Home Assistant name.
pub const OWN_ORIGIN: &str = "twinbridge";

const PLAIN_PORT: u16 = 1883;
const TLS_PORT: u16 = 8883;
/// MQTT counts it in 16 bits.
const LONGEST_KEEP_ALIVE: Duration = Duration::from_secs(0xFFFF);

pub const URL: Key<String> = Key::text(
    "url",
    "The broker, as mqtt://host:port or mqtts://host:port.",
);
pub const USERNAME: Key<String> = Key::text("username", "The user that the gateway signs in as.");
pub const PASSWORD: Key<String> = Key::text("password", "That user's password.");
pub const CA_FILE: Key<String> = Key::text(
    "ca_file",
    "PEM certificates to trust instead of the system's.",
);
pub const CERT_FILE: Key<String> = Key::text(
    "cert_file",
    "A PEM certificate chain: the gateway's as a client, or the embedded broker's.",
);
const KEY_FILE: Key<String> = Key::text("key_file", "The PEM private key of cert_file.");
const CLIENT_ID: Key<String> = Key::text(
    "client_id",
    "The MQTT client id. The default is unique to this install and connection.",
);
const KEEP_ALIVE: Defaulted<Duration> =
    Key::duration("keep_alive", 1000, "How often the connection is checked.").or("15s");
const DISCOVERY_PREFIX: Defaulted<String> = Key::text(
    "discovery_prefix",
    "Where Home Assistant's discovery topics begin.",
)
.or("homeassistant");

/// All keys but [`URL`], which the uplink requires and a link does not.
pub const CLIENT_KEYS: [KeySpec; 8] = [
    USERNAME.spec(),
    PASSWORD.spec(),
    CA_FILE.spec(),
    CERT_FILE.spec(),
    KEY_FILE.spec(),
    CLIENT_ID.spec(),
    KEEP_ALIVE.spec(),
    DISCOVERY_PREFIX.spec(),
];

/// How the gateway behaves as a client, whichever the broker is.
#[derive(Debug, PartialEq)]
pub struct ClientSettings {
    /// Never empty.
    pub id: Option<String>,
    pub keep_alive: Duration,
    /// Without a `/` at its end.
    pub discovery_prefix: String,
}

impl ClientSettings {
    pub fn compile(table: &Node, faults: &mut Faults) -> Self {
        let written = DISCOVERY_PREFIX.read(table);
        let discovery_prefix = written.trim_end_matches('/').to_owned();
        if discovery_prefix.is_empty() || discovery_prefix.contains(['+', '#']) {
            faults.error(
                table.at(DISCOVERY_PREFIX).span,
                "this cannot begin a topic",
                "write it without + and #",
            );
        }

        Self {
            id: CLIENT_ID.read(table).filter(|id| !id.is_empty()),
            keep_alive: KEEP_ALIVE.read(table).min(LONGEST_KEEP_ALIVE),
            discovery_prefix,
        }
    }
}

#[derive(Debug, PartialEq)]
pub struct TlsFiles {
    /// `None` trusts the system's certificates.
    pub ca_file: Option<PathBuf>,
    /// The gateway's own certificate chain and its key.
    pub certificate: Option<(PathBuf, PathBuf)>,
}

impl TlsFiles {
    pub fn compile(table: &Node, dir: &Path, faults: &mut Faults) -> Self {
        Self {
            ca_file: file(table.at(CA_FILE), dir, faults),
            certificate: certificate(table, CERT_FILE, KEY_FILE, dir, faults),
        }
    }
}

/// A broker that the gateway connects to.
#[derive(Debug, PartialEq)]
pub struct RemoteBroker {
    /// An IPv6 address is in brackets.
    pub host: String,
    pub port: u16,
    /// `None` for plain TCP.
    pub tls: Option<TlsFiles>,
    /// A user and that user's password.
    pub login: Option<(String, Secret)>,
}

impl RemoteBroker {
    pub fn compile(table: &Node, files: TlsFiles, faults: &mut Faults) -> Option<Self> {
        let url = URL.read(table)?;
        let span = table.at(URL).span;
        if url.contains('@') {
            refuse_login_in_url(span, faults);
            return None;
        }

        let Some(mut broker) = Self::at_url(&url, files) else {
            faults.error(
                span,
                "this is not a broker's URL",
                "write it like mqtt://192.168.1.5:1883 or mqtts://broker.example:8883",
            );
            return None;
        };
        if broker.tls.is_none() && (table.has(CA_FILE) || table.has(CERT_FILE)) {
            faults.error(
                span,
                "certificates are given, but this URL has no TLS",
                "start it with mqtts://",
            );
        }

        broker.login = login(table, USERNAME, PASSWORD, faults);
        Some(broker)
    }

    fn at_url(text: &str, files: TlsFiles) -> Option<Self> {
        let url = url::Url::parse(text).ok()?;
        if url.path().len() > 1 {
            return None;
        }

        let (default_port, tls) = match url.scheme() {
            "mqtt" | "tcp" => (PLAIN_PORT, None),
            "mqtts" | "ssl" | "tls" => (TLS_PORT, Some(files)),
            _ => return None,
        };

        Some(Self {
            host: url.host_str()?.to_owned(),
            port: url.port().unwrap_or(default_port),
            tls,
            login: None,
        })
    }

    /// As `host:port`.
    pub fn address(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }
}
