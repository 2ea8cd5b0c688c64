//! What is written to disk in one go.

use std::sync::Arc;

use super::entry::EncodedEntry;
use super::sample::{DAY, Millis};
use super::series::Series;

/// A time of unbroken recording. A start, a step of the clock or a lost batch begins a new one.
/// Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// Rises in the order of recording, whatever the clock does.
    pub id: i64,
    pub from: Millis,
    pub until: Millis,
}

#[derive(Debug)]
pub struct Batch {
    /// Rises by one, and by more over a restart.
    pub(super) number: i64,
    /// The part of its span that the batch covers.
    pub(super) span: Span,
    /// Only of the series that changed.
    pub(super) runs: Vec<(Arc<Series>, Box<[u8]>)>,
    pub(super) entries: Vec<EncodedEntry>,
    pub(super) samples: usize,
    /// Roughly what it takes in memory.
    pub(super) bytes: usize,
}

impl Span {
    /// Whether its ends could be those of a batch. A damaged row must not claim years.
    pub(super) fn is_sound(&self) -> bool {
        let length = self.until.checked_sub(self.from);
        length.is_some_and(|length| (0..=7 * DAY).contains(&length))
    }
}
