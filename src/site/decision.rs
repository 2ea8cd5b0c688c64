//! What a sighting becomes.

use std::sync::Arc;

use super::link::LinkSettings;
use super::model::Site;
use crate::descriptors::Descriptor;
use crate::devices::{DeviceFile, Sighting};
use crate::identity::TwinId;
use crate::rules::{Rule, TwinIdError};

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
    Ignored {
        rule: Arc<str>,
    },
    /// `why` is for people. `twins` has reasons of its own, such as an id that is taken.
    Unfit {
        rule: Arc<str>,
        why: String,
    },
}

/// Why the rule that wins a sighting cannot make a twin of it.
#[derive(Debug, thiserror::Error)]
enum ApplyError {
    #[error("its link is gone")]
    LinkGone,
    #[error("a twin on a virtual link needs \"descriptor\" in its rule")]
    NoDescriptor,
    #[error("no device file recognised it; name one with \"device\" in the rule")]
    Unrecognised,
    #[error("the device file {device} may not speak on the link {link}")]
    NotAdmitted { device: Arc<str>, link: Arc<str> },
    #[error("{device} needs the parameter \"{name}\"; give it in a rule that names the file")]
    LacksParameter { device: Arc<str>, name: String },
    #[error("with the rule's parameters, {device} would speak to other hardware")]
    OtherParameters { device: Arc<str> },
    #[error("the rule wants {wanted}, but {device} fulfils {fulfilled}")]
    OtherDescriptor {
        wanted: String,
        device: Arc<str>,
        fulfilled: String,
    },
    #[error("the twin's id cannot be filled in: {0}")]
    Id(#[from] TwinIdError),
    #[error("the id \"{id}\" is an app's")]
    IdOfApp { id: TwinId },
}

impl Site {
    pub fn decide(&self, sighting: &Sighting) -> Result<Decision, Untaken> {
        let Some(rule) = self.rules.winner(&sighting.identity) else {
            return Err(Untaken::NoRule);
        };
        if rule.ignores {
            let rule = rule.name.clone();
            return Err(Untaken::Ignored { rule });
        }

        // The library's rules are only for hardware that a device file recognised.
        if rule.from_library && sighting.device.is_none() {
            return Err(Untaken::NoRule);
        }

        self.apply(rule, sighting).map_err(|error| Untaken::Unfit {
            rule: rule.name.clone(),
            why: error.to_string(),
        })
    }

    fn apply(&self, rule: &Arc<Rule>, sighting: &Sighting) -> Result<Decision, ApplyError> {
        let link = self.settings.links.get(&sighting.place.link);
        let link = link.ok_or(ApplyError::LinkGone)?;
        let device = if link.is_virtual() {
            virtual_device(rule)?
        } else {
            self.hardware_device(rule, link, sighting)?
        };

        let id = rule
            .naming
            .twin_id(&self.settings.gateway, &sighting.identity)?;
        if self.settings.apps.contains_key(&id) {
            return Err(ApplyError::IdOfApp { id });
        }

        let name = rule.naming.twin_name(&sighting.identity);
        Ok(Decision {
            rule: rule.clone(),
            name: name.unwrap_or_else(|| id.to_string()),
            id,
            device,
        })
    }

    fn hardware_device(
        &self,
        rule: &Rule,
        link: &LinkSettings,
        sighting: &Sighting,
    ) -> Result<Arc<DeviceFile>, ApplyError> {
        self.check_parameters(rule, sighting)?;

        let device = match &rule.device {
            Some(entry) => Some(entry.file()),
            None => self.recognised_device(link, sighting),
        };
        let device = device.ok_or(ApplyError::Unrecognised)?;

        let is_generated = device.definition.is_some();
        if !is_generated && !link.admits(&device) {
            return Err(ApplyError::NotAdmitted {
                device: device.name.clone(),
                link: link.name.clone(),
            });
        }

        if let Some(wanted) = &rule.descriptor
            && !Descriptor::fulfils(&device.descriptor, wanted)
        {
            return Err(ApplyError::OtherDescriptor {
                wanted: wanted.reference(),
                device: device.name.clone(),
                fulfilled: device.descriptor.reference(),
            });
        }
        Ok(device)
    }

    fn check_parameters(&self, rule: &Rule, sighting: &Sighting) -> Result<(), ApplyError> {
        let recognised = || self.devices.get(sighting.device.as_ref()?);
        let entry = rule.device.as_ref().or_else(recognised);
        let Some(entry) = entry.filter(|entry| entry.has_parameters()) else {
            return Ok(());
        };
        let device = entry.name.clone();

        if let Some(name) = entry.lacking_parameter() {
            let name = name.to_owned();
            return Err(ApplyError::LacksParameter { device, name });
        }
        if sighting.device.as_ref() == Some(&device) && !entry.reaches(&sighting.place) {
            return Err(ApplyError::OtherParameters { device });
        }
        Ok(())
    }

    fn recognised_device(
        &self,
        link: &LinkSettings,
        sighting: &Sighting,
    ) -> Option<Arc<DeviceFile>> {
        if let Some(uniform) = self.uniform_device(link) {
            return Some(uniform);
        }
        if let Some(generated) = &sighting.generated {
            return Some(generated.clone());
        }

        let entry = self.devices.get(sighting.device.as_ref()?)?;
        Some(entry.file())
    }
}

fn virtual_device(rule: &Rule) -> Result<Arc<DeviceFile>, ApplyError> {
    let descriptor = match (&rule.descriptor, &rule.device) {
        (Some(descriptor), _) => descriptor.clone(),
        (None, Some(entry)) => entry.descriptor(),
        (None, None) => return Err(ApplyError::NoDescriptor),
    };

    Ok(Arc::new(DeviceFile::without_hardware(descriptor)))
}
