//! The settings of `rtsp` links.

use std::time::Duration;

use url::Url;

use crate::files::shape::{TEXTS, key, required};
use crate::files::{Faults, Node, Shape};
use crate::identity::Place;
use crate::site::settings::{check_id, login, login_in_url};
use crate::site::{LinkConfig, LinkType, Secret};

pub static LINK_TYPES: [LinkType; 1] = [LinkType {
    name: "rtsp",
    keys: &[&KEYS],
    compile: |link, faults| {
        Some(std::sync::Arc::new(RtspSettings::compile(
            link.node, faults,
        )))
    },
    scan: None,
}];

impl LinkConfig for RtspSettings {
    fn covers(&self, place: &Place) -> bool {
        Self::covers(self, place)
    }
}

static KEYS: [crate::files::KeySpec; 9] = [
    key(
        "url",
        &Shape::Text,
        "The camera's main stream, as rtsp://host:port/path.",
    ),
    key(
        "streams",
        &Shape::Named(&Shape::Text),
        "The URLs of its other streams, by name.",
    ),
    key(
        "onvif",
        &TEXTS,
        "The network interfaces on which to discover cameras by ONVIF.",
    ),
    key(
        "username",
        &Shape::Text,
        "The user that the gateway signs in as.",
    ),
    key("password", &Shape::Text, "That user's password."),
    key(
        "warm",
        &Shape::Boolean,
        "Keep the streams running while nobody watches.",
    ),
    key(
        "max_viewers",
        &Shape::Integer(1, 256),
        "The most viewers of one camera. The default is 16.",
    ),
    key(
        "timeout",
        &Shape::Duration(100),
        "How long a camera may take to answer, or be silent. The default is 5s.",
    ),
    key(
        "rescan",
        &Shape::Duration(100),
        "How often an unwatched camera is asked whether it is there, and new ones are sought. The default is 30s.",
    ),
];

#[derive(Debug, PartialEq)]
pub struct RtspSettings {
    /// Of the camera that the site names, with the main one first. Empty if it names none.
    pub streams: Vec<(String, Url)>,
    pub onvif: Vec<String>,
    pub login: Option<(String, Secret)>,
    pub warm: bool,
    pub max_viewers: usize,
    pub timeout: Duration,
    pub rescan: Duration,
}

impl RtspSettings {
    pub const MAIN_STREAM: &str = "main";
    /// The family of the places that discovery finds.
    pub const ONVIF: &str = "onvif";

    pub(super) fn compile(node: &Node, faults: &mut Faults) -> Self {
        let others = node.at("streams").entries();
        let mut streams = Vec::new();
        for (name, span, given) in node
            .get("url")
            .map(|url| (Self::MAIN_STREAM, url.span, url))
            .into_iter()
            .chain(others)
        {
            check_id(name, span, faults);
            if name == "default" || streams.iter().any(|(taken, _)| taken == name) {
                faults.error(
                    span,
                    format!("\"{name}\" is the name of the main stream"),
                    "give this one another",
                );
            }
            streams.extend(stream_url(given, faults).map(|url| (name.to_owned(), url)));
        }
        streams.sort_by_key(|(name, _)| name != Self::MAIN_STREAM);
        if !node.has("url")
            && !node.at("streams").has(Self::MAIN_STREAM)
            && (node.has("streams") || !node.has("onvif"))
        {
            faults.error(
                node.key_span("type"),
                "this rtsp link has no main stream",
                "name a camera with url, or only interfaces to discover cameras on with onvif",
            );
        }
        Self {
            streams,
            onvif: node.at("onvif").strings(),
            login: login(node, faults),
            warm: node.at("warm").boolean().unwrap_or(false),
            max_viewers: node.at("max_viewers").integer().unwrap_or(16),
            timeout: node
                .at("timeout")
                .duration()
                .unwrap_or(Duration::from_secs(5)),
            rescan: node
                .at("rescan")
                .duration()
                .unwrap_or(Duration::from_secs(30)),
        }
    }

    /// Of the camera that the site names. The path stays out of it, since some cameras take a
    /// password there.
    pub fn address(&self) -> Option<&str> {
        self.streams.first().map(|(_, url)| url.authority())
    }

    pub(super) fn covers(&self, place: &Place) -> bool {
        match place.family.as_deref() {
            Some(family) => family == Self::ONVIF && !self.onvif.is_empty(),
            None => place.host.is_none() && self.address() == Some(&place.address),
        }
    }
}

fn stream_url(node: &Node, faults: &mut Faults) -> Option<Url> {
    let text = node.text()?.trim();
    let url = Url::parse(text)
        .ok()
        .filter(|url| url.scheme() == "rtsp" && url.has_host());
    // An unescaped password can make the URL unreadable, or move the @ out of its authority.
    if url
        .as_ref()
        .map_or(text.contains('@'), |url| url.authority().contains('@'))
    {
        login_in_url(node.span, faults);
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
