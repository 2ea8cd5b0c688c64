//! The `[export.NAME]` tables: the databases to which history is sent.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use url::{Position, Url, form_urlencoded};

use super::broker::{CA_FILE, PASSWORD, USERNAME};
use super::checks::{check_id, needs};
use super::login::{login, refuse_login_in_url};
use super::origin::Origin;
use super::paths;
use super::secret::Secret;
use super::value_filter::{self, ValueFilter};
use crate::files::{Defaulted, Faults, Key, KeyName, KeySpec, Node, Shape, Span, TYPE};

const LONGEST_TIME: Duration = Duration::from_hours(24);
const SHORTEST_REPEAT: Duration = Duration::from_secs(1);
/// The tags and fields that a line has by itself, and the column of its time.
const OWN_KEYS: [&str; 9] = [
    "gateway",
    "twin",
    "twin_name",
    "name",
    "unit",
    "value",
    "text",
    "good",
    "time",
];

static TEXTS_BY_NAME: Shape = Shape::Named(&Shape::Text);

const URL: Key<String> =
    Key::text("url", "The server, such as http://influx.local:8086.").required();
const DATABASE: Key<String> = Key::text("database", "The database, for the 1.x route.");
const RETENTION_POLICY: Key<String> = Key::text(
    "retention_policy",
    "The database's retention policy. The default is the server's.",
);
const BUCKET: Key<String> = Key::text("bucket", "The bucket, for the 2.x route.");
const ORG: Key<String> = Key::text("org", "The organisation that has the bucket.");
const TOKEN: Key<String> = Key::text("token", "The API token.");
const MEASUREMENT: Defaulted<String> =
    Key::text("measurement", "The measurement of all lines.").or("twinbridge");
const TAGS: Key = Key::nested("tags", &TEXTS_BY_NAME, "Further tags of every line.");
const TEXTS: Key<bool> = Key::boolean(
    "texts",
    "Whether values that are no numbers are sent. The default is true with a database or a bucket.",
);
const EVERY: Defaulted<Duration> =
    Key::duration("every", 100, "How often what is new is sent.").or("5s");
const REPEAT: Defaulted<Duration> = Key::duration(
    "repeat",
    0,
    "How often each value is stated again, whether or not it has changed. 0 turns that off.",
)
.or("5m");
const BACKFILL: Key<Duration> = Key::duration(
    "backfill",
    0,
    "How far back in history a new export begins, such as 30d.",
);
const GZIP: Defaulted<bool> = Key::boolean("gzip", "Whether requests are compressed.").or("false");
const TIMEOUT: Defaulted<Duration> =
    Key::duration("timeout", 100, "How long one request may take.").or("30s");

static INFLUXDB: Shape = Shape::Keys(&[
    &[
        KeySpec {
            help: "The kind of database.",
            ..TYPE.spec()
        },
        URL.spec(),
        DATABASE.spec(),
        RETENTION_POLICY.spec(),
        BUCKET.spec(),
        ORG.spec(),
        TOKEN.spec(),
        USERNAME.spec(),
        PASSWORD.spec(),
        CA_FILE.spec(),
        MEASUREMENT.spec(),
        TAGS.spec(),
        TEXTS.spec(),
        EVERY.spec(),
        REPEAT.spec(),
        BACKFILL.spec(),
        GZIP.spec(),
        TIMEOUT.spec(),
    ],
    &value_filter::KEYS,
]);
pub(super) static EXPORT: Shape = Shape::ByType(&[(ExportSettings::TYPE_NAME, &INFLUXDB)]);

/// An export restarts on a reload exactly when these differ.
#[derive(Debug, PartialEq)]
pub struct ExportSettings {
    pub name: Arc<str>,
    pub origin: Origin,
    /// The path and the query of the route that takes lines.
    pub route: String,
    pub login: Option<(String, Secret)>,
    pub token: Option<Secret>,
    /// `None` trusts the system's certificates.
    pub ca_file: Option<PathBuf>,
    pub measurement: String,
    /// Those of every line, with the gateway's id.
    pub tags: BTreeMap<String, String>,
    pub filter: ValueFilter,
    pub has_texts: bool,
    pub every: Duration,
    pub repeat: Option<Duration>,
    pub backfill: Duration,
    pub is_compressed: bool,
    pub timeout: Duration,
}

impl ExportSettings {
    /// As `type` spells it.
    pub const TYPE_NAME: &str = "influxdb";
}

/// What an export takes from the site's other settings.
pub(super) struct Surroundings<'a> {
    pub gateway: &'a str,
    pub dir: &'a Path,
    pub has_history: bool,
}

pub(super) fn compile(
    table: &Node,
    site: &Surroundings,
    faults: &mut Faults,
) -> IndexMap<Arc<str>, Arc<ExportSettings>> {
    let mut exports = IndexMap::new();

    for (name, span, node) in table.entries() {
        check_id(name, span, faults);
        if !site.has_history {
            let message = "an export sends what history holds, and history is off";
            faults.error(span, message, "remove enabled = false under [history]");
        }

        if let Some(export) = compile_export(name, node, site, faults) {
            exports.insert(export.name.clone(), Arc::new(export));
        }
    }

    exports
}

fn compile_export(
    name: &str,
    table: &Node,
    site: &Surroundings,
    faults: &mut Faults,
) -> Option<ExportSettings> {
    let login = login(table, USERNAME, PASSWORD, faults);
    let token = compile_token(table, faults);
    let ca_file = paths::file(table.at(CA_FILE), site.dir, faults);
    let route = compile_route(table, faults);
    let filter = ValueFilter::compile(table, faults);
    check_times(table, faults);

    let measurement = MEASUREMENT.read(table);
    check_key(&measurement, table.at(MEASUREMENT).span, faults);
    let mut tags = compile_tags(table.at(TAGS), faults);
    tags.insert("gateway".to_owned(), site.gateway.to_owned());

    let (origin, prefix) = compile_url(table, faults)?;
    // VictoriaMetrics needs neither key, and stores every text as 0.
    let is_influxdb = table.has(DATABASE) || table.has(BUCKET);

    Some(ExportSettings {
        name: name.into(),
        origin,
        route: format!("{prefix}{route}"),
        login,
        token,
        ca_file,
        measurement,
        tags,
        filter,
        has_texts: TEXTS.read(table).unwrap_or(is_influxdb),
        every: EVERY.read(table),
        repeat: Some(REPEAT.read(table)).filter(|repeat| !repeat.is_zero()),
        backfill: BACKFILL.read(table).unwrap_or_default(),
        is_compressed: GZIP.read(table),
        timeout: TIMEOUT.read(table),
    })
}

/// The server, and the path that its routes begin with. No fault quotes the URL, which may hold a
/// password by mistake.
fn compile_url(table: &Node, faults: &mut Faults) -> Option<(Origin, String)> {
    let node = table.at(URL);
    let url = Url::parse(node.text()?.trim()).ok();
    let origin = url.as_ref().map(|url| &url[..Position::BeforePath]);
    let (Some(origin), Some(url)) = (origin.and_then(Origin::parse), url) else {
        let hint = "write it like http://influx.local:8086";
        faults.error(node.span, "this is not an HTTP URL", hint);
        return None;
    };

    let prefix = url.path().trim_end_matches('/');
    if origin.authority.contains('@') {
        refuse_login_in_url(node.span, faults);
        return None;
    }
    if url.query().is_some() || prefix.ends_with("/write") {
        let hint = "end it before /write or /api/v2; database or bucket chooses the route";
        faults.error(node.span, "the URL has a route or a query", hint);
        return None;
    }
    if !origin.has_tls && table.has(CA_FILE) {
        let message = "certificates are given, but this URL has no TLS";
        faults.error(node.span, message, "start it with https://");
    }

    Some((origin, prefix.to_owned()))
}

/// Times are in nanoseconds, which is what both routes assume.
fn compile_route(table: &Node, faults: &mut Faults) -> String {
    needs(table, RETENTION_POLICY, DATABASE, faults);
    needs(table, ORG, BUCKET, faults);
    refuse_both(table, DATABASE, BUCKET, faults);

    let mut query = form_urlencoded::Serializer::new(String::new());
    let parameters = [
        ("db", DATABASE),
        ("rp", RETENTION_POLICY),
        ("org", ORG),
        ("bucket", BUCKET),
    ];
    for (parameter, key) in parameters {
        match key.read(table).as_deref() {
            Some("") => faults.error(table.at(key).span, "this is empty", "give its name"),
            Some(value) => _ = query.append_pair(parameter, value),
            None => {}
        }
    }

    match query.finish() {
        query if table.has(BUCKET) => format!("/api/v2/write?{query}"),
        query if query.is_empty() => "/write".to_owned(),
        query => format!("/write?{query}"),
    }
}

fn compile_token(table: &Node, faults: &mut Faults) -> Option<Secret> {
    refuse_both(table, USERNAME, TOKEN, faults);
    let token = TOKEN.read(table)?;

    if token.is_empty() || !token.chars().all(|c| c.is_ascii_graphic()) {
        let message = "the token is empty or cannot stand in a header";
        faults.error(table.at(TOKEN).span, message, "give it without spaces");
    }
    Some(Secret::new(token))
}

fn refuse_both(table: &Node, first: impl KeyName, second: impl KeyName, faults: &mut Faults) {
    if table.has(&first) && table.has(&second) {
        let message = format!("\"{}\" is given too", first.key_name());
        faults.error(table.key_span(second), message, "keep one");
    }
}

fn compile_tags(table: &Node, faults: &mut Faults) -> BTreeMap<String, String> {
    let mut tags = BTreeMap::new();

    for (key, span, value) in table.entries() {
        check_key(key, span, faults);
        if OWN_KEYS.contains(&key) {
            faults.error(span, "every line has this key already", "choose another");
        }
        tags.extend(value.string().map(|value| (key.to_owned(), value)));
    }

    tags
}

/// For a measurement or a tag's key.
fn check_key(key: &str, span: Span, faults: &mut Faults) {
    let is_awkward = |c: char| c.is_control() || c == '\\';

    if key.is_empty() || key.starts_with(['_', '#']) || key.contains(is_awkward) {
        let hint = "give text on one line, with no backslash, that begins with neither _ nor #";
        faults.error(span, "line protocol cannot have this name", hint);
    }
}

fn check_times(table: &Node, faults: &mut Faults) {
    for key in [EVERY, REPEAT, TIMEOUT] {
        if key.read(table) > LONGEST_TIME {
            faults.error(table.at(key).span, "this is too long", "give at most 24h");
        }
    }

    let repeat = REPEAT.read(table);
    if !repeat.is_zero() && repeat < SHORTEST_REPEAT {
        let hint = "give at least 1s, or 0 for never";
        faults.error(table.at(REPEAT).span, "this is too short", hint);
    }
}
