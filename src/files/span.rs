//! Places in files.

use std::ops::Range;

/// A file's number among those of one [`Faults`](super::Faults).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(u32);

impl FileId {
    pub fn new(index: usize) -> Self {
        Self(saturate(index))
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A range of bytes in one file. Every node has one, so it is kept small.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub(super) file: FileId,
    start: u32,
    end: u32,
}

impl Span {
    pub(super) const NOWHERE: Span = Span {
        file: FileId(u32::MAX),
        start: 0,
        end: 0,
    };

    pub(super) fn new(file: FileId, range: Range<usize>) -> Self {
        Self {
            file,
            start: saturate(range.start),
            end: saturate(range.end.max(range.start)),
        }
    }

    pub(super) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// From the start of this to the end of `last`.
    pub(super) fn through(self, last: Span) -> Span {
        Span {
            end: last.end.max(self.end),
            ..self
        }
    }

    /// `part` counts from the start of this.
    pub(super) fn part(self, part: Range<usize>) -> Span {
        let start = self.start as usize;
        Span::new(self.file, start + part.start..start + part.end)
    }
}

fn saturate(number: usize) -> u32 {
    u32::try_from(number).unwrap_or(u32::MAX)
}
