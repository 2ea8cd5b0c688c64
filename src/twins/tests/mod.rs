//! The core against a made-up device, on a made-up clock.

mod apps;
mod bench;
mod claims;
mod handlers;
mod readings;
mod remote;
mod settings;

pub use bench::{Bench, room};
