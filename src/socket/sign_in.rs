//! Who a connection claims to be, and whether it is let in.

use std::net::IpAddr;
use std::time::Instant;

use axum::http::request::Parts;
use serde::Deserialize;
use url::{Host, Url};

use super::lockout::{Client, Lockout, network_of};
use crate::hub::{Hub, Outlet, SessionId};
use crate::identity::TwinId;
use crate::site::{Credential, Secret};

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

impl Peer {
    /// The same for all addresses that one host can choose from.
    pub fn network(self) -> IpAddr {
        network_of(self.0.to_canonical())
    }
}

/// What a client sends as it connects.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Auth {
    instance_id: Option<String>,
    device_id: Option<String>,
    access_key: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum SignInError {
    #[error("auth needs instanceId, or deviceId and accessKey")]
    Incomplete,
    #[error("an app without a key signs in from this machine only, and not through a proxy")]
    NotLocal,
    #[error("the site does not admit this app: it is not declared, or its key or origin is wrong")]
    NotAdmitted,
    #[error("too many failed sign-ins; try again later")]
    LockedOut,
}

struct Claim {
    app: String,
    credential: Credential,
}

impl Auth {
    fn into_claim(self, request: &Parts) -> Result<Claim, SignInError> {
        if let (Some(app), Some(key)) = (self.device_id, self.access_key) {
            let credential = Credential::Key(Secret::new(key));
            return Ok(Claim { app, credential });
        }

        let app = self.instance_id.ok_or(SignInError::Incomplete)?;
        let credential = local_credential(request).ok_or(SignInError::NotLocal)?;
        Ok(Claim { app, credential })
    }
}

/// Opens a session at the hub. A refusal is counted and logged.
pub fn sign_in(
    auth: Auth,
    request: &Parts,
    outlet: Box<dyn Outlet>,
    hub: &Hub,
    lockout: &Lockout,
) -> Result<SessionId, SignInError> {
    let site = hub.site();
    let claim = auth.into_claim(request);
    let declared = match &claim {
        Ok(claim) => site.settings.apps.get(claim.app.as_str()),
        Err(_) => None,
    };

    let shows_key = claim
        .as_ref()
        .is_ok_and(|claim| matches!(claim.credential, Credential::Key(_)));
    let key_owner = declared.filter(|app| shows_key && app.has_key());

    let now = Instant::now();
    let address = peer_address(request);
    let client = Client::new(address, key_owner.map(|app| app.id.as_str()));
    let is_locked = lockout.is_locked(&client, now);

    let error = match claim {
        // During a lockout no key is even compared. Apps without one have nothing to guess.
        Ok(_) if is_locked && key_owner.is_some() => SignInError::LockedOut,
        Ok(claim) => match hub.sign_in(&claim.app, claim.credential, outlet) {
            Some(session) => return Ok(session),
            None if is_locked => SignInError::LockedOut,
            None => SignInError::NotAdmitted,
        },
        Err(_) if is_locked => SignInError::LockedOut,
        Err(error) => error,
    };

    lockout.count_failure(client, now);
    hub.count_refused_sign_in();
    log_refusal(declared.map(|app| &app.id), address, &error);
    Err(error)
}

/// Only a declared app is named, since what another gives as its name may be a key in the wrong
/// field.
fn log_refusal(declared: Option<&TwinId>, address: Option<IpAddr>, error: &SignInError) {
    let who = match declared {
        Some(app) => format!("the app {app}"),
        None => "an undeclared app".to_owned(),
    };
    let address = address.as_ref().map(IpAddr::to_string).unwrap_or_default();

    tracing::warn!("refused {who} at {address}: {error}");
}

fn peer_address(request: &Parts) -> Option<IpAddr> {
    let Peer(address) = request.extensions.get()?;
    Some(address.to_canonical())
}

/// `None` unless the request comes straight from this machine.
fn local_credential(request: &Parts) -> Option<Credential> {
    let host = header_text(request, "host")?;
    let is_proxied = PROXY_HEADERS
        .iter()
        .any(|name| request.headers.contains_key(*name));
    if is_proxied || !peer_address(request)?.is_loopback() || !names_this_machine(&host) {
        return None;
    }

    let origin = header_text(request, "origin").filter(|origin| !is_own_origin(origin, &host));
    Some(Credential::Local { origin })
}

fn header_text(request: &Parts, name: &str) -> Option<String> {
    let value = request.headers.get(name)?;
    Some(String::from_utf8_lossy(value.as_bytes()).into_owned())
}

/// Guards against DNS rebinding: a page whose own name was made to resolve to this machine sends no
/// foreign Origin, but its Host gives it away.
fn names_this_machine(host: &str) -> bool {
    let Ok(url) = Url::parse(&format!("http://{host}")) else {
        return false;
    };

    match url.host() {
        // PhyStack's client connects to "phyos" when it is given no URL.
        Some(Host::Domain(name)) => name == "localhost" || name == "phyos",
        Some(Host::Ipv4(address)) => address.is_loopback() || address.is_unspecified(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Whether the page was served by the gateway itself.
fn is_own_origin(origin: &str, host: &str) -> bool {
    origin
        .split_once("://")
        .is_some_and(|(_scheme, authority)| authority == host)
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOST: (&str, &str) = ("host", "127.0.0.1:55000");

    fn credential(peer: &str, headers: &[(&str, &str)]) -> Option<Credential> {
        let mut request = axum::http::Request::builder().extension(Peer(peer.parse().unwrap()));
        for (name, value) in headers {
            request = request.header(*name, *value);
        }

        let (parts, ()) = request.body(()).unwrap().into_parts();
        local_credential(&parts)
    }

    #[test]
    fn a_local_page_has_an_origin_only_if_the_gateway_did_not_serve_it() {
        let own_origin = ("origin", "http://127.0.0.1:55000");
        let own = credential("::ffff:127.0.0.1", &[HOST, own_origin]);
        assert!(matches!(own, Some(Credential::Local { origin: None })));

        let Some(Credential::Local { origin }) =
            credential("127.0.0.1", &[HOST, ("origin", "null")])
        else {
            panic!("it is local");
        };
        assert_eq!(origin.as_deref(), Some("null"));
    }

    #[test]
    fn only_a_direct_connection_from_this_machine_is_local() {
        assert!(credential("192.0.2.1", &[HOST]).is_none());

        let proxied = [HOST, ("x-forwarded-for", "127.0.0.1")];
        assert!(credential("127.0.0.1", &proxied).is_none());

        let rebound = [
            ("host", "page.example:55000"),
            ("origin", "http://page.example:55000"),
        ];
        assert!(credential("127.0.0.1", &rebound).is_none());
    }
}
