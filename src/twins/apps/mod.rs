//! Twins that apps stand behind: each app's own, and the peripherals that apps create.

mod properties;
mod registry;

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Map, Value};

pub use registry::NewPeripheral;

use crate::descriptors::{Descriptor, Message};
use crate::identity::TwinId;
use crate::site::AppSettings;

/// What the store knows an app's twin by. A peripheral's id can change; its hardware id cannot.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum AppKey {
    App(TwinId),
    Peripheral(String),
}

/// What is on disk before it is acknowledged.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Registration {
    /// `None` for an app's own twin.
    pub owner: Option<TwinId>,
    /// A peripheral's descriptors, with their versions.
    pub descriptors: Vec<(String, String)>,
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
    pub(super) unsaved: bool,
}

impl AppTwin {
    fn new(id: TwinId, key: AppKey) -> Self {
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

    /// The app that hears its messages.
    pub fn owner(&self) -> &TwinId {
        self.registration.owner.as_ref().unwrap_or(&self.id)
    }

    /// Each descriptor's name and version, whether or not the site has it.
    pub fn pins(&self) -> Vec<(String, String)> {
        let known = self
            .descriptors
            .iter()
            .map(|descriptor| (descriptor.name.clone(), descriptor.version.clone()));
        known.chain(self.unknown_pins().cloned()).collect()
    }

    pub fn unknown_pins(&self) -> impl Iterator<Item = &(String, String)> {
        self.registration
            .descriptors
            .iter()
            .filter(|(name, _)| self.descriptor(name).is_none())
    }

    fn descriptor(&self, name: &str) -> Option<&Arc<Descriptor>> {
        self.descriptors
            .iter()
            .find(|descriptor| descriptor.name == name)
    }

    pub fn action(&self, name: &str) -> Option<&Message> {
        self.descriptors
            .iter()
            .find_map(|descriptor| descriptor.actions.get(name))
    }
}
