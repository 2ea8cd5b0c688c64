//! The settings of `rtsp` links.

use std::sync::Arc;
use std::time::Duration;

use url::Url;

use crate::files::{Defaulted, Faults, Key, Node, Shape, Span, TYPE};
use crate::identity::Place;
use crate::site::checks::check_id;
use crate::site::login::{login, refuse_login_in_url};
use crate::site::{LinkConfig, LinkSource, LinkType, Secret};

pub const MAIN_STREAM: &str = "main";
/// What a viewer may also call the main stream.
pub const DEFAULT_STREAM: &str = "default";
/// The family of the places that discovery finds.
pub const ONVIF_FAMILY: &str = "onvif";
const DEFAULT_PORT: u16 = 554;

const URL: Key<String> = Key::text("url", "The camera's main stream, as rtsp://host:port/path.");
const STREAMS: Key = Key::nested(
    "streams",
    &Shape::Named(&Shape::Text),
    "The URLs of its other streams, by name.",
);
const ONVIF: Key<Vec<String>> = Key::texts(
    "onvif",
    "The network interfaces on which to discover cameras by ONVIF.",
);
const USERNAME: Key<String> = Key::text("username", "The user that the gateway signs in as.");
const PASSWORD: Key<String> = Key::text("password", "That user's password.");
const WARM: Key<bool> = Key::boolean("warm", "Keep the streams running while nobody watches.");
const MAX_VIEWERS: Defaulted<usize> =
    Key::integer("max_viewers", 1, 256, "The most viewers of one camera.").or("16");
const TIMEOUT: Defaulted<Duration> = Key::duration(
    "timeout",
    100,
    "How long a camera may take to answer, or be silent.",
)
.or("5s");
const RESCAN: Defaulted<Duration> = Key::duration(
    "rescan",
    100,
    "How often an unwatched camera is asked whether it is there, and new ones are sought.",
)
.or("30s");

pub static LINK_TYPES: [LinkType; 1] = [LinkType {
    name: "rtsp",
    keys: &[&[
        URL.spec(),
        STREAMS.spec(),
        ONVIF.spec(),
        USERNAME.spec(),
        PASSWORD.spec(),
        WARM.spec(),
        MAX_VIEWERS.spec(),
        TIMEOUT.spec(),
        RESCAN.spec(),
    ]],
    compile,
    scan: None,
}];

#[derive(Debug, PartialEq)]
pub struct RtspSettings {
    /// Of the camera that the site names, with the main one first. Empty if it names none.
    pub streams: Vec<StreamSource>,
    /// The interfaces to discover cameras on, by name or address.
    pub onvif: Vec<String>,
    pub login: Option<(String, Secret)>,
    pub warm: bool,
    pub max_viewers: usize,
    pub timeout: Duration,
    pub rescan: Duration,
}

/// Where one of a camera's streams is fetched.
#[derive(Clone, Debug, PartialEq)]
pub struct StreamSource {
    pub name: String,
    pub url: Url,
}

impl StreamSource {
    pub fn is_main(&self) -> bool {
        self.name == MAIN_STREAM
    }
}

impl RtspSettings {
    /// Of the camera that the site names. The path stays out of it, since some cameras take a
    /// password there.
    pub fn address(&self) -> Option<&str> {
        Some(self.streams.first()?.url.authority())
    }

    /// The same, always with its port.
    pub fn endpoint(&self) -> Option<String> {
        let url = &self.streams.first()?.url;
        let host = url.host_str().unwrap_or_default();

        Some(format!("{host}:{}", url.port().unwrap_or(DEFAULT_PORT)))
    }

    pub fn discovers(&self) -> bool {
        !self.onvif.is_empty()
    }
}

impl LinkConfig for RtspSettings {
    fn covers(&self, place: &Place) -> bool {
        match place.family.as_deref() {
            Some(family) => family == ONVIF_FAMILY && self.discovers(),
            None => place.host.is_none() && self.address() == Some(&place.address),
        }
    }

    fn named_addresses(&self) -> Vec<&str> {
        Vec::from_iter(self.address())
    }

    fn complete(&self, place: &mut Place) {
        if self.address() != Some(&place.address) {
            place.family = Some(ONVIF_FAMILY.into());
        }
    }
}

fn compile(link: &LinkSource, faults: &mut Faults) -> Option<Arc<dyn LinkConfig>> {
    let node = link.node;

    let has_main_stream = node.has(URL) || node.at(STREAMS).has(MAIN_STREAM);
    let only_discovers = node.has(ONVIF) && !node.has(STREAMS);
    if !has_main_stream && !only_discovers {
        faults.error(
            node.key_span(TYPE),
            "this rtsp link has no main stream",
            "name a camera with url, or only interfaces to discover cameras on with onvif",
        );
    }

    Some(Arc::new(RtspSettings {
        streams: streams(node, faults),
        onvif: ONVIF.read(node).unwrap_or_default(),
        login: login(node, USERNAME, PASSWORD, faults),
        warm: WARM.is_set(node),
        max_viewers: MAX_VIEWERS.read(node),
        timeout: TIMEOUT.read(node),
        rescan: RESCAN.read(node),
    }))
}

fn streams(node: &Node, faults: &mut Faults) -> Vec<StreamSource> {
    let mut streams = Vec::new();
    if let Some(url) = stream_url(node.at(URL), faults) {
        let name = MAIN_STREAM.to_owned();
        streams.push(StreamSource { name, url });
    }

    for (name, span, given) in node.at(STREAMS).entries() {
        check_name(name, span, &streams, faults);

        if let Some(url) = stream_url(given, faults) {
            let name = name.to_owned();
            streams.push(StreamSource { name, url });
        }
    }

    streams.sort_by_key(|stream| !stream.is_main());
    streams
}

fn check_name(name: &str, span: Span, earlier: &[StreamSource], faults: &mut Faults) {
    check_id(name, span, faults);

    if name == DEFAULT_STREAM || earlier.iter().any(|stream| stream.name == name) {
        faults.error(
            span,
            format!("\"{name}\" is the name of the main stream"),
            "give this one another",
        );
    }
}

fn stream_url(node: &Node, faults: &mut Faults) -> Option<Url> {
    let text = node.text()?.trim();
    let url = Url::parse(text)
        .ok()
        .filter(|url| url.scheme() == "rtsp" && url.has_host());

    // An unescaped password can make the URL unreadable.
    let has_login = match &url {
        Some(url) => url.authority().contains('@'),
        None => text.contains('@'),
    };
    if has_login {
        refuse_login_in_url(node.span, faults);
        return None;
    }

    if url.is_none() {
        faults.error(
            node.span,
            "this is not an RTSP URL",
            "write it like rtsp://192.168.1.20:554/stream1",
        );
    }
    url
}
