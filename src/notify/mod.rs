//! Delivers the notices of alarms to webhooks and mail servers.
//!
//! May import `wire` and all below it.

mod attempt;
mod connection;
mod email;
mod error;
mod scrub;
mod webhook;

pub use attempt::attempt;
pub use error::DeliveryError;
