//! The HTTP edge: the port, routes, token auth, server-sent events and metrics.
//!
//! May import `socket`, `wire`, `hub` and all below them.

mod access;
mod alarms;
mod assets;
mod body;
mod certificate;
mod drafts;
mod error;
mod events;
mod handshakes;
mod history;
mod logic;
mod metrics;
mod negotiation;
mod openapi;
mod places;
mod quotas;
mod recent_log;
mod routes;
mod server;
mod stream;
mod whep;

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::routing::get;
use axum::{Extension, Router, middleware};

pub use access::{Access, Tokens};
pub use metrics::count_dropped_log_lines;
pub use openapi::document as openapi;
pub use recent_log::keep_log_line;
pub use server::{Connections, serve};

use crate::hub::Hub;
use crate::realtime::Realtime;
use crate::socket::Sockets;

const MAX_BODY_BYTES: usize = 1 << 20;

pub fn router(hub: Arc<Hub>, access: Access, sockets: &Sockets, realtime: Arc<Realtime>) -> Router {
    // The routes come from the table that the OpenAPI document does, so neither can lack one.
    let mut api = Router::new();
    for route in openapi::routes() {
        api = api.route(route.path, route.handler);
    }

    let require_token = middleware::from_fn_with_state(access, access::require_token);
    let limit_handshakes = middleware::from_fn_with_state(Arc::default(), handshakes::guard);
    let place_sockets = middleware::from_fn_with_state(sockets.sessions(), handshakes::hold_place);

    // A layer covers only what stands above it, so `/healthz` and the assets need no token.
    api.fallback(error::no_route)
        .method_not_allowed_fallback(error::wrong_method)
        .layer(require_token)
        .route("/healthz", get(routes::health))
        .merge(assets::router())
        .layer(middleware::from_fn(whep::cors))
        .layer(Extension(realtime))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .layer(sockets.layer.clone())
        .layer(place_sockets)
        .layer(limit_handshakes)
        .layer(middleware::from_fn(server::finish_request))
        .with_state(hub)
}
