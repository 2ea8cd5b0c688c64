//! Delivers the notices of alarms to webhooks and mail servers. Exports share its HTTP client.
//!
//! May import `wire` and all below it.

mod attempt;
mod connection;
mod courier;
mod email;
mod error;
pub mod http;
mod retry;
mod scrub;
mod webhook;

pub use attempt::attempt;
pub use courier::Couriers;
pub use error::{DeliveryError, Prospect};
pub use scrub::Scrubber;
