//! A site: its files compiled, stage by stage, into one checked value, and the decision of what a
//! sighting becomes.
//!
//! May import `rules` and all below it.

mod apps;
pub mod broker;
mod compile;
mod link;
mod lock;
pub mod port;
mod protocol;
mod protocols;
mod rule_tests;
pub mod settings;
mod sources;
mod uplink;
mod validate;
mod webrtc;

use std::sync::Arc;

pub use apps::{AppKind, AppSettings, Credential};
pub use broker::{MqttBroker, MqttServer, MqttSettings};
#[cfg(any(fuzzing, test))]
pub use compile::compile_without_library;
pub use compile::{Compiled, LIBRARY_FILES, compile, compile_thoroughly, compile_v2, compile_with};
pub use link::{LINK_TYPE, LinkKind, LinkSettings};
pub use lock::{LOCK_FILE, Lock};
pub use port::{LineFormat, PortSettings};
pub use protocol::{Hardware, LinkConfig, LinkSource, LinkType, Protocol, ScanTarget};
pub use protocols::Protocols;
pub use settings::{SETTINGS_FILE, Secret, Settings};
pub use sources::{Digests, FOLDERS, SECRETS_FILE, Sources, is_site_file};
pub use uplink::UplinkSettings;
pub use webrtc::{TurnLogin, WebRtcSettings};

use crate::descriptors::{Descriptor, Descriptors};
use crate::devices::{DeviceEntry, DeviceFile, DeviceFiles, Sighting};
use crate::identity::TwinId;
use crate::rules::{Rule, Rules};

#[derive(Debug)]
pub struct Site {
    pub settings: Settings,
    pub descriptors: Descriptors,
    pub devices: DeviceFiles,
    pub rules: Rules,
}

/// The twin that a sighting becomes.
#[derive(Clone, Debug)]
pub struct Decision {
    pub rule: Arc<Rule>,
    pub id: TwinId,
    pub name: String,
    pub device: Arc<DeviceFile>,
}

/// Why a sighting has no twin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Untaken {
    NoRule,
    Ignored { rule: Arc<str> },
    Unfit { rule: Arc<str>, why: String },
}

impl Site {
    pub fn decide(&self, sighting: &Sighting) -> Result<Decision, Untaken> {
        let rule = self
            .rules
            .winner(&sighting.identity)
            .ok_or(Untaken::NoRule)?;
        if rule.ignores {
            return Err(Untaken::Ignored {
                rule: rule.name.clone(),
            });
        }
        // The library's rules are for the hardware of its own files, and have nothing to tell of
        // other.
        if rule.from_library && sighting.device.is_none() {
            return Err(Untaken::NoRule);
        }
        let unfit = |why| Untaken::Unfit {
            rule: rule.name.clone(),
            why,
        };
        let device = self.device_for(rule, sighting).map_err(unfit)?;
        let id = rule
            .twin_id(&self.settings.gateway, &sighting.identity)
            .map_err(|why| unfit(format!("the twin's id cannot be filled in: {why}")))?;
        if self.settings.apps.contains_key(&id) {
            return Err(unfit(format!("the id \"{id}\" is an app's")));
        }
        let name = rule
            .twin_name(&sighting.identity)
            .unwrap_or_else(|| id.to_string());
        Ok(Decision {
            rule: rule.clone(),
            id,
            name,
            device,
        })
    }

    fn device_for(&self, rule: &Rule, sighting: &Sighting) -> Result<Arc<DeviceFile>, String> {
        let link = self
            .settings
            .links
            .get(&sighting.place.link)
            .ok_or("its link is gone")?;
        if link.is_virtual() {
            let descriptor = rule
                .descriptor
                .clone()
                .or(rule.device.as_ref().map(|device| device.descriptor.clone()));
            let descriptor =
                descriptor.ok_or("a twin on a virtual link needs \"descriptor\" in its rule")?;
            return Ok(Arc::new(DeviceFile::without_hardware(descriptor)));
        }
        let recognised = || {
            self.uniform_device(link)
                .or_else(|| sighting.generated.clone())
                .or_else(|| Some(self.devices.get(sighting.device.as_ref()?)?.file()))
        };
        let device = &rule
            .device
            .clone()
            .or_else(recognised)
            .ok_or("no device file recognised it; name one with \"device\" in the rule")?;
        if !link.admits(device) && device.definition.is_none() {
            return Err(format!(
                "the device file {} may not speak on the link {}",
                device.name, link.name
            ));
        }
        match &rule.descriptor {
            Some(wanted) if !Descriptor::fulfils(&device.descriptor, wanted) => Err(format!(
                "the rule wants {}, but {} fulfils {}",
                wanted.reference(),
                device.name,
                device.descriptor.reference()
            )),
            _ => Ok(device.clone()),
        }
    }

    /// What stands for the device file on a link whose hardware all fulfils one descriptor.
    fn uniform_device(&self, link: &LinkSettings) -> Option<Arc<DeviceFile>> {
        let Hardware::Uniform { descriptor } = link.protocol.hardware else {
            return None;
        };
        let descriptor = self.descriptors.find(descriptor)?.clone();
        Some(Arc::new(DeviceFile::uniform(
            link.protocol.name,
            descriptor,
        )))
    }

    /// The device files that may speak on `link`, in the order in which they are tried.
    pub fn devices_on(&self, link: &LinkSettings) -> Vec<Arc<DeviceEntry>> {
        self.devices
            .values()
            .filter(|entry| link.admits(&entry.file()))
            .cloned()
            .collect()
    }
}

#[cfg(test)]
pub mod tests;
