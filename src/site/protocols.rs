//! All protocols together, and the shapes of the files that depend on them.

use super::keys::settings_shape;
use super::link::link_shape;
use super::protocol::{Hardware, LinkType, Protocol};
use super::server::server_shape;
use crate::devices::DeviceFormat;
use crate::files::Shape;

/// One is made for the life of the process, so its shapes can be `'static` like all others.
#[derive(Debug)]
pub struct Protocols {
    all: Vec<&'static Protocol>,
    device_format: DeviceFormat,
    settings_shape: &'static Shape,
}

impl Protocols {
    pub fn new(all: Vec<&'static Protocol>) -> Self {
        let sections = all.iter().filter_map(|protocol| match protocol.hardware {
            Hardware::DeviceFiles(section) => Some(section),
            Hardware::Uniform { .. } | Hardware::Absent => None,
        });

        Self {
            device_format: DeviceFormat::new(sections.collect()),
            settings_shape: settings_shape(link_shape(&all), server_shape(&all)),
            all,
        }
    }

    pub fn list(&self) -> &[&'static Protocol] {
        &self.all
    }

    pub fn device_format(&self) -> &DeviceFormat {
        &self.device_format
    }

    /// Of `twinbridge.toml`.
    pub fn settings_shape(&self) -> &'static Shape {
        self.settings_shape
    }

    pub fn link_types(&self) -> impl Iterator<Item = &'static LinkType> {
        self.all.iter().flat_map(|protocol| protocol.link_types)
    }

    /// The names of all standards.
    pub fn standards(&self) -> Vec<&'static str> {
        self.all
            .iter()
            .flat_map(|protocol| protocol.standards)
            .copied()
            .collect()
    }
}
