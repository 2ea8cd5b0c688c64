//! A site: its files compiled, stage by stage, into one checked value, and the decision of what a
//! sighting becomes.
//!
//! May import `rules` and all below it.

mod apps;
mod compile;
mod link_settings;
mod lock;
mod rule_tests;
mod settings;
mod sources;
mod uplink;
mod validate;
mod webrtc;

use std::sync::Arc;

pub use apps::{AppKind, AppSettings, Credential};
#[cfg(any(fuzzing, test))]
pub use compile::compile_without_library;
pub use compile::{Compiled, LIBRARY_FILES, compile, compile_thoroughly, compile_with};
pub use link_settings::{
    LineFormat, LinkKind, LinkSettings, ModbusSettings, ModbusTransport, MqttBroker, MqttServer,
    MqttSettings, PortSettings, RtspSettings, SerialSettings,
};
pub use lock::{LOCK_FILE, Lock};
pub use settings::{SETTINGS_FILE, SETTINGS_SHAPE, Secret, Settings};
pub use sources::{Digests, FOLDERS, SECRETS_FILE, Sources, is_site_file};
pub use uplink::UplinkSettings;
pub use webrtc::{TurnLogin, WebRtcSettings};

use crate::descriptors::{Descriptor, Descriptors};
use crate::devices::{DeviceFile, DeviceFiles, Sighting};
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
        if link.kind.protocol().is_none() {
            let descriptor = rule
                .descriptor
                .clone()
                .or(rule.device.as_ref().map(|device| device.descriptor.clone()));
            let descriptor =
                descriptor.ok_or("a twin on a virtual link needs \"descriptor\" in its rule")?;
            return Ok(Arc::new(DeviceFile::without_hardware(descriptor)));
        }
        let camera = matches!(link.kind, LinkKind::Rtsp(_))
            .then(|| self.camera())
            .flatten();
        let recognised = camera
            .as_ref()
            .or(sighting.generated.as_ref())
            .or_else(|| self.devices.get(sighting.device.as_ref()?));
        let device = rule
            .device
            .as_ref()
            .or(recognised)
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

    /// What stands for the device file of every camera.
    fn camera(&self) -> Option<Arc<DeviceFile>> {
        Some(Arc::new(DeviceFile::camera(
            self.descriptors.find(DeviceFile::CAMERA)?.clone(),
        )))
    }

    /// The device files that may speak on `link`, in the order in which they are tried.
    pub fn devices_on(&self, link: &LinkSettings) -> Vec<Arc<DeviceFile>> {
        self.devices
            .values()
            .filter(|device| link.admits(device))
            .cloned()
            .collect()
    }
}

#[cfg(test)]
pub mod tests;
