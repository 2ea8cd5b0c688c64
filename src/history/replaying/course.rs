//! Which spans a replay goes through, where it begins in each, and how each ends.

use std::ops::{ControlFlow, Range, RangeInclusive};

use crate::history::batch::Span;
use crate::history::sample::millis;
use crate::history::{EntryFilter, EntryKind, HistoryError, Millis, Reader, Trace};
use crate::replay::TOLERANCE;

/// How long before the period a replay begins if it can. Its inputs then have had their time to
/// answer, and the writes of a start are over.
const RUN_UP: Millis = 120_000;
/// What is not counted of a replay that had to begin in the middle of a run.
const SETTLING: Millis = 10_000;
/// A span that has not been closed may still get samples and writes for its last moments.
const UNSETTLED: Millis = 1000;
/// The search for a checkpoint goes back this far, and then twice as far each time.
const FIRST_SEARCH: Millis = 3_700_000;

/// In the order of recording.
pub struct Course(pub Vec<Leg>);

/// The part of one span that is replayed.
pub struct Leg {
    pub entrance: Entrance,
    /// Both ends are included.
    pub from: Millis,
    pub until: Millis,
    /// Its times that no other span has too. The samples of two cannot be told apart.
    pub stretches: Vec<Range<Millis>>,
    /// The gateway stopped cleanly at the end of the span, or the leg ends before that.
    pub is_closed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Entrance {
    /// The gateway started, and its state was recorded.
    Start,
    /// It was running, and its state was recorded.
    Checkpoint,
    /// Nothing is known of its state.
    Cold,
    /// It goes on from the leg before, after its clock was set.
    ClockStep,
}

impl Course {
    pub fn find(reader: &Reader, range: &Range<Millis>) -> Result<Self, HistoryError> {
        let spans = reader.spans();
        let whole_since = reader.whole_since()?;
        let simulated_until = reader.simulated_until()?;

        // The first recorded are deleted first, whatever the clock said then.
        let holds = |span: &Span| whole_since.is_some_and(|it| span.from <= it && it <= span.until);
        let first_whole = spans.iter().position(holds).unwrap_or(0);

        let mut legs: Vec<Leg> = Vec::new();
        let mut last_taken = None;

        for (index, span) in spans.iter().enumerate().skip(first_whole) {
            let mut left = *span;
            left.until = span.until.min(range.end + millis(TOLERANCE));
            if index == first_whole && holds(span) {
                left.from = whole_since.unwrap_or(span.from);
            }
            if left.until <= range.start.max(left.from) || left.from >= range.end {
                continue;
            }

            let follows = last_taken.is_some_and(|last| last + 1 == index);
            let (entrance, from) = if follows && has_entry(reader, span.from, "clock")? {
                (Entrance::ClockStep, span.from)
            } else {
                entrance(reader, &left, range.start - RUN_UP)?
            };

            let is_simulated = simulated_until.is_some_and(|until| span.until <= until);
            let is_cut = left.until < span.until;
            legs.push(Leg {
                entrance,
                from,
                until: left.until,
                stretches: unshared(from..left.until + 1, span, &spans[first_whole..]),
                is_closed: is_cut || is_simulated || has_entry(reader, span.until, "stop")?,
            });
            last_taken = Some(index);
        }
        Ok(Self(legs))
    }

    /// The part of `range` that it can be counted for.
    pub fn period(&self, range: &Range<Millis>) -> Option<RangeInclusive<Millis>> {
        let first = self.0.first()?;
        let settled = match first.entrance {
            Entrance::Start => first.from,
            _ => first.from + SETTLING,
        };
        let later = self.0.iter().skip(1).map(|leg| leg.from);
        let earliest = later.fold(settled, Millis::min);

        let last_known = |leg: &Leg| leg.until - if leg.is_closed { 0 } else { UNSETTLED };
        let latest = self.0.iter().map(last_known).max()?;

        let period = earliest.max(range.start)..=latest.min(range.end);
        (period.start() < period.end()).then_some(period)
    }
}

/// The last checkpoint until `wanted`, or else the first.
fn entrance(
    reader: &Reader,
    span: &Span,
    wanted: Millis,
) -> Result<(Entrance, Millis), HistoryError> {
    let wanted = wanted.max(span.from);
    let mut found = None;
    let mut end = wanted + 1;
    let mut length = FIRST_SEARCH;

    while found.is_none() && end > span.from {
        let start = (end - length).max(span.from);
        visit_checkpoints(reader, start..end, |checkpoint| {
            found = Some(checkpoint);
            ControlFlow::Continue(())
        })?;

        end = start;
        length *= 2;
    }

    if found.is_none() {
        visit_checkpoints(reader, wanted..span.until, |checkpoint| {
            found = Some(checkpoint);
            ControlFlow::Break(())
        })?;
    }
    Ok(found.unwrap_or((Entrance::Cold, wanted)))
}

fn visit_checkpoints(
    reader: &Reader,
    range: Range<Millis>,
    mut visit: impl FnMut((Entrance, Millis)) -> ControlFlow<()>,
) -> Result<(), HistoryError> {
    reader.entries(&only(EntryKind::Trace), range, |entry| {
        match Trace::of(&entry) {
            Some(Trace::Checkpoint { is_start: true }) => visit((Entrance::Start, entry.time)),
            Some(Trace::Checkpoint { .. }) => visit((Entrance::Checkpoint, entry.time)),
            _ => ControlFlow::Continue(()),
        }
    })
}

/// Whether the gateway has an entry of its own by that name, within a second of `time`.
fn has_entry(reader: &Reader, time: Millis, name: &str) -> Result<bool, HistoryError> {
    let mut has_it = false;

    reader.entries(&only(EntryKind::Gateway), time - 1000..time + 1, |entry| {
        has_it |= entry.name == name;
        ControlFlow::Continue(())
    })?;
    Ok(has_it)
}

pub fn only(kind: EntryKind) -> EntryFilter {
    EntryFilter {
        twins: None,
        kinds: vec![kind],
    }
}

/// The parts of `range` that no span but `own` has. Spans that only touch share nothing.
fn unshared(range: Range<Millis>, own: &Span, all: &[Span]) -> Vec<Range<Millis>> {
    let overlaps = |other: &&Span| other.from < own.until && own.from < other.until;
    let mut parts = vec![range];

    for other in all
        .iter()
        .filter(|other| other.id != own.id)
        .filter(overlaps)
    {
        let around = |part: &Range<Millis>| {
            [
                part.start..part.end.min(other.from),
                part.start.max(other.until + 1)..part.end,
            ]
        };
        let left = parts.iter().flat_map(around);
        parts = left.filter(|part| !part.is_empty()).collect();
    }
    parts
}
