//! A twin of any kind, for callers to whom they look alike.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::apps::AppTwin;
use super::call::Event;
use super::hardware::Twin;
use super::quality::Quality;
use super::remote::{RemoteKind, RemoteTwin};
use crate::descriptors::{Descriptor, Field, MessageError};
use crate::identity::TwinId;

#[derive(Clone, Copy)]
pub enum AnyTwin<'a> {
    /// One that a rule of this gateway made.
    Hardware(&'a Twin),
    App(&'a AppTwin),
    /// One of another gateway.
    Remote(&'a RemoteTwin),
}

/// A reported property. A secret's value is starred out.
pub struct Property<'a> {
    pub name: &'a Arc<str>,
    pub value: Cow<'a, Value>,
    pub quality: Quality,
}

impl<'a> AnyTwin<'a> {
    pub fn id(self) -> &'a TwinId {
        match self {
            Self::Hardware(twin) => twin.id(),
            Self::App(twin) => &twin.id,
            Self::Remote(twin) => &twin.id,
        }
    }

    pub fn is_online(self) -> bool {
        match self {
            Self::Hardware(twin) => twin.is_online(),
            Self::App(twin) => twin.online,
            Self::Remote(twin) => twin.online,
        }
    }

    pub fn version(self) -> u64 {
        match self {
            Self::Hardware(twin) => twin.version,
            Self::App(twin) => twin.reported.version,
            Self::Remote(twin) => twin.state.version,
        }
    }

    /// Whether it is an app's own twin, and no peripheral.
    pub fn is_app(self) -> bool {
        match self {
            Self::Hardware(_) => false,
            Self::App(twin) => twin.app.is_some(),
            Self::Remote(twin) => twin.state.kind == RemoteKind::App,
        }
    }

    /// Whether a rule made it, here or elsewhere.
    pub fn is_hardware(self) -> bool {
        match self {
            Self::Hardware(_) => true,
            Self::App(_) => false,
            Self::Remote(twin) => twin.state.kind == RemoteKind::Hardware,
        }
    }

    /// The other gateway that has it.
    pub fn gateway(self) -> Option<&'a Arc<str>> {
        match self {
            Self::Hardware(_) | Self::App(_) => None,
            Self::Remote(twin) => Some(&twin.state.gateway),
        }
    }

    pub fn descriptors(self) -> &'a [Arc<Descriptor>] {
        match self {
            Self::Hardware(twin) => twin.descriptors(),
            Self::App(twin) => &twin.descriptors,
            Self::Remote(twin) => &twin.descriptors,
        }
    }

    /// The declared properties that have been reported.
    pub fn properties(self) -> Vec<Property<'a>> {
        match self {
            Self::Hardware(twin) => hardware_properties(twin),
            Self::App(twin) => app_properties(twin),
            Self::Remote(twin) => remote_properties(twin),
        }
    }

    /// How its descriptors declare the property.
    pub fn field(self, name: &str) -> Option<&'a Arc<Field>> {
        let mut descriptors = self.descriptors().iter();
        descriptors.find_map(|each| each.property(name))
    }

    /// An event that no descriptor declares passes.
    pub(super) fn validate_event(self, event: Event) -> Result<(), MessageError> {
        let mut descriptors = self.descriptors().iter();
        let Some(declared) = descriptors.find_map(|each| each.events.get(event.name)) else {
            return Ok(());
        };

        // A device may tell more than its descriptor promises.
        let mut known = Map::new();
        for (key, value) in event.payload {
            if declared.fields.contains_key(key.as_str()) {
                known.insert(key.clone(), value.clone());
            }
        }

        declared.validate(&known)
    }
}

fn hardware_properties(twin: &Twin) -> Vec<Property<'_>> {
    let mut properties = Vec::new();

    for ((name, point), slot) in twin.device().points.iter().zip(&twin.slots) {
        if point.reported.is_none() || slot.time.is_none() {
            continue;
        }

        let value = if point.secret {
            Cow::Owned(point.shown(&slot.value))
        } else {
            Cow::Borrowed(&slot.value)
        };
        properties.push(Property {
            name,
            value,
            quality: slot.quality,
        });
    }

    properties
}

fn app_properties(twin: &AppTwin) -> Vec<Property<'_>> {
    let mut properties = Vec::new();

    for descriptor in &twin.descriptors {
        let Some(values) = twin.reported.values.get(&descriptor.name) else {
            continue;
        };

        for name in descriptor.reported.keys().chain(descriptor.desired.keys()) {
            if let Some(value) = values.get(&**name) {
                properties.push(Property {
                    name,
                    value: Cow::Borrowed(value),
                    quality: Quality::of(value, twin.online),
                });
            }
        }
    }

    properties
}

fn remote_properties(twin: &RemoteTwin) -> Vec<Property<'_>> {
    let values = twin.state.values.entries();

    values
        .map(|(name, told)| Property {
            name,
            value: Cow::Borrowed(&told.value),
            quality: twin.quality(told.quality),
        })
        .collect()
}
