//! The state folder: an SQLite file with twins, overrides and last values, another with the
//! uplink's queue, and a few small files.
//!
//! May import `protocols`, `twins` and all below them.

pub mod backup;
mod database;
mod error;
mod format;
mod journal;
mod lines;
mod override_format;
mod sequences;
mod state_dir;
mod twins;
mod uplink;

pub use error::StoreError;
pub use journal::Journal;
pub use sequences::Sequences;
pub use state_dir::StateDir;
pub use twins::{RunState, Store};
pub use uplink::{ActionClaim, HeldCommand, Message, UplinkStore};

#[cfg(test)]
mod tests;
