//! What stands before Socket.IO, which takes a connection before it knows whose it is.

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

/// For each address. One that does not sign in lasts ten seconds, so this bounds how many are open.
const HANDSHAKES: RateLimit = RateLimit::new(200, Duration::from_millis(50));
const MAX_ADDRESSES: usize = 4096;

pub async fn guard(
    State(recent): State<Arc<Mutex<HashMap<IpAddr, RateLimit>>>>,
    request: Request,
    next: Next,
) -> Response {
    if !request.uri().path().starts_with("/socket.io") {
        return next.run(request).await;
    }
    let is_handshake = !request
        .uri()
        .query()
        .unwrap_or_default()
        .split('&')
        .any(|pair| pair.starts_with("sid="));
    let is_allowed = request
        .extensions()
        .get::<Peer>()
        .filter(|_| is_handshake)
        .is_none_or(|Peer(address)| {
            let (mut recent, now) = (recent.lock(), Instant::now());
            if recent.len() >= MAX_ADDRESSES {
                recent.retain(|_, allowance| !allowance.is_full(now));
            }
            recent.entry(*address).or_insert(HANDSHAKES).take(now)
        });
    let origin = request.headers().get(header::ORIGIN).cloned();
    let mut response = match *request.method() {
        _ if !is_allowed => Error(
            StatusCode::TOO_MANY_REQUESTS,
            "too many connections from this address".to_owned(),
        )
        .into_response(),
        Method::OPTIONS => (
            [
                (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
                (header::ACCESS_CONTROL_ALLOW_HEADERS, "content-type"),
            ],
            StatusCode::NO_CONTENT,
        )
            .into_response(),
        _ => next.run(request).await,
    };
    // Any page may knock; signing in is where its origin counts, and no cookie is ever used.
    if let Some(origin) = origin {
        response.headers_mut().extend([
            (header::ACCESS_CONTROL_ALLOW_ORIGIN, origin),
            (header::VARY, HeaderValue::from_static("origin")),
        ]);
    }
    response
}
