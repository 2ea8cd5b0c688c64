//! Serial links: one task for each port that matches, for as long as it is plugged in.

mod check;
mod conversation;
mod error;
mod held;
mod line;
mod ports;
mod probe;
mod raw;
mod session;
mod sightings;
mod unit;

pub use ports::run;
