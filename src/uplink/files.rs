//! What the uplink keeps in the state folder: its queue, and the counters behind `seq`.

use std::path::{Path, PathBuf};

use super::queue::Queue;
use crate::store::{Sequences, StoreError, UplinkStore};

#[derive(Debug, thiserror::Error)]
#[error("the uplink's queue in {} cannot be used: {source}", dir.display())]
pub struct QueueError {
    dir: PathBuf,
    source: StoreError,
}

pub struct Files {
    pub store: UplinkStore,
    pub queue: Queue,
    pub sequences: Sequences,
}

impl Files {
    pub fn open(dir: &Path) -> Result<Self, QueueError> {
        Self::open_each(dir).map_err(|source| QueueError {
            dir: dir.to_owned(),
            source,
        })
    }

    fn open_each(dir: &Path) -> Result<Self, StoreError> {
        Sequences::note_if_missing(dir)?;

        let (store, set_aside) = UplinkStore::open(dir)?;
        if let Some(how) = set_aside {
            tracing::error!("the uplink's queue {how}, and what waited in it is not sent");
        }

        Ok(Self {
            queue: Queue::new(&store)?,
            sequences: Sequences::open(dir)?,
            store,
        })
    }
}

/// Counters that are left open skip ahead after a reboot.
pub fn close_sequences(sequences: &mut Sequences) {
    if let Err(error) = sequences.close() {
        tracing::warn!("the uplink's counters cannot be saved: {error}");
    }
}
