//! The MQTT uplink: this gateway's twins go to a broker, and commands and other gateways' twins
//! come from it.
//!
//! The hub fills the `outbox` through `hub_end`. Three tasks work beside it: `reconnect` runs one
//! `session` after another, `spool` runs the timers and the disk, and `commands` takes desired
//! changes and actions in order.
//!
//! May import `realtime`, `wire`, `hub` and all below them.

mod admission;
mod commands;
mod config;
mod error;
mod files;
mod fleet;
mod health;
mod hub_end;
mod mqtt;
mod outbox;
mod payload;
mod prepare;
mod queue;
mod reconnect;
mod rpc;
mod running;
mod session;
mod shared;
mod spool;
mod topics;

pub use files::QueueError;
pub use prepare::PreparedUplink;
pub use running::Uplink;
