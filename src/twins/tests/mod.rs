//! The core against a made-up device, on a made-up clock.

mod alarms;
mod apps;
mod bench;
mod claims;
mod commands;
mod computed;
mod controls;
mod handlers;
mod hold;
mod overrides;
mod readings;
mod remote;
mod require;
mod settings;
mod triggers;

pub use bench::{room, sighting, with_logic};
