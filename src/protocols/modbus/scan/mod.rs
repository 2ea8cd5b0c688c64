//! Finds out what answers at a unit, in as few requests as the device files allow.

mod answers;
mod identification;
mod index;
mod unrecognised;

pub use answers::Answer;
pub use identification::{Found, Identification, Prior, Step};
pub use index::ProbeIndex;
pub use unrecognised::Unrecognised;

#[cfg(test)]
mod tests;
