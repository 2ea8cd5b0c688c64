//! What is not yet sealed: the batches on disk, and then those in memory.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension};

use crate::history::batch::{Batch, Span};
use crate::history::block::{Block, Carry, Piece};
use crate::history::codec::bundle::SeriesId;
use crate::history::file::{Recent, RecentGroup};
use crate::history::sample::Millis;
use crate::history::series::Series;

/// Series that follow each other by name mostly share a group, but later ones stand between them.
const CACHED_GROUPS: usize = 6;

/// Some of the batches on disk, with the groups that were last read of them.
struct Window {
    batches: Recent,
    groups: VecDeque<RecentGroup>,
}

pub struct Tail {
    all: Window,
    /// The batches that touch the range for which changes were last asked.
    narrow: Option<(Range<Millis>, Window)>,
    unwritten: Unwritten,
}

struct Unwritten {
    batches: Vec<Arc<Batch>>,
    /// For each series, the batches that have a run of it, and that run's index.
    places: HashMap<Arc<Series>, Vec<(usize, usize)>>,
}

fn touches(span: &Span, range: &Range<Millis>) -> bool {
    span.until >= range.start && span.from < range.end
}

impl Tail {
    pub fn new(connection: &Connection, batches: Vec<Arc<Batch>>) -> rusqlite::Result<Self> {
        let mut places: HashMap<_, Vec<_>> = HashMap::new();
        for (batch_index, batch) in batches.iter().enumerate() {
            for (run_index, (series, _)) in batch.runs.iter().enumerate() {
                let of_series = places.entry(series.clone()).or_default();
                of_series.push((batch_index, run_index));
            }
        }

        Ok(Self {
            all: Window::new(Recent::load(connection)?),
            narrow: None,
            unwritten: Unwritten { batches, places },
        })
    }

    pub fn unwritten(&self) -> &[Arc<Batch>] {
        &self.unwritten.batches
    }

    pub fn unwritten_series(&self) -> impl Iterator<Item = &Series> {
        self.unwritten.places.keys().map(|series| &**series)
    }

    /// Of all series, in the batches that touch the range.
    pub fn samples_in(&self, range: &Range<Millis>) -> u64 {
        let written = self.all.batches.0.iter();
        let written = written.map(|batch| (batch.span, batch.samples.unsigned_abs()));
        let unwritten = self.unwritten().iter();
        let unwritten = unwritten.map(|batch| (batch.span, batch.samples as u64));

        let touching = written
            .chain(unwritten)
            .filter(|(span, _)| touches(span, range));
        touching.fold(0, |sum, (_, samples)| samples.saturating_add(sum))
    }

    /// Those that touch the range, in the order of recording.
    pub fn blocks(
        &mut self,
        connection: &Connection,
        series: &Series,
        id: Option<SeriesId>,
        range: &Range<Millis>,
    ) -> rusqlite::Result<Vec<Block>> {
        let written = self.all.batches.0.iter().map(|batch| batch.span);
        let mut spans = written.chain(self.unwritten().iter().map(|batch| batch.span));
        if !spans.any(|span| touches(&span, range)) {
            return Ok(Vec::new());
        }

        let mut carry = carry_of(connection, id)?;
        let written = self.all.pieces(connection, id)?;
        let mut blocks = carry.assemble(written.chain(self.unwritten.pieces(series)));

        blocks.retain(|block| block.until >= range.start && block.from < range.end);
        Ok(blocks)
    }

    /// As [`Self::blocks`], but they do not know what was in force before the range.
    pub fn changes(
        &mut self,
        connection: &Connection,
        series: &Series,
        id: Option<SeriesId>,
        range: &Range<Millis>,
    ) -> rusqlite::Result<Vec<Block>> {
        self.narrow.take_if(|(known, _)| known != range);
        let (_, window) = self.narrow.get_or_insert_with(|| {
            let batches = self.all.batches.0.iter().copied();
            let touching = batches.filter(|batch| touches(&batch.span, range));
            (range.clone(), Window::new(Recent(touching.collect())))
        });

        let written = window.pieces(connection, id)?;
        Ok(Carry::default().assemble(written.chain(self.unwritten.pieces(series))))
    }
}

fn carry_of(connection: &Connection, id: Option<SeriesId>) -> rusqlite::Result<Carry> {
    let mut query = connection.prepare_cached("SELECT carry FROM series WHERE id = ?")?;
    let carry = query.query_row([id.map(|id| id.0)], |row| {
        Ok(row.get_ref(0)?.as_blob().ok().and_then(Carry::decode))
    });

    Ok(carry.optional()?.flatten().unwrap_or_default())
}

impl Window {
    fn new(batches: Recent) -> Self {
        let groups = VecDeque::new();
        Self { batches, groups }
    }

    fn pieces(
        &mut self,
        connection: &Connection,
        id: Option<SeriesId>,
    ) -> rusqlite::Result<impl Iterator<Item = (Span, Piece<'_>)> + use<'_>> {
        if let Some(id) = id {
            let cached = self.groups.iter().position(|it| it.group == id.group());
            let group = match cached.and_then(|index| self.groups.remove(index)) {
                Some(group) => group,
                None => self.batches.group(connection, id.group())?,
            };

            self.groups.push_front(group);
            self.groups.truncate(CACHED_GROUPS);
        }

        let found = id.zip(self.groups.front());
        let pieces = found.map(|(id, group)| self.batches.pieces(group, id.slot()));
        Ok(pieces.into_iter().flatten())
    }
}

impl Unwritten {
    fn pieces(&self, series: &Series) -> impl Iterator<Item = (Span, Piece<'_>)> + use<'_> {
        let places = self.places.get(series).map(Vec::as_slice);
        let mut places = places.unwrap_or_default().iter().peekable();

        self.batches.iter().enumerate().map(move |(index, batch)| {
            let place = places.next_if(|(of_batch, _)| *of_batch == index);
            let run = place.map(|(_, run)| &*batch.runs[*run].1);
            (batch.span, Piece::Run(run.unwrap_or_default()))
        })
    }
}
