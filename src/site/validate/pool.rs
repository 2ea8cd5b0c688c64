//! The device files that rules are tried on. All trials of one file run together, so that it is
//! compiled once and dropped before the next.

use std::collections::HashMap;
use std::sync::Arc;

use crate::descriptors::Recent;
use crate::devices::{DeviceEntry, DeviceFile};
use crate::site::link::LinkSettings;
use crate::site::model::Site;

/// A position in the [`Pool`]. The site's files have their positions in `Site::devices`.
pub type FileIndex = usize;

/// The site's device files, and after them those that stand in where there is no file.
pub struct Pool {
    entries: Vec<Arc<DeviceEntry>>,
    /// The stand-in for each protocol whose hardware is uniform.
    uniform: HashMap<&'static str, FileIndex>,
}

/// Something that is tried on several device files.
pub trait Trial {
    /// In order of preference.
    fn files(&self) -> impl Iterator<Item = FileIndex>;

    /// Whether no further file can change the outcome.
    fn is_decided(&self) -> bool;

    /// Files come in any order. `rank` is this one's position in [`Self::files`].
    fn try_on(&mut self, file: &DeviceFile, rank: usize);
}

struct Turn {
    trial: usize,
    rank: usize,
}

impl Pool {
    pub fn new(site: &Site) -> Self {
        let mut pool = Self {
            entries: site.devices.values().cloned().collect(),
            uniform: HashMap::new(),
        };

        for link in site.settings.links.values() {
            if let Some(file) = site.uniform_device(link) {
                let index = pool.add(file);
                pool.uniform.insert(link.protocol.name, index);
            }
        }
        pool
    }

    pub fn add(&mut self, stand_in: Arc<DeviceFile>) -> FileIndex {
        self.entries.push(Arc::new(DeviceEntry::new(stand_in)));
        self.entries.len() - 1
    }

    /// Adds a file with a rule's parameters, unless it is there.
    pub fn index_of(&mut self, entry: &Arc<DeviceEntry>) -> FileIndex {
        let known = self.entries.iter().position(|it| Arc::ptr_eq(it, entry));

        known.unwrap_or_else(|| {
            self.entries.push(entry.clone());
            self.entries.len() - 1
        })
    }

    pub fn entry(&self, index: FileIndex) -> &DeviceEntry {
        &self.entries[index]
    }

    pub fn uniform_on(&self, link: &LinkSettings) -> Option<FileIndex> {
        self.uniform.get(link.protocol.name).copied()
    }

    pub fn run(&self, trials: &mut [impl Trial]) {
        let mut turns: Vec<Vec<Turn>> = self.entries.iter().map(|_| Vec::new()).collect();
        for (trial, each) in trials.iter().enumerate() {
            for (rank, file) in each.files().enumerate() {
                turns[file].push(Turn { trial, rank });
            }
        }

        let mut recent = Recent::default();
        for (entry, mut turns) in self.entries.iter().zip(turns) {
            turns.retain(|turn| !trials[turn.trial].is_decided());
            if turns.is_empty() {
                continue;
            }

            let file = entry.file();
            recent.hold(&file.descriptor);
            for turn in turns {
                trials[turn.trial].try_on(&file, turn.rank);
            }
        }
    }
}
