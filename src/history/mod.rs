//! Stored history: every change of a value, roll-ups of those, and the timeline.
//!
//! The [`Collector`] gathers changes in memory and cuts them into batches. The [`Writer`] appends
//! each batch to `history.db`, now and then seals the batches into blocks, rolls the blocks up into
//! quarters of an hour, and deletes what is too old or has no room. A [`Reader`] sees all of those
//! as one. Nothing here reads the clock.
//!
//! May import `store`, `site` and all below them.

mod batch;
mod block;
mod codec;
mod collector;
mod counter;
mod entry;
mod error;
mod file;
mod merge;
mod periods;
mod range;
mod reader;
mod replaying;
mod sample;
mod series;
mod simulated;
mod summary;
#[cfg(test)]
mod tests;
mod trace;
mod track;

pub use batch::Span;
pub use collector::{Collector, Intake};
pub use entry::{Entry, EntryFilter, EntryKind};
pub use error::HistoryError;
pub use file::{Extent, Writer, first_batch};
pub use periods::{EveryError, Periods};
pub use range::{RangeError, parse_range};
pub use reader::{Reader, Source};
pub use replaying::{Inquiry, ReplayError, replay};
pub use sample::{Datum, Millis, Sample, json_number, millis, timestamp};
pub use series::{ONLINE, Selection, SelectionError, Series, UNREPORTED};
pub use simulated::Simulation;
pub use summary::Summary;
pub use trace::{Part, Trace};
