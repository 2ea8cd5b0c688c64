//! The `[webrtc]` table.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use super::Secret;
use super::settings::needs;
use crate::files::shape::{TEXTS, key};
use crate::files::{Faults, Node, Shape};

pub static WEBRTC: Shape = Shape::Keys(&[&[
    key(
        "stun",
        &TEXTS,
        "STUN servers, as stun:host:port. There is no default.",
    ),
    key(
        "turn",
        &TEXTS,
        "TURN servers, as turn:host:port or turns:host:port.",
    ),
    key(
        "turn_secret",
        &Shape::Text,
        "The TURN servers' shared secret, from which short-lived credentials are made.",
    ),
    key(
        "turn_username",
        &Shape::Text,
        "A fixed TURN user, in place of turn_secret.",
    ),
    key("turn_password", &Shape::Text, "That user's password."),
    key(
        "ports",
        &Shape::Text,
        "The UDP ports to use, one for each peer, such as 50000-50199. The default is any.",
    ),
    key(
        "advertise",
        &TEXTS,
        "Further addresses at which peers reach these ports, such as that of a router.",
    ),
]]);

#[derive(Debug)]
pub struct WebRtcSettings {
    pub stun: Vec<String>,
    pub turn: Option<(Vec<String>, TurnLogin)>,
    pub ports: Option<RangeInclusive<u16>>,
    pub advertise: Vec<IpAddr>,
}

#[derive(Debug)]
pub enum TurnLogin {
    Shared(Secret),
    Fixed(String, Secret),
}

impl WebRtcSettings {
    pub(super) fn compile(node: &Node, faults: &mut Faults) -> Self {
        let (user, password) = ("turn_username", "turn_password");
        needs(
            node,
            &[
                (user, password),
                (password, user),
                (user, "turn"),
                ("turn_secret", "turn"),
            ],
            faults,
        );
        let secret = |key| node.at(key).text().map(Secret::new);
        let login = secret("turn_secret").map(TurnLogin::Shared).xor(
            node.at(user)
                .string()
                .map(|user| TurnLogin::Fixed(user, secret(password).unwrap_or(Secret::new("")))),
        );
        if node.has("turn") && node.has("turn_secret") == node.has(user) {
            faults.error(
                node.key_span("turn"),
                "a TURN server needs one kind of login",
                "give either turn_secret, or turn_username and turn_password",
            );
        }
        let [stun, turn] = ["stun", "turn"].map(|scheme| {
            let server = |text: &str| {
                let (given, rest) = text.split_once(':')?;
                let is_host = url::Url::parse(&format!("x://{rest}")).is_ok_and(|url| {
                    url.has_host() && url.path().is_empty() && !rest.contains('@')
                });
                (is_host && given.strip_suffix('s').unwrap_or(given) == scheme)
                    .then(|| text.to_owned())
            };
            parsed(
                node.at(scheme),
                server,
                "a server's URL",
                &format!("{scheme}:ice.example:3478"),
                faults,
            )
        });
        let range = |text: &str| {
            let (first, last) = text.split_once('-').unwrap_or((text, text));
            let range = first.trim().parse::<u16>().ok()?..=last.trim().parse().ok()?;
            (!range.is_empty() && *range.start() > 0).then_some(range)
        };
        Self {
            stun,
            turn: login.map(|login| (turn, login)),
            ports: parsed(
                node.at("ports"),
                range,
                "a range of ports",
                "50000-50199",
                faults,
            )
            .pop(),
            advertise: parsed(
                node.at("advertise"),
                |text| text.parse().ok(),
                "an IP address",
                "203.0.113.7",
                faults,
            ),
        }
    }
}

fn parsed<T>(
    list: &Node,
    parse: impl Fn(&str) -> Option<T>,
    what: &str,
    example: &str,
    faults: &mut Faults,
) -> Vec<T> {
    let one = |item: &Node| {
        let value = parse(item.text()?.trim());
        if value.is_none() {
            faults.error(
                item.span,
                format!("this is not {what}"),
                format!("write it like {example}"),
            );
        }
        value
    };
    list.items().iter().filter_map(one).collect()
}
