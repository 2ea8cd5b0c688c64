//! The `[notify.NAME]` tables: where the notices of alarms go.

mod body;
mod email;
#[cfg(test)]
mod tests;
mod webhook;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::broker::{CA_FILE, PASSWORD, USERNAME};
use super::login::login;
use super::secret::Secret;
use super::{checks, paths};
use crate::files::{Defaulted, Faults, Key, KeySpec, Node, Shape, TYPE};
use crate::values::Vars;

pub use body::{Body, Escape};
pub use email::{Email, Security};
pub use webhook::Webhook;

/// The fields of a notice, which its templates may name.
const FIELDS: [&str; 8] = [
    "twinId", "name", "severity", "state", "since", "message", "gateway", "id",
];
const LONGEST_TIMEOUT: Duration = Duration::from_secs(600);

const TIMEOUT: Defaulted<Duration> =
    Key::duration("timeout", 100, "How long one attempt may take.").or("15s");

const COMMON_KEYS: [KeySpec; 5] = [
    KeySpec {
        help: "The kind of target.",
        ..TYPE.spec()
    },
    USERNAME.spec(),
    PASSWORD.spec(),
    CA_FILE.spec(),
    TIMEOUT.spec(),
];

static WEBHOOK: Shape = Shape::Keys(&[&COMMON_KEYS, &webhook::KEYS]);
static EMAIL: Shape = Shape::Keys(&[&COMMON_KEYS, &email::KEYS]);
pub static TARGET: Shape = Shape::ByType(&[("webhook", &WEBHOOK), ("email", &EMAIL)]);

#[derive(PartialEq)]
pub struct NotifySettings {
    pub name: Arc<str>,
    pub channel: Channel,
    pub login: Option<(String, Secret)>,
    /// `None` trusts the system's certificates.
    pub ca_file: Option<PathBuf>,
    pub timeout: Duration,
    /// The site's variables, by the names of their placeholders.
    pub vars: Map<String, Value>,
}

#[derive(PartialEq)]
pub enum Channel {
    Webhook(Webhook),
    Email(Email),
}

impl Channel {
    /// As `type` spells it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Webhook(_) => "webhook",
            Self::Email(_) => "email",
        }
    }
}

/// A URL, a header and a body may each hold a secret.
impl fmt::Debug for NotifySettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.channel.name(), self.name)
    }
}

pub(super) fn compile(
    table: &Node,
    vars: &Vars,
    dir: &Path,
    faults: &mut Faults,
) -> IndexMap<Arc<str>, Arc<NotifySettings>> {
    let mut targets = IndexMap::new();

    for (name, span, node) in table.entries() {
        checks::check_id(name, span, faults);

        if let Some(target) = compile_target(name, node, vars, dir, faults) {
            targets.insert(target.name.clone(), Arc::new(target));
        }
    }

    targets
}

fn compile_target(
    name: &str,
    table: &Node,
    vars: &Vars,
    dir: &Path,
    faults: &mut Faults,
) -> Option<NotifySettings> {
    let login = login(table, USERNAME, PASSWORD, faults);
    let ca_file = paths::file(table.at(CA_FILE), dir, faults);

    let timeout = TIMEOUT.read(table);
    if timeout > LONGEST_TIMEOUT {
        let span = table.at(TIMEOUT).span;
        faults.error(span, "this timeout is too long", "give at most 10m");
    }

    let named = |(name, value): (&String, &Value)| (format!("vars.{name}"), value.clone());
    let vars: Map<String, Value> = vars.iter().map(named).collect();
    let known: Vec<&str> = FIELDS
        .into_iter()
        .chain(vars.keys().map(String::as_str))
        .collect();

    let channel = match TYPE.read(table)?.as_str() {
        "email" => Channel::Email(Email::compile(table, &known, faults)?),
        _ => Channel::Webhook(Webhook::compile(table, &known, faults)?),
    };

    Some(NotifySettings {
        name: name.into(),
        channel,
        login,
        ca_file,
        timeout,
        vars,
    })
}
