//! The console and the browser client, which need no token.

use std::sync::Arc;

use axum::Router;
use axum::http::header;
use axum::routing::get;

use crate::hub::Hub;

const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self' data:; connect-src 'self'; media-src 'self' blob:; base-uri 'none'; \
    form-action 'none'; frame-ancestors 'none'";
const SCRIPT: &str = "text/javascript; charset=utf-8";

struct Asset {
    path: &'static str,
    media_type: &'static str,
    text: &'static str,
}

const ASSETS: [Asset; 6] = [
    Asset {
        path: "/",
        media_type: "text/html; charset=utf-8",
        text: include_str!("../../web/console/dist/index.html"),
    },
    Asset {
        path: "/console.js",
        media_type: SCRIPT,
        text: include_str!("../../web/console/dist/console.js"),
    },
    Asset {
        path: "/console.css",
        media_type: "text/css; charset=utf-8",
        text: include_str!("../../web/console/dist/console.css"),
    },
    Asset {
        path: "/icon.svg",
        media_type: "image/svg+xml",
        text: include_str!("../../web/console/dist/icon.svg"),
    },
    Asset {
        path: "/twinbridge.js",
        media_type: SCRIPT,
        text: include_str!("../../web/client/twinbridge.js"),
    },
    Asset {
        path: "/twinbridge.d.ts",
        media_type: "text/plain; charset=utf-8",
        text: include_str!("../../web/client/twinbridge.d.ts"),
    },
];

pub fn router() -> Router<Arc<Hub>> {
    let mut router = Router::new();

    for asset in ASSETS {
        let headers = [
            (header::CONTENT_TYPE, asset.media_type),
            (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::REFERRER_POLICY, "no-referrer"),
            // After an upgrade a browser must not run the old console against the new gateway.
            (header::CACHE_CONTROL, "no-cache"),
            (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        ];
        router = router.route(asset.path, get(async move || (headers, asset.text)));
    }

    router
}
