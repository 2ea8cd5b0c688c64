//! The core against a made-up device, on a made-up clock.

mod apps;
mod bench;
mod claims;
mod commands;
mod handlers;
mod hold;
mod overrides;
mod readings;
mod remote;
mod require;
mod settings;

pub use bench::{Bench, room};
