//! A rate limit and CORS for Socket.IO, which takes a connection before it knows whose it is.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;

use super::error::Error;
use crate::socket::Peer;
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
        if !is_handshake(request) {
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

/// Every later request of a connection names its session.
fn is_handshake(request: &Request) -> bool {
    let query = request.uri().query().unwrap_or_default();
    !query.split('&').any(|pair| pair.starts_with("sid="))
}

pub async fn guard(
    State(limits): State<Arc<HandshakeLimits>>,
    request: Request,
    next: Next,
) -> Response {
    if !request.uri().path().starts_with("/socket.io") {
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
