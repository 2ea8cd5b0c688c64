//! The state folder: an SQLite file with twins, overrides and last values, a second copy of the
//! overrides, a journal of writes, another SQLite file with the uplink's queue, and a few small
//! files.
//!
//! May import `protocols`, `twins` and all below them.

pub mod backup;
mod contents;
pub mod database;
mod error;
mod export_cursors;
mod format;
mod journal;
mod lines;
mod logic_format;
mod mending;
mod override_format;
pub mod records;
mod rows;
mod salvage;
mod second_copy;
mod sequences;
mod state_dir;
mod tables;
mod twins;
mod uplink;

pub use contents::Contents;
pub use error::StoreError;
pub use export_cursors::{CursorError, ExportCursor, ExportCursors};
pub use journal::Journal;
pub use sequences::Sequences;
pub use state_dir::StateDir;
pub use tables::RunState;
pub use twins::Store;
pub use uplink::{ActionClaim, HeldCommand, Message, UplinkStore};

/// It is written by `history`. A backup can hold it.
pub const HISTORY_FILE: &str = "history.db";

#[cfg(test)]
mod tests;
