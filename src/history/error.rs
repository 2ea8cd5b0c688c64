//! Why history cannot be written or read.

use std::io;

use crate::store::database;

#[derive(Debug, thiserror::Error)]
pub enum HistoryError {
    #[error("{0}")]
    Sqlite(#[from] rusqlite::Error),
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("its codec failed: {0}")]
    Codec(#[from] pco::errors::PcoError),
    #[error(
        "history.db has format {found}, from a newer twinbridge; this one reads up to format \
         {latest}. It was left untouched"
    )]
    Newer { found: usize, latest: usize },
    #[error("the disk is nearly full, and its last room is kept for overrides and the uplink")]
    NoRoom,
    #[error("history.db holds later batches than this run's; restart the gateway")]
    OutOfOrder,
    #[error("the gateway is stopping")]
    Interrupted,
}

impl HistoryError {
    /// Whether the file itself is at fault, so that a new one would do.
    pub(super) fn is_damage(&self) -> bool {
        matches!(self, Self::Sqlite(error) if database::is_fault_of_file(error))
    }
}
