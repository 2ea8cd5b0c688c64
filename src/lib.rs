//! twinbridge finds hardware, makes each piece a twin, keeps it configured as a site's rules say,
//! and serves the twins. `docs/architecture.md` is the map of this crate.
//!
//! The product's contract is its commands, files and routes. The crate's is [`main`] alone.

mod automation;
mod calendar;
mod cli;
mod contracts;
mod demo;
mod descriptors;
mod devices;
mod export;
mod files;
#[cfg(any(fuzzing, test))]
pub mod fuzz;
mod gateway;
mod history;
mod http;
mod hub;
mod identity;
mod import;
mod links;
mod notify;
mod protocols;
mod realtime;
mod replay;
mod rules;
mod scenarios;
mod site;
mod socket;

mod store;
mod twins;
mod uplink;
mod values;
mod wire;

/// Runs the command line with the process's arguments.
#[cfg(not(fuzzing))]
pub fn main() -> std::process::ExitCode {
    cli::main()
}
