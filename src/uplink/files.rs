//! What the uplink keeps in the state folder: its queue, and the counters behind `seq`.

use std::fmt::Display;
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
    /// Why the store could not be opened for writing.
    pub store_error: Option<StoreError>,
    pub queue: Queue,
    pub sequences: Sequences,
}

impl Files {
    /// Fails for a file of a newer format, but not for a disk that is full or read-only.
    pub fn open(dir: &Path) -> Result<Self, QueueError> {
        Self::open_each(dir).map_err(|source| QueueError {
            dir: dir.to_owned(),
            source,
        })
    }

    fn open_each(dir: &Path) -> Result<Self, StoreError> {
        let mut sequences = Sequences::open(dir)?;

        let opened = open_store(dir).inspect_err(|_| close_sequences(&mut sequences));
        let (store, store_error) = opened?;

        Ok(Self {
            queue: Queue::new(&store)?,
            store,
            store_error,
            sequences,
        })
    }
}

/// Also returns why the store takes no writes.
fn open_store(dir: &Path) -> Result<(UplinkStore, Option<StoreError>), StoreError> {
    match UplinkStore::open(dir) {
        Ok((store, set_aside)) => {
            log_set_aside(set_aside);
            Ok((store, None))
        }
        Err(newer @ StoreError::Newer { .. }) => Err(newer),
        Err(error) => Ok((UplinkStore::open_unwritable(dir)?, Some(error))),
    }
}

pub fn log_set_aside(set_aside: Option<impl Display>) {
    if let Some(how) = set_aside {
        tracing::error!("the uplink's queue {how}, and what waited in it is not sent");
    }
}

/// Counters that are left open skip ahead after a reboot.
pub fn close_sequences(sequences: &mut Sequences) {
    if let Err(error) = sequences.close() {
        tracing::warn!("the uplink's counters cannot be saved: {error}");
    }
}
