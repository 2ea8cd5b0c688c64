//! The `modbus:` section of Home Assistant's configuration.

mod coding;
mod entities;
mod link;

use std::collections::BTreeSet;
use std::path::Path;

use super::device::{Converted, Devices, Naming, Place, slug};
use super::document::{Documents, Folder, Keys};
use super::error::{ConfigError, Omission};
use crate::files::Node;
use crate::import::text::{Quoted, comma_separated};
use crate::import::yaml::{Binding, Declared, quoted};
use entities::{PLATFORMS, Part, Platform};

/// Home Assistant's key for it, which may have a label after it.
const INTEGRATION: &str = "modbus";

/// Home Assistant's defaults.
const HUB_NAME: &str = "modbus_hub";
const UNIT: u8 = 1;
const SCAN_SECONDS: u32 = 15;

/// For a value that Home Assistant reads only when it starts.
const RARELY_SECONDS: u32 = 3600;
const MAX_HUBS: usize = 100;

/// The keys of every entity that are carried over.
const COMMON_KEYS: [&str; 5] = [
    "name",
    "address",
    "slave",
    "device_address",
    "scan_interval",
];
/// These change a value, so each entity that has one gets a note.
const VALUE_KEYS: [&str; 3] = ["min_value", "max_value", "zero_suppress"];

struct Importer<'a> {
    documents: &'a Documents,
    devices: Devices,
    unused_keys: BTreeSet<String>,
}

pub fn home_assistant(
    file: &Path,
    folder: &dyn Folder,
    naming: &Naming,
) -> Result<Converted, ConfigError> {
    let mut documents = Documents::default();
    let root = documents.open(file, folder)?;

    let mut hubs = Vec::new();
    for mut section in sections(&root) {
        documents.include(&mut section, file.parent().unwrap_or(file), folder, 0)?;
        hubs.extend(section.items().iter().filter(|hub| is_hub(hub)).cloned());
    }
    if hubs.is_empty() {
        return Err(ConfigError::NoHubs);
    }
    if hubs.len() > MAX_HUBS {
        return Err(ConfigError::TooManyHubs { limit: MAX_HUBS });
    }

    let mut importer = Importer {
        documents: &documents,
        devices: Devices::default(),
        unused_keys: BTreeSet::new(),
    };
    importer.note_other_sections(&root);
    for (index, hub) in hubs.iter().enumerate() {
        importer.add_hub(hub, link_name(hub, &hubs[..index]))?;
    }

    let source = file.file_name().unwrap_or_default().to_string_lossy();
    importer.finish().write(&source, naming)
}

fn is_modbus_key(key: &str) -> bool {
    key.split(' ').next() == Some(INTEGRATION)
}

/// The file is a whole configuration, one of packages, or only what stands below `modbus:`.
fn sections(root: &Node) -> Vec<Node> {
    let packages = root.at("homeassistant").at("packages");
    let inner = root
        .entries()
        .chain(packages.entries())
        .map(|(_, _, package)| package);

    let entries = inner.chain([root]).flat_map(Node::entries);
    let found = entries.filter(|(key, ..)| is_modbus_key(key));
    let sections: Vec<Node> = found.map(|(_, _, section)| section.clone()).collect();

    if sections.is_empty() {
        vec![root.clone()]
    } else {
        sections
    }
}

fn is_hub(node: &Node) -> bool {
    PLATFORMS.iter().any(|platform| node.has(platform.key))
}

fn link_name(hub: &Node, earlier: &[Node]) -> String {
    let of = |hub: &Node| slug(&hub.word("name").unwrap_or_else(|| HUB_NAME.to_owned()));
    let name = of(hub);

    if name.is_empty() || earlier.iter().any(|other| of(other) == name) {
        format!("hub-{}", earlier.len() + 1)
    } else {
        name
    }
}

impl Importer<'_> {
    /// Templates and automations often finish a value or write to a register.
    fn note_other_sections(&mut self, root: &Node) {
        let keys = root.entries().map(|(key, ..)| key);
        let others =
            keys.filter(|key| matches!(*key, "template" | "automation" | "script" | "sensor"));
        let others: Vec<Quoted> = others.map(Quoted::new).collect();

        if !others.is_empty() {
            let others = comma_separated(&others);
            let note =
                format!("only \"modbus\" was read, and not what {others} makes of its values");
            self.devices.notes.push(note);
        }
    }

    fn add_hub(&mut self, hub: &Node, link: String) -> Result<(), ConfigError> {
        let is_platform = |key: &str| PLATFORMS.iter().any(|platform| platform.key == key);
        let keys = hub.entries().map(|(key, ..)| key);
        let unused = keys.filter(|key| !is_platform(key) && !link::KEYS.contains(key));
        self.unused_keys
            .extend(unused.map(|key| Quoted::new(key).to_string()));

        for platform in &PLATFORMS {
            for entity in hub.at(platform.key).items() {
                if let Err(omission) = self.add_entity(entity, platform, &link) {
                    self.note(entity, &format!(" is left out: {omission}"));
                }
                self.devices.check_size()?;
            }
        }

        let on_this_link = self
            .devices
            .iter_mut()
            .filter(|(place, _)| place.link == link);
        for (place, device) in on_this_link {
            let unit = place.unit.parse().unwrap_or(UNIT);
            device.settings = vec![format!("poll: {SCAN_SECONDS}s")];
            device.binding = Binding {
                link: link.clone(),
                unit,
                link_keys: link::keys(hub, unit),
            };
        }

        Ok(())
    }

    fn add_entity(
        &mut self,
        entity: &Node,
        platform: &Platform,
        link: &str,
    ) -> Result<(), Omission> {
        let label = entity.word("name").ok_or(Omission::Lacks { key: "name" })?;
        let place = Place {
            link: link.to_owned(),
            unit: self.unit_of(entity)?,
        };

        let mut remarks = Vec::new();
        let parts = (platform.parts)(entity, &mut remarks)?;
        let seconds = match entity.whole("scan_interval").unwrap_or(None) {
            Some(0) => RARELY_SECONDS,
            seconds => seconds.unwrap_or(SCAN_SECONDS),
        };

        for (key, ..) in entity.entries() {
            if VALUE_KEYS.contains(&key) {
                remarks.push(format!("its \"{key}\" is not applied"));
            } else if !COMMON_KEYS.contains(&key) && !platform.reads(key) {
                self.unused_keys.insert(Quoted::new(key).to_string());
            }
        }
        for remark in remarks {
            self.note(entity, &format!(": {remark}"));
        }

        for part in parts {
            self.declare(&place, &label, seconds, part);
        }
        Ok(())
    }

    fn unit_of(&mut self, entity: &Node) -> Result<String, Omission> {
        let key = if entity.has("slave") {
            "slave"
        } else {
            "device_address"
        };

        match entity.word(key) {
            Some(secret) if secret.starts_with('(') => {
                let note = format!(
                    "the unit id {} is not read; put it in the rule",
                    Quoted::new(&secret)
                );
                if !self.devices.notes.contains(&note) {
                    self.devices.notes.push(note);
                }
                Ok(secret)
            }
            _ => Ok(entity.whole(key)?.unwrap_or(UNIT).to_string()),
        }
    }

    fn declare(&mut self, place: &Place, label: &str, seconds: u32, mut part: Part) {
        let title = format!("{label} {}", part.suffix);
        let fallback = format!("{}{}", part.register.table, part.register.address);
        if seconds != SCAN_SECONDS {
            part.keys.insert("poll", format!("{seconds}s"));
        }
        part.property.insert("title", quoted(&title));

        let device = self.devices.at(place);
        device.points.push(Declared {
            name: device.names.assign(&title, &fallback),
            keys: part.keys,
            property: Some(part.property),
            writes: part.writes,
        });
    }

    /// `rest` follows the entity's name.
    fn note(&mut self, entity: &Node, rest: &str) {
        let place = self.documents.place(entity);
        let name = Quoted::new(&entity.word("name").unwrap_or_default());

        self.devices.notes.push(format!("{place}: {name}{rest}"));
    }

    fn finish(mut self) -> Devices {
        if !self.unused_keys.is_empty() {
            let keys: Vec<String> = self.unused_keys.into_iter().collect();
            let note = format!("keys that are not carried over: {}", keys.join(", "));
            self.devices.notes.push(note);
        }

        self.devices
    }
}
