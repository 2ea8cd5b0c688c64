//! All that a site's files say, compiled and checked.

use std::sync::Arc;

use super::link::LinkSettings;
use super::protocol::Hardware;
use super::settings::Settings;
use crate::automation::Automation;
use crate::calendar::Schedules;
use crate::descriptors::Descriptors;
use crate::devices::{DeviceEntry, DeviceFile, DeviceFiles};
use crate::rules::Rules;

#[derive(Debug)]
pub struct Site {
    /// Of the files that sites can share; see [`site_hash`](super::hash::site_hash).
    pub hash: String,
    pub settings: Settings,
    pub descriptors: Descriptors,
    pub devices: DeviceFiles,
    pub rules: Rules,
    pub schedules: Schedules,
    pub automation: Automation,
}

impl Site {
    /// The device files that may speak on `link`, in the order in which they are tried.
    pub fn devices_on(&self, link: &LinkSettings) -> Vec<Arc<DeviceEntry>> {
        let entries = self.devices.values();
        entries
            .filter(|entry| link.admits_entry(entry))
            .cloned()
            .collect()
    }

    /// What stands for the device file on a link whose hardware all fulfils one descriptor.
    pub(super) fn uniform_device(&self, link: &LinkSettings) -> Option<Arc<DeviceFile>> {
        let Hardware::Uniform { descriptor } = link.protocol.hardware else {
            return None;
        };

        let descriptor = self.descriptors.get(descriptor)?;
        let file = DeviceFile::uniform(link.protocol.name, descriptor);
        Some(Arc::new(file))
    }
}
