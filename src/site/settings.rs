//! `twinbridge.toml`.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use subtle::ConstantTimeEq;

use super::apps::{APP, AppSettings};
use super::uplink::{UPLINK, UplinkSettings};
use super::webrtc::{WEBRTC, WebRtcSettings};
use super::{LinkSettings, LinkSource, Protocols};
use crate::files::shape::key;
use crate::files::{Faults, Node, Shape, Span};
use crate::identity::{TwinId, digest};

pub const SETTINGS_FILE: &str = "twinbridge.toml";

/// The shape of the whole file, given that of a link. It is never freed.
pub(super) fn shape(link: Shape) -> &'static Shape {
    let links = Box::leak(Box::new(Shape::Named(Box::leak(Box::new(link)))));
    let links = vec![key("links", links, "The ways to hardware, by name.")];
    Box::leak(Box::new(Shape::Keys(
        vec![&FIRST_KEYS[..], links.leak(), &LAST_KEYS].leak(),
    )))
}

static FIRST_KEYS: [crate::files::KeySpec; 2] = [
    key(
        "gateway",
        &Shape::Keys(&[&[
            key(
                "id",
                &Shape::Text,
                "This gateway's id. The default is gateway.",
            ),
            key(
                "tenant",
                &Shape::Text,
                "Whose gateway it is. The default is default.",
            ),
            key(
                "space",
                &Shape::Text,
                "The place that it is in, which apps get as spaceId. The default is its id.",
            ),
            key(
                "state_dir",
                &Shape::Text,
                "Where state is stored, relative to this file. The default is state.",
            ),
            key(
                "save_every",
                &Shape::Duration(100),
                "How often values that keep changing are written to disk. The default is 60s.",
            ),
        ]]),
        "The gateway itself.",
    ),
    key(
        "http",
        &Shape::Keys(&[&[
            key(
                "listen",
                &Shape::Text,
                "The address and port. The default is 127.0.0.1:55000.",
            ),
            key(
                "token",
                &Shape::Text,
                "The bearer token. Left out, one is generated into state_dir.",
            ),
            key(
                "read_token",
                &Shape::Text,
                "A second token, which can look but change nothing.",
            ),
            key(
                "cert_file",
                &Shape::Text,
                "A PEM certificate chain. With it the port serves TLS, and plain HTTP to this machine only.",
            ),
            key(
                "key_file",
                &Shape::Text,
                "The PEM private key of cert_file.",
            ),
        ]]),
        "The HTTP port.",
    ),
];
static LAST_KEYS: [crate::files::KeySpec; 3] = [
    key(
        "apps",
        &Shape::Named(&APP),
        "The apps that may sign in, by id.",
    ),
    key("webrtc", &WEBRTC, "Real-time channels and camera streams."),
    key(
        "uplink",
        &UPLINK,
        "The broker on which gateways and head offices meet.",
    ),
];

/// Text that no `Debug` prints.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// 128 random bits.
    pub fn generate() -> std::io::Result<Self> {
        let bytes: [u8; 16] = ring::rand::generate(&ring::rand::SystemRandom::new())
            .map_err(|_| std::io::Error::other("the system has no randomness"))?
            .expose();
        Ok(Self(hex::encode(bytes)))
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Compares digests in constant time, so that not even the length shows.
    pub fn is(&self, given: &str) -> bool {
        digest(&self.0, 32)
            .as_bytes()
            .ct_eq(digest(given, 32).as_bytes())
            .into()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("********")
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    /// The site's folder.
    pub dir: PathBuf,
    pub protocols: &'static Protocols,
    pub gateway: String,
    pub tenant: String,
    pub space: String,
    pub state_dir: PathBuf,
    pub save_every: Duration,
    pub listen: SocketAddr,
    pub token: Option<Secret>,
    pub read_token: Option<Secret>,
    pub webrtc: Arc<WebRtcSettings>,
    pub uplink: Option<Arc<UplinkSettings>>,
    /// A certificate chain and its key.
    pub certificate: Option<(PathBuf, PathBuf)>,
    pub apps: IndexMap<TwinId, Arc<AppSettings>>,
    pub links: IndexMap<Arc<str>, Arc<LinkSettings>>,
    /// Whether twins can exist that no rule of this site makes.
    pub has_other_twins: bool,
    /// Every link that is named, sound or not.
    pub(super) link_names: Vec<String>,
}

impl Settings {
    pub(super) fn compile(
        protocols: &'static Protocols,
        node: &Node,
        dir: &Path,
        faults: &mut Faults,
    ) -> Self {
        let (gateway, http) = (node.at("gateway"), node.at("http"));
        let mut id = |key: &str, default: &str| {
            let given = gateway.at(key);
            given
                .text()
                .inspect(|text| check_id(text, given.span, faults))
                .unwrap_or(default)
                .to_owned()
        };
        let (gateway_id, tenant) = (id("id", "gateway"), id("tenant", "default"));
        let [token, read_token] = ["token", "read_token"].map(|key| {
            let token = http.at(key).text()?;
            if token.is_empty() || !token.chars().all(|c| c.is_ascii_graphic()) {
                faults.error(
                    http.at(key).span,
                    "the token is empty or cannot stand in a header",
                    "use ASCII without spaces, or remove the key",
                );
            }
            Some(Secret::new(token))
        });
        if token.is_some() && token == read_token {
            faults.error(
                http.key_span("read_token"),
                "the two tokens are the same",
                "give each its own",
            );
        }
        let mut apps = IndexMap::new();
        for (id, span, app) in node.at("apps").entries() {
            check_id(id, span, faults);
            apps.extend(
                AppSettings::compile(id, app, faults).map(|app| (app.id.clone(), Arc::new(app))),
            );
        }
        let mut links = IndexMap::new();
        for (name, span, link) in node.at("links").entries() {
            check_id(name, span, faults);
            links.extend(
                LinkSettings::compile(
                    &LinkSource {
                        name,
                        node: link,
                        dir,
                    },
                    protocols.list(),
                    faults,
                )
                .map(|link| (link.name.clone(), Arc::new(link))),
            );
        }
        Self {
            space: gateway.at("space").string().unwrap_or(gateway_id.clone()),
            gateway: gateway_id,
            dir: dir.to_owned(),
            protocols,
            certificate: certificate(http, dir, faults),
            apps,
            tenant,
            state_dir: dir.join(gateway.at("state_dir").text().unwrap_or("state")),
            save_every: gateway
                .at("save_every")
                .duration()
                .unwrap_or(Duration::from_secs(60)),
            listen: socket_address(http.at("listen"), faults)
                .unwrap_or((Ipv4Addr::LOCALHOST, 55000).into()),
            token,
            read_token,
            webrtc: Arc::new(WebRtcSettings::compile(node.at("webrtc"), faults)),
            links,
            uplink: UplinkSettings::compile(node.at("uplink"), dir, faults).map(Arc::new),
            has_other_twins: node.has("apps") || node.has("uplink"),
            link_names: node
                .at("links")
                .entries()
                .map(|(name, ..)| name.to_owned())
                .collect(),
        }
    }
}

pub fn check_id(text: &str, span: Span, faults: &mut Faults) {
    if TwinId::new(text).is_none() {
        faults.error(span, format!("\"{text}\" cannot be an id"), TwinId::RULE);
    }
}

pub fn socket_address(node: &Node, faults: &mut Faults) -> Option<SocketAddr> {
    let text = node.text()?.trim();
    let parsed = text.replace("localhost:", "127.0.0.1:").parse().ok();
    if parsed.is_none() {
        faults.error(
            node.span,
            format!("\"{text}\" is not an address and port"),
            "write it like 127.0.0.1:1883, or 0.0.0.0:1883 for every interface",
        );
    }
    parsed
}

pub fn file(node: &Node, dir: &Path, faults: &mut Faults) -> Option<PathBuf> {
    let path = dir.join(node.text()?);
    if !path.is_file() {
        faults.error(
            node.span,
            format!("there is no file {}", path.display()),
            "a relative path starts at the site's folder",
        );
    }
    Some(path)
}

/// `cert_file` and `key_file`.
pub fn certificate(table: &Node, dir: &Path, faults: &mut Faults) -> Option<(PathBuf, PathBuf)> {
    needs(
        table,
        &[("cert_file", "key_file"), ("key_file", "cert_file")],
        faults,
    );
    file(table.at("cert_file"), dir, faults).zip(file(table.at("key_file"), dir, faults))
}

/// `username` and `password`.
pub fn login_in_url(span: Span, faults: &mut Faults) {
    faults.error(
        span,
        "the URL holds a login",
        "give it as username and password, where no character needs escaping",
    );
}

pub fn login(table: &Node, faults: &mut Faults) -> Option<(String, Secret)> {
    needs(table, &[("password", "username")], faults);
    Some((
        table.at("username").string()?,
        Secret::new(table.at("password").text().unwrap_or_default()),
    ))
}

/// Each pair is a key, and another that must be given with it.
pub fn needs(table: &Node, pairs: &[(&str, &str)], faults: &mut Faults) {
    for (given, needed) in pairs
        .iter()
        .filter(|(given, needed)| table.has(given) && !table.has(needed))
    {
        faults.error(
            table.key_span(given),
            format!("\"{given}\" needs \"{needed}\""),
            "add it",
        );
    }
}
