//! Finds out what answers at a unit, in as few requests as the device files allow.

mod answers;
mod check;
mod identification;
mod index;
mod last_known;
mod unrecognised;

pub use answers::Answer;
pub use check::{Check, Unsettled, names_itself};
pub use identification::{Found, Identification, Prior, Step};
pub use index::ProbeIndex;
pub use last_known::LastKnown;
pub use unrecognised::Unrecognised;

#[cfg(test)]
mod tests;
