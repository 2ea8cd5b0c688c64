//! The `[links.NAME]` tables of `twinbridge.toml`, as far as they are the same for all protocols.

use std::any::Any;
use std::sync::Arc;

use super::protocol::{Hardware, LinkConfig, LinkSource, LinkType, Protocol};
use crate::devices::{DeviceEntry, DeviceFile, Sighting};
use crate::files::{Faults, Key, KeySpec, Node, Shape, TYPE};
use crate::identity::{Field, Place};

pub(super) const DEVICES: Key<Vec<String>> = Key::texts(
    "devices",
    "Only these device files may speak on the link. The default is all.",
);
const DISCOVER: Key<Vec<String>> = Key::texts(
    "discover",
    "The standards to discover by. The default is all, or none if \"devices\" is given.",
);

/// The shape of a link of any of these protocols.
pub(super) fn link_shape(protocols: &[&'static Protocol]) -> Shape {
    let standards = protocols.iter().flat_map(|protocol| protocol.standards);
    let standards: &Vec<&str> = Box::leak(Box::new(standards.copied().collect()));
    let discover = KeySpec {
        shape: Shape::OneOrList(Box::leak(Box::new(Shape::Choice(standards)))),
        ..DISCOVER.spec()
    };

    let mut variants = Vec::new();
    for protocol in protocols {
        let mut common = vec![TYPE.spec()];
        if matches!(protocol.hardware, Hardware::DeviceFiles(_)) {
            common.extend([DEVICES.spec(), discover]);
        }
        let common: &[KeySpec] = common.leak();

        for link_type in protocol.link_types {
            let groups = [&[common], link_type.keys].concat();
            let shape: &Shape = Box::leak(Box::new(Shape::Keys(groups.leak())));
            variants.push((link_type.name, shape));
        }
    }

    Shape::ByType(variants.leak())
}

/// A link restarts on a reload exactly when these differ.
#[derive(Debug)]
pub struct LinkSettings {
    pub name: Arc<str>,
    /// Its `type`.
    pub type_name: &'static str,
    pub protocol: &'static Protocol,
    /// Those of its protocol's standards that it discovers by.
    pub standards: Vec<&'static str>,
    devices: Option<Vec<String>>,
    /// What a link of the same name found while it had another protocol is not this one's.
    foreign_families: Vec<&'static str>,
    pub(super) config: Arc<dyn LinkConfig>,
}

impl LinkSettings {
    pub(super) fn compile(
        source: &LinkSource,
        protocols: &[&'static Protocol],
        faults: &mut Faults,
    ) -> Option<Self> {
        let type_name = TYPE.read(source.node)?;
        let (protocol, link_type) = find_type(protocols, &type_name)?;

        let standards = standards(source, protocol, faults);
        let config = (link_type.compile)(source, faults)?;
        let others = protocols.iter().filter(|other| **other != protocol);
        let foreign_families = others
            .flat_map(|other| other.own_families)
            .copied()
            .collect();

        Some(Self {
            name: source.name.into(),
            type_name: link_type.name,
            protocol,
            standards,
            devices: DEVICES.read(source.node),
            foreign_families,
            config,
        })
    }

    /// The settings that the link's protocol compiled. Only that protocol may ask, since it alone
    /// knows their type.
    pub fn config<T: LinkConfig>(&self) -> Arc<T> {
        let config: Arc<dyn Any + Send + Sync> = self.config.clone();
        config
            .downcast()
            .expect("a driver runs only links of its own protocol")
    }

    /// Whether the device file may speak on the link.
    pub fn admits(&self, device: &DeviceFile) -> bool {
        device.protocol_name() == Some(self.protocol.name) && self.lists(&device.name)
    }

    /// As [`Self::admits`], without compiling the file.
    pub fn admits_entry(&self, device: &DeviceEntry) -> bool {
        device.protocol_name() == Some(self.protocol.name) && self.lists(&device.name)
    }

    fn lists(&self, device: &str) -> bool {
        match &self.devices {
            Some(names) => names.iter().any(|name| name == device),
            None => true,
        }
    }

    /// Whether the link still looks for it.
    pub fn covers(&self, sighting: &Sighting) -> bool {
        let standard = sighting.identity.get(Field::Discovery);
        let family = sighting.place.family.as_deref();

        standard.is_none_or(|name| self.standards.contains(&name))
            && family.is_none_or(|family| !self.foreign_families.contains(&family))
            && self.config.covers(&sighting.place)
    }

    /// See [`LinkConfig::named_addresses`].
    pub fn named_addresses(&self) -> Vec<&str> {
        self.config.named_addresses()
    }

    /// See [`LinkConfig::complete`].
    pub fn complete(&self, place: &mut Place) {
        self.config.complete(place);
    }

    /// Whether its twins have no hardware behind them.
    pub fn is_virtual(&self) -> bool {
        matches!(self.protocol.hardware, Hardware::Absent)
    }
}

impl PartialEq for LinkSettings {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
            && self.type_name == other.type_name
            && self.standards == other.standards
            && self.devices == other.devices
            && (*self.config).dyn_eq(&*other.config)
    }
}

fn find_type(
    protocols: &[&'static Protocol],
    name: &str,
) -> Option<(&'static Protocol, &'static LinkType)> {
    for protocol in protocols {
        if let Some(link_type) = protocol.link_types.iter().find(|each| each.name == name) {
            return Some((protocol, link_type));
        }
    }

    None
}

/// The standards that the link discovers by, in its protocol's order.
fn standards(source: &LinkSource, protocol: &Protocol, faults: &mut Faults) -> Vec<&'static str> {
    let mut standards = protocol.standards.to_vec();

    if let Some(wanted) = DISCOVER.read(source.node) {
        for item in source.node.at(DISCOVER).items() {
            check_standard(item, protocol, faults);
        }
        standards.retain(|standard| wanted.iter().any(|name| name == standard));
    } else if source.node.has(DEVICES) {
        standards.clear();
    }

    standards
}

/// The shape lets the standards of every protocol pass, so that this can say whose they are not.
fn check_standard(item: &Node, protocol: &Protocol, faults: &mut Faults) {
    let Some(name) = item.text() else {
        return;
    };
    if protocol.standards.contains(&name) {
        return;
    }

    let hint = match protocol.standards {
        [] => "remove \"discover\"; this kind of link has no standards".to_owned(),
        own => format!(
            "this kind of link has: {}; for none, write discover = []",
            own.join(", ")
        ),
    };
    let message = format!("\"{name}\" is not a standard of {} links", protocol.name);
    faults.error(item.span, message, hint);
}
