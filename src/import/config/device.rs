//! The devices of a configuration, one for each unit on each link, and their files.

use indexmap::IndexMap;

use super::error::ConfigError;
use crate::import::names::{PointNames, device_name, file_stem};
use crate::import::options::parse_name;
use crate::import::text::folded;
use crate::import::yaml::{Action, Binding, Computed, Declared, Files, MAX_OUTPUT_BYTES};

/// Of all devices together.
const MAX_POINTS: usize = 20_000;
/// How many notes are shown when nothing can be carried over.
const MAX_CAUSES: usize = 10;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct Naming {
    /// The name of the device file and the descriptor; with several units, each has its id after
    /// it [default: from the file]
    #[arg(long, value_name = "VENDOR/MODEL", value_parser = parse_name)]
    name: Option<String>,
}

#[derive(Debug)]
pub struct Converted {
    pub devices: Vec<Written>,
    /// What was not carried over, or is different here.
    pub notes: Vec<String>,
}

#[derive(Debug)]
pub struct Written {
    pub name: String,
    pub file_stem: String,
    pub device: String,
    pub descriptor: String,
    pub points: usize,
    pub actions: usize,
}

#[derive(Default)]
pub struct Device {
    pub binding: Binding,
    pub settings: Vec<String>,
    pub points: Vec<Declared>,
    pub computed: Vec<Computed>,
    pub actions: Vec<Action>,
    pub names: PointNames,
}

/// A unit's id is text, since it may be the name of a secret.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Place {
    pub link: String,
    pub unit: String,
}

#[derive(Default)]
pub struct Devices {
    by_place: IndexMap<Place, Device>,
    pub notes: Vec<String>,
}

impl Devices {
    pub fn at(&mut self, place: &Place) -> &mut Device {
        self.by_place.entry(place.clone()).or_default()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (&Place, &mut Device)> {
        self.by_place.iter_mut()
    }

    pub fn check_size(&self) -> Result<(), ConfigError> {
        let size = |device: &Device| device.points.len() + device.actions.len();

        if self.by_place.values().map(size).sum::<usize>() > MAX_POINTS {
            return Err(ConfigError::TooManyPoints { limit: MAX_POINTS });
        }
        Ok(())
    }

    /// The default name is made from `source`, the name of the file that was imported.
    pub fn write(mut self, source: &str, naming: &Naming) -> Result<Converted, ConfigError> {
        self.check_size()?;
        let is_used = |device: &Device| !device.points.is_empty() || !device.actions.is_empty();
        self.by_place.retain(|_, device| is_used(device));
        if self.by_place.is_empty() {
            self.notes.truncate(MAX_CAUSES);
            return Err(ConfigError::Nothing { notes: self.notes });
        }

        let base = naming.name.clone().unwrap_or_else(|| device_name(source));
        let mut devices: Vec<Written> = Vec::new();
        for (place, device) in &self.by_place {
            let mut name = format!("{base}{}", self.suffix(place));
            if devices.iter().any(|other| other.name == name) {
                name += &format!("-{}", devices.len() + 1);
            }
            devices.push(device.write(name, source)?);
        }

        Ok(Converted {
            devices,
            notes: self.notes,
        })
    }

    /// What tells the device at `place` from the others.
    fn suffix(&self, place: &Place) -> String {
        let places = || self.by_place.keys();
        let mut suffix = String::new();

        if places().any(|other| other.link != place.link) {
            suffix += &format!("-{}", place.link);
        }
        if places().any(|other| other.link == place.link && other.unit != place.unit) {
            suffix += &format!("-{}", slug(&place.unit));
        }

        suffix
    }
}

impl Device {
    fn write(&self, name: String, source: &str) -> Result<Written, ConfigError> {
        let files = Files {
            name: &name,
            source,
            binding: &self.binding,
            settings: &self.settings,
            points: &self.points,
            computed: &self.computed,
            actions: &self.actions,
        };

        let device = files.device();
        let descriptor = files.descriptor();
        if device.len().max(descriptor.len()) > MAX_OUTPUT_BYTES {
            return Err(ConfigError::OutputTooLarge);
        }

        Ok(Written {
            file_stem: file_stem(&name),
            name,
            device,
            descriptor,
            points: self.points.len() + self.computed.len(),
            actions: self.actions.len(),
        })
    }
}

/// A short name of lower-case letters, digits and dashes.
pub fn slug(text: &str) -> String {
    const MAX_CHARS: usize = 30;

    let mut slug = folded(text).replace(' ', "-");
    slug.truncate(MAX_CHARS);
    slug
}
