//! Who a connection claims to be, and how often it may be wrong.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use axum::http::request::Parts;
use parking_lot::Mutex;
use serde::Deserialize;

use crate::site::{Credential, Secret};
use crate::twins::RateLimit;

const FAILURES: RateLimit = RateLimit::new(10, Duration::from_secs(6));
const MAX_REMEMBERED: usize = 10_000;
const PROXY_HEADERS: [&str; 6] = [
    "forwarded",
    "via",
    "x-forwarded-for",
    "x-forwarded-host",
    "x-forwarded-proto",
    "x-real-ip",
];

/// The address that a request came from, as an extension of it.
#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Auth {
    instance_id: Option<String>,
    device_id: Option<String>,
    access_key: Option<String>,
}

impl Auth {
    /// The app, and what it shows.
    pub fn claim(self, request: &Parts) -> Result<(String, Credential), &'static str> {
        match self {
            Self {
                device_id: Some(app),
                access_key: Some(key),
                ..
            } => Ok((app, Credential::Key(Secret::new(key)))),
            Self {
                instance_id: Some(app),
                ..
            } => Ok((
                app,
                local(request).ok_or(
                    "an app without a key signs in from this machine only, and not through a proxy",
                )?,
            )),
            _ => Err("auth needs instanceId, or deviceId and accessKey"),
        }
    }
}

pub fn peer(request: &Parts) -> Option<IpAddr> {
    request
        .extensions
        .get::<Peer>()
        .map(|peer| peer.0.to_canonical())
}

fn local(request: &Parts) -> Option<Credential> {
    let header = |name: &str| {
        request
            .headers
            .get(name)
            .map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned())
    };
    let host = header("host")?;
    // A page whose own name was made to resolve to this machine sends no foreign Origin; its Host
    // gives it away. "phyos" is where the client looks when it is given no URL.
    let names_this_machine = match url::Url::parse(&format!("http://{host}")).ok()?.host()? {
        url::Host::Domain(name) => name == "localhost" || name == "phyos",
        url::Host::Ipv4(address) => address.is_loopback() || address.is_unspecified(),
        url::Host::Ipv6(address) => address.is_loopback(),
    };
    let is_direct = PROXY_HEADERS
        .iter()
        .all(|name| !request.headers.contains_key(*name));
    let origin = header("origin").filter(|origin| {
        origin
            .split_once("://")
            .is_none_or(|(_, authority)| authority != host)
    });
    (peer(request)?.is_loopback() && names_this_machine && is_direct)
        .then_some(Credential::Local { origin })
}

/// An address, and the app whose key it tries; `None` for all other failures.
type Knocker = (Option<IpAddr>, Option<String>);

/// Counts failed sign-ins by address and app, so that one app with a wrong key locks out no other.
#[derive(Default)]
pub struct Door(Mutex<HashMap<Knocker, RateLimit>>);

impl Door {
    pub fn knocker(address: Option<IpAddr>, app: Option<&str>) -> Knocker {
        // One IPv6 host has a whole /64 to choose from.
        let network = |address| {
            if let IpAddr::V6(own) = address {
                IpAddr::V6((own.to_bits() >> 64 << 64).into())
            } else {
                address
            }
        };
        (address.map(network), app.map(str::to_owned))
    }

    pub fn is_shut(&self, knocker: &Knocker, now: Instant) -> bool {
        self.0
            .lock()
            .get(knocker)
            .is_some_and(|allowance| allowance.wait_until(now).is_some())
    }

    pub fn failed(&self, knocker: Knocker, now: Instant) {
        let mut knockers = self.0.lock();
        if knockers.len() >= MAX_REMEMBERED {
            knockers.retain(|_, allowance| allowance.wait_until(now).is_some());
        }
        if knockers.len() < MAX_REMEMBERED {
            knockers.entry(knocker).or_insert(FAILURES).take(now);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn local_origin(peer: &str, headers: &[(&str, &str)]) -> Option<Option<String>> {
        let request = headers
            .iter()
            .fold(axum::http::Request::builder(), |request, (name, value)| {
                request.header(*name, *value)
            });
        let Credential::Local { origin } = local(
            &request
                .extension(Peer(peer.parse().unwrap()))
                .body(())
                .unwrap()
                .into_parts()
                .0,
        )?
        else {
            unreachable!()
        };
        Some(origin)
    }

    #[test]
    fn only_a_direct_connection_from_this_machine_is_local() {
        let host = ("host", "127.0.0.1:55000");
        assert_eq!(
            local_origin(
                "::ffff:127.0.0.1",
                &[host, ("origin", "http://127.0.0.1:55000")]
            ),
            Some(None)
        );
        assert_eq!(
            local_origin("127.0.0.1", &[host, ("origin", "null")]),
            Some(Some("null".to_owned()))
        );
        assert_eq!(local_origin("192.0.2.1", &[host]), None);
        assert_eq!(
            local_origin("127.0.0.1", &[host, ("x-forwarded-for", "127.0.0.1")]),
            None
        );
        assert_eq!(
            local_origin(
                "127.0.0.1",
                &[
                    ("host", "page.example:55000"),
                    ("origin", "http://page.example:55000")
                ]
            ),
            None
        );
    }

    #[test]
    fn failures_shut_the_door_for_a_while_and_for_that_app_alone() {
        let (door, now) = (Door::default(), Instant::now());
        let knocker = |address: &str, app| Door::knocker(address.parse().ok(), Some(app));
        (0..10).for_each(|_| door.failed(knocker("2001:db8::1", "till"), now));
        assert!(door.is_shut(&knocker("2001:db8::2", "till"), now));
        assert!(!door.is_shut(&knocker("2001:db8::1", "kiosk"), now));
        assert!(!door.is_shut(
            &knocker("2001:db8::1", "till"),
            now + Duration::from_secs(6)
        ));
    }
}
