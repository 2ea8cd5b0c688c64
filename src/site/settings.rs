//! `twinbridge.toml`.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;

use super::apps::AppSettings;
use super::export::{self, ExportSettings, Surroundings};
use super::history::HistorySettings;
use super::keys::{
    APPS, CERT_FILE, EXPORT, GATEWAY, HISTORY, HTTP, ID, KEY_FILE, LINKS, LISTEN, METRICS, NOTIFY,
    READ_TOKEN, SAVE_EVERY, SERVERS, SPACE, STATE_DIR, TENANT, TOKEN, UPLINK, VARS, WEBRTC,
};
use super::link::LinkSettings;
use super::notify::{self, NotifySettings};
use super::protocol::LinkSource;
use super::protocols::Protocols;
use super::secret::Secret;
use super::server::{self, ServerSettings};
use super::sources::{SECRETS_FILE, SETTINGS_FILE, Sources};
use super::uplink::UplinkSettings;
use super::value_filter::ValueFilter;
use super::webrtc::WebRtcSettings;
use super::{address, checks, metrics, paths};
use crate::calendar::Locality;
use crate::files::{Defaulted, Faults, Node, TomlEnvironment, read_toml, read_variables};
use crate::identity::TwinId;
use crate::values::{Vars, compile_vars};

/// Gives the value of a variable of the process.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

#[derive(Clone, Debug)]
pub struct Settings {
    /// The site's folder.
    pub dir: PathBuf,
    pub protocols: &'static Protocols,
    pub gateway: String,
    pub tenant: String,
    pub space: String,
    pub state_dir: PathBuf,
    pub save_every: Duration,
    pub history: HistorySettings,
    pub locality: Locality,
    pub vars: Vars,
    pub listen: SocketAddr,
    pub token: Option<Secret>,
    pub read_token: Option<Secret>,
    pub webrtc: Arc<WebRtcSettings>,
    pub uplink: Option<Arc<UplinkSettings>>,
    /// A certificate chain and its key.
    pub certificate: Option<(PathBuf, PathBuf)>,
    pub apps: IndexMap<TwinId, Arc<AppSettings>>,
    pub links: IndexMap<Arc<str>, Arc<LinkSettings>>,
    pub servers: IndexMap<Arc<str>, Arc<ServerSettings>>,
    pub notify: IndexMap<Arc<str>, Arc<NotifySettings>>,
    pub exports: IndexMap<Arc<str>, Arc<ExportSettings>>,
    /// The values that `/metrics` has, if it has any.
    pub metrics: Option<ValueFilter>,
    /// Whether twins can exist that no rule of this site makes.
    pub has_other_twins: bool,
    /// Every link that is named, sound or not.
    pub(super) link_names: Vec<String>,
}

impl Settings {
    /// The settings alone, for commands that need no more. They come with their faults.
    pub fn read(
        protocols: &'static Protocols,
        sources: &Sources,
        environment: Environment,
    ) -> (Settings, Faults) {
        let mut faults = Faults::default();
        let document = read_document(protocols, sources, environment, &mut faults);
        let document = document.as_ref().unwrap_or(Node::absent());

        let settings = Self::compile(protocols, document, &sources.dir, &mut faults);
        (settings, faults)
    }

    pub(super) fn compile(
        protocols: &'static Protocols,
        node: &Node,
        dir: &Path,
        faults: &mut Faults,
    ) -> Self {
        let gateway = node.at(GATEWAY);
        let id = compile_id(gateway, &ID, faults);

        let http = node.at(HTTP);
        let token = compile_token(http.at(TOKEN), faults);
        let read_token = compile_token(http.at(READ_TOKEN), faults);
        if token.is_some() && token == read_token {
            let span = http.key_span(READ_TOKEN);
            faults.error(span, "the two tokens are the same", "give each its own");
        }

        let vars = compile_vars(node.at(VARS), faults);
        let listen = compile_listen(http, faults);
        let links = compile_links(node.at(LINKS), protocols, dir, faults);

        let config_of = |name: &str| links.get(name).map(|link| link.config.clone());
        let named = node.at(LINKS).entries();
        let named: Vec<_> = named.map(|(name, ..)| (name, config_of(name))).collect();
        let servers = server::compile(node.at(SERVERS), protocols.list(), &named, listen, faults);

        let history = HistorySettings::compile(node.at(HISTORY), faults);
        let surroundings = Surroundings {
            gateway: &id,
            dir,
            has_history: history.is_enabled,
        };
        let exports = export::compile(node.at(EXPORT), &surroundings, faults);

        Self {
            dir: dir.to_owned(),
            protocols,
            space: SPACE.read(gateway).unwrap_or_else(|| id.clone()),
            gateway: id,
            tenant: compile_id(gateway, &TENANT, faults),
            state_dir: dir.join(STATE_DIR.read(gateway)),
            save_every: SAVE_EVERY.read(gateway),
            history,
            locality: Locality::compile(gateway, faults),
            listen,
            token,
            read_token,
            certificate: paths::certificate(http, CERT_FILE, KEY_FILE, dir, faults),
            apps: compile_apps(node.at(APPS), faults),
            links,
            servers,
            link_names: named.iter().map(|(name, _)| (*name).to_owned()).collect(),
            webrtc: Arc::new(WebRtcSettings::compile(node.at(WEBRTC), faults)),
            uplink: UplinkSettings::compile(node.at(UPLINK), dir, faults).map(Arc::new),
            notify: notify::compile(node.at(NOTIFY), &vars, dir, faults),
            exports,
            metrics: metrics::compile(node.at(METRICS), faults),
            vars,
            has_other_twins: node.has(APPS) || node.has(UPLINK),
        }
    }
}

/// The file's tree, with its variables filled in. `None` if there is no file, or it is unusable.
pub(super) fn read_document(
    protocols: &Protocols,
    sources: &Sources,
    environment: Environment,
    faults: &mut Faults,
) -> Option<Node> {
    let text = match sources.get(SETTINGS_FILE)? {
        Ok(text) => text,
        Err(why) => {
            let path = sources.dir.join(SETTINGS_FILE);
            faults.file_error(
                SETTINGS_FILE,
                format!("{} cannot be read: {why}", path.display()),
                "name the site with --site DIR, or make one with: twinbridge init DIR",
            );
            return None;
        }
    };

    let secrets_file = sources.get(SECRETS_FILE);
    let secrets = match secrets_file {
        Some(Ok(text)) => read_variables(SECRETS_FILE, &text.bytes(), faults),
        _ => HashMap::new(),
    };
    let lookup = |name: &str| environment(name).or_else(|| secrets.get(name).cloned());

    let shape = protocols.settings_shape();
    let environment = TomlEnvironment {
        lookup: &lookup,
        // Whoever may send a draft can read every variable, in a twin's name or in a fault.
        public_table: VARS.name(),
    };
    let document = read_toml(SETTINGS_FILE, &text.bytes(), shape, environment, faults);

    // Whoever may not read the secrets can still check a site that takes nothing from them.
    if let Some(Err(why)) = secrets_file
        && faults.has_errors()
    {
        faults.file_warning(
            SECRETS_FILE,
            format!("{SECRETS_FILE} cannot be read: {why}"),
            "run this as the service's user, or as root",
        );
    }
    document
}

fn compile_id(table: &Node, key: &Defaulted<String>, faults: &mut Faults) -> String {
    let id = key.read(table);
    checks::check_id(&id, table.at(key).span, faults);
    id
}

fn compile_listen(http: &Node, faults: &mut Faults) -> SocketAddr {
    match address::socket_address(http.at(LISTEN), faults) {
        Some(address) => address,
        None => LISTEN.default().parse().expect("the default is an address"),
    }
}

fn compile_token(node: &Node, faults: &mut Faults) -> Option<Secret> {
    let token = node.text()?;

    if token.is_empty() || !token.chars().all(|c| c.is_ascii_graphic()) {
        faults.error(
            node.span,
            "the token is empty or cannot stand in a header",
            "use ASCII without spaces, or remove the key",
        );
    }
    Some(Secret::new(token))
}

fn compile_apps(table: &Node, faults: &mut Faults) -> IndexMap<TwinId, Arc<AppSettings>> {
    let mut apps = IndexMap::new();

    for (id, span, node) in table.entries() {
        checks::check_id(id, span, faults);
        if let Some(app) = AppSettings::compile(id, node, faults) {
            apps.insert(app.id.clone(), Arc::new(app));
        }
    }

    apps
}

fn compile_links(
    table: &Node,
    protocols: &Protocols,
    dir: &Path,
    faults: &mut Faults,
) -> IndexMap<Arc<str>, Arc<LinkSettings>> {
    let mut links = IndexMap::new();

    for (name, span, node) in table.entries() {
        checks::check_id(name, span, faults);

        let source = LinkSource { name, node, dir };
        if let Some(link) = LinkSettings::compile(&source, protocols.list(), faults) {
            links.insert(link.name.clone(), Arc::new(link));
        }
    }

    links
}
