//! Runs a site's files over what a gateway has recorded, and compares what they do with what
//! happened. It drives the same simulation as a scenario, and holds only a few seconds of the past.
//!
//! The `engine` is handed `fact`s in the order of their times: the gateway's `runs`, the twins'
//! `reports` and what `callers` did. The `plant` stands in for the hardware, and each of its
//! `point`s tells the device's own changes from the echoes of writes. The `ledger` pairs the
//! replay's effects with the real ones, and `doubts` says what history cannot show. A `script` of
//! the facts that mattered becomes a `scenario`.
//!
//! May import `scenarios` and all below it.

mod callers;
mod doubts;
mod engine;
mod fact;
mod findings;
mod interest;
mod ledger;
mod plant;
mod point;
mod reports;
mod runs;
mod scenario;
mod script;

pub use engine::{Halt, Replay, Request};
pub use fact::{Effect, EffectKind, Fact, Happening, Outset, Sample};
pub use findings::{Caveat, Entry, Findings, Side, Total, times};
pub use interest::Interest;
pub use ledger::TOLERANCE;

#[cfg(test)]
mod tests;
