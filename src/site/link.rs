//! The `[links.NAME]` tables of `twinbridge.toml`, as far as they are the same for all protocols.

use std::any::Any;
use std::sync::Arc;

use super::protocol::{Hardware, LinkConfig, LinkSource, Protocol};
use crate::devices::{DeviceFile, Sighting};
use crate::files::{Faults, Key, KeySpec, Shape};
use crate::identity::Field;

pub const LINK_TYPE: Key<String> = Key::text("type", "The kind of link.").required();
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
        let mut common = vec![LINK_TYPE.spec()];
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
    #[deprecated = "use type_name, or protocol.listens"]
    pub kind: LinkKind,
    devices: Option<Vec<String>>,
    config: Arc<dyn LinkConfig>,
}

#[deprecated = "use LinkSettings::type_name, or protocol.listens"]
#[derive(Debug)]
pub enum LinkKind {
    Mqtt(&'static str),
    Other(&'static str),
}

impl LinkKind {
    pub fn name(&self) -> &'static str {
        let (Self::Mqtt(name) | Self::Other(name)) = self;
        name
    }
}

impl LinkSettings {
    pub(super) fn compile(
        source: &LinkSource,
        protocols: &[&'static Protocol],
        faults: &mut Faults,
    ) -> Option<Self> {
        let type_name = LINK_TYPE.read(source.node)?;
        let (protocol, link_type) = protocols.iter().find_map(|protocol| {
            let link_type = protocol
                .link_types
                .iter()
                .find(|each| each.name == type_name)?;
            Some((*protocol, link_type))
        })?;

        let standards = standards(source, protocol, faults);
        let config = (link_type.compile)(source, faults)?;

        Some(Self {
            name: source.name.into(),
            type_name: link_type.name,
            protocol,
            standards,
            kind: if protocol.listens {
                LinkKind::Mqtt(link_type.name)
            } else {
                LinkKind::Other(link_type.name)
            },
            devices: DEVICES.read(source.node),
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
        let is_listed = |names: &Vec<String>| names.iter().any(|name| **name == *device.name);

        device.protocol_name() == Some(self.protocol.name)
            && self.devices.as_ref().is_none_or(is_listed)
    }

    /// Whether the link still looks for it.
    pub fn covers(&self, sighting: &Sighting) -> bool {
        let standard = sighting.identity.get(Field::Discovery);

        standard.is_none_or(|name| self.standards.contains(&name))
            && self.config.covers(&sighting.place)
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

fn standards(source: &LinkSource, protocol: &Protocol, faults: &mut Faults) -> Vec<&'static str> {
    let Some(wanted) = DISCOVER.read(source.node) else {
        let by_default = if source.node.has(DEVICES) {
            &[]
        } else {
            protocol.standards
        };
        return by_default.to_vec();
    };

    for item in source.node.at(DISCOVER).items() {
        let Some(name) = item
            .text()
            .filter(|name| !protocol.standards.contains(name))
        else {
            continue;
        };
        let hint = match protocol.standards {
            [] => "remove \"discover\"; this kind of link has no standards".to_owned(),
            own => format!(
                "this kind of link has: {}; for none, write discover = []",
                own.join(", ")
            ),
        };
        faults.error(
            item.span,
            format!("\"{name}\" is not a standard of {} links", protocol.name),
            hint,
        );
    }

    let is_wanted = |standard: &&str| wanted.iter().any(|name| name == standard);
    protocol
        .standards
        .iter()
        .copied()
        .filter(is_wanted)
        .collect()
}
