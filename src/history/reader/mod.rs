//! Reads roll-ups, blocks, batches on disk and batches in memory as one history. All of it blocks.

mod tail;
mod timeline;

use std::collections::{BTreeMap, HashMap};
use std::ops::{ControlFlow, Range};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rusqlite::Connection;

use super::batch::{Batch, Span};
use super::block::Block;
use super::codec::bundle::{GROUP_SIZE, SeriesId};
use super::codec::bytes::Input;
use super::error::HistoryError;
use super::file::{self, LAST_BATCH, ROLLED_UP, Table, note};
use super::merge::Merge;
use super::periods::{Periods, QUARTER};
use super::sample::{Millis, Sample};
use super::series::{Selection, Series};
use super::summary::{Summaries, Summary, decode_roll_up};
use crate::identity::TwinId;
use tail::Tail;

/// Where history is. It costs little, and can be handed to another thread.
#[derive(Clone, Debug)]
pub struct Source {
    dir: PathBuf,
    unwritten: Vec<Arc<Batch>>,
}

impl Source {
    /// What is on disk in a state folder, whether or not a gateway runs on it. Nothing is written.
    pub fn of_folder(dir: &Path) -> Self {
        Self::new(dir, Vec::new())
    }

    pub fn new(dir: &Path, unwritten: Vec<Arc<Batch>>) -> Self {
        let dir = dir.to_owned();
        Self { dir, unwritten }
    }

    pub fn open(mut self) -> Result<Reader, HistoryError> {
        let connection = file::open_to_read(&self.dir)?;

        // Some may have been written since they were copied.
        let last_batch = note(&connection, LAST_BATCH)?.unwrap_or(0);
        self.unwritten.retain(|batch| batch.number > last_batch);

        Ok(Reader {
            spans: spans(&connection, &self.unwritten)?,
            rolled_up: note(&connection, ROLLED_UP)?.unwrap_or(0),
            tail: Tail::new(&connection, self.unwritten)?,
            ids: HashMap::new(),
            connection,
        })
    }
}

fn spans(connection: &Connection, unwritten: &[Arc<Batch>]) -> rusqlite::Result<Vec<Span>> {
    let mut query = connection.prepare("SELECT id, begins, ends FROM spans ORDER BY id")?;
    let rows = query.query_map([], |row| {
        let (id, from, until) = row.try_into()?;
        Ok(Span { id, from, until })
    })?;
    let mut spans = rows.collect::<rusqlite::Result<Vec<_>>>()?;

    for batch in unwritten {
        match spans.last_mut() {
            Some(last) if last.id == batch.span.id => last.until = batch.span.until,
            _ => spans.push(batch.span),
        }
    }
    Ok(spans)
}

/// It sees history as it was when it was opened. The file's log grows for as long as it lives.
pub struct Reader {
    connection: Connection,
    spans: Vec<Span>,
    rolled_up: i64,
    tail: Tail,
    /// Of the series that have been listed. One that is only in memory has none.
    ids: HashMap<Series, SeriesId>,
}

impl Reader {
    /// In the order of recording.
    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// The latest time that anything is known of.
    pub fn recorded_until(&self) -> Option<Millis> {
        self.spans.iter().map(|span| span.until).max()
    }

    /// How much of the range was recorded.
    pub fn recorded_time_in(&self, range: &Range<Millis>) -> Millis {
        let within = |span: &Span| {
            let from = span.from.max(range.start);
            span.until.min(range.end).saturating_sub(from).max(0)
        };

        self.spans
            .iter()
            .map(within)
            .fold(0, Millis::saturating_add)
    }

    /// From when on no raw sample has been deleted. `None` if the file has none.
    pub fn whole_since(&self) -> Result<Option<Millis>, HistoryError> {
        // Rows go one at a time, so the oldest time that is left may lack some of its series.
        let of_blocks = "SELECT iif(id = 1, begins, ends) FROM blocks ORDER BY id LIMIT 1";
        let of_batches = "SELECT begins FROM batches ORDER BY number LIMIT 1";

        let first = |query| file::number(&self.connection, query);
        Ok(first(of_blocks)?.or(first(of_batches)?))
    }

    /// What was recorded before this is made up.
    pub fn simulated_until(&self) -> Result<Option<Millis>, HistoryError> {
        Ok(note(&self.connection, file::SIMULATED_UNTIL)?)
    }

    /// By twin and name. The other methods find only series that this has listed.
    pub fn series(&mut self, selection: &Selection) -> Result<Vec<Series>, HistoryError> {
        let single_twin = selection.single_twin();
        let mut query = self.connection.prepare(match single_twin {
            Some(_) => "SELECT id, twin, name, unit FROM series WHERE twin = ?",
            None => "SELECT id, twin, name, unit FROM series",
        })?;

        let mut found = Vec::new();
        let mut rows = query.query(rusqlite::params_from_iter(single_twin))?;
        while let Some(row) = rows.next()? {
            let text = |column| row.get_ref(column).ok()?.as_str().ok();
            let (Some(twin), Some(name), Some(unit)) = (text(1), text(2), text(3)) else {
                continue;
            };

            if selection.has_twin(twin) && selection.has_name(name) {
                let series = Series {
                    twin: TwinId::from_any(twin),
                    name: name.into(),
                    unit: (!unit.is_empty()).then(|| unit.into()),
                };
                self.ids.insert(series.clone(), SeriesId(row.get(0)?));
                found.push(series);
            }
        }

        let unwritten = self.tail.unwritten_series();
        found.extend(unwritten.filter(|series| selection.has(series)).cloned());
        found.sort_unstable();
        found.dedup();
        Ok(found)
    }

    /// In the order of time, beginning with the value that was in force at the range's start. A
    /// time in which nothing was recorded is a gap.
    pub fn samples(
        &mut self,
        series: &Series,
        range: Range<Millis>,
        visit: impl FnMut(Sample) -> ControlFlow<()>,
    ) -> Result<(), HistoryError> {
        let id = self.ids.get(series).copied();
        let mut tail = self.tail.blocks(&self.connection, series, id, &range)?;
        tail.sort_by_key(|block| block.from);

        let mut tail = tail.into_iter().peekable();
        let mut merge = Merge::new(range.clone(), visit);
        for (begins, row) in self.rows(Table::Blocks, id, &range)? {
            let earlier = std::iter::from_fn(|| tail.next_if(|block| block.from < begins));
            let mut blocks = earlier.chain(self.blocks_in(id, row)?);

            if blocks.try_for_each(|block| merge.add(block)).is_break() {
                return Ok(());
            }
        }

        if tail.try_for_each(|block| merge.add(block)).is_continue() {
            let _ = merge.finish(self.recorded_until().unwrap_or(Millis::MIN));
        }
        Ok(())
    }

    /// The samples whose own times are in the range, in the order of recording: no value from
    /// before it, and no gaps between spans. For the latest minutes this costs far less than
    /// [`Self::samples`], and it may state a value again that has not changed.
    pub fn changes(
        &mut self,
        series: &Series,
        range: Range<Millis>,
        visit: impl FnMut(Sample) -> ControlFlow<()>,
    ) -> Result<(), HistoryError> {
        let id = self.ids.get(series).copied();
        let mut rows = self.rows(Table::Blocks, id, &range)?;
        rows.sort_unstable_by_key(|(_, row)| *row);

        let mut visit = visit;
        let mut visit_block = |block: Block| {
            let samples = block.samples.into_iter();
            let mut within = samples.filter(|sample| range.contains(&sample.time));
            within.try_for_each(&mut visit)
        };

        for (_, row) in rows {
            let mut blocks = self.blocks_in(id, row)?.into_iter();
            if blocks.try_for_each(&mut visit_block).is_break() {
                return Ok(());
            }
        }

        let tail = self.tail.changes(&self.connection, series, id, &range)?;
        let _ = tail.into_iter().try_for_each(visit_block);
        Ok(())
    }

    /// By the beginning of the period. Only what lies within the range counts.
    pub fn summaries(
        &mut self,
        series: &Series,
        range: Range<Millis>,
        periods: &Periods,
    ) -> Result<BTreeMap<Millis, Summary>, HistoryError> {
        let id = self.ids.get(series).copied();
        let mut summaries = Summaries::new(periods);

        // Roll-ups answer for whole quarters, and blocks for the ragged ends.
        let first = range.start + (-range.start).rem_euclid(QUARTER);
        let quarters = first..range.end - range.end.rem_euclid(QUARTER);
        let (quarters, ends) = if periods.fit_roll_ups() && !quarters.is_empty() {
            let ends = vec![range.start..quarters.start, quarters.end..range.end];
            (quarters, ends)
        } else {
            (0..0, vec![range.clone()])
        };

        for end in ends.iter().filter(|end| !end.is_empty()) {
            self.add_blocks(&mut summaries, id, end, 0)?;
        }
        if !quarters.is_empty() {
            self.add_roll_ups(&mut summaries, id, &quarters)?;
            self.add_blocks(&mut summaries, id, &quarters, self.rolled_up)?;
        }
        for block in self.tail.blocks(&self.connection, series, id, &range)? {
            summaries.add_block(&block, &range);
        }

        Ok(summaries.finish())
    }

    /// About how many raw samples the series have in the range. It stops counting beyond `enough`.
    pub fn estimate(
        &self,
        series: &[Series],
        range: &Range<Millis>,
        enough: u64,
    ) -> Result<u64, HistoryError> {
        let mut slots: BTreeMap<i64, [bool; GROUP_SIZE]> = BTreeMap::new();
        for id in series.iter().filter_map(|series| self.ids.get(series)) {
            slots.entry(id.group()).or_default()[id.slot()] = true;
        }

        let stored_series = "SELECT count(*) FROM series";
        let stored_series: i64 = self.connection.query_row(stored_series, [], |r| r.get(0))?;
        let share = series.len() as f64 / stored_series.max(series.len() as i64).max(1) as f64;
        let mut total = self.tail.samples_in(range) as f64 * share;

        let query = "SELECT begins, ends, counts FROM blocks \
                     WHERE series_group = ? AND ends >= ? AND begins < ?";
        let mut query = self.connection.prepare(query)?;
        for (group, slots) in slots {
            let mut rows = query.query((group, range.start, range.end))?;

            while total <= enough as f64
                && let Some(row) = rows.next()?
            {
                let mut counts = Input(row.get_ref(2)?.as_blob().unwrap_or_default());
                let counts = slots.map(|is_wanted| counts.unsigned().filter(|_| is_wanted));
                let count: f64 = counts.into_iter().flatten().map(|count| count as f64).sum();
                total += count * overlap(row.get(0)?..row.get(1)?, range);
            }
        }

        Ok(total as u64)
    }

    /// Takes the blocks whose rows come after `after`.
    fn add_blocks(
        &self,
        summaries: &mut Summaries,
        id: Option<SeriesId>,
        range: &Range<Millis>,
        after: i64,
    ) -> rusqlite::Result<()> {
        for (_, row) in self.rows(Table::Blocks, id, range)? {
            if row > after {
                for block in self.blocks_in(id, row)? {
                    summaries.add_block(&block, range);
                }
            }
        }
        Ok(())
    }

    fn add_roll_ups(
        &self,
        summaries: &mut Summaries,
        id: Option<SeriesId>,
        range: &Range<Millis>,
    ) -> rusqlite::Result<()> {
        for (_, row) in self.rows(Table::RollUps, id, range)? {
            self.visit_parts(Table::RollUps, id, row, |part| {
                decode_roll_up(part, |start, summary| {
                    if range.contains(&start) {
                        summaries.add(start, summary);
                    }
                });
            })?;
        }
        Ok(())
    }

    fn rows(
        &self,
        table: Table,
        id: Option<SeriesId>,
        range: &Range<Millis>,
    ) -> rusqlite::Result<Vec<(Millis, i64)>> {
        match id {
            Some(id) => table.rows(&self.connection, id.group(), range),
            None => Ok(Vec::new()),
        }
    }

    fn blocks_in(&self, id: Option<SeriesId>, row: i64) -> rusqlite::Result<Vec<Block>> {
        let mut blocks = Vec::new();

        self.visit_parts(Table::Blocks, id, row, |part| {
            blocks.extend(Block::decode(part));
        })?;
        Ok(blocks)
    }

    fn visit_parts(
        &self,
        table: Table,
        id: Option<SeriesId>,
        row: i64,
        mut visit: impl FnMut(&[u8]),
    ) -> rusqlite::Result<()> {
        let Some(id) = id else { return Ok(()) };

        table.visit_parts(&self.connection, (id.group(), row), |slot, part| {
            if slot == id.slot() {
                visit(part);
            }
        })
    }
}

/// The share of `time` that lies within `range`.
fn overlap(time: Range<Millis>, range: &Range<Millis>) -> f64 {
    let length = |from: Millis, to: Millis| to.saturating_sub(from).max(1) as f64;

    length(time.start.max(range.start), time.end.min(range.end)) / length(time.start, time.end)
}
