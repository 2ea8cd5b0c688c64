//! Runs a site's scenarios: the same [`Twins`](crate::twins::Twins) as in a gateway, on a made-up
//! clock, with stand-ins for its hardware, its apps and other gateways.
//!
//! `simulation` takes the place of the hub and the store. `steps` does to it what a scenario says,
//! and `expect` compares.
//!
//! May import `twins` and all below it.

mod expect;
mod history;
mod names;
mod problem;
mod remote;
mod run;
mod setup;
mod simulation;
mod steps;
mod timeline;
mod unit;

pub use run::{Failed, run};
