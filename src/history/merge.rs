//! Makes one line of samples from a series' blocks. It marks the times between blocks as gaps.
//! Blocks overlap if the clock has stepped back; then the samples of both are given.

use std::ops::{ControlFlow, Range};

use super::block::Block;
use super::sample::{Datum, Millis, Sample};

struct Cursor {
    samples: std::iter::Peekable<std::vec::IntoIter<Sample>>,
    until: Millis,
    in_force: Datum,
}

impl Cursor {
    /// Of its next sample, or else of its end.
    fn next_time(&mut self) -> Millis {
        self.samples.peek().map_or(self.until, |next| next.time)
    }
}

pub struct Merge<F> {
    range: Range<Millis>,
    visit: F,
    cursors: Vec<Cursor>,
    in_force: Datum,
    /// Whether the value that was in force at the range's start has had its turn.
    has_begun: bool,
}

impl<F: FnMut(Sample) -> ControlFlow<()>> Merge<F> {
    pub fn new(range: Range<Millis>, visit: F) -> Self {
        Self {
            range,
            visit,
            cursors: Vec::new(),
            in_force: Datum::MISSING,
            has_begun: false,
        }
    }

    /// Blocks must come in the order of their beginnings.
    pub fn add(&mut self, block: Block) -> ControlFlow<()> {
        self.advance(block.from)?;

        // One that ends just here is carried on by the new one, with no gap.
        self.cursors.retain(|cursor| cursor.until > block.from);
        if block.held.is_good() || self.cursors.is_empty() && self.in_force.is_good() {
            let starts_anew = block.samples.first().is_some_and(|s| s.time == block.from);
            if block.held.is_good() || !starts_anew {
                self.emit(block.from, block.held.clone())?;
            }
        }

        self.cursors.push(Cursor {
            samples: block.samples.into_iter().peekable(),
            until: block.until,
            in_force: block.held,
        });
        ControlFlow::Continue(())
    }

    /// What ends before `recorded_until` is followed by a gap.
    pub fn finish(mut self, recorded_until: Millis) -> ControlFlow<()> {
        let last_end = self.cursors.iter().map(|cursor| cursor.until).max();
        let end = last_end.unwrap_or(Millis::MIN).max(recorded_until);
        self.advance(end)?;

        if end >= self.range.start && self.range.start < self.range.end {
            self.begin(end.saturating_add(1))?;
        }
        ControlFlow::Continue(())
    }

    /// Gives the samples up to `limit`, and ends the blocks that end before it.
    fn advance(&mut self, limit: Millis) -> ControlFlow<()> {
        while let Some(index) = self.next_due(limit) {
            let cursor = &mut self.cursors[index];

            match cursor.samples.next() {
                Some(sample) => {
                    cursor.in_force = sample.datum.clone();
                    self.emit(sample.time, sample.datum)?;
                }
                None => self.end(index)?,
            }
        }
        ControlFlow::Continue(())
    }

    fn next_due(&mut self, limit: Millis) -> Option<usize> {
        let mut due: Option<(Millis, usize)> = None;

        for (index, cursor) in self.cursors.iter_mut().enumerate() {
            let time = cursor.next_time();
            let is_due = time < limit || time == limit && cursor.samples.peek().is_some();
            if is_due && due.is_none_or(|(first, _)| time < first) {
                due = Some((time, index));
            }
        }
        due.map(|(_, index)| index)
    }

    fn end(&mut self, index: usize) -> ControlFlow<()> {
        let ended = self.cursors.remove(index);

        match self.cursors.last() {
            Some(other) => self.emit(ended.until, other.in_force.clone()),
            None if self.in_force.is_good() => self.emit(ended.until, Datum::MISSING),
            None => ControlFlow::Continue(()),
        }
    }

    fn emit(&mut self, time: Millis, datum: Datum) -> ControlFlow<()> {
        if time >= self.range.start && !self.range.is_empty() {
            self.begin(time)?;
        }
        if time >= self.range.end {
            return ControlFlow::Break(());
        }
        if datum == self.in_force {
            return ControlFlow::Continue(());
        }

        self.in_force = datum.clone();
        if time < self.range.start {
            return ControlFlow::Continue(());
        }
        (self.visit)(Sample { time, datum })
    }

    /// Gives the value that was in force at the range's start, unless a sample at `next` takes its
    /// place there.
    fn begin(&mut self, next: Millis) -> ControlFlow<()> {
        if std::mem::replace(&mut self.has_begun, true) || !self.in_force.is_good() {
            return ControlFlow::Continue(());
        }
        if next == self.range.start {
            // So that the sample is given even if it states the same value.
            self.in_force = Datum::MISSING;
            return ControlFlow::Continue(());
        }

        (self.visit)(Sample {
            time: self.range.start,
            datum: self.in_force.clone(),
        })
    }
}
