//! The `[apps.ID]` tables: who may sign in, and what each app may reach.

use globset::{Glob, GlobSet};
use serde_json::Value;

use super::Secret;
use crate::files::shape::{TEXTS, key, required};
use crate::files::{Faults, Node, Shape};
use crate::identity::TwinId;

pub static APP: Shape = Shape::Keys(&[&[
    required(
        "type",
        &Shape::Choice(&["screen", "edge"]),
        "The kind of app.",
    ),
    key("name", &Shape::Text, "The name of its twin."),
    key(
        "key",
        &Shape::Text,
        "With a key, the app signs in from anywhere; without, from this machine only.",
    ),
    key(
        "origins",
        &TEXTS,
        "The origins of web pages that may sign in as this app without a key, such as http://localhost:3000.",
    ),
    key(
        "settings",
        &Shape::Named(&Shape::Any),
        "The app's settings, which no other app can read.",
    ),
    key(
        "descriptors",
        &TEXTS,
        "The descriptors that its twin fulfils, as name@version.",
    ),
    key(
        "reads",
        &TEXTS,
        "The twins that it may read and subscribe to, as ids or globs. The default is all.",
    ),
    key(
        "commands",
        &TEXTS,
        "The twins that it may call, message, set and take over, as ids or globs. The default is all.",
    ),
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
        if node.at("key").text() == Some("") {
            faults.error(
                node.at("key").span,
                "the key is empty",
                "give one, or remove it to admit the app from this machine only",
            );
        }
        let mut origins = Vec::new();
        for (item, text) in node
            .at("origins")
            .items()
            .iter()
            .filter_map(|item| Some((item, item.text()?)))
        {
            match url::Url::parse(text)
                .ok()
                .filter(|url| url.has_host() && url.path().len() <= 1)
            {
                Some(url) => origins.push(url[..url::Position::BeforePath].to_owned()),
                None => faults.error(
                    item.span,
                    format!("\"{text}\" is not an origin"),
                    "write scheme, host and port, like http://localhost:3000",
                ),
            }
        }
        let [reads, commands] = ["reads", "commands"].map(|key| twin_globs(node, key, faults));
        Some(Self {
            id: TwinId::new(id)?,
            kind: if node.at("type").text()? == "screen" {
                AppKind::Screen
            } else {
                AppKind::Edge
            },
            name: node.at("name").string().unwrap_or(id.to_owned()),
            settings: node
                .at("settings")
                .entries()
                .map(|(key, _, value)| (key, value.json()))
                .collect(),
            descriptors: node.at("descriptors").strings(),
            key: node.at("key").text().map(Secret::new),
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
            (None, Credential::Local { origin }) => origin
                .as_ref()
                .is_none_or(|origin| self.origins.contains(origin)),
            _ => false,
        }
    }

    pub fn reads(&self, twin: &str) -> bool {
        self.reads.as_ref().is_none_or(|twins| twins.is_match(twin))
    }

    pub fn commands(&self, twin: &str) -> bool {
        self.commands
            .as_ref()
            .is_none_or(|twins| twins.is_match(twin))
    }
}

/// `None` if the key is not given.
pub(super) fn twin_globs(table: &Node, key: &str, faults: &mut Faults) -> Option<GlobSet> {
    let glob = |item: &Node| {
        Glob::new(item.text()?)
            .map_err(|error| {
                faults.error(
                    item.span,
                    format!("this glob is wrong: {}", error.kind()),
                    "write it like room-*",
                )
            })
            .ok()
    };
    Some(GlobSet::new(table.get(key)?.items().iter().filter_map(glob)).unwrap_or_default())
}
