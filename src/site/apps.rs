//! The `[apps.ID]` tables: who may sign in, and what each app may reach.

use globset::GlobSet;
use serde_json::Value;
use url::{Position, Url};

use super::globs::twin_globs;
use super::secret::Secret;
use crate::files::{Faults, Key, Node, Shape};
use crate::identity::TwinId;

const TYPE: Key<AppKind> = Key::choice(
    "type",
    &[("screen", AppKind::Screen), ("edge", AppKind::Edge)],
    "The kind of app.",
)
.required();
const NAME: Key<String> = Key::text("name", "The name of its twin.");
const KEY: Key<String> = Key::text(
    "key",
    "With a key, the app signs in from anywhere; without, from this machine only.",
);
const ORIGINS: Key<Vec<String>> = Key::texts(
    "origins",
    "The origins of web pages that may sign in as this app without a key, such as \
     http://localhost:3000.",
);
const SETTINGS: Key = Key::nested(
    "settings",
    &Shape::Named(&Shape::Any),
    "The app's settings, which no other app can read.",
);
pub(super) const DESCRIPTORS: Key<Vec<String>> = Key::texts(
    "descriptors",
    "The descriptors that its twin fulfils, as name@version.",
);
const READS: Key<Vec<String>> = Key::texts(
    "reads",
    "The twins that it may read and subscribe to, as ids or globs. The default is all.",
);
const COMMANDS: Key<Vec<String>> = Key::texts(
    "commands",
    "The twins that it may call, message, set and take over, as ids or globs. The default is all.",
);

pub static APP: Shape = Shape::Keys(&[&[
    TYPE.spec(),
    NAME.spec(),
    KEY.spec(),
    ORIGINS.spec(),
    SETTINGS.spec(),
    DESCRIPTORS.spec(),
    READS.spec(),
    COMMANDS.spec(),
]]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AppKind {
    Screen,
    Edge,
}

#[derive(Debug)]
pub struct AppSettings {
    pub id: TwinId,
    pub kind: AppKind,
    pub name: String,
    pub settings: Value,
    pub descriptors: Vec<String>,
    key: Option<Secret>,
    origins: Vec<String>,
    /// `None` for all twins, as is `commands`.
    reads: Option<GlobSet>,
    commands: Option<GlobSet>,
}

/// What an app shows to sign in.
#[derive(Clone, Debug)]
pub enum Credential {
    Key(Secret),
    /// It is on this machine. `origin` is that of a page which the gateway did not serve.
    Local {
        origin: Option<String>,
    },
}

impl AppSettings {
    pub(super) fn compile(id: &str, node: &Node, faults: &mut Faults) -> Option<Self> {
        let key = KEY.read(node);
        if key.as_deref() == Some("") {
            faults.error(
                node.at(KEY).span,
                "the key is empty",
                "give one, or remove it to admit the app from this machine only",
            );
        }

        let origins = node.at(ORIGINS).items().iter();
        let origins = origins.filter_map(|item| origin(item, faults)).collect();
        let reads = twin_globs(node, READS, faults);
        let commands = twin_globs(node, COMMANDS, faults);

        let settings = node.at(SETTINGS).entries();
        Some(Self {
            id: TwinId::new(id)?,
            kind: TYPE.read(node)?,
            name: NAME.read(node).unwrap_or_else(|| id.to_owned()),
            settings: settings
                .map(|(key, _, value)| (key, value.json()))
                .collect(),
            descriptors: DESCRIPTORS.read(node).unwrap_or_default(),
            key: key.map(Secret::new),
            origins,
            reads,
            commands,
        })
    }

    pub fn has_key(&self) -> bool {
        self.key.is_some()
    }

    pub fn admits(&self, credential: &Credential) -> bool {
        match (&self.key, credential) {
            (Some(key), Credential::Key(given)) => key.is(given.expose()),
            (None, Credential::Local { origin: None }) => true,
            (None, Credential::Local { origin: Some(page) }) => self.origins.contains(page),
            _ => false,
        }
    }

    pub fn reads(&self, twin: &str) -> bool {
        includes(self.reads.as_ref(), twin)
    }

    pub fn commands(&self, twin: &str) -> bool {
        includes(self.commands.as_ref(), twin)
    }
}

fn includes(twins: Option<&GlobSet>, twin: &str) -> bool {
    twins.is_none_or(|twins| twins.is_match(twin))
}

/// The origin as a browser spells it.
fn origin(node: &Node, faults: &mut Faults) -> Option<String> {
    let text = node.text()?;

    if let Ok(url) = Url::parse(text)
        && url.has_host()
        && url.path().len() <= 1
    {
        return Some(url[..Position::BeforePath].to_owned());
    }

    faults.error(
        node.span,
        format!("\"{text}\" is not an origin"),
        "write scheme, host and port, like http://localhost:3000",
    );
    None
}
