//! A twin that an app stands behind.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Map, Value, json};

use crate::descriptors::{Descriptor, Message};
use crate::identity::TwinId;
use crate::site::{AppSettings, Site};
use crate::twins::outbox::Outbox;
use crate::values::merge;

/// What the store knows an app's twin by. A peripheral's id can change; its hardware id cannot.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum AppKey {
    App(TwinId),
    Peripheral(String),
}

/// A descriptor at one version. It is shown as `name@version`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pin {
    pub name: String,
    pub version: String,
}

impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{}", self.name, self.version)
    }
}

/// The part of an app's twin that is on disk before a change to it is acknowledged.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Registration {
    /// `None` for an app's own twin.
    pub owner: Option<TwinId>,
    /// Those that a peripheral was created with.
    pub descriptors: Vec<Pin>,
    /// For an app's own twin, what operators have set over the site's file.
    pub desired: Map<String, Value>,
}

/// What an app has reported. It is saved in batches.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reported {
    pub values: Map<String, Value>,
    /// When each value was last reported, by descriptor.
    pub times: BTreeMap<String, BTreeMap<String, Timestamp>>,
    pub version: u64,
}

#[derive(Clone, Debug)]
pub struct AppTwin {
    pub id: TwinId,
    pub key: AppKey,
    /// `None` for a peripheral.
    pub app: Option<Arc<AppSettings>>,
    pub registration: Registration,
    /// Those of its descriptors that the site has.
    pub descriptors: Vec<Arc<Descriptor>>,
    pub reported: Reported,
    /// Its app is connected.
    pub online: bool,
    /// What it has reported differs from the store.
    pub(super) unsaved: bool,
}

impl AppTwin {
    pub(super) fn new(id: TwinId, key: AppKey) -> Self {
        Self {
            id,
            key,
            app: None,
            registration: Registration::default(),
            descriptors: Vec::new(),
            reported: Reported::default(),
            online: false,
            unsaved: false,
        }
    }

    /// The app that gets its messages.
    pub fn owner(&self) -> &TwinId {
        self.registration.owner.as_ref().unwrap_or(&self.id)
    }

    pub fn is_peripheral(&self) -> bool {
        self.registration.owner.is_some()
    }

    /// All its descriptors, whether or not the site has them.
    pub fn pins(&self) -> Vec<Pin> {
        let known = self.descriptors.iter().map(|descriptor| Pin {
            name: descriptor.name.clone(),
            version: descriptor.version.clone(),
        });

        known.chain(self.unknown_pins().cloned()).collect()
    }

    /// Its descriptors that the site lacks.
    pub fn unknown_pins(&self) -> impl Iterator<Item = &Pin> {
        let is_known = |pin: &Pin| self.descriptors.iter().any(|each| each.name == pin.name);
        let pins = self.registration.descriptors.iter();

        pins.filter(move |pin| !is_known(pin))
    }

    pub fn action(&self, name: &str) -> Option<&Message> {
        self.descriptors
            .iter()
            .find_map(|descriptor| descriptor.actions.get(name))
    }

    /// The site's file and the descriptors' defaults, with what was set over them.
    pub fn desired(&self) -> Map<String, Value> {
        into_map(self.desired_with(&self.registration.desired))
    }

    pub(super) fn desired_with(&self, set: &Map<String, Value>) -> Value {
        let mut desired = match (&self.app, &self.key) {
            (Some(app), _) => json!({ "name": app.name, "settings": app.settings }),
            (None, AppKey::Peripheral(hardware_id)) => json!({
                "name": hardware_id,
                "hardwareId": hardware_id,
                "instanceId": self.owner().as_str(),
            }),
            (None, AppKey::App(_)) => json!({}),
        };

        for descriptor in &self.descriptors {
            desired[&descriptor.name] = descriptor
                .desired
                .iter()
                .filter_map(|(name, field)| Some((&**name, field.default()?.clone())))
                .collect();
        }

        merge(&mut desired, &set.clone().into());
        desired
    }

    /// It has a `status` at the root, which the app may set only while it is connected.
    pub fn reported(&self) -> Map<String, Value> {
        let mut reported = Map::new();
        reported.insert("status".to_owned(), "connected".into());

        for descriptor in &self.descriptors {
            reported.insert(descriptor.name.clone(), json!({}));
        }
        reported.extend(self.reported.values.clone());

        if !self.online {
            reported.insert("status".to_owned(), "disconnected".into());
        }
        reported
    }

    pub(super) fn announce_change(&mut self, outbox: &mut Outbox) {
        self.reported.version += 1;
        self.unsaved = true;

        outbox.mark_values_unsaved();
        outbox.twin_changed(&self.id);
    }

    pub(super) fn resolve_descriptors(&mut self, site: &Site) {
        let declared = self.app.iter().flat_map(|app| &app.descriptors).cloned();
        let pinned = self.registration.descriptors.iter().map(Pin::to_string);

        self.descriptors = declared
            .chain(pinned)
            .filter_map(|reference| site.descriptors.get(&reference))
            .collect();
    }
}

/// Anything but an object gives an empty map.
pub(super) fn into_map(value: Value) -> Map<String, Value> {
    match value {
        Value::Object(map) => map,
        _ => Map::new(),
    }
}
