//! All that a site's files say, compiled and checked.

use std::collections::HashSet;
use std::sync::Arc;

use super::link::LinkSettings;
use super::protocol::Hardware;
use super::settings::Settings;
use crate::automation::Automation;
use crate::calendar::Schedules;
use crate::descriptors::Descriptors;
use crate::devices::{DeviceEntry, DeviceFile, DeviceFiles};
use crate::identity::Field;
use crate::rules::{Rule, Rules};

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
    /// The device files that may speak on `link`, in the order in which they are tried. One is
    /// there again for each rule whose parameters make it look for other hardware.
    pub fn devices_on(&self, link: &LinkSettings) -> Vec<Arc<DeviceEntry>> {
        let is_on_link = |rule: &&Arc<Rule>| {
            let links = rule.matcher.on(Field::Link);
            links.is_none_or(|links| links.matcher.matches(&link.name))
        };
        let rules = self.rules.iter().filter(is_on_link);
        let named = rules.filter_map(|rule| rule.device.as_ref());
        let mut seen = HashSet::new();

        let mut entries: Vec<_> = (self.devices.values().chain(named))
            .filter(|entry| link.admits_entry(entry))
            .filter(|entry| {
                entry
                    .recognition()
                    .is_some_and(|way| seen.insert((entry.name.clone(), way)))
            })
            .cloned()
            .collect();
        // Hardware that no rule gives parameters is better off with a file that needs none.
        entries.sort_by_key(|entry| {
            let (index, _, plain) = self.devices.get_full(&entry.name)?;
            Some((
                plain.from_library,
                plain.lacking_parameter().is_some(),
                index,
            ))
        });
        entries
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
