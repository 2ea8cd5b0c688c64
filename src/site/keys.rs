//! The tables of `twinbridge.toml`, and the keys of `[gateway]` and `[http]`.

use std::time::Duration;

use super::{apps, export, history, metrics, notify, uplink, webrtc};
use crate::calendar::keys::{LOCATION, TIME_ZONE};
use crate::files::{Defaulted, Key, KeySpec, Shape};

pub const ID: Defaulted<String> = Key::text("id", "This gateway's id.").or("gateway");
pub const TENANT: Defaulted<String> = Key::text("tenant", "Whose gateway it is.").or("default");
pub const SPACE: Key<String> = Key::text(
    "space",
    "The place that it is in, which apps get as spaceId. The default is its id.",
);
pub const STATE_DIR: Defaulted<String> =
    Key::text("state_dir", "Where state is stored, relative to this file.").or("state");
pub const SAVE_EVERY: Defaulted<Duration> = Key::duration(
    "save_every",
    100,
    "How often values that keep changing are written to disk.",
)
.or("60s");

static GATEWAY_KEYS: Shape = Shape::Keys(&[&[
    ID.spec(),
    TENANT.spec(),
    SPACE.spec(),
    STATE_DIR.spec(),
    SAVE_EVERY.spec(),
    TIME_ZONE.spec(),
    LOCATION.spec(),
]]);

pub const LISTEN: Defaulted<String> =
    Key::text("listen", "The address and port.").or("127.0.0.1:55000");
pub const TOKEN: Key<String> = Key::text(
    "token",
    "The bearer token. Left out, one is generated into state_dir.",
);
pub const READ_TOKEN: Key<String> = Key::text(
    "read_token",
    "A second token, which can look but change nothing.",
);
pub const CERT_FILE: Key<String> = Key::text(
    "cert_file",
    "A PEM certificate chain. With it the port serves TLS, and plain HTTP to this machine only.",
);
pub const KEY_FILE: Key<String> = Key::text("key_file", "The PEM private key of cert_file.");

static HTTP_KEYS: Shape = Shape::Keys(&[&[
    LISTEN.spec(),
    TOKEN.spec(),
    READ_TOKEN.spec(),
    CERT_FILE.spec(),
    KEY_FILE.spec(),
]]);
static NAMED_APPS: Shape = Shape::Named(&apps::APP);
static NAMED_EXPORTS: Shape = Shape::Named(&export::EXPORT);
static NAMED_TARGETS: Shape = Shape::Named(&notify::TARGET);

pub const GATEWAY: Key = Key::nested("gateway", &GATEWAY_KEYS, "The gateway itself.");
pub const VARS: Key = Key::nested(
    "vars",
    &Shape::Named(&Shape::Any),
    "Values that the files in rules/ use as {vars.NAME}. They are not secret.",
);
pub const HISTORY: Key = Key::nested("history", &history::HISTORY, "Stored history.");
pub const HTTP: Key = Key::nested("http", &HTTP_KEYS, "The HTTP port.");
/// Its shape depends on the protocols, so [`settings_shape`] fills that in.
pub const LINKS: Key = Key::nested("links", &Shape::Any, "The ways to hardware, by name.");
/// Its shape, too, depends on the protocols.
pub const SERVERS: Key = Key::nested(
    "servers",
    &Shape::Any,
    "The ports on which the gateway serves a field protocol, by name.",
);
pub const APPS: Key = Key::nested("apps", &NAMED_APPS, "The apps that may sign in, by id.");
pub const WEBRTC: Key = Key::nested(
    "webrtc",
    &webrtc::WEBRTC,
    "Real-time channels and camera streams.",
);
pub const UPLINK: Key = Key::nested(
    "uplink",
    &uplink::UPLINK,
    "The broker on which gateways and head offices meet.",
);
pub const NOTIFY: Key = Key::nested(
    "notify",
    &NAMED_TARGETS,
    "Where the notices of alarms go, by name.",
);
pub const EXPORT: Key = Key::nested(
    "export",
    &NAMED_EXPORTS,
    "The databases to which history is sent, by name.",
);
pub const METRICS: Key = Key::nested(
    "metrics",
    &metrics::METRICS,
    "Which of the twins' values /metrics has.",
);

/// The shape of the whole file, given those of a link and a server. It is never freed.
pub fn settings_shape(link: Shape, server: Shape) -> &'static Shape {
    let links = KeySpec {
        shape: Shape::Named(Box::leak(Box::new(link))),
        ..LINKS.spec()
    };
    let servers = KeySpec {
        shape: Shape::Named(Box::leak(Box::new(server))),
        ..SERVERS.spec()
    };
    let tables = vec![
        GATEWAY.spec(),
        VARS.spec(),
        HISTORY.spec(),
        HTTP.spec(),
        links,
        servers,
        APPS.spec(),
        WEBRTC.spec(),
        UPLINK.spec(),
        NOTIFY.spec(),
        EXPORT.spec(),
        METRICS.spec(),
    ];

    let groups = vec![&*tables.leak()].leak();
    Box::leak(Box::new(Shape::Keys(groups)))
}
