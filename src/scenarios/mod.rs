//! Runs a site's scenarios: the same [`Twins`](crate::twins::Twins) as in a gateway, on a made-up
//! clock, with stand-ins for its hardware, its apps and other gateways.
//!
//! `simulation` takes the place of the hub and the store, and `stage` that of the links. `steps` does
//! to them what a scenario says, and `expect` compares. `rehearsal` works out what could be expected.
//!
//! May import `twins` and all below it.

mod expect;
mod history;
mod names;
mod problem;
mod rehearsal;
mod remote;
mod run;
mod setup;
mod simulation;
mod stage;
mod steps;
mod surroundings;
mod timeline;
mod unit;

pub use rehearsal::{Rehearsed, rehearse};
pub use remote::Remote;
pub use run::{Failed, run};
pub use simulation::{Runaway, Simulation};
pub use surroundings::{Patch, Surroundings, WriteOrder};
