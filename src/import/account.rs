//! What became of each row, in numbers. The notes give the lines.

use std::fmt;

use serde::Serialize;

use super::columns::Outline;
use super::entries::Listing;
use super::note::Note;
use super::points::Point;

/// The parts are counted each by itself, and add up to `total`.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Account {
    /// The rows that are not empty.
    pub total: usize,
    pub points: usize,
    /// Those with the other half of a value, or with more of its codes.
    pub continuations: usize,
    pub headers: usize,
    pub headings: usize,
    pub reserved: usize,
    pub left_out: usize,
}

impl Account {
    pub(super) fn new(
        total: usize,
        outline: &Outline,
        listing: &Listing,
        points: &[Point],
        notes: &[Note],
    ) -> Self {
        let halves = points.iter().filter(|point| point.is_joined).count();

        Self {
            total,
            points: points.len(),
            continuations: listing.continuations + halves,
            headers: outline.blocks.iter().map(|block| block.header.height).sum(),
            headings: listing.remarks.len(),
            reserved: listing.reserved_lines.len(),
            left_out: notes.iter().filter(|note| note.leaves_a_row_out()).count(),
        }
    }
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let parts = [
            (self.points, "as points"),
            (self.continuations, "joined to the row above"),
            (self.headers, "of headers"),
            (self.headings, "of titles, headings or footnotes"),
            (self.reserved, "reserved"),
            (self.left_out, "left out"),
        ];

        let present = parts.iter().filter(|(count, _)| *count > 0);
        let present: Vec<String> = present
            .map(|(count, fate)| format!("{count} {fate}"))
            .collect();
        write!(f, "{} rows: {}", self.total, present.join(", "))
    }
}
