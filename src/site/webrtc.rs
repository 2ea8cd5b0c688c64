//! The `[webrtc]` table.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use url::Url;

use super::checks::needs;
use super::secret::Secret;
use crate::files::{Faults, Key, Node, Shape};

const STUN: Key<Vec<String>> = Key::texts(
    "stun",
    "STUN servers, as stun:host:port. There is no default.",
);
const TURN: Key<Vec<String>> = Key::texts(
    "turn",
    "TURN servers, as turn:host:port or turns:host:port.",
);
const TURN_SECRET: Key<String> = Key::text(
    "turn_secret",
    "The TURN servers' shared secret, from which short-lived credentials are made.",
);
const TURN_USERNAME: Key<String> = Key::text(
    "turn_username",
    "A fixed TURN user, in place of turn_secret.",
);
const TURN_PASSWORD: Key<String> = Key::text("turn_password", "That user's password.");
const PORTS: Key<String> = Key::text(
    "ports",
    "The UDP ports to use, one for each peer, such as 50000-50199. The default is any.",
);
const ADVERTISE: Key<Vec<String>> = Key::texts(
    "advertise",
    "Further addresses at which peers reach these ports, such as that of a router.",
);

pub static WEBRTC: Shape = Shape::Keys(&[&[
    STUN.spec(),
    TURN.spec(),
    TURN_SECRET.spec(),
    TURN_USERNAME.spec(),
    TURN_PASSWORD.spec(),
    PORTS.spec(),
    ADVERTISE.spec(),
]]);

#[derive(Debug)]
pub struct WebRtcSettings {
    pub stun: Vec<String>,
    /// The servers' URLs, and the one login that they share.
    pub turn: Option<(Vec<String>, TurnLogin)>,
    pub ports: Option<RangeInclusive<u16>>,
    pub advertise: Vec<IpAddr>,
}

#[derive(Debug)]
pub enum TurnLogin {
    Shared(Secret),
    /// A user and a password.
    Fixed(String, Secret),
}

impl WebRtcSettings {
    pub(super) fn compile(node: &Node, faults: &mut Faults) -> Self {
        let turn_login = turn_login(node, faults);
        let turn_urls = server_urls(node, &TURN, faults);

        let ports = Syntax {
            what: "a range of ports",
            example: "50000-50199",
        };
        let address = Syntax {
            what: "an IP address",
            example: "203.0.113.7",
        };

        Self {
            stun: server_urls(node, &STUN, faults),
            turn: turn_login.map(|login| (turn_urls, login)),
            ports: ports.parse(node.at(PORTS), port_range, faults),
            advertise: address.parse_all(node.at(ADVERTISE), |text| text.parse().ok(), faults),
        }
    }
}

fn turn_login(table: &Node, faults: &mut Faults) -> Option<TurnLogin> {
    needs(table, TURN_USERNAME, TURN_PASSWORD, faults);
    needs(table, TURN_PASSWORD, TURN_USERNAME, faults);
    needs(table, TURN_USERNAME, TURN, faults);
    needs(table, TURN_SECRET, TURN, faults);

    if table.has(TURN) && table.has(TURN_SECRET) == table.has(TURN_USERNAME) {
        faults.error(
            table.key_span(TURN),
            "a TURN server needs one kind of login",
            "give either turn_secret, or turn_username and turn_password",
        );
    }

    match (TURN_SECRET.read(table), TURN_USERNAME.read(table)) {
        (Some(secret), None) => Some(TurnLogin::Shared(Secret::new(secret))),
        (None, Some(username)) => {
            let password = TURN_PASSWORD.read(table).unwrap_or_default();
            Some(TurnLogin::Fixed(username, Secret::new(password)))
        }
        _ => None,
    }
}

/// The name of `key` is also the scheme of its URLs.
fn server_urls(table: &Node, key: &Key<Vec<String>>, faults: &mut Faults) -> Vec<String> {
    let scheme = key.name();
    let syntax = Syntax {
        what: "a server's URL",
        example: &format!("{scheme}:ice.example:3478"),
    };

    syntax.parse_all(table.at(key), |text| server_url(text, scheme), faults)
}

fn server_url(text: &str, scheme: &str) -> Option<String> {
    let (given, server) = text.split_once(':')?;
    let without_tls = given.strip_suffix('s').unwrap_or(given);

    // These URLs have no `//`, without which the parser sees no host.
    let url = Url::parse(&format!("x://{server}")).ok()?;
    let is_host = url.has_host() && url.path().is_empty() && !server.contains('@');

    (is_host && without_tls == scheme).then(|| text.to_owned())
}

fn port_range(text: &str) -> Option<RangeInclusive<u16>> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let first: u16 = first.trim().parse().ok()?;
    let last = last.trim().parse().ok()?;

    (0 < first && first <= last).then_some(first..=last)
}

/// What a fault says of a value that cannot be parsed.
struct Syntax<'a> {
    what: &'a str,
    example: &'a str,
}

impl Syntax<'_> {
    fn parse<T>(
        &self,
        node: &Node,
        parse: impl Fn(&str) -> Option<T>,
        faults: &mut Faults,
    ) -> Option<T> {
        let value = parse(node.text()?.trim());

        if value.is_none() {
            faults.error(
                node.span,
                format!("this is not {}", self.what),
                format!("write it like {}", self.example),
            );
        }
        value
    }

    fn parse_all<T>(
        &self,
        list: &Node,
        parse: impl Fn(&str) -> Option<T>,
        faults: &mut Faults,
    ) -> Vec<T> {
        let items = list.items().iter();
        items
            .filter_map(|item| self.parse(item, &parse, faults))
            .collect()
    }
}
