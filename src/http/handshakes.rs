//! A rate limit, places and CORS for Socket.IO, which takes a connection before it knows whose it
//! is.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;

use super::error::Error;
use super::places::{Holder, Place};
use crate::socket::{Peer, Sessions};
use crate::twins::RateLimit;

/// For each address. A connection that does not sign in lasts ten seconds, so this also bounds how
/// many of those are open.
const HANDSHAKES: RateLimit = RateLimit::new(200, Duration::from_millis(50));
/// With so many addresses, those that have been quiet are forgotten.
const MAX_ADDRESSES: usize = 4096;

#[derive(Default)]
pub struct HandshakeLimits(Mutex<HashMap<IpAddr, RateLimit>>);

impl HandshakeLimits {
    /// Counts the request if it opens a connection.
    fn admit(&self, request: &Request) -> Result<(), Error> {
        let Some(Peer(address)) = request.extensions().get() else {
            return Ok(());
        };
        if session_id(request).is_some() {
            return Ok(());
        }

        let now = Instant::now();
        let mut limits = self.0.lock();
        if limits.len() >= MAX_ADDRESSES {
            limits.retain(|_, limit| !limit.is_full(now));
        }

        let is_admitted = limits.entry(*address).or_insert(HANDSHAKES).take(now);
        if !is_admitted {
            return Err(Error::TooManyHandshakes);
        }
        Ok(())
    }
}

/// Every request of a connection but its handshake names its session.
fn session_id(request: &Request) -> Option<&str> {
    let mut pairs = request.uri().query()?.split('&');
    pairs.find_map(|pair| pair.strip_prefix("sid="))
}

fn is_for_sockets(request: &Request) -> bool {
    request.uri().path().starts_with("/socket.io")
}

/// Ties the request's connection to its session.
pub async fn hold_place(
    State(sessions): State<Sessions>,
    Extension(place): Extension<Place>,
    mut request: Request,
    next: Next,
) -> Response {
    if is_for_sockets(&request) {
        let (transport, tag) = sessions.transport(session_id(&request));
        place.hold_for(Holder::Socket(transport));
        request.extensions_mut().insert(tag);
    }

    next.run(request).await
}

pub async fn guard(
    State(limits): State<Arc<HandshakeLimits>>,
    request: Request,
    next: Next,
) -> Response {
    if !is_for_sockets(&request) {
        return next.run(request).await;
    }

    let origin = request.headers().get(header::ORIGIN).cloned();
    let mut response = match limits.admit(&request) {
        Err(error) => error.into_response(),
        Ok(()) if request.method() == Method::OPTIONS => preflight_response(),
        Ok(()) => next.run(request).await,
    };

    // Any page may connect. Its origin is checked at sign-in, and no cookie is ever used.
    if let Some(origin) = origin {
        let headers = response.headers_mut();
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(header::VARY, HeaderValue::from_static("origin"));
    }
    response
}

fn preflight_response() -> Response {
    let headers = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "content-type"),
    ];

    (StatusCode::NO_CONTENT, headers).into_response()
}
