//! A twin's whole state. Each kind of twin fills it in from a file of its own.

mod app;
mod hardware;
mod remote;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Identity, Presence, Quality, Setting};
use crate::hub::TwinView;
use crate::twins::AnyTwin;

/// The type of every twin that is not an app's own.
const PERIPHERAL: &str = "Peripheral";

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Twin {
    pub id: String,
    // Text, so that a type from a newer gateway of the fleet is passed on.
    #[serde(rename = "type")]
    #[schemars(extend("enum" = ["Peripheral", "Edge", "Screen"]))]
    pub kind: String,
    pub status: Presence,
    /// Rises with every change.
    pub version: u64,
    /// The gateway's id.
    pub device_id: String,
    pub tenant_id: String,
    /// Names and versions.
    pub descriptors: IndexMap<String, String>,
    pub properties: Properties,
    /// Names for people, by point or property. Left out if there are none.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub labels: IndexMap<String, String>,
    /// The properties that stand for it in an overview. Left out unless its rule names them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub main: Option<Vec<String>>,
    /// The part of its descriptors that the device has. Left out if it has all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub supports: Option<Supported>,
    pub identity: Identity,
    /// Null for an app and its peripherals.
    pub rule: Option<String>,
    /// The device file.
    pub device: Option<String>,
    /// The time and quality of each reported value, by descriptor.
    pub readings: IndexMap<String, IndexMap<String, Reading>>,
    /// In the order in which they are applied.
    pub settings: Vec<Setting>,
    pub problems: Vec<String>,
}

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Properties {
    pub desired: Map<String, Value>,
    pub reported: Map<String, Value>,
}

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Supported {
    /// The properties that it has a point for.
    pub properties: Vec<String>,
    /// Those of them that can be set.
    pub writable: Vec<String>,
    pub actions: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Reading {
    /// Of the last reading; null if every read so far has failed.
    pub time: Option<String>,
    pub quality: Quality,
    /// Why the read failed, or how the value breaks its descriptor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

impl Twin {
    pub fn of(view: TwinView) -> Self {
        let mut state = Self::common(view);
        match view.twin {
            AnyTwin::Hardware(hardware) => state.fill_from_hardware(hardware, view),
            AnyTwin::App(app) => state.fill_from_app(app),
            AnyTwin::Remote(remote) => state.fill_from_remote(remote),
        }

        state.problems.extend(view.problems_of_logic());
        if let Some(gateway) = view.rival() {
            let problem = format!("the gateway {gateway} claims this id too");
            state.problems.push(problem);
        }
        state
    }

    /// For other apps and the uplink, which may not see an app's settings.
    pub fn without_app_settings(view: TwinView) -> Self {
        let mut state = Self::of(view);

        if matches!(view.twin, AnyTwin::App(local) if local.app.is_some()) {
            state.properties.desired.shift_remove("settings");
        }
        state
    }

    pub fn has_property(&self, name: &str) -> bool {
        self.lists(name, |supported| &supported.properties)
    }

    pub fn can_set(&self, name: &str) -> bool {
        self.lists(name, |supported| &supported.writable)
    }

    pub fn has_action(&self, name: &str) -> bool {
        self.lists(name, |supported| &supported.actions)
    }

    fn lists(&self, name: &str, list: fn(&Supported) -> &Vec<String>) -> bool {
        let supported = self.supports.as_ref();
        supported.is_none_or(|supported| list(supported).iter().any(|each| each == name))
    }

    /// What all kinds of twin have, with the rest empty.
    fn common(view: TwinView) -> Self {
        let twin = view.twin;
        let settings = view.settings();
        let descriptors = twin.descriptors().iter();
        let versions = descriptors.map(|each| (each.name.clone(), each.version.clone()));

        Self {
            id: twin.id().to_string(),
            kind: PERIPHERAL.to_owned(),
            status: Presence::of(twin.is_online()),
            version: twin.version(),
            device_id: settings.gateway.clone(),
            tenant_id: settings.tenant.clone(),
            descriptors: versions.collect(),
            properties: Properties::default(),
            labels: IndexMap::new(),
            main: None,
            supports: None,
            identity: Identity::default(),
            rule: None,
            device: None,
            readings: IndexMap::new(),
            settings: Vec::new(),
            problems: Vec::new(),
        }
    }
}
