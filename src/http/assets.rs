//! The console and the browser client, which need no token.

use std::sync::Arc;

use axum::Router;
use axum::http::header;
use axum::routing::get;

use crate::hub::Hub;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; \
    connect-src 'self'; media-src 'self' blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const SCRIPT: &str = "text/javascript; charset=utf-8";

const FILES: [(&str, &str, &str); 6] = [
    (
        "/",
        "text/html; charset=utf-8",
        include_str!("../../web/console/dist/index.html"),
    ),
    (
        "/console.js",
        SCRIPT,
        include_str!("../../web/console/dist/console.js"),
    ),
    (
        "/console.css",
        "text/css; charset=utf-8",
        include_str!("../../web/console/dist/console.css"),
    ),
    (
        "/icon.svg",
        "image/svg+xml",
        include_str!("../../web/console/dist/icon.svg"),
    ),
    (
        "/twinbridge.js",
        SCRIPT,
        include_str!("../../web/client/twinbridge.js"),
    ),
    (
        "/twinbridge.d.ts",
        "text/plain; charset=utf-8",
        include_str!("../../web/client/twinbridge.d.ts"),
    ),
];

pub fn router() -> Router<Arc<Hub>> {
    FILES
        .into_iter()
        .fold(Router::new(), |router, (path, media, text)| {
            let headers = [
                (header::CONTENT_TYPE, media),
                (header::CONTENT_SECURITY_POLICY, POLICY),
                (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
                (header::REFERRER_POLICY, "no-referrer"),
                // After an upgrade a browser must not run the old console against the new gateway.
                (header::CACHE_CONTROL, "no-cache"),
                (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
            ];
            router.route(path, get(async move || (headers, text)))
        })
}
